//! Proofs that are made before their message exists.
//!
//! Only x depends on the message, and the wires are linear in it. So with the blinding drawn beforehand
//! A, B and the public inputs are lines in x, and C is a parabola. The proofs for x = 0, 1 and 2 fix
//! them, and Newton's forward differences give the proof for any x.

mod guesser;
mod idle;
mod stock;

use std::fmt;

use ark_bn254::{Fr, G1Projective, G2Projective};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::{AdditiveGroup, Field, MontFp, Zero};
use rlnx_kernels::shortcuts::{comb_in_g1, comb_in_g2};
use rlnx_kernels::{BackendError, Bases, Cpu, Wiped, meter};
use rlnx_protocol::{AnyProof, AnyWitness, MerklePath, Secret, Spend, Witness};
use zeroize::Zeroizing;

use crate::ProveError;
use crate::blinding::{ProofPoints, encode};
pub use guesser::Guesser;
pub(crate) use stock::Stock;

/// The values of x whose proofs fix all others.
pub(crate) const SAMPLES: [u64; 3] = [0, 1, 2];

const HALF: Fr = MontFp!("10944121435919637611123202872628637544274182200208017171849102093287904247809");

/// A witness that lacks x. `Debug` shows only the external nullifier.
#[derive(Clone)]
pub struct PartialWitness {
    /// The member's secret.
    pub identity_secret: Secret,
    /// What is spent.
    pub spend: Spend,
    /// From the member's leaf to the root.
    pub path: MerklePath,
    /// The epoch and the application.
    pub external_nullifier: Fr,
}

impl PartialWitness {
    /// The whole witness.
    pub fn with_x(self, x: Fr) -> AnyWitness {
        let Self { identity_secret, spend, path, external_nullifier } = self;
        AnyWitness { identity_secret, spend, path, x, external_nullifier }
    }
}

/// Leaves x out.
impl From<AnyWitness> for PartialWitness {
    fn from(AnyWitness { identity_secret, spend, path, external_nullifier, .. }: AnyWitness) -> Self {
        Self { identity_secret, spend, path, external_nullifier }
    }
}

/// Leaves x out.
impl From<Witness> for PartialWitness {
    fn from(witness: Witness) -> Self {
        AnyWitness::from(witness).into()
    }
}

impl fmt::Debug for PartialWitness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PartialWitness")
            .field("external_nullifier", &self.external_nullifier)
            .finish_non_exhaustive()
    }
}

/// A proof that lacks only x, from [`Prover::precompute`](crate::Prover::precompute). It takes 42 KB.
///
/// It holds the member's secret, and two proofs from it would give that away. So it cannot be cloned
/// or serialised, finishing consumes it, and it is wiped when dropped.
///
/// ```compile_fail
/// fn twice(proof: rlnx_prover::PrecomputedProof) {
///     let first = proof.finish(1.into());
///     let second = proof.finish(2.into());
/// }
/// ```
pub struct PrecomputedProof {
    /// Boxed, so that moving this leaves no copy.
    at_zero: Box<Zeroizing<ProofPoints>>,
    /// The first difference of A, and the first and second of C.
    in_g1: Box<dyn Bases<G1Projective>>,
    /// The first difference of B.
    in_g2: Box<dyn Bases<G2Projective>>,
    /// Each public input at zero, and its difference.
    public_inputs: Wiped<[Fr; 2]>,
    /// The sum of those.
    checksum: Wiped<Fr>,
}

impl PrecomputedProof {
    /// The memory of one, with its entry in the stock.
    pub(crate) const BYTES: usize = 44 << 10;

    /// From the proofs at `SAMPLES` under one blinding, and their public inputs. It must be verified next.
    pub(crate) fn new(cpu: Cpu, samples: &[ProofPoints; 3], public_inputs: [&[Fr]; 2]) -> Self {
        let [(a0, b0, c0), (a1, b1, c1), (_, _, c2)] = samples;
        let in_g1 = Zeroizing::new([*a1 - a0, *c1 - c0, *c2 + c0 - c1 - c1]);
        let in_g1 = Zeroizing::new(G1Projective::normalize_batch(&*in_g1));
        let in_g2 = Zeroizing::new([(*b1 - b0).into_affine()]);

        let mut lines = Wiped::new(public_inputs[0].len());
        for (line, (at_zero, at_one)) in lines.iter_mut().zip(public_inputs[0].iter().zip(public_inputs[1])) {
            *line = [*at_zero, *at_one - at_zero];
        }
        meter::stage("tables", || Self {
            at_zero: Box::new(Zeroizing::new(samples[0])),
            in_g1: comb_in_g1(cpu, &in_g1),
            in_g2: comb_in_g2(cpu, &*in_g2),
            checksum: Wiped::from_slice(&[lines.as_flattened().iter().sum()]),
            public_inputs: lines,
        })
    }

    /// The proof for the message whose hash is `x`, on this thread.
    ///
    /// It spends the witness's id, as any proof does.
    ///
    /// # Errors
    /// If `x` is zero, or this has been damaged in memory.
    pub fn finish(self, x: Fr) -> Result<AnyProof, ProveError> {
        if x.is_zero() {
            return Err(ProveError::ZeroSignal);
        }
        Ok(self.at(x)?)
    }

    /// Besides `finish`, only the trial before release may call this.
    pub(crate) fn at(&self, x: Fr) -> Result<AnyProof, BackendError> {
        let pairs = x * (x - Fr::ONE) * HALF;
        let in_g1 = Zeroizing::new(self.in_g1.msm(&[&[x, Fr::ZERO, Fr::ZERO], &[Fr::ZERO, x, pairs]])?);
        let in_g2 = Zeroizing::new(self.in_g2.msm(&[&[x]])?);
        let (a0, b0, c0) = &**self.at_zero;
        let a_and_c = G1Projective::normalize_batch(&[in_g1[0] + a0, in_g1[1] + c0]);
        let (a, b, c) = (a_and_c[0], (in_g2[0] + b0).into_affine(), a_and_c[1]);

        // The trial has covered the formulas. A bit that has flipped since takes a point off its curve.
        let are_points_sound = !a.is_zero() && a.is_on_curve() && b.is_on_curve() && c.is_on_curve();
        if !are_points_sound || self.public_inputs.as_flattened().iter().sum::<Fr>() != self.checksum[0] {
            return Err(BackendError::WrongResult("a precomputed proof is damaged".into()));
        }
        let public_inputs = self.public_inputs.iter().map(|[at_zero, slope]| x * slope + at_zero).collect();
        Ok(AnyProof { proof: encode(&(a, b, c)), public_inputs })
    }

    #[cfg(test)]
    pub(crate) fn flip_a_bit(&mut self, is_in_a_point: bool) {
        let words = if is_in_a_point { &mut self.at_zero.2.x.0 } else { &mut self.public_inputs[0][1].0 };
        words.0[1] ^= 1;
    }
}

impl fmt::Debug for PrecomputedProof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PrecomputedProof").finish_non_exhaustive()
    }
}
