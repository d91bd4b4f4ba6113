//! The protobuf of a message and of its proof.

use prost::Message;
use rlnx_text::{InputError, Object};
use sha2::{Digest, Sha256};

use super::Timestamp;
use crate::{Fr, Proof, Share, field};

/// The Waku Network's limit on an encoded message: 150 KiB.
pub const MAX_MESSAGE_BYTES: usize = 153_600;

const MAX_META_BYTES: usize = 64;

/// Every field is optional here so that it is written even at its default, as nwaku demands of the
/// first two.
#[derive(Message)]
struct WireMessage {
    #[prost(bytes = "vec", optional, tag = "1")]
    payload: Option<Vec<u8>>,
    #[prost(string, optional, tag = "2")]
    content_topic: Option<String>,
    #[prost(uint32, optional, tag = "3")]
    version: Option<u32>,
    #[prost(sint64, optional, tag = "10")]
    timestamp: Option<i64>,
    #[prost(bytes = "vec", optional, tag = "11")]
    meta: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = "21")]
    rate_limit_proof: Option<Vec<u8>>,
    #[prost(bool, optional, tag = "31")]
    ephemeral: Option<bool>,
}

#[derive(Message)]
struct WireProof {
    #[prost(bytes = "vec", tag = "1")]
    proof: Vec<u8>,
    #[prost(bytes = "vec", tag = "2")]
    merkle_root: Vec<u8>,
    #[prost(bytes = "vec", tag = "3")]
    epoch: Vec<u8>,
    #[prost(bytes = "vec", tag = "4")]
    share_x: Vec<u8>,
    #[prost(bytes = "vec", tag = "5")]
    share_y: Vec<u8>,
    #[prost(bytes = "vec", tag = "6")]
    nullifier: Vec<u8>,
    #[prost(bytes = "vec", tag = "7")]
    rln_identifier: Vec<u8>,
}

/// Why bytes are no Waku message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The bytes are not protobuf of the right shape.
    #[error("the message does not decode: {0}")]
    Protobuf(String),
    /// A field that nwaku demands is absent.
    #[error("the message has no `{0}` field, which nwaku demands even when it is empty")]
    Missing(&'static str),
    /// A field is too short or too long.
    #[error("`{field}` has {actual} bytes where {expected} are allowed")]
    Length {
        /// The field's name in the protobuf.
        field: &'static str,
        /// The length that it must have, or at most may.
        expected: usize,
        /// The length that it has.
        actual: usize,
    },
    /// A number is too large: a second spelling of a value would be a second quota.
    #[error("`{0}` is out of range")]
    OutOfRange(&'static str),
}

/// What a message carries to show that it is within a member's quota.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RateLimitProof {
    /// The Groth16 proof.
    pub proof: Proof,
    /// The root that it was made under.
    pub root: Fr,
    /// The epoch's number.
    pub epoch: u64,
    /// The share of the sender's secret.
    pub share: Share,
    /// The internal nullifier.
    pub nullifier: Fr,
    /// The application's identifier.
    pub rln_identifier: [u8; 32],
}

/// A message of 14/WAKU2-MESSAGE.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WakuMessage {
    /// The content.
    pub payload: Vec<u8>,
    /// What applications filter by.
    pub content_topic: String,
    /// The payload's encryption scheme. The proof does not cover it.
    pub version: u32,
    /// When it was sent.
    pub timestamp: Timestamp,
    /// Up to 64 bytes for the application. The proof does not cover them.
    pub meta: Vec<u8>,
    /// The proof.
    pub rate_limit_proof: Option<RateLimitProof>,
    /// Store nodes drop it. The proof does not cover this.
    pub ephemeral: bool,
}

/// The bytes of a message, from a record that has them in hex under `message`.
///
/// # Errors
/// If the text is not a JSON object, or `message` is missing or is not hex.
pub fn message_from_json(text: &str) -> Result<Vec<u8>, InputError> {
    field::bytes_from_json(Object::parse(text)?.require("message")?)
}

pub(super) fn epoch_bytes(epoch: u64) -> [u8; 32] {
    field::to_le_bytes(epoch.into())
}

fn sized<const N: usize>(field: &'static str, bytes: &[u8]) -> Result<[u8; N], DecodeError> {
    bytes.try_into().map_err(|_| DecodeError::Length { field, expected: N, actual: bytes.len() })
}

fn decode<M: Message + Default>(bytes: &[u8]) -> Result<M, DecodeError> {
    M::decode(bytes).map_err(|error| DecodeError::Protobuf(error.to_string()))
}

/// The bytes of a message's proof, as they came.
pub(super) fn proof_field_of(message: &[u8]) -> Result<Vec<u8>, DecodeError> {
    Ok(decode::<WireMessage>(message)?.rate_limit_proof.unwrap_or_default())
}

