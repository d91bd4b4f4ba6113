//! The four verification steps of 32/RLN-V1, for a signal with its proof beside it.

use rlnx_protocol::{AnyProof, Fr, MultiSignals, RlnProof, Roots, Share, SignalMessage, hash_to_field};

use super::Rejection;
use super::batch::Candidate;
use super::decision::MAX_SIGNAL_BYTES;
use crate::Invalid;

/// A proof's public values, whether its circuit has one slot or several.
struct PublicValues {
    root: Fr,
    external_nullifier: Fr,
    x: Fr,
    /// The nullifier and the share of each slot that is used.
    slots: Vec<(Fr, Share)>,
}

impl PublicValues {
    fn of(proof: &AnyProof) -> Result<Self, Invalid> {
        if let Some(RlnProof { signals, .. }) = proof.single() {
            return Ok(Self {
                root: signals.root,
                external_nullifier: signals.external_nullifier,
                x: signals.x,
                slots: vec![(signals.nullifier, signals.share())],
            });
        }
        let Some(signals) = MultiSignals::from_public_inputs(&proof.public_inputs) else {
            return Err(Invalid::InputCount { expected: 5, actual: proof.public_inputs.len() });
        };
        Ok(Self {
            root: signals.root,
            external_nullifier: signals.external_nullifier,
            x: signals.x,
            slots: signals.used_slots().collect(),
        })
    }
}

/// The first step, and what binds the proof to the group and to the signal. The other three, which
/// look for a duplicate, verify the proof and look for spam, are the same as for Waku's messages.
///
/// `epoch_of` gives the fresh epoch that has an external nullifier.
pub(super) fn precheck<'a>(
    message: &SignalMessage,
    epoch_of: impl Fn(Fr) -> Option<u64>,
    roots: &dyn Roots,
) -> Result<Candidate<'a>, Rejection> {
    let SignalMessage { signal, statement: proof, .. } = message;
    if signal.len() > MAX_SIGNAL_BYTES {
        return Err(Rejection::SignalTooLarge(signal.len()));
    }
    let values = PublicValues::of(proof).map_err(Rejection::Proof)?;
    let epoch = epoch_of(values.external_nullifier).ok_or(Rejection::ExternalNullifier)?;
    if values.slots.is_empty() {
        return Err(Rejection::NoProof);
    }
    if !roots.is_recent(&values.root) {
        return Err(Rejection::UnknownRoot);
    }
    if values.x != hash_to_field(signal) {
        return Err(Rejection::Signal);
    }
    let evidence = message.to_json().into_bytes();
    Ok(Candidate { proof: proof.clone(), epoch, slots: values.slots, message: evidence.into() })
}
