//! The result of validating one message.

use rlnx_protocol::waku::{DecodeError, MAX_MESSAGE_BYTES, Untimely};
use rlnx_protocol::{Identity, field};
use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::{Earlier, Invalid};

/// A spam verdict must fit the 1 MiB of a record. It holds two signals, each encoded as hex twice.
pub(super) const MAX_SIGNAL_BYTES: usize = 120 << 10;

/// What to do with one message. It serialises to the JSON that `rlnx validate` writes, which for
/// spam holds the spammer's secret.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub enum Decision {
    /// From a member, within quota and not seen before.
    Accept,
    /// Its nullifier and share are those of an accepted message. Its proof may not have been checked.
    Duplicate,
    /// It breaks a rule.
    Reject(Rejection),
    /// A valid proof that reuses a nullifier with another share.
    Spam(Box<Spam>),
}

/// A member who went over quota.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Spam {
    /// The recovered secret and its commitment.
    pub identity: Identity,
    /// The earlier message and this one, from which anyone can recover the same.
    pub evidence: [Vec<u8>; 2],
}

impl Spam {
    /// From two verified messages under one nullifier, or `None` if their shares have the same `x`.
    pub fn recover(first: Earlier, second: Earlier) -> Option<Self> {
        let secret = first.share.recover_secret(&second.share)?;
        Some(Self { identity: Identity::from_secret(secret), evidence: [first.message, second.message] })
    }
}

/// The evidence reveals the secret, so it is left out as well.
impl std::fmt::Debug for Spam {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Spam").field("commitment", &self.identity.commitment()).finish_non_exhaustive()
    }
}

/// Why a message is rejected, in the order of the checks.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    /// It is larger than the network allows.
    #[error("the message has {0} bytes; the size limit is {MAX_MESSAGE_BYTES}")]
    TooLarge(usize),
    /// A signal is too long to be kept as evidence.
    #[error("the signal has {0} bytes; the size limit is {MAX_SIGNAL_BYTES}")]
    SignalTooLarge(usize),
    /// It does not decode.
    #[error(transparent)]
    Undecodable(DecodeError),
    /// It has no proof.
    #[error("the message carries no rate-limit proof")]
    NoProof,
    /// It is not fresh.
    #[error(transparent)]
    Untimely(Untimely),
    /// The record states another epoch than its proof has.
    #[error("the record says epoch {stated}, but its proof is for epoch {proved}")]
    MisstatedEpoch {
        /// The one beside the proof.
        stated: u64,
        /// The one in its external nullifier.
        proved: u64,
    },
    /// It is for another application.
    #[error("the RLN identifier is not this network's")]
    Identifier,
    /// A signal's proof is for another epoch, or another application.
    #[error("the external nullifier is not that of a current epoch of this network")]
    ExternalNullifier,
    /// Its root is not one of the group's.
    #[error("the root is not among the group's recent roots")]
    UnknownRoot,
    /// Its proof is for other content.
    #[error("the proof's signal is not the hash of this message")]
    Signal,
    /// Its proof is invalid.
    #[error(transparent)]
    Proof(Invalid),
}

impl Rejection {
    /// A name for the cause that never changes, for programs and metrics.
    pub fn code(&self) -> &'static str {
        match self {
            Self::TooLarge(_) | Self::SignalTooLarge(_) => "size",
            Self::Undecodable(_) => "decoding",
            Self::NoProof => "no-proof",
            Self::Untimely(Untimely::Timestamp { .. }) => "timestamp",
            Self::Untimely(_) | Self::MisstatedEpoch { .. } => "epoch",
            Self::Identifier => "identifier",
            Self::ExternalNullifier => "external-nullifier",
            Self::UnknownRoot => "root",
            Self::Signal => "signal",
            Self::Proof(_) => "proof",
        }
    }
}

impl Decision {
    /// `accept`, `duplicate`, `reject` or `spam`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Accept => "accept",
            Self::Duplicate => "duplicate",
            Self::Reject(_) => "reject",
            Self::Spam(_) => "spam",
        }
    }
}

impl Serialize for Decision {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("verdict", self.name())?;
        match self {
            Self::Accept | Self::Duplicate => {}
            Self::Reject(cause) => {
                object.serialize_entry("code", cause.code())?;
                object.serialize_entry("reason", &format_args!("{cause}"))?;
            }
            Self::Spam(spam) => {
                let secret = field::to_decimal(*spam.identity.secret().expose());
                let commitment = field::to_decimal(spam.identity.commitment());
                object.serialize_entry("identitySecret", &secret)?;
                object.serialize_entry("identityCommitment", &commitment)?;
                object.serialize_entry("evidence", &spam.evidence.each_ref().map(hex::encode))?;
            }
        }
        object.end()
    }
}

impl rlnx_text::Answer for Decision {
    fn unreadable(reason: String) -> serde_json::Value {
        serde_json::json!({"verdict": "reject", "code": "input", "reason": reason})
    }

    fn is_refusal(&self) -> bool {
        *self != Self::Accept
    }
}
