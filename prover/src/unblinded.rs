//! A proof before its randomness is added.

use ark_bn254::{Fr, G1Projective, G2Affine, G2Projective};
use ark_ec::CurveGroup;
use ark_ff::Field;
use ark_serialize::CanonicalSerialize;
use rlnx_circuits::ProvingKey;
use rlnx_protocol::{Proof, RandomnessError, Secret};

use crate::memo::WireSums;

/// The Groth16 proof with r = s = 0. It is a function of the witness alone and so hides nothing:
/// `blind` is the only way to get bytes from it.
pub(crate) struct Unblinded {
    /// A, B and, in the place of L, C.
    points: WireSums,
}

/// The factors t and u, neither of them zero.
pub(crate) struct Blinding {
    t: Secret,
    u: Secret,
}

impl Blinding {
    pub fn fresh() -> Result<Self, RandomnessError> {
        let nonzero = || loop {
            let value = Secret::random()?;
            if *value.expose() != Fr::default() {
                return Ok(value);
            }
        };
        Ok(Self { t: nonzero()?, u: nonzero()? })
    }
}

impl Unblinded {
    pub fn new(key: &ProvingKey, sums: &WireSums, quotient: &G1Projective) -> Self {
        let fixed = key.verifying_key();
        Self {
            points: WireSums { a: sums.a + fixed.alpha_g1, b: sums.b + fixed.beta_g2, l: sums.l + quotient },
        }
    }

    /// (A/t, t·(B + u·δ), C + u·A). A and B become uniform and independent, and they fix C, so this
    /// has the distribution of an ordinary proof without the key's copy of B in G1.
    pub fn blind(&self, delta: G2Affine, Blinding { t, u }: &Blinding) -> Proof {
        let WireSums { a, b, l: c } = &self.points;
        let t_inverse = Secret::new(t.expose().inverse().unwrap_or_default());
        let new_b: G2Projective = (delta * u.expose() + b) * t.expose();
        let in_g1 = G1Projective::normalize_batch(&[*a * t_inverse.expose(), *a * u.expose() + c]);
        let mut bytes = [0; 128];
        let written = (in_g1[0], new_b.into_affine(), in_g1[1]).serialize_compressed(&mut bytes[..]);
        written.expect("three compressed points take 128 bytes");
        Proof(bytes)
    }

    #[cfg(test)]
    pub fn points(&self) -> (G1Projective, G2Projective, G1Projective) {
        (self.points.a, self.points.b, self.points.l)
    }
}
