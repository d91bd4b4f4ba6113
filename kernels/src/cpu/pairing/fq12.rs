//! Fq12 as Fq2(w) with w⁶ = ξ, in lanes.

use ark_bn254::{Fq6, Fq12Config};
use ark_ff::Fp12Config;

use crate::cpu::fq2::{Factor, Fq2};
use crate::cpu::lanes::{Field, Lanes, MAX_WIDTH, Mask, in_lanes};

/// The coefficients of 1, w, …, w⁵.
#[derive(Clone, Copy)]
pub(in crate::cpu) struct Fq12<L: Lanes>([Fq2<L>; 6]);

/// An element of Fq6, by powers of v = w².
type Cubic<L> = [Fq2<L>; 3];

fn cubic_product<L: Lanes>(a: &Cubic<L>, b: &Cubic<L>) -> Cubic<L> {
    in_lanes!(L, {
        let (b0, b1, b2) = (b[0].factor(), b[1].factor(), b[2].factor());
        let (xi_b1, xi_b2) = (b[1].times_xi().factor(), b[2].times_xi().factor());
        let a = a.each_ref();
        [Fq2::dot3(a, [&b0, &xi_b2, &xi_b1]), Fq2::dot3(a, [&b1, &b0, &xi_b2]), Fq2::dot3(a, [&b2, &b1, &b0])]
    })
}

fn cubic_sum<L: Lanes>(mut a: Cubic<L>, b: &Cubic<L>) -> Cubic<L> {
    in_lanes!(L, {
        for i in 0..3 {
            a[i] = a[i] + b[i];
        }
        a
    })
}

fn times_v<L: Lanes>(a: &Cubic<L>) -> Cubic<L> {
    in_lanes!(L, [a[2].times_xi(), a[0], a[1]])
}

/// The square of x + y·w³, in the same form.
fn quartic_square<L: Lanes>(x: &Fq2<L>, y: &Fq2<L>) -> (Fq2<L>, Fq2<L>) {
    in_lanes!(L, {
        let (xx, yy, sum_squared) = (x.square(), y.square(), (*x + *y).square());
        (xx + yy.times_xi(), Field::linear::<1, -1, -1>(sum_squared, xx, yy))
    })
}

/// A line's coefficient as a factor, and as a factor for products that wrap around w⁶.
fn wrapping_factors<L: Lanes>(coefficient: &Fq2<L>) -> [Factor<L>; 2] {
    in_lanes!(L, [coefficient.factor(), coefficient.times_xi().factor()])
}

impl<L: Lanes> Fq12<L> {
    pub fn one() -> Self {
        let mut coefficients = [Fq2::default(); 6];
        coefficients[0] = in_lanes!(L, Fq2::one());
        Self(coefficients)
    }

    /// Fills lane `i` with `value(i)`.
    pub fn from_fn(value: impl Fn(usize) -> ark_bn254::Fq12) -> Self {
        let coefficient = |power: usize, lane: usize| {
            let ark_bn254::Fq12 { c0: even, c1: odd } = value(lane);
            [even.c0, odd.c0, even.c1, odd.c1, even.c2, odd.c2][power]
        };
        Self(std::array::from_fn(|power| Fq2::from_fn(|lane| coefficient(power, lane))))
    }

    pub fn values(&self) -> [ark_bn254::Fq12; MAX_WIDTH] {
        let c = self.0.map(Fq2::values);
        let half =
            |first: usize, lane: usize| Fq6::new(c[first][lane], c[first + 2][lane], c[first + 4][lane]);
        std::array::from_fn(|lane| ark_bn254::Fq12::new(half(0, lane), half(1, lane)))
    }

    pub fn equal_lanes(&self, other: &Self) -> Mask {
        in_lanes!(L, {
            let mut equal = Mask::MAX;
            for (a, b) in self.0.iter().zip(&other.0) {
                equal &= a.equal_lanes(*b);
            }
            equal
        })
    }

    fn halves(&self) -> (Cubic<L>, Cubic<L>) {
        let c = &self.0;
        ([c[0], c[2], c[4]], [c[1], c[3], c[5]])
    }

