//! The operator traits that both kinds of vector spell in the same way.

/// Operators on a register, each by one intrinsic.
macro_rules! word_operators {
    ($register:ty, $guard:ident: $($name:ident $method:ident $intrinsic:ident),+) => {$(
        impl $name for $register {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self($guard!($intrinsic(self.0, other.0)))
            }
        }
    )+};
}

/// Operators on field elements, by their `linear` and `dot`.
macro_rules! field_operators {
    ($elements:ident) => {
        impl<M: Modulus> std::ops::Add for $elements<M> {
            type Output = Self;

            #[inline(always)]
            fn add(self, other: Self) -> Self {
                Self::linear::<1, 1, 0>(self, other, other)
            }
        }

        impl<M: Modulus> std::ops::Sub for $elements<M> {
            type Output = Self;

            #[inline(always)]
            fn sub(self, other: Self) -> Self {
                Self::linear::<1, -1, 0>(self, other, other)
            }
        }

        impl<M: Modulus> std::ops::Mul for $elements<M> {
            type Output = Self;

            #[inline(always)]
            fn mul(self, other: Self) -> Self {
                Self::dot([&self], [&other])
            }
        }

        impl<M: Modulus> std::ops::Neg for $elements<M> {
            type Output = Self;

            #[inline(always)]
            fn neg(self) -> Self {
                self.times::<-1>()
            }
        }
    };
}
