//! A proof before its randomness is added.

use ark_bn254::{Fr, G1Projective, G2Affine, G2Projective};
use ark_ec::CurveGroup;
use ark_ff::{Field, Zero};
use ark_serialize::CanonicalSerialize;
use rlnx_circuits::ProvingKey;
use rlnx_kernels::{Cpu, Wiped};
use rlnx_protocol::{Proof, RandomnessError, Secret};
use zeroize::Zeroizing;

use crate::memo::WireSums;

/// The Groth16 proof with r = s = 0. It is a function of the witness alone and so hides nothing:
/// `blind` is the only way to get bytes from it.
pub(crate) struct Unblinded {
    /// A, B and, in the place of L, C.
    points: WireSums,
}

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
    pub fn fixed(factors: &[[u64; 2]]) -> Self {
        Self(Wiped::from_slice(&factors.iter().map(|pair| pair.map(Fr::from)).collect::<Vec<_>>()))
    }

    fn scalars(&self, of: impl Fn(Fr, Fr) -> [Fr; 2]) -> Wiped<[Fr; 2]> {
        let mut scalars = self.0.clone();
        scalars.iter_mut().for_each(|pair| *pair = of(pair[0], pair[1]));
        scalars
    }
}

impl Unblinded {
    pub fn new(key: &ProvingKey, sums: &WireSums, quotient: &G1Projective) -> Self {
        let fixed = key.verifying_key();
        Self {
            points: WireSums { a: sums.a + fixed.alpha_g1, b: sums.b + fixed.beta_g2, l: sums.l + quotient },
        }
    }

    #[cfg(test)]
    pub fn points(&self) -> (G1Projective, G2Projective, G1Projective) {
        (self.points.a, self.points.b, self.points.l)
    }
}

/// Two points for each proof, in affine form.
fn affine_pairs<P: CurveGroup>(
    proofs: &[Unblinded],
    pair: impl Fn(&WireSums) -> [P; 2],
) -> Zeroizing<Vec<P::Affine>> {
    let pairs = Zeroizing::new(proofs.iter().map(|proof| pair(&proof.points)).collect::<Vec<_>>());
    Zeroizing::new(P::normalize_batch(pairs.as_flattened()))
}

/// (A/t, t·B + tu·δ, C + u·A) for each. A and B become uniform and independent, and they fix C, so
/// this has the distribution of an ordinary proof without the key's copy of B in G1.
pub(crate) fn blind(cpu: Cpu, delta: G2Affine, proofs: &[Unblinded], blinding: &Blinding) -> Vec<Proof> {
    let (in_g1, in_g2) = rayon::join(
        || {
            let scalars = blinding.scalars(|t, u| [t.inverse().unwrap_or_default(), u]);
            Zeroizing::new(cpu.multiply_in_g1(&affine_pairs(proofs, |it| [it.a; 2]), scalars.as_flattened()))
        },
        || {
            let (points, scalars) =
                (affine_pairs(proofs, |it| [it.b, delta.into()]), blinding.scalars(|t, u| [t, t * u]));
            Zeroizing::new(cpu.multiply_in_g2(&points, scalars.as_flattened()))
        },
    );
    let b: Vec<G2Projective> = in_g2.chunks(2).map(|pair| pair[0] + pair[1]).collect();
    let c: Vec<G1Projective> =
        in_g1.chunks(2).zip(proofs).map(|(pair, proof)| proof.points.l + pair[1]).collect();
    let points = in_g1.chunks(2).zip(CurveGroup::normalize_batch(&b)).zip(CurveGroup::normalize_batch(&c));
    let encoded = points.map(|((pair, b), c)| {
        let mut bytes = [0; 128];
        (pair[0], b, c).serialize_compressed(&mut bytes[..]).expect("three compressed points take 128 bytes");
        Proof(bytes)
    });
    encoded.collect()
}
