//! Fq(u) with u² = −1, in lanes.

use std::ops::{Add, Mul, Neg, Sub};

use super::lanes::{Field, Fq, Lanes, Loose, MAX_WIDTH, Mask, Prime, in_lanes};

#[derive(Clone, Copy, Default)]
pub(super) struct Fq2<L: Lanes> {
    pub re: Fq<L>,
    pub im: Fq<L>,
}

/// A value that is ready to be a factor in many sums of products.
#[derive(Clone, Copy)]
pub(super) struct Factor<L: Lanes> {
    re: Fq<L>,
    im: Fq<L>,
    minus_im: Fq<L>,
}

impl<L: Lanes> Fq2<L> {
    #[inline(always)]
    pub fn factor(self) -> Factor<L> {
        Factor { re: self.re, im: self.im, minus_im: -self.im }
    }

    #[inline(always)]
    pub fn conjugate(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    /// Zero only for zero, since −1 is no square in Fq.
    #[inline(always)]
    pub fn norm(self) -> Fq<L> {
        Prime::dot([&self.re, &self.im], [&self.re, &self.im])
    }

    pub fn scale(&self, by: &Fq<L>) -> Self {
        in_lanes!(L, Self { re: self.re * *by, im: self.im * *by })
    }

    /// The product with ξ = 9 + u, over which the tower is built.
    #[inline(always)]
    pub fn times_xi(self) -> Self {
        let Self { re, im } = self;
        Self { re: Field::linear::<9, -1, 0>(re, im, im), im: Field::linear::<9, 1, 0>(im, re, re) }
    }

    fn product(&self, other: &Self) -> Self {
        in_lanes!(L, {
            let (a, minus_im) = ([&self.re, &self.im], -other.im);
            let im = Prime::dot(a, [&other.im, &other.re]);
            Self { re: Prime::dot(a, [&other.re, &minus_im]), im }
        })
    }

    fn squared(&self) -> Self {
        in_lanes!(L, {
            let (sum, difference, doubled) =
                (self.re + self.im, self.re.loose_minus(self.im), self.re + self.re);
            Self { re: difference.times(sum), im: doubled * self.im }
        })
    }

    pub fn dot2([a, b]: [&Self; 2], [x, y]: [&Factor<L>; 2]) -> Self {
        in_lanes!(L, {
            let parts = [&a.re, &a.im, &b.re, &b.im];
            Self {
                re: Prime::dot(parts, [&x.re, &x.minus_im, &y.re, &y.minus_im]),
                im: Prime::dot(parts, [&x.im, &x.re, &y.im, &y.re]),
            }
        })
    }

    /// As `dot2`, less `term`.
    pub fn dot2_minus([a, b]: [&Self; 2], [x, y]: [&Factor<L>; 2], term: &Self) -> Self {
        in_lanes!(L, {
            let parts = [&a.re, &a.im, &b.re, &b.im];
            Self {
                re: Prime::dot_minus(parts, [&x.re, &x.minus_im, &y.re, &y.minus_im], [&term.re]),
                im: Prime::dot_minus(parts, [&x.im, &x.re, &y.im, &y.re], [&term.im]),
            }
        })
    }

    pub fn dot3([a, b, c]: [&Self; 3], [x, y, z]: [&Factor<L>; 3]) -> Self {
        in_lanes!(L, {
            let parts = [&a.re, &a.im, &b.re, &b.im, &c.re, &c.im];
            Self {
                re: Prime::dot(parts, [&x.re, &x.minus_im, &y.re, &y.minus_im, &z.re, &z.minus_im]),
                im: Prime::dot(parts, [&x.im, &x.re, &y.im, &y.re, &z.im, &z.re]),
            }
        })
    }
}

impl<L: Lanes> Add for Fq2<L> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<L: Lanes> Sub for Fq2<L> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<L: Lanes> Mul for Fq2<L> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.product(&other)
    }
}

impl<L: Lanes> Neg for Fq2<L> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { re: -self.re, im: -self.im }
    }
}

impl<L: Lanes> Field for Fq2<L> {
    type Lanes = L;
    type Value = ark_bn254::Fq2;

    #[inline(always)]
    fn one() -> Self {
        Self { re: Field::one(), im: Default::default() }
    }

    fn from_fn(value: impl Fn(usize) -> Self::Value) -> Self {
        Self { re: Field::from_fn(|lane| value(lane).c0), im: Field::from_fn(|lane| value(lane).c1) }
    }

    fn values(self) -> [Self::Value; MAX_WIDTH] {
        let (re, im) = (self.re.values(), self.im.values());
        std::array::from_fn(|lane| ark_bn254::Fq2::new(re[lane], im[lane]))
    }

    #[inline(always)]
    fn square(self) -> Self {
        self.squared()
    }

    #[inline(always)]
    fn linear<const A: i8, const B: i8, const C: i8>(a: Self, b: Self, c: Self) -> Self {
        Self {
            re: Field::linear::<A, B, C>(a.re, b.re, c.re),
            im: Field::linear::<A, B, C>(a.im, b.im, c.im),
        }
    }

    #[inline(always)]
    fn negate_where(self, mask: Mask) -> Self {
        Self { re: self.re.negate_where(mask), im: self.im.negate_where(mask) }
    }

    #[inline(always)]
    fn loose_minus(self, other: Self) -> Loose<Self> {
        Loose::from_parts(self.re.loose_minus(other.re), self.im.loose_minus(other.im))
    }

    #[inline(always)]
    fn signed_minus(self, mask: Mask, other: Self) -> Loose<Self> {
        Loose::from_parts(self.re.signed_minus(mask, other.re), self.im.signed_minus(mask, other.im))
    }

    fn product_minus(&self, factor: &Loose<Self>, term: &Self) -> Self {
        in_lanes!(L, {
            let minus_im = -self.im;
            let im = factor.parts_dot_minus([&self.im, &self.re], &term.im);
            Self { re: factor.parts_dot_minus([&self.re, &minus_im], &term.re), im }
        })
    }

    fn square_minus(&self, a: &Self, b: &Self) -> Self {
        in_lanes!(L, {
            let (sum, difference, doubled) =
                (self.re + self.im, self.re.loose_minus(self.im), self.re + self.re);
            Self {
                re: difference.times_minus(&sum, [&a.re, &b.re]),
                im: Prime::dot_minus([&doubled], [&self.im], [&a.im, &b.im]),
            }
        })
    }

    #[inline(always)]
    fn select(mask: Mask, set: Self, clear: Self) -> Self {
        Self { re: Field::select(mask, set.re, clear.re), im: Field::select(mask, set.im, clear.im) }
    }

    #[inline(always)]
    fn zero_lanes(self) -> Mask {
        self.re.zero_lanes() & self.im.zero_lanes()
    }

    fn inverse(self) -> Self {
        in_lanes!(L, self.conjugate().scale(&self.norm().inverse()))
    }
}
