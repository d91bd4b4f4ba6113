//! Makes a proof zero-knowledge, by re-randomising the one with r = s = 0.
//!
//! That proof is a function of the witness alone and hides nothing, so this module is the only way
//! from sums to bytes. The method is in Baghery, Kohlweiss, Siim and Volkhov, "Another Look at
//! Extraction and Randomization of Groth's zk-SNARK", <https://eprint.iacr.org/2020/811>.

use ark_bn254::{Fr, G1Affine, G1Projective, G2Affine, G2Projective};
use ark_ec::CurveGroup;
use ark_ff::{Field, Zero};
use ark_serialize::CanonicalSerialize;
use rlnx_circuits::VerifyingKey;
use rlnx_kernels::{Cpu, Wiped};
use rlnx_protocol::{Proof, RandomnessError, Secret};
use zeroize::Zeroizing;

use crate::plan::Sums;

/// A, B and C.
pub(crate) type ProofPoints = (G1Affine, G2Affine, G1Affine);

/// For each proof the factors t and u, neither of them zero.
pub(crate) struct Blinding(Wiped<[Fr; 2]>);

impl Blinding {
    pub fn fresh(proofs: usize) -> Result<Self, RandomnessError> {
        let mut factors = Wiped::<[Fr; 2]>::new(proofs);
        for factor in factors.as_flattened_mut() {
            while factor.is_zero() {
                *factor = *Secret::random()?.expose();
            }
        }
        Ok(Self(factors))
    }

    #[cfg(test)]
    pub fn fixed(factors: [u64; 2]) -> Self {
        Self(Wiped::from_slice(&[factors.map(Fr::from)]))
    }

    /// Each pair of factors this many times in a row. Of the proofs under one pair, only one may leave.
    pub fn repeated(&self, times: usize) -> Self {
        let mut factors = Wiped::new(self.0.len() * times);
        for (run, pair) in factors.chunks_mut(times).zip(self.0.iter()) {
            run.fill(*pair);
        }
        Self(factors)
    }

    /// Two scalars for each proof, from its t and u.
    fn scalars(&self, from_factors: impl Fn(Fr, Fr) -> [Fr; 2]) -> Wiped<[Fr; 2]> {
        let mut scalars = self.0.clone();
        for pair in scalars.iter_mut() {
            *pair = from_factors(pair[0], pair[1]);
        }
        scalars
    }
}

/// Two points for each proof, in affine form.
fn affine_pairs<P: CurveGroup>(sums: &[Sums], pair: impl Fn(&Sums) -> [P; 2]) -> Zeroizing<Vec<P::Affine>> {
    let pairs = Zeroizing::new(sums.iter().map(pair).collect::<Vec<_>>());
    Zeroizing::new(P::normalize_batch(pairs.as_flattened()))
}

pub(crate) fn encode(points: &ProofPoints) -> Proof {
    let mut bytes = [0; 128];
    points.serialize_compressed(&mut bytes[..]).expect("three compressed points take 128 bytes");
    Proof(bytes)
}

/// From (A, B, C) to (A/t, t·B + tu·δ, C + u·A). A and B become uniform and independent, and they
/// fix C, so this has the distribution of an ordinary proof without the key's copy of B in G1.
pub(crate) fn rerandomise(
    cpu: Cpu,
    key: &VerifyingKey,
    sums: &[Sums],
    blinding: &Blinding,
) -> Zeroizing<Vec<ProofPoints>> {
    let multiples_of_a = || {
        let points = affine_pairs(sums, |sums| [sums.a + key.alpha_g1; 2]);
        let scalars = blinding.scalars(|t, u| [t.inverse().expect("t is not zero"), u]);
        Zeroizing::new(cpu.multiply_in_g1(&points, scalars.as_flattened()))
    };
    let parts_of_b = || {
        let points = affine_pairs(sums, |sums| [sums.b + key.beta_g2, key.delta_g2.into()]);
        let scalars = blinding.scalars(|t, u| [t, t * u]);
        Zeroizing::new(cpu.multiply_in_g2(&points, scalars.as_flattened()))
    };
    let (multiples_of_a, parts_of_b) = rayon::join(multiples_of_a, parts_of_b);

    let proofs = 0..sums.len();
    let b: Vec<G2Projective> = proofs.clone().map(|i| parts_of_b[2 * i] + parts_of_b[2 * i + 1]).collect();
    let c: Vec<G1Projective> =
        proofs.clone().map(|i| sums[i].l + sums[i].h + multiples_of_a[2 * i + 1]).collect();
    // The samples of a precomputed proof are secret even when blinded.
    let b = Zeroizing::new(CurveGroup::normalize_batch(&Zeroizing::new(b)));
    let c = Zeroizing::new(CurveGroup::normalize_batch(&Zeroizing::new(c)));
    Zeroizing::new(proofs.map(|i| (multiples_of_a[2 * i], b[i], c[i])).collect())
}
