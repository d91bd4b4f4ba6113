//! The Miller loop, which also tells whether each point of the twist lies in G2.
//!
//! That subgroup check is a short-vector test, as in Dai, Lin, Zhao and Zhou, "Fast Subgroup Membership
//! Testings for G1, G2 and GT on Pairing-friendly Curves", <https://eprint.iacr.org/2022/348>.

use ark_bn254::{Config, G2Affine};
use ark_ec::bn::BnConfig;
use ark_ec::short_weierstrass::SWCurveConfig;

use super::fq12::Fq12;
use crate::cpu::curve::Affine;
use crate::cpu::fq2::Fq2;
use crate::cpu::lanes::{Field, Fq, Lanes, Mask, in_lanes};
use crate::cpu::products::{self, MILLER_FIXED_PAIR, MILLER_PAIR, MILLER_SQUARES};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    Double,
    Add,
    Subtract,
    AddFrobenius,
    SubtractFrobeniusSquared,
}

impl Step {
    /// What it adds to the multiple of `q`, unless it doubles that.
    pub fn addend<L: Lanes>(self, q: &Affine<Fq2<L>>) -> Option<Affine<Fq2<L>>> {
        match self {
            Self::Double => None,
            Self::Add => Some(*q),
            Self::Subtract => Some(negated(q)),
            Self::AddFrobenius => Some(frobenius(q)),
            Self::SubtractFrobeniusSquared => Some(negated(&frobenius(&frobenius(q)))),
        }
    }
}

/// The walk from Q to [6x + 2]Q + ψ(Q) − ψ²(Q).
pub(super) fn steps() -> impl Iterator<Item = Step> {
    let digits = Config::ATE_LOOP_COUNT.iter().rev().skip(1);
    let chain = digits.flat_map(|digit| match digit {
        0 => &[Step::Double][..],
        1 => &[Step::Double, Step::Add],
        _ => &[Step::Double, Step::Subtract],
    });
    chain.copied().chain([Step::AddFrobenius, Step::SubtractFrobeniusSquared])
}

/// ψ, the Frobenius map carried over to the twist.
pub(super) fn frobenius<L: Lanes>(point: &Affine<Fq2<L>>) -> Affine<Fq2<L>> {
    in_lanes!(
        L,
        Affine {
            x: point.x.conjugate() * Fq2::splat(Config::TWIST_MUL_BY_Q_X),
            y: point.y.conjugate() * Fq2::splat(Config::TWIST_MUL_BY_Q_Y),
        }
    )
}

pub(super) fn negated<L: Lanes>(point: &Affine<Fq2<L>>) -> Affine<Fq2<L>> {
    in_lanes!(L, Affine { x: point.x, y: -point.y })
}

fn three_b<L: Lanes>() -> Fq2<L> {
    let b = ark_bn254::g2::Config::COEFF_B;
    Fq2::splat(b + b + b)
}

/// At the point (x, y) of G1 a line has the value `at_y·y + at_x·x·w + constant·w³`.
struct Line<L: Lanes> {
    at_y: Fq2<L>,
    at_x: Fq2<L>,
    constant: Fq2<L>,
}

/// A multiple (x/z, y/z) of the point `q`.
struct Walk<L: Lanes> {
    q: Affine<Fq2<L>>,
    x: Fq2<L>,
    y: Fq2<L>,
    z: Fq2<L>,
}

impl<L: Lanes> Walk<L> {
    fn new(q: Affine<Fq2<L>>) -> Self {
        Self { q, x: q.x, y: q.y, z: in_lanes!(L, Fq2::one()) }
    }

    fn step(&mut self, step: Step, three_b: &Fq2<L>) -> Line<L> {
        match step.addend(&self.q) {
            None => self.double(three_b),
            Some(other) => self.add(&other),
        }
    }

    fn double(&mut self, three_b: &Fq2<L>) -> Line<L> {
        in_lanes!(L, {
            let (xx, yy, zz) = (self.x.square(), self.y.square(), self.z.square());
            let yz2 = Fq2::linear::<1, -1, -1>((self.y + self.z).square(), yy, zz);
            let xy2 = Fq2::linear::<1, -1, -1>((self.x + self.y).square(), xx, yy);
            let e = zz * *three_b;
            let four_ee = e.times::<2>().square();
            self.x = xy2 * Fq2::linear::<1, -3, 0>(yy, e, e);
            self.y = Fq2::linear::<1, -3, 0>(Fq2::linear::<1, 3, 0>(yy, e, e).square(), four_ee, e);
            self.z = yy.times::<4>() * yz2;
            Line { at_y: -yz2, at_x: xx.times::<3>(), constant: e - yy }
        })
    }

