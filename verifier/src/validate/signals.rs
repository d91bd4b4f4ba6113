//! The four verification steps of 32/RLN-V1, for a signal with its proof beside it.

use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_protocol::{AnyProof, Fr, MultiSignals, RlnProof, Roots, Share, SignalMessage};

use super::Rejection;
use super::batch::Candidate;
use super::decision::MAX_SIGNAL_BYTES;
use crate::Invalid;

/// A proof's public values, whether its circuit has one slot or several.
pub(super) struct PublicValues {
    pub root: Fr,
    pub external_nullifier: Fr,
    pub x: Fr,
    /// The nullifier and the share of each slot that is used.
    slots: Vec<(Fr, Share)>,
}

impl PublicValues {
    pub fn of(proof: &AnyProof) -> Result<Self, Invalid> {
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

/// The message's proof, with the external nullifier of its epoch where its form has none.
pub(super) fn completed(message: &SignalMessage, rules: &Rules) -> AnyProof {
    let mut proof = message.statement.clone();
    if let Some(epoch) = message.epoch.filter(|_| message.lacks_external_nullifier)
        && let Some(last) = proof.public_inputs.last_mut()
    {
        *last = rules.external_nullifier(epoch);
    }
    proof
}

/// The first step, and what binds the proof to the group and to the signal. The other three, which
/// look for a duplicate, verify the proof and look for spam, are the same as for Waku's messages.
///
/// `epoch_of` gives the fresh epoch that has an external nullifier.
pub(super) fn precheck<'a>(
    message: &SignalMessage,
    rules: &Rules,
    epoch_of: impl Fn(Fr) -> Option<u64>,
    roots: &dyn Roots,
    now: Timestamp,
) -> Result<Candidate<'a>, Rejection> {
    let signal = &message.signal;
    if signal.len() > MAX_SIGNAL_BYTES {
        return Err(Rejection::SignalTooLarge(signal.len()));
    }
    if let Some(epoch) = message.epoch.filter(|_| message.lacks_external_nullifier) {
        rules.check_epoch(epoch, now).map_err(Rejection::Untimely)?;
    }
    if message.rln_identifier.is_some_and(|stated| stated != rules.rln_identifier) {
        return Err(Rejection::Identifier);
    }
    let proof = completed(message, rules);
    let values = PublicValues::of(&proof).map_err(Rejection::Proof)?;
    let epoch = epoch_of(values.external_nullifier).ok_or(Rejection::ExternalNullifier)?;
    if let Some(stated) = message.epoch.filter(|stated| *stated != epoch) {
        return Err(Rejection::MisstatedEpoch { stated, proved: epoch });
    }
    if values.slots.is_empty() {
        return Err(Rejection::NoProof);
    }
    if !roots.is_recent(&values.root) {
        return Err(Rejection::UnknownRoot);
    }
    if values.x != rules.hash_signal(signal) {
        return Err(Rejection::Signal);
    }
    let evidence = SignalMessage::new(&signal[..], proof.clone()).to_json().into_bytes();
    Ok(Candidate { proof, epoch, slots: values.slots, message: evidence.into() })
}
