//! A member's secret and the commitments to it.

use std::ops::Range;

use ark_ff::{BigInt, PrimeField};
use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rlnx_kernels::Wiped;
use sha3::{Digest, Keccak256};

use crate::hash::poseidon_many;
use crate::{Fr, RandomnessError, Secret, poseidon};

/// A member's identity. Waku's keystores hold the two values that its secret is hashed from, but
/// proving needs only the secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    parts: Option<(Secret, Secret)>,
    secret: Secret,
    commitment: Fr,
}

impl Identity {
    /// A new identity from the operating system's randomness.
    ///
    /// # Errors
    /// If the operating system gives no random bytes.
    pub fn random() -> Result<Self, RandomnessError> {
        Ok(Self::from_parts(Secret::random()?, Secret::random()?))
    }

    /// The identity with this secret.
    pub fn from_secret(secret: Secret) -> Self {
        Self { parts: None, commitment: poseidon([*secret.expose()]), secret }
    }

    /// The identity whose secret is the hash of these two.
    pub fn from_parts(trapdoor: Secret, nullifier: Secret) -> Self {
        let secret = Secret::new(poseidon([*trapdoor.expose(), *nullifier.expose()]));
        Self { parts: Some((trapdoor, nullifier)), ..Self::from_secret(secret) }
    }

    /// What zerokit's extended key generation makes of `seed`.
    pub fn from_seed(seed: &[u8]) -> Self {
        let mut rng = seeded_rng(seed);
        let trapdoor = sample_secret(&mut rng);
        let nullifier = sample_secret(&mut rng);
        Self::from_parts(trapdoor, nullifier)
    }

    /// What zerokit's simple key generation makes of `seed`.
    pub fn from_seed_simple(seed: &[u8]) -> Self {
        Self::from_secret(sample_secret(&mut seeded_rng(seed)))
    }

    /// The trapdoor and the nullifier, if the secret was made from them.
    pub fn parts(&self) -> Option<(&Secret, &Secret)> {
        self.parts.as_ref().map(|(trapdoor, nullifier)| (trapdoor, nullifier))
    }

    /// The secret that proofs are made with.
    pub fn secret(&self) -> &Secret {
        &self.secret
    }

    /// The public hash of the secret.
    pub fn commitment(&self) -> Fr {
        self.commitment
    }

    /// This member's leaf, with a quota of `limit` messages an epoch.
    pub fn leaf(&self, limit: u64) -> Fr {
        rate_commitment(self.commitment, limit)
    }

    /// The nullifier that this member's message has under each of these ids, in RLN-V2.
    pub fn nullifiers(&self, external_nullifier: Fr, ids: Range<u32>) -> Vec<Fr> {
        let mut inputs = Wiped::<[Fr; 3]>::new(ids.len());
        for (input, id) in inputs.iter_mut().zip(ids) {
            *input = [*self.secret.expose(), external_nullifier, Fr::from(id)];
        }
        // A slope and one share reveal the secret, so the slopes are wiped too.
        let mut slopes = Wiped::new(inputs.len());
        poseidon_many::<3>(inputs.as_flattened(), &mut slopes);
        let mut nullifiers = vec![Fr::default(); slopes.len()];
        poseidon_many::<1>(&slopes, &mut nullifiers);
        nullifiers
    }

    /// The nullifier of this member's one message in RLN-V1, which has no ids.
    pub fn nullifier_v1(&self, external_nullifier: Fr) -> Fr {
        let slope = Secret::new(poseidon([*self.secret.expose(), external_nullifier]));
        poseidon([*slope.expose()])
    }
}

/// The leaf of the member with this identity commitment and quota.
pub fn rate_commitment(commitment: Fr, limit: u64) -> Fr {
    poseidon([commitment, Fr::from(limit)])
}

/// The leaf for each of these limits, hashed side by side.
pub fn rate_commitments(commitment: Fr, limits: impl IntoIterator<Item = u64>) -> Vec<Fr> {
    let inputs: Vec<Fr> = limits.into_iter().flat_map(|limit| [commitment, Fr::from(limit)]).collect();
    let mut leaves = vec![Fr::default(); inputs.len() / 2];
    poseidon_many::<2>(&inputs, &mut leaves);
    leaves
}

fn seeded_rng(seed: &[u8]) -> ChaCha20Rng {
    ChaCha20Rng::from_seed(Keccak256::digest(seed).into())
}

/// Samples as arkworks does: 254 bits, again if they reach r, taken as the Montgomery form.
fn sample_secret(rng: &mut ChaCha20Rng) -> Secret {
    loop {
        let mut words: [u64; 4] = std::array::from_fn(|_| rng.next_u64());
        words[3] &= u64::MAX >> 2;
        if BigInt(words) < Fr::MODULUS {
            return Secret::new(Fr::new_unchecked(BigInt(words)));
        }
    }
}