    fn add(&mut self, other: &Affine<Fq2<L>>) -> Line<L> {
        in_lanes!(L, {
            let (rise, run) = (self.y - other.y * self.z, self.x - other.x * self.z);
            let (run2, minus_rise) = (run.square(), -rise);
            let (run3, x_run2) = (run * run2, self.x * run2);
            let h = Fq2::linear::<1, 1, -2>(run3, self.z * rise.square(), x_run2);
            let rise = rise.factor();
            self.x = run * h;
            self.y = Fq2::dot2([&(x_run2 - h), &self.y], [&rise, &(-run3).factor()]);
            self.z = self.z * run3;
            let constant = Fq2::dot2([&other.x, &other.y], [&rise, &(-run).factor()]);
            Line { at_y: run, at_x: minus_rise, constant }
        })
    }
}

/// A point of G1, or (0, 0) for infinity, and a finite point of the twist.
pub(in crate::cpu) struct Pair<L: Lanes> {
    p: Affine<Fq<L>>,
    walk: Walk<L>,
}

impl<L: Lanes> Pair<L> {
    pub fn new(p: Affine<Fq<L>>, q: Affine<Fq2<L>>) -> Self {
        Self { p, walk: Walk::new(q) }
    }

    /// After the loop, the lanes whose Q lies in G2.
    ///
    /// The loop ends at T = [6x + 2]Q + ψ(Q) − ψ²(Q), and we test T = −ψ³(Q). On G2, ψ is the
    /// product with p and 6x + 2 + p − p² + p³ ≡ 0 mod r, so the test passes. Conversely, the order
    /// of a point that passes divides the degree of the map 6x + 2 + ψ − ψ² + ψ³, and that degree
    /// is prime to the twist's cofactor. The formulas are incomplete, but each exception makes z
    /// zero for good, and none arises for a point of order r.
    pub fn lanes_in_g2(&self) -> Mask {
        in_lanes!(L, {
            let Walk { q, x, y, z } = &self.walk;
            let expected = negated(&frobenius(&frobenius(&frobenius(q))));
            x.equal_lanes(expected.x * *z) & y.equal_lanes(expected.y * *z) & !z.zero_lanes()
        })
    }
}

/// The lines of a point of G2 that never changes, each divided by the opposite of its `at_y`.
pub(in crate::cpu) struct FixedLines<L: Lanes>(Vec<[Fq2<L>; 2]>);

impl<L: Lanes> FixedLines<L> {
    /// Of `q(i)` in lane `i`.
    pub fn new(q: impl Fn(usize) -> G2Affine) -> Self {
        let (mut walk, three_b) = (Walk::<L>::new(Affine::from_fn(q)), three_b());
        let lines = steps().map(|step| {
            let line = walk.step(step, &three_b);
            let scale = (-line.at_y).inverse();
            [line.at_x * scale, line.constant * scale]
        });
        Self(lines.collect())
    }
}

/// A point of G1 to pair with fixed lines. The lines are divided by y too, which the final
/// exponentiation forgets. For infinity both quotients are zero and every line is −1.
pub(in crate::cpu) struct FixedPair<'a, L: Lanes> {
    x_over_y: Fq<L>,
    one_over_y: Fq<L>,
    lines: &'a FixedLines<L>,
}

impl<'a, L: Lanes> FixedPair<'a, L> {
    pub fn new(p: &Affine<Fq<L>>, lines: &'a FixedLines<L>) -> Self {
        let one_over_y = p.y.inverse();
        Self { x_over_y: in_lanes!(L, p.x * one_over_y), one_over_y, lines }
    }

    /// Multiplies `f` by the line of the step with this index.
    pub(super) fn multiply(&self, index: usize, f: &mut Fq12<L>) {
        let [at_x, constant] = &self.lines.0[index];
        f.mul_by_monic_line(&at_x.scale(&self.x_over_y), &constant.scale(&self.one_over_y));
    }
}

/// Lane by lane, the product of all pairs' Miller functions.
pub(in crate::cpu) fn miller_loop<L: Lanes>(pairs: &mut [Pair<L>], fixed: &[FixedPair<'_, L>]) -> Fq12<L> {
    products::count::<L>(
        MILLER_SQUARES + MILLER_PAIR * pairs.len() as f64 + MILLER_FIXED_PAIR * fixed.len() as f64,
    );
    let three_b = three_b();
    let mut f = Fq12::one();
    for (index, step) in steps().enumerate() {
        if step == Step::Double && index > 0 {
            f.square();
        }
        for Pair { p, walk } in pairs.iter_mut() {
            let line = walk.step(step, &three_b);
            f.mul_by_line(&line.at_y.scale(&p.y), &line.at_x.scale(&p.x), &line.constant);
        }
        for pair in fixed {
            pair.multiply(index, &mut f);
        }
    }
    f
}

/// Whether a finite point of the twist lies in G2, by the loop's walk alone.
pub(in crate::cpu) fn is_in_g2<L: Lanes>(q: G2Affine) -> bool {
    let mut pair = Pair::<L>::new(Affine::default(), Affine::from_fn(|_| q));
    let three_b = three_b();
    for step in steps() {
        pair.walk.step(step, &three_b);
    }
    pair.lanes_in_g2() & 1 == 1
}
