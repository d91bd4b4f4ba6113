//! Makes a proof zero-knowledge, by re-randomising the one with r = s = 0.
//!
//! That proof is a function of the witness alone and hides nothing, so this module is the only way
//! from sums to bytes. The method is in Baghery, Kohlweiss, Siim and Volkhov, "Another Look at
//! Extraction and Randomization of Groth's zk-SNARK", <https://eprint.iacr.org/2020/811>.

use ark_bn254::{Fr, G1Affine, G2Affine, G2Projective};
use ark_ec::CurveGroup;
use ark_ff::{Field, Zero};
use ark_serialize::CanonicalSerialize;
use rayon::prelude::*;
use rlnx_circuits::VerifyingKey;
use rlnx_kernels::shortcuts::comb_in_g2;
use rlnx_kernels::{Bases, Cpu, Wiped};
use rlnx_protocol::{Proof, RandomnessError, Secret};
use zeroize::Zeroizing;

use crate::plan::Sums;

/// The proofs that share their inversions.
const AT_ONCE: usize = 16;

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
}

/// Some scalars for each proof, from its t and u.
fn scalars<const N: usize>(factors: &[[Fr; 2]], of: impl Fn(Fr, Fr) -> [Fr; N]) -> Zeroizing<Vec<[Fr; N]>> {
    Zeroizing::new(factors.iter().map(|[t, u]| of(*t, *u)).collect())
}

/// The samples of a precomputed proof are secret even when blinded, so both forms are wiped.
fn affine<P: CurveGroup>(points: impl Iterator<Item = P>, len: usize) -> Zeroizing<Vec<P::Affine>> {
    let mut projective = Zeroizing::new(Vec::with_capacity(len));
    projective.extend(points);
    Zeroizing::new(P::normalize_batch(&projective))
}

pub(crate) fn encode(points: &ProofPoints) -> Proof {
    let mut bytes = [0; 128];
    points.serialize_compressed(&mut bytes[..]).expect("three compressed points take 128 bytes");
    Proof(bytes)
}

/// What blinding needs of a key.
pub(crate) struct Blinder {
    cpu: Cpu,
    alpha: G1Affine,
    beta: G2Affine,
    delta: Box<dyn Bases<G2Projective>>,
}

impl Blinder {
    pub fn new(cpu: Cpu, key: &VerifyingKey) -> Self {
        Self { cpu, alpha: key.alpha_g1, beta: key.beta_g2, delta: comb_in_g2(cpu, &[key.delta_g2]) }
    }

    /// From (A, B, C) to (A/t, t·B + tu·δ, C + u·A). A and B become uniform and independent, and they
    /// fix C, so this has the distribution of an ordinary proof without the key's copy of B in G1.
    pub fn rerandomise(&self, sums: &[Sums], blinding: &Blinding) -> Zeroizing<Vec<ProofPoints>> {
        assert_eq!(sums.len(), blinding.0.len(), "each proof has its factors");
        let mut proofs = Zeroizing::new(vec![ProofPoints::default(); sums.len()]);
        let runs =
            proofs.par_chunks_mut(AT_ONCE).zip(sums.par_chunks(AT_ONCE)).zip(blinding.0.par_chunks(AT_ONCE));
        runs.for_each(|((proofs, sums), factors)| self.rerandomise_run(sums, factors, proofs));
        proofs
    }

    fn rerandomise_run(&self, sums: &[Sums], factors: &[[Fr; 2]], proofs: &mut [ProofPoints]) {
        let multiples_of_a = || {
            let points = affine(sums.iter().flat_map(|sums| [sums.a + self.alpha; 2]), 2 * sums.len());
            let scalars = scalars(factors, |t, u| [t.inverse().expect("t is not zero"), u]);
            Zeroizing::new(self.cpu.multiply_in_g1(&points, scalars.as_flattened()))
        };
        let blinded_b = || {
            let points = affine(sums.iter().map(|sums| sums.b + self.beta), sums.len());
            let of_b =
                Zeroizing::new(self.cpu.multiply_in_g2(&points, scalars(factors, |t, _| [t]).as_flattened()));
            let products = scalars(factors, |t, u| [t * u]);
            let products: Vec<&[Fr]> = products.iter().map(|product| &product[..]).collect();
            let of_delta = Zeroizing::new(self.delta.msm(&products).expect("δ is one base"));
            affine(of_delta.iter().zip(of_b.iter()).map(|(of_delta, of_b)| *of_delta + of_b), sums.len())
        };
        let (multiples_of_a, b) = rayon::join(multiples_of_a, blinded_b);

        let c =
            affine((0..sums.len()).map(|i| sums[i].l + sums[i].h + multiples_of_a[2 * i + 1]), sums.len());
        for (i, proof) in proofs.iter_mut().enumerate() {
            *proof = (multiples_of_a[2 * i], b[i], c[i]);
        }
    }
}
