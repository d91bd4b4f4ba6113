//! What the prover's shortcuts ask for, beyond a backend's plain work. Not a stable interface.

use ark_bn254::{G1Affine, G1Projective, G2Affine, G2Projective};

pub use crate::cpu::derivative::ProductDerivative;
pub use crate::cpu::msm::Term;
pub use crate::cpu::one_lane::OneLane;
pub use crate::cpu::point_transform::PointTransform;
pub use crate::proof_key::{ProofBases, ProofKey, ProofTerms, QuotientForm, Sums};
pub use crate::self_test::TestSizes;
use crate::{Bases, Cpu, ProofPoints, Wiped};

/// The sum of each list of terms. It suits thousands of short lists, and holds 1 KB for each point.
///
/// # Panics
/// If a term names no point.
pub fn linear_combinations(cpu: Cpu, points: &[G1Affine], lists: &[&[Term]]) -> Wiped<G1Affine> {
    cpu.combinations(points, lists)
}

/// A few bases, with a table that makes their MSMs take tens of microseconds.
pub fn comb_in_g1(cpu: Cpu, bases: &[G1Affine]) -> Box<dyn Bases<G1Projective>> {
    cpu.comb_in_g1(bases)
}

/// As [`comb_in_g1`].
pub fn comb_in_g2(cpu: Cpu, bases: &[G2Affine]) -> Box<dyn Bases<G2Projective>> {
    cpu.comb_in_g2(bases)
}

/// Whether a proof's B lies in G2. Verifying tells that too, at no cost.
pub fn has_b_in_g2(cpu: Cpu, proof: &ProofPoints) -> bool {
    cpu.is_in_g2(proof.points().1)
}