    pub fn mul(&self, other: &Self) -> Self {
        in_lanes!(L, {
            let ((a0, a1), (b0, b1)) = (self.halves(), other.halves());
            let (low, high) = (cubic_product(&a0, &b0), cubic_product(&a1, &b1));
            let mixed = cubic_product(&cubic_sum(a0, &a1), &cubic_sum(b0, &b1));
            let wrapped = times_v(&high);
            let mut out = *self;
            for i in 0..3 {
                out.0[2 * i] = low[i] + wrapped[i];
                out.0[2 * i + 1] = Field::linear::<1, -1, -1>(mixed[i], low[i], high[i]);
            }
            out
        })
    }

    pub fn square(&mut self) {
        in_lanes!(L, {
            let (a0, a1) = self.halves();
            let cross = cubic_product(&a0, &a1);
            let mixed = cubic_product(&cubic_sum(a0, &a1), &cubic_sum(a0, &times_v(&a1)));
            let wrapped = times_v(&cross);
            for i in 0..3 {
                self.0[2 * i] = Field::linear::<1, -1, -1>(mixed[i], cross[i], wrapped[i]);
                self.0[2 * i + 1] = cross[i].times::<2>();
            }
        });
    }

    /// Granger and Scott's square, for elements of order dividing p⁴ − p² + 1.
    pub fn cyclotomic_square(&mut self) {
        in_lanes!(L, {
            let c = &mut self.0;
            let (s0, s3) = quartic_square(&c[0], &c[3]);
            let (s2, s5) = quartic_square(&c[1], &c[4]);
            let (s4, s1) = quartic_square(&c[2], &c[5]);
            for (i, (even, odd)) in [(&s0, &s1.times_xi()), (&s2, &s3), (&s4, &s5)].into_iter().enumerate() {
                c[2 * i] = Field::linear::<3, -2, 0>(*even, c[2 * i], *even);
                c[2 * i + 1] = Field::linear::<3, 2, 0>(*odd, c[2 * i + 1], *odd);
            }
        });
    }

    /// Multiplies by `l0 + l1·w + l3·w³`.
    pub fn mul_by_line(&mut self, l0: &Fq2<L>, l1: &Fq2<L>, l3: &Fq2<L>) {
        in_lanes!(L, {
            let (c, l0, l1, l3) = (self.0, l0.factor(), wrapping_factors(l1), wrapping_factors(l3));
            for (k, out) in self.0.iter_mut().enumerate() {
                let factors = [&l0, &l1[usize::from(k < 1)], &l3[usize::from(k < 3)]];
                *out = Fq2::dot3([&c[k], &c[(k + 5) % 6], &c[(k + 3) % 6]], factors);
            }
        });
    }

    /// Multiplies by `−1 + l1·w + l3·w³`. With that sign the first term joins the others' pass of carries.
    pub fn mul_by_monic_line(&mut self, l1: &Fq2<L>, l3: &Fq2<L>) {
        in_lanes!(L, {
            let (c, l1, l3) = (self.0, wrapping_factors(l1), wrapping_factors(l3));
            for (k, out) in self.0.iter_mut().enumerate() {
                let factors = [&l1[usize::from(k < 1)], &l3[usize::from(k < 3)]];
                *out = Fq2::dot2_minus([&c[(k + 5) % 6], &c[(k + 3) % 6]], factors, &c[k]);
            }
        });
    }

    /// The power p⁶, which inverts the elements that `cyclotomic_square` takes.
    pub fn conjugate(&self) -> Self {
        in_lanes!(L, {
            let mut out = *self;
            for odd in [1, 3, 5] {
                out.0[odd] = -out.0[odd];
            }
            out
        })
    }

    /// The power p^`power`.
    pub fn frobenius(&self, power: usize) -> Self {
        in_lanes!(L, {
            let step = Fq12Config::FROBENIUS_COEFF_FP12_C1[power];
            let mut factor = <ark_bn254::Fq2 as ark_ff::Field>::ONE;
            let mut out = *self;
            for coefficient in &mut out.0 {
                let mapped = if power % 2 == 1 { coefficient.conjugate() } else { *coefficient };
                *coefficient = mapped * Fq2::splat(factor);
                factor *= step;
            }
            out
        })
    }

    /// The product of the other conjugates over Fq2, divided by the norm. Zero stays zero.
    pub fn inverse(&self) -> Self {
        let conjugate = self.conjugate();
        let in_fq6 = self.mul(&conjugate);
        let others = in_fq6.frobenius(2).mul(&in_fq6.frobenius(4));
        let norm_inverse = in_fq6.mul(&others).0[0].inverse();
        Self(conjugate.mul(&others).0.map(|coefficient| coefficient * norm_inverse))
    }
}
