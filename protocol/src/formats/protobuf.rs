//! Proofs that travel as protobuf, outside a Waku message.

use prost::Message;

use super::{FormatError, Labelled, proof_layouts};
use crate::waku::RateLimitProof;
use crate::{AnyProof, Fr, Signals, hash_to_field};

/// Status's `RlnProof`. Its sender is not covered by the proof.
#[derive(Message)]
struct StatusProof {
    #[prost(bytes = "vec", tag = "2")]
    tx_hash: Vec<u8>,
    #[prost(bytes = "vec", tag = "3")]
    proof: Vec<u8>,
    #[prost(uint64, optional, tag = "4")]
    epoch: Option<u64>,
}

#[derive(Message)]
struct StatusReply {
    #[prost(message, optional, tag = "1")]
    proof: Option<StatusProof>,
}

/// `None` if the bytes are not of this form.
type Read = fn(&[u8]) -> Option<Result<Labelled, FormatError>>;

pub(super) const FORMS: [(&str, Read); 2] = [("status", status), ("mix", mix)];

fn status(bytes: &[u8]) -> Option<Result<Labelled, FormatError>> {
    let alone = StatusProof::decode(bytes).ok().filter(|wire| !wire.proof.is_empty());
    let wire = alone.or_else(|| StatusReply::decode(bytes).ok()?.proof)?;
    let (labelled, _) = proof_layouts::read(&wire.proof, Some("zerokit-288")).ok()?;
    if labelled.proof.single()?.signals.x != hash_to_field(&wire.tx_hash) {
        return Some(Err(FormatError::Signal));
    }
    Some(Ok(Labelled { signal: Some(wire.tx_hash), epoch: wire.epoch, ..labelled }))
}

/// The mix plugin sends Waku's `RateLimitProof` without its identifier. Waku's own reads too.
fn mix(bytes: &[u8]) -> Option<Result<Labelled, FormatError>> {
    let (wire, has_identifier) = RateLimitProof::decode_bare(bytes).ok()?;
    let signals = Signals {
        root: wire.root,
        external_nullifier: Fr::default(),
        x: wire.share.x,
        y: wire.share.y,
        nullifier: wire.nullifier,
    };
    Some(Ok(Labelled {
        epoch: Some(wire.epoch),
        identifier: has_identifier.then_some(wire.rln_identifier),
        lacks_external_nullifier: true,
        ..AnyProof { proof: wire.proof, public_inputs: signals.public_inputs().into() }.into()
    }))
}
