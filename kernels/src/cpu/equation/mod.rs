//! Groth16's equation, e(A, B) = e(α, β) · e(Σ xᵢ·Kᵢ, γ) · e(C, δ), for many proofs.
//!
//! The equation is from Groth, "On the Size of Pairing-based Non-interactive Arguments",
//! <https://eprint.iacr.org/2016/260>. Many are combined by the small-exponents test of Bellare, Garay
//! and Rabin, <https://eprint.iacr.org/1998/007>.

mod checks;
pub(super) mod coefficients;
mod group_testing;
mod input_tables;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use ark_bn254::{Fr, G1Affine, G2Affine};
use ark_ec::AffineRepr;
use ark_ff::One;

use super::Cpu;
use super::decompress::ProofPoints;
use super::lanes::dispatch;
use super::pairing;
use checks::{Checks, Prepared};

/// Proofs that are taken at once. Their state still fits the second-level cache.
const MOST_AT_ONCE: usize = 256;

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

/// The equation under one key. Its checks run on the calling thread, but for the sums of a search for bad proofs.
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
        let check =
            |instances: &[Instance<'_>]| self.checks_for_separate(instances.len()).each(self, instances);
        instances.chunks(MOST_AT_ONCE).flat_map(check).collect()
    }

    /// From this many proofs on, [`Equation::check_in_groups`] is faster than [`Equation::holds_for_all`].
    #[doc(hidden)]
    pub const FEWEST_IN_GROUPS: usize = checks::FEWEST_AFFINE;

    /// The outcomes of `check_each`, by one combined check and a search among groups of `group_len` if that
    /// fails. Not a stable interface.
    ///
    /// `coefficients` must be as for [`Equation::holds_for_all`]. Then an outcome of a batch of n is wrong
    /// with probability below 2n·2⁻¹²⁸.
    #[doc(hidden)]
    pub fn check_in_groups(
        &self,
        instances: &[Instance<'_>],
        coefficients: &[u128],
        group_len: usize,
    ) -> Vec<Outcome> {
        if coefficients.len() != instances.len() || !instances.iter().all(|instance| self.fits(instance)) {
            return self.check_each(instances);
        }
        let chunks = instances.chunks(MOST_AT_ONCE).zip(coefficients.chunks(MOST_AT_ONCE));
        let check = |(instances, coefficients)| {
            group_testing::outcomes(self, instances, coefficients, group_len.max(1))
        };
        chunks.flat_map(check).collect()
    }

    /// Whether one random combination of all the equations holds and every B lies in G2.
    ///
    /// `coefficients` must be uniform, one for each proof, and unknown to whoever made the proofs.
    /// Then a batch that `check_each` would fault passes with probability at most 2⁻¹²⁸.
    #[must_use]
    pub fn holds_for_all(&self, instances: &[Instance<'_>], coefficients: &[u128]) -> bool {
        let mut chunks = instances.chunks(MOST_AT_ONCE).zip(coefficients.chunks(MOST_AT_ONCE));
        coefficients.len() == instances.len()
            && instances.iter().all(|instance| self.fits(instance))
            && chunks.all(|(instances, coefficients)| {
                let product =
                    self.checks_for_combined(instances.len()).combine(&self.key, instances, coefficients);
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

    /// Every lane squares a Miller product of its own, so up to three proofs are done sooner in one lane than in four.
    fn checks_for_combined(&self, count: usize) -> &dyn Checks {
        self.checks(if count <= 3 && self.cpu.width() <= 4 { 1 } else { count })
    }

    /// For equations that have a lane each. Two are done sooner one after the other than in four lanes.
    fn checks_for_separate(&self, count: usize) -> &dyn Checks {
        self.checks(if count == 2 && self.cpu.width() <= 4 { 1 } else { count })
    }
}
