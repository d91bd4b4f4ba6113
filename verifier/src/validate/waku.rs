//! The checks of WAKU-RLN-RELAY.

use rlnx_protocol::waku::{MAX_MESSAGE_BYTES, RateLimitProof, RuleSet, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{AnyProof, Fr, Roots, Signals};

use super::Rejection;

pub(super) fn decode(bytes: &[u8]) -> Result<(WakuMessage, RateLimitProof), Rejection> {
    if bytes.len() > MAX_MESSAGE_BYTES {
        return Err(Rejection::TooLarge(bytes.len()));
    }
    let message = WakuMessage::decode(bytes).map_err(Rejection::Undecodable)?;
    let proof = message.rate_limit_proof.ok_or(Rejection::NoProof)?;
    Ok((message, proof))
}

/// Every check but the proof and the log.
pub(super) fn screen(
    bytes: &[u8],
    rules: &Rules,
    roots: &dyn Roots,
    now: Timestamp,
) -> Result<RateLimitProof, Rejection> {
    let (message, proof) = decode(bytes)?;
    rules.check_time(message.timestamp, proof.epoch, now).map_err(Rejection::Untimely)?;
    if proof.rln_identifier != rules.rln_identifier {
        Err(Rejection::Identifier)
    } else if !roots.is_recent(&proof.root) {
        Err(Rejection::UnknownRoot)
    } else if proof.share.x != rules.signal(&message) {
        Err(Rejection::Signal)
    } else {
        Ok(proof)
    }
}

/// The last public inputs: the external nullifier, or its parts where the circuit hashes them.
pub(super) fn scope(rules: &Rules, epoch: u64) -> Vec<Fr> {
    match rules.set {
        RuleSet::WakuV1 => rules.nullifier_parts(epoch).into(),
        _ => vec![rules.external_nullifier(epoch)],
    }
}

pub(super) fn statement(
    &RateLimitProof { proof, root, share, nullifier, .. }: &RateLimitProof,
    scope: &[Fr],
) -> AnyProof {
    let signals = Signals { root, external_nullifier: scope[0], x: share.x, y: share.y, nullifier };
    AnyProof { proof, public_inputs: [&signals.public_inputs(), &scope[1..]].concat() }
}
