//! The Miller loop for many pairs in step, with the points of the twist in affine form.
//!
//! Each step inverts all denominators at once. The lines then come out monic, which shortens their
//! products. Lauter, Montgomery and Naehrig, "An Analysis of Affine Coordinates for Pairing
//! Computation", <https://eprint.iacr.org/2010/363>.

use ark_ff::MontFp;

use super::fq12::Fq12;
use super::miller::{FixedPair, Step, frobenius, negated, steps};
use crate::cpu::curve::{Affine, Jacobian};
use crate::cpu::fq2::Fq2;
use crate::cpu::lanes::{Field, Fq, Lanes, Loose, Mask, in_lanes};
use crate::cpu::products::{self, MILLER_AFFINE_PAIR, MILLER_FIXED_PAIR, MILLER_SQUARES};

/// The slope of a tangent is this times x²/y.
const THREE_HALVES: ark_bn254::Fq =
    MontFp!("10944121435919637611123202872628637544348155578648911831344518947322613104293");

/// Replaces each value by `numerator` over it, with one inversion. A zero counts as one, so that it
/// spoils no other value. `zero_lanes` is told of each.
fn divide_all<L: Lanes>(numerator: Fq<L>, values: &mut [Fq<L>], mut zero_lanes: impl FnMut(usize, Mask)) {
    in_lanes!(L, {
        let mut products_before = Vec::with_capacity(values.len());
        let mut product = Fq::<L>::one();
        for (place, value) in values.iter_mut().enumerate() {
            let zeros = value.zero_lanes();
            if zeros != 0 {
                zero_lanes(place, zeros);
                *value = Field::select(zeros, Field::one(), *value);
            }
            products_before.push(product);
            product = product * *value;
        }
        let mut inverse = product.inverse() * numerator;
        for (value, before) in values.iter_mut().zip(&products_before).rev() {
            (inverse, *value) = (inverse * *value, inverse * *before);
        }
    });
}

/// A point P of G1, and a finite point Q of the twist with the multiple of it that the loop has reached.
pub(in crate::cpu) struct AffinePair<L: Lanes> {
    /// These two are zero if P is infinity, and every line is then −1.
    x_over_y: Fq<L>,
    minus_one_over_y: Fq<L>,
    q: Affine<Fq2<L>>,
    multiple: Affine<Fq2<L>>,
    /// The point that this step adds, and the denominator of its slope.
    other: Affine<Fq2<L>>,
    run: Fq2<L>,
    /// The lanes in which a denominator has been zero. None ever is for a point of order r.
    exceptional: Mask,
}

impl<L: Lanes> AffinePair<L> {
    /// One for each of `ps` and `qs`. Infinity in G1 has z = 0 or y = 0.
    pub fn all(ps: &[Jacobian<Fq<L>>], qs: impl Iterator<Item = Affine<Fq2<L>>>) -> Vec<Self> {
        let mut inverses: Vec<Fq<L>> = ps.iter().map(|p| p.y).collect();
        divide_all::<L>(in_lanes!(L, Field::one()), &mut inverses, |_, _| ());
        let pair = |p: &Jacobian<Fq<L>>, inverse: Fq<L>, q: Affine<Fq2<L>>| {
            in_lanes!(L, {
                let z_over_y = Field::select(p.y.zero_lanes(), Default::default(), p.z * inverse);
                let (x_over_y, minus_one_over_y) = (p.x * z_over_y, -(p.z.square() * z_over_y));
                Self { x_over_y, minus_one_over_y, q, multiple: q, other: q, run: q.y, exceptional: 0 }
            })
        };
        ps.iter().zip(inverses).zip(qs).map(|((p, inverse), q)| pair(p, inverse, q)).collect()
    }

    /// The first half of a step. Returns the norm of the slope's denominator.
    fn begin(&mut self, step: Step) -> Fq<L> {
        in_lanes!(L, {
            match step.addend(&self.q) {
                None => self.run = self.multiple.y,
                Some(other) => {
                    self.run = self.multiple.x - other.x;
                    self.other = other;
                }
            }
            self.run.norm()
        })
    }

    /// The second half, given the inverse of that norm. It multiplies `f` by the step's line.
    fn finish(&mut self, step: Step, over_norm: &Fq<L>, f: &mut Fq12<L>) {
        in_lanes!(L, {
            let Affine { x, y } = self.multiple;
            let minus_im = Fq::<L>::default().loose_minus(self.run.im);
            let over_run = Fq2 { re: self.run.re * *over_norm, im: minus_im.times(*over_norm) };
            let (slope, other_x) = match step {
                Step::Double => (x.square() * over_run, x),
                _ => (y.loose_minus(self.other.y).times(over_run), self.other.x),
            };
            let constant = slope.product_minus(&Loose::from_reduced(x), &y);
            let new_x = slope.square_minus(&x, &other_x);
            self.multiple = Affine { x: new_x, y: slope.product_minus(&x.loose_minus(new_x), &y) };
            f.mul_by_monic_line(&slope.scale(&self.x_over_y), &constant.scale(&self.minus_one_over_y));
        });
    }

    /// After the loop, the lanes whose Q lies in G2, by the test of [`super::Pair::lanes_in_g2`].
    pub fn lanes_in_g2(&self) -> Mask {
        let expected = negated(&frobenius(&frobenius(&frobenius(&self.q))));
        in_lanes!(L, self.multiple.x.equal_lanes(expected.x) & self.multiple.y.equal_lanes(expected.y))
            & !self.exceptional
    }
}

/// Lane by lane, the product of the Miller functions of each `run` pairs in a row. Each such product also
/// takes its own equal share of `fixed`.
///
/// A lane whose Q is outside G2 spoils its own product, and no other.
pub(in crate::cpu) fn affine_miller_loops<L: Lanes>(
    pairs: &mut [AffinePair<L>],
    run: usize,
    fixed: &[FixedPair<'_, L>],
) -> Vec<Fq12<L>> {
    let mut all = vec![Fq12::one(); pairs.len().div_ceil(run)];
    let fixed_each = fixed.len() / all.len().max(1);
    products::count::<L>(
        MILLER_SQUARES * all.len() as f64
            + MILLER_AFFINE_PAIR * pairs.len() as f64
            + MILLER_FIXED_PAIR * fixed.len() as f64,
    );
    let (one, three_halves) = (in_lanes!(L, Field::one()), Field::splat(THREE_HALVES));
    let mut norms = Vec::with_capacity(pairs.len());
    for (index, step) in steps().enumerate() {
        norms.clear();
        norms.extend(pairs.iter_mut().map(|pair| pair.begin(step)));
        let numerator = if step == Step::Double { three_halves } else { one };
        divide_all::<L>(numerator, &mut norms, |place, lanes| pairs[place].exceptional |= lanes);

        for (number, f) in all.iter_mut().enumerate() {
            if step == Step::Double && index > 0 {
                f.square();
            }
            for (pair, over_norm) in pairs.iter_mut().zip(&norms).skip(number * run).take(run) {
                pair.finish(step, over_norm, f);
            }
            for pair in &fixed[number * fixed_each..][..fixed_each] {
                pair.multiply(index, f);
            }
        }
    }
    all
}
