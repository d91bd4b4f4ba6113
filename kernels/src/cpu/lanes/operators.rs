//! Macros for what all kinds of vector spell in the same way.

/// Repeats `$body` for each of nine limbs. The compiler would leave loops of this size rolled.
macro_rules! each_limb {
    ($i:ident => $body:expr) => {
        each_limb!($i => $body; 0 1 2 3 4 5 6 7 8)
    };
    ($i:ident => $body:expr; $($value:literal)+) => {{$({
        const $i: usize = $value;
        $body;
    })+}};
}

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
    ($elements:ident<M $(, $parameter:ident: $bound:ident)?>) => {
        impl<M: Modulus $(, $parameter: $bound)?> std::ops::Add for $elements<M $(, $parameter)?> {
            type Output = Self;

            #[inline(always)]
            fn add(self, other: Self) -> Self {
                Self::linear::<1, 1, 0>(self, other, other)
            }
        }

        impl<M: Modulus $(, $parameter: $bound)?> std::ops::Sub for $elements<M $(, $parameter)?> {
            type Output = Self;

            #[inline(always)]
            fn sub(self, other: Self) -> Self {
                Self::linear::<1, -1, 0>(self, other, other)
            }
        }

        impl<M: Modulus $(, $parameter: $bound)?> std::ops::Mul for $elements<M $(, $parameter)?> {
            type Output = Self;

            #[inline(always)]
            fn mul(self, other: Self) -> Self {
                Self::dot([&self], [&other])
            }
        }

        impl<M: Modulus $(, $parameter: $bound)?> std::ops::Neg for $elements<M $(, $parameter)?> {
            type Output = Self;

            #[inline(always)]
            fn neg(self) -> Self {
                self.times::<-1>()
            }
        }
    };
}