impl RateLimitProof {
    fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::from_wire(&decode(bytes)?)
    }

    /// As `decode`, where the identifier may be absent. It also tells whether it was there.
    pub(crate) fn decode_bare(bytes: &[u8]) -> Result<(Self, bool), DecodeError> {
        let mut wire: WireProof = decode(bytes)?;
        let has_identifier = !wire.rln_identifier.is_empty();
        if !has_identifier {
            wire.rln_identifier = vec![0; 32];
        }
        Ok((Self::from_wire(&wire)?, has_identifier))
    }

    fn from_wire(wire: &WireProof) -> Result<Self, DecodeError> {
        let element = |name, bytes| {
            field::from_le_bytes(&sized(name, bytes)?).map_err(|_| DecodeError::OutOfRange(name))
        };
        let proof = Proof(sized("proof", &wire.proof)?);
        let epoch_field: [u8; 32] = sized("epoch", &wire.epoch)?;
        let epoch = u64::from_le_bytes(epoch_field.as_chunks().0[0]);
        if epoch_field[8..] != [0; 24] {
            return Err(DecodeError::OutOfRange("epoch"));
        }
        Ok(Self {
            proof,
            root: element("merkle_root", &wire.merkle_root)?,
            epoch,
            share: Share { x: element("share_x", &wire.share_x)?, y: element("share_y", &wire.share_y)? },
            nullifier: element("nullifier", &wire.nullifier)?,
            rln_identifier: sized("rln_identifier", &wire.rln_identifier)?,
        })
    }

    fn encode(&self) -> Vec<u8> {
        let wire = WireProof {
            proof: self.proof.0.into(),
            merkle_root: field::to_le_bytes(self.root).into(),
            epoch: epoch_bytes(self.epoch).into(),
            share_x: field::to_le_bytes(self.share.x).into(),
            share_y: field::to_le_bytes(self.share.y).into(),
            nullifier: field::to_le_bytes(self.nullifier).into(),
            rln_identifier: self.rln_identifier.into(),
        };
        wire.encode_to_vec()
    }
}

impl WakuMessage {
    /// A message with no timestamp and no proof yet.
    pub fn new(content_topic: impl Into<String>, payload: impl Into<Vec<u8>>) -> Self {
        Self { payload: payload.into(), content_topic: content_topic.into(), ..Self::default() }
    }

    /// From the bytes that are gossiped.
    ///
    /// # Errors
    /// If they are not protobuf, the payload or the content topic is absent, `meta` is too long, or a field
    /// of the proof has the wrong length or is out of range.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let wire: WireMessage = decode(bytes)?;
        let meta = wire.meta.unwrap_or_default();
        if meta.len() > MAX_META_BYTES {
            return Err(DecodeError::Length { field: "meta", expected: MAX_META_BYTES, actual: meta.len() });
        }
        // An empty proof field stands for no proof.
        let proof = wire.rate_limit_proof.filter(|bytes| !bytes.is_empty());
        Ok(Self {
            payload: wire.payload.ok_or(DecodeError::Missing("payload"))?,
            content_topic: wire.content_topic.ok_or(DecodeError::Missing("content_topic"))?,
            version: wire.version.unwrap_or_default(),
            timestamp: Timestamp(wire.timestamp.unwrap_or_default()),
            meta,
            rate_limit_proof: proof.as_deref().map(RateLimitProof::decode).transpose()?,
            ephemeral: wire.ephemeral.unwrap_or_default(),
        })
    }

    /// The bytes that nwaku writes for it.
    pub fn encode(&self) -> Vec<u8> {
        self.encode_with_proof_field(
            self.rate_limit_proof.as_ref().map(RateLimitProof::encode).unwrap_or_default(),
        )
    }

    pub(super) fn encode_with_proof_field(&self, proof: Vec<u8>) -> Vec<u8> {
        let wire = WireMessage {
            payload: Some(self.payload.clone()),
            content_topic: Some(self.content_topic.clone()),
            version: Some(self.version),
            timestamp: Some(self.timestamp.0),
            meta: Some(self.meta.clone()),
            rate_limit_proof: Some(proof),
            ephemeral: Some(self.ephemeral),
        };
        wire.encode_to_vec()
    }

    /// The length that it will be encoded to once it has a proof, and this timestamp.
    pub fn len_with_proof(&self, timestamp: Timestamp) -> usize {
        let zero = Fr::default();
        let proof = RateLimitProof {
            proof: Proof([0; 128]),
            root: zero,
            epoch: 0,
            share: Share { x: zero, y: zero },
            nullifier: zero,
            rln_identifier: [0; 32],
        };
        Self { timestamp, rate_limit_proof: Some(proof), ..self.clone() }.encode().len()
    }

    /// The hash by which store nodes and logs name it.
    pub fn hash(&self, pubsub_topic: &str) -> [u8; 32] {
        let parts = [pubsub_topic.as_bytes(), &self.payload, self.content_topic.as_bytes(), &self.meta];
        let hasher = parts.iter().fold(Sha256::new(), Sha256::chain_update);
        hasher.chain_update(self.timestamp.0.to_be_bytes()).finalize().into()
    }
}
