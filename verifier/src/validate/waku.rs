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
pub(super) fn precheck(
    bytes: &[u8],
    rules: &Rules,
    roots: &dyn Roots,
    now: Timestamp,
) -> Result<RateLimitProof, Rejection> {
    let (message, proof) = decode(bytes)?;
    rules.check_time(message.timestamp, proof.epoch, now).map_err(Rejection::Untimely)?;
    if proof.rln_identifier != rules.rln_identifier {
        return Err(Rejection::Identifier);
    }
    if !roots.is_recent(&proof.root) {
        return Err(Rejection::UnknownRoot);
    }
    if proof.share.x != rules.signal(&message) {
        return Err(Rejection::Signal);
    }
    Ok(proof)
}

/// The last public inputs: the external nullifier, or its parts where the circuit hashes them.
pub(super) fn epoch_inputs(rules: &Rules, epoch: u64) -> Vec<Fr> {
    match rules.set {
        RuleSet::WakuV1 => rules.nullifier_parts(epoch).into(),
        _ => vec![rules.external_nullifier(epoch)],
    }
}

/// A message's proof with its public inputs, of which [`epoch_inputs`] gives the last.
pub(super) fn with_public_inputs(proof: &RateLimitProof, epoch_inputs: &[Fr]) -> AnyProof {
    let signals = Signals {
        root: proof.root,
        external_nullifier: epoch_inputs[0],
        x: proof.share.x,
        y: proof.share.y,
        nullifier: proof.nullifier,
    };
    let public_inputs = [&signals.public_inputs(), &epoch_inputs[1..]].concat();
    AnyProof { proof: proof.proof, public_inputs }
}
