//! Groth16's equation, e(A, B) = e(α, β) · e(Σ xᵢ·Kᵢ, γ) · e(C, δ), for many proofs.
//!
//! The equation is from Groth, "On the Size of Pairing-based Non-interactive Arguments",
//! <https://eprint.iacr.org/2016/260>. Many are combined by the small-exponents test of Bellare, Garay
//! and Rabin, <https://eprint.iacr.org/1998/007>. Each coefficient is two halves joined by the curve's
//! endomorphism, as in GLV (Gallant, Lambert and Vanstone), <https://doi.org/10.1007/3-540-44647-8_11>.

use std::sync::OnceLock;

use ark_bn254::g1::Config as G1Config;
use ark_bn254::{Fr, G1Affine, G2Affine};
use ark_ec::scalar_mul::glv::GLVConfig;
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::{AdditiveGroup, Field as _, One};

use super::curve::{Affine, G1, Jacobian, pack};
use super::decompress::ProofPoints;
use super::lanes::{Field, Fq, Lanes, Mask, dispatch, in_lanes};
use super::msm::{Multiples, msm_without_table};
use super::pairing::{self, FixedLines, FixedPair, Fq12, Pair};
use super::{Cpu, products};
use crate::meter;

/// Proofs that `holds_for_all` takes at once. Their state still fits the second-level cache.
const MOST_COMBINED: usize = 1024;

/// The fixed points of the equation.
#[derive(Clone, Debug)]
pub struct EquationKey {
    /// α.
    pub alpha: G1Affine,
    /// β.
    pub beta: G2Affine,
    /// γ.
    pub gamma: G2Affine,
    /// δ.
    pub delta: G2Affine,
    /// The base of the constant one, then one base for each public input.
    pub inputs: Vec<G1Affine>,
}

/// A proof and its public inputs.
#[derive(Clone, Copy, Debug)]
pub struct Instance<'a> {
    /// The proof.
    pub proof: &'a ProofPoints,
    /// The public inputs, without the constant one.
    pub inputs: &'a [Fr],
}

/// What the equation says of one proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Outcome {
    /// B lies in G2 and the equation holds.
    Holds,
    /// The equation does not hold, or the number of inputs is wrong.
    Fails,
    /// B lies on the twist but outside G2.
    OutsideSubgroup,
}

/// The equation under one key. Its checks run on the calling thread.
pub struct Equation {
    cpu: Cpu,
    key: EquationKey,
    /// e(α, β).
    target: ark_bn254::Fq12,
    wide: OnceLock<Box<dyn Checks>>,
    narrow: OnceLock<Box<dyn Checks>>,
}

impl std::fmt::Debug for Equation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Equation").field("cpu", &self.cpu).field("key", &self.key).finish_non_exhaustive()
    }
}

impl Equation {
    /// `None` unless every point lies in its group, and α, β, γ and δ are finite.
    pub fn new(cpu: Cpu, key: EquationKey) -> Option<Self> {
        let in_g2 = [key.beta, key.gamma, key.delta];
        let sound = !key.inputs.is_empty()
            && !key.alpha.is_zero()
            && key.inputs.iter().chain([&key.alpha]).all(G1Affine::is_on_curve)
            && in_g2.iter().all(|point| !point.is_zero() && point.is_on_curve());
        let none = G1Affine::zero();
        let pairs = [(key.alpha, key.beta), (none, key.gamma), (none, key.delta)];
        let target = sound.then(|| cpu.multi_pairing(&pairs))??;
        Some(Self { cpu, key, target, wide: OnceLock::new(), narrow: OnceLock::new() })
    }

