//! An identity, and where it is registered.

use ark_ff::BigInt;
use rlnx_protocol::{Identity, field};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::Password;

/// A place in a group. The texts stay as they were written, since the hash covers their spelling.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Membership {
    /// The chain's id. Current clients write it in decimal.
    pub chain_id: String,
    /// The contract's address.
    pub address: String,
    /// The index of the member's leaf.
    pub tree_index: u64,
}

impl Membership {
    /// The place at `tree_index` of this contract.
    pub fn new(chain_id: impl Into<String>, address: impl Into<String>, tree_index: u64) -> Self {
        Self { chain_id: chain_id.into(), address: address.into(), tree_index }
    }

    fn hasher(&self) -> Sha256 {
        Sha256::new_with_prefix(format!("{}{}{}", self.chain_id, self.address, self.tree_index))
    }

    /// The key under which nwaku and js-waku file it.
    pub fn hash(&self) -> String {
        hex::encode_upper(self.hasher().finalize())
    }
}

/// The stored commitment is not the Poseidon hash of the stored secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the credential can never prove: its commitment is not the Poseidon hash of its secret, as in those \
         from @waku/rln 0.1.5 to 0.1.9; register a new one"
)]
#[non_exhaustive]
pub struct CannotProve;

/// One decrypted entry of a keystore.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Credential {
    pub(crate) identity: Option<Identity>,
    pub(crate) commitment: BigInt<4>,
    pub(crate) membership: Membership,
    pub(crate) limit: Option<u64>,
}

impl Credential {
    /// With a quota of `limit` messages an epoch.
    pub fn new(identity: Identity, membership: Membership, limit: u64) -> Self {
        Self {
            commitment: identity.commitment().into(),
            identity: Some(identity),
            membership,
            limit: Some(limit),
        }
    }

    /// The identity.
    ///
    /// # Errors
    /// If the stored commitment is not the hash of the stored secret.
    pub fn identity(&self) -> Result<&Identity, CannotProve> {
        self.identity.as_ref().ok_or(CannotProve)
    }

    /// The stored commitment, in decimal. If the credential cannot prove, it may be no field element.
    pub fn commitment_text(&self) -> String {
        self.commitment.to_string()
    }

    /// Where it is registered.
    pub fn membership(&self) -> &Membership {
        &self.membership
    }

    /// The quota. Credentials from go-waku and from before RLN-V2 have none.
    pub fn user_message_limit(&self) -> Option<u64> {
        self.limit
    }

    /// A key that cannot be found by trying tree indices, as the keystore's specification
    /// recommends: the hash also covers the secret, the limit and a password of its own.
    pub fn hardened_hash(&self, membership_password: &Password) -> String {
        // A secret or a limit that the credential lacks is hashed as zero.
        let mut secret = Zeroizing::new([0; 32]);
        if let Some(identity) = &self.identity {
            *secret = field::to_le_bytes(*identity.secret().expose());
        }
        let mut hasher = self.membership.hasher();
        hasher.update(&secret[..]);
        hasher.update(self.limit.unwrap_or(0).to_le_bytes());
        hasher.update(membership_password.normalized().bytes());
        hex::encode_upper(hasher.finalize())
    }
}
