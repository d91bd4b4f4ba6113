//! The four verification steps of 32/RLN-V1, for a signal with its proof beside it.

use rlnx_protocol::{Fr, MultiSignals, Roots, SignalMessage, hash_to_field};

use super::Rejection;
use super::decision::MAX_SIGNAL_BYTES;
use super::judge::Candidate;
use crate::Invalid;

/// The first step, and what binds the proof to the group and to the signal. The other three, which
/// look for a duplicate, verify the proof and look for spam, are the same as for Waku's messages.
pub(super) fn screen<'a>(
    message: &SignalMessage,
    fresh_epochs: &[(Fr, u64)],
    roots: &dyn Roots,
) -> Result<Candidate<'a>, Rejection> {
    let SignalMessage { signal, statement, .. } = message;
    if signal.len() > MAX_SIGNAL_BYTES {
        return Err(Rejection::SignalTooLarge(signal.len()));
    }
    let (root, external_nullifier, x, slots) =
        match (statement.single(), MultiSignals::from_public_inputs(&statement.public_inputs)) {
            (Some(one), _) => (
                one.signals.root,
                one.signals.external_nullifier,
                one.signals.x,
                vec![(one.signals.nullifier, one.signals.share())],
            ),
            (_, Some(many)) => (many.root, many.external_nullifier, many.x, many.used_slots().collect()),
            _ => {
                return Err(Rejection::Proof(Invalid::InputCount {
                    expected: 5,
                    actual: statement.public_inputs.len(),
                }));
            }
        };
    let &(_, epoch) = fresh_epochs
        .iter()
        .find(|(fresh, _)| *fresh == external_nullifier)
        .ok_or(Rejection::ExternalNullifier)?;
    if slots.is_empty() {
        Err(Rejection::NoProof)
    } else if !roots.is_recent(&root) {
        Err(Rejection::UnknownRoot)
    } else if x != hash_to_field(signal) {
        Err(Rejection::Signal)
    } else {
        Ok(Candidate {
            statement: statement.clone(),
            epoch,
            slots,
            message: message.to_json().into_bytes().into(),
        })
    }
}