    /// Judges each proof by its own equation.
    pub fn check_each(&self, instances: &[Instance<'_>]) -> Vec<Outcome> {
        self.checks(instances.len()).each(self, instances)
    }

    /// Whether one random combination of all the equations holds and every B lies in G2.
    ///
    /// `coefficients` must be uniform, one for each proof, and unknown to whoever made the proofs.
    /// Then a batch that `check_each` would fault passes with probability at most 2⁻¹²⁸.
    #[must_use]
    pub fn holds_for_all(&self, instances: &[Instance<'_>], coefficients: &[u128]) -> bool {
        let mut chunks = instances.chunks(MOST_COMBINED).zip(coefficients.chunks(MOST_COMBINED));
        coefficients.len() == instances.len()
            && instances.iter().all(|instance| self.fits(instance))
            && chunks.all(|(instances, coefficients)| {
                let product = self.checks(instances.len()).combine(self, instances, coefficients);
                product.is_some_and(|product| {
                    dispatch!(self.cpu.kind.narrow(), L => pairing::final_exponentiation_of::<L>(product))
                        .is_one()
                })
            })
    }

    fn fits(&self, instance: &Instance<'_>) -> bool {
        instance.inputs.len() + 1 == self.key.inputs.len()
    }

    fn checks(&self, count: usize) -> &dyn Checks {
        let kind = self.cpu.kind.for_items(count);
        let cell = if kind == self.cpu.kind { &self.wide } else { &self.narrow };
        cell.get_or_init(|| dispatch!(kind, L => Box::new(Prepared::<L>::new(&self.key)))).as_ref()
    }
}

trait Checks: Send + Sync {
    fn each(&self, equation: &Equation, instances: &[Instance<'_>]) -> Vec<Outcome>;

    /// The Miller product of the combination, or `None` if a B lies outside G2.
    fn combine(
        &self,
        equation: &Equation,
        instances: &[Instance<'_>],
        coefficients: &[u128],
    ) -> Option<ark_bn254::Fq12>;
}

struct Prepared<L: Lanes> {
    minus_gamma: FixedLines<L>,
    minus_delta: FixedLines<L>,
    /// Of the input bases, then α.
    multiples: Multiples,
}

impl<L: Lanes> Prepared<L> {
    fn new(key: &EquationKey) -> Self {
        Self {
            minus_gamma: FixedLines::new(-key.gamma),
            minus_delta: FixedLines::new(-key.delta),
            multiples: Multiples::new::<L>(&[&key.inputs[..], &[key.alpha]].concat()),
        }
    }
}

/// One field of each item in lanes, with the last item repeated in any lanes that are left.
fn lane<T>(items: &[T], lane: usize) -> &T {
    &items[lane.min(items.len() - 1)]
}

impl<L: Lanes> Checks for Prepared<L> {
    fn each(&self, equation: &Equation, instances: &[Instance<'_>]) -> Vec<Outcome> {
        let target = Fq12::<L>::splat(&equation.target);
        let mut outcomes = Vec::with_capacity(instances.len());
        for instances in instances.chunks(MOST_COMBINED) {
            let input_sums = self.multiples.sums::<L>(instances.iter().map(|instance| {
                [&[Fr::ONE][..], if equation.fits(instance) { instance.inputs } else { &[] }].concat()
            }));
            for (instances, input_sums) in instances.chunks(L::WIDTH).zip(input_sums.chunks(L::WIDTH)) {
                let proof = |i| lane(instances, i).proof;
                let mut pair = [Pair::new(Affine::from_fn(|i| proof(i).a), Affine::from_fn(|i| proof(i).b))];
                let fixed = [
                    FixedPair::new(&Affine::from_fn(|i| *lane(input_sums, i)), &self.minus_gamma),
                    FixedPair::new(&Affine::from_fn(|i| proof(i).c), &self.minus_delta),
                ];
                let product = pairing::miller_loop(&mut pair, &fixed);
                let in_g2 = pair[0].lanes_in_g2();
                let holds = pairing::final_exponentiation(&product).equal_lanes(&target);
                outcomes.extend(instances.iter().enumerate().map(|(i, instance)| {
                    match (in_g2 >> i & 1, holds >> i & 1) {
                        (0, _) => Outcome::OutsideSubgroup,
                        (_, 1) if equation.fits(instance) => Outcome::Holds,
                        _ => Outcome::Fails,
                    }
                }));
            }
        }
        outcomes
    }

    fn combine(
        &self,
        equation: &Equation,
        instances: &[Instance<'_>],
        coefficients: &[u128],
    ) -> Option<ark_bn254::Fq12> {
        let key = &equation.key;
        let mut pairs: Vec<Pair<L>> = Vec::with_capacity(instances.len() / L::WIDTH + 4);
        for (instances, coefficients) in instances.chunks(L::WIDTH).zip(coefficients.chunks(L::WIDTH)) {
            // A spare lane has infinity for A, so that its pairing is one.
            let a =
                Affine::from_fn(|i| instances.get(i).map(|instance| instance.proof.a).unwrap_or_default());
            pairs.push(Pair::new(
                meter::stage("coefficients on A", || scale::<L>(&a, coefficients)),
                Affine::from_fn(|i| lane(instances, i).proof.b),
            ));
        }

        let mut input_weights = vec![Fr::ZERO; key.inputs.len()];
        let (mut c_points, mut c_weights) = (Vec::new(), Vec::new());
        for (instance, &coefficient) in instances.iter().zip(coefficients) {
            let [plain, turned] = halves(coefficient);
            let weight = plain + turned * G1Config::LAMBDA;
            input_weights[0] += weight;
            for (sum, input) in input_weights[1..].iter_mut().zip(instance.inputs) {
                *sum += weight * input;
            }
            c_points.extend([instance.proof.c, G1Config::endomorphism_affine(&instance.proof.c)]);
            c_weights.extend([plain, turned]);
        }
        let mut alpha_weights = vec![Fr::ZERO; key.inputs.len()];
        alpha_weights.push(input_weights[0]);
        let (sums, c_sum) = meter::stage("sums in G1", || {
            let c_sum = msm_without_table::<L, G1>(&pack::<L, G1>(&c_points), &c_weights).into_affine();
            (self.multiples.sums::<L>([input_weights, alpha_weights].iter()), c_sum)
        });
        pairs.extend(pairing::load_pairs(&[
            (-sums[0], key.gamma),
            (-sums[1], key.beta),
            (-c_sum, key.delta),
        ]));
        meter::stage("Miller loops", || pairing::product_over_lanes(&mut pairs))
    }
}

/// A coefficient with halves (a, b) stands for the scalar (2⁶⁴ + a) + λ·b, where λ is the cube root
/// of one that the curve's endomorphism φ multiplies by. That halves the doublings.
///
/// If u + λv ≡ 0 then r divides u² − uv + v², so u and v are both zero or one exceeds 2¹²⁵. Hence
/// the 2¹²⁸ scalars are distinct and not zero, and `scale` never adds equal or opposite points.
fn halves(coefficient: u128) -> [Fr; 2] {
    [Fr::from(1 << 64 | u128::from(coefficient as u64)), Fr::from(coefficient >> 64)]
}

/// Each lane's point times the scalar that its coefficient stands for. Infinity stays.
pub(super) fn scale<L: Lanes>(point: &Affine<Fq<L>>, coefficients: &[u128]) -> Affine<Fq<L>> {
    products::count::<L>(products::COEFFICIENT);
    let lanes_with = |bit: usize| -> Mask {
        coefficients.iter().enumerate().map(|(lane, value)| ((value >> bit) as Mask & 1) << lane).sum()
    };
    in_lanes!(L, {
        let turned = Affine { x: point.x * Field::splat(G1Config::ENDO_COEFFS[0]), y: point.y };
        // P + φ(P) = −φ²(P), and the three x sum to zero.
        let both = Affine { x: -(point.x + turned.x), y: -point.y };
        let mut sum = Jacobian::from_affine(point);
        for bit in (0..64).rev() {
            sum.double();
            let (with_plain, with_turned) = (lanes_with(bit), lanes_with(64 + bit));
            if with_plain | with_turned != 0 {
                let term = Affine::select(with_turned, &Affine::select(with_plain, &both, &turned), point);
                sum.add_where(with_plain | with_turned, &term);
            }
        }
        Jacobian::normalize(&[sum])[0]
    })
}
