//! Witnesses as zerokit takes them, with limits and ids as field elements and a byte for each turn of the path.
//!
//! Making one refuses what zerokit refuses. The rest of the checks come when it is proved, which is where zerokit
//! would give a proof that does not verify.

use ark_ff::{PrimeField, Zero};
use rlnx_protocol::{Fr, Identity, MerklePath, Secret, Spend};
use rlnx_prover::{PartialWitness, ProveError};
use zeroize::Zeroizing;

use crate::error::{Error, Result};

/// The inputs that no message changes.
#[derive(Clone, PartialEq)]
pub(crate) struct Member {
    secret: Secret,
    limit: Fr,
    siblings: Zeroizing<Vec<Fr>>,
    turns: Zeroizing<Vec<u8>>,
}

pub(crate) struct Witness {
    pub member: Member,
    id: Fr,
    pub x: Fr,
    external_nullifier: Fr,
}

fn small(name: &'static str, value: Fr) -> Result<u64> {
    let [lowest, higher @ ..] = value.into_bigint().0;
    if higher == [0; 3] { Ok(lowest) } else { Err(Error::bad(name, "must be below 2^64")) }
}

impl Member {
    pub fn new(secret: Secret, limit: Fr, siblings: &[Fr], turns: &[u8]) -> Result<Self> {
        if limit.is_zero() {
            return Err(Error::bad("the message limit", "must not be 0"));
        }
        if siblings.len() != turns.len() {
            let problem = format_args!("has {} elements and {} index bits", siblings.len(), turns.len());
            return Err(Error::bad("the path", problem));
        }
        Ok(Self { secret, limit, siblings: siblings.to_vec().into(), turns: turns.to_vec().into() })
    }

    pub fn with_message(self, id: Fr, x: Fr, external_nullifier: Fr) -> Result<Witness> {
        if id >= self.limit {
            return Err(ProveError::OverLimit.into());
        }
        Ok(Witness { member: self, id, x, external_nullifier })
    }

    /// As the prover takes it.
    pub fn partial(&self, id: Fr, external_nullifier: Fr) -> Result<PartialWitness> {
        if self.turns.iter().any(|turn| *turn > 1) {
            return Err(Error::bad("each of the path's index bits", "must be 0 or 1"));
        }
        let index = self.turns.iter().rev().fold(0, |index, turn| index << 1 | u64::from(*turn));
        Ok(PartialWitness {
            identity_secret: self.secret.clone(),
            spend: Spend::Id {
                limit: small("the message limit", self.limit)?,
                id: small("the message id", id)?,
            },
            path: MerklePath::new(index, self.siblings.to_vec())?,
            external_nullifier,
        })
    }
}

impl Witness {
    /// As the prover takes it, but for x.
    pub fn partial(&self) -> Result<PartialWitness> {
        self.member.partial(self.id, self.external_nullifier)
    }
}

/// What zerokit calls an extended key: the trapdoor, the nullifier, the secret and the commitment.
pub(crate) fn identity_values(identity: &Identity) -> Zeroizing<[Fr; 4]> {
    let (trapdoor, nullifier) = identity.parts().expect("a new identity is made from its parts");
    Zeroizing::new([
        *trapdoor.expose(),
        *nullifier.expose(),
        *identity.secret().expose(),
        identity.commitment(),
    ])
}
