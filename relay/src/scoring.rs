//! Which refused messages count against a peer.
//!
//! A peer answers only for what it could have known. Otherwise one member could turn honest relays
//! against each other, with a message that some of them accept and others refuse.

use std::num::NonZeroUsize;
use std::time::Duration;

use libp2p::PeerId;
use lru::LruCache;
use prost::Message;
use rlnx_protocol::waku::{DecodeError, Untimely, WakuMessage};
use rlnx_protocol::{Fr, Share};
use rlnx_verifier::Rejection;

/// How far off a message's time may be when an honest relay sends it: the 20 s that relays allow, the
/// difference between two clocks, and the time on the way.
const EXCUSED_SECONDS: u64 = 60;

/// The pairs of peer and nullifier that are remembered, in about 7 MB. To forget one spares a penalty.
const REMEMBERED_SHARES: NonZeroUsize = NonZeroUsize::new(32_768).unwrap();

/// Whose score falls for a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blame {
    Nobody,
    /// Another peer may yet send the same bytes in good faith.
    ThisSender,
    /// No relay accepts these bytes, at any time.
    EverySender,
}

/// Who is to blame for a rejected message, which spent `waited` in our own gate.
pub(crate) fn blame(cause: &Rejection, data: &[u8], waited: Duration) -> Blame {
    match cause {
        Rejection::TooLarge(_)
        | Rejection::SignalTooLarge(_)
        | Rejection::NoProof
        | Rejection::Signal
        | Rejection::Proof(_) => Blame::EverySender,
        Rejection::Undecodable(error) if nwaku_refuses(error, data) => Blame::EverySender,
        Rejection::Untimely(untimely) if is_far_off(untimely, waited) => Blame::ThisSender,
        // The peer may have seen a root that we have not, or the reverse, and nwaku does not check the
        // RLN identifier. A cause that is not listed here is excused too.
        _ => Blame::Nobody,
    }
}

/// Whether nwaku, whose decoder is more lenient than ours, refuses these bytes too.
fn nwaku_refuses(error: &DecodeError, data: &[u8]) -> bool {
    match error {
        DecodeError::Missing(_) | DecodeError::Length { field: "meta", .. } => true,
        // nwaku takes a content topic that is not UTF-8, so only broken framing is a sure fault.
        // Decoding as the empty message checks just that.
        DecodeError::Protobuf(_) => <()>::decode(data).is_err(),
        // It pads or cuts the fields of a proof, and some releases reduce a number that is too large.
        _ => false,
    }
}

fn is_far_off(untimely: &Untimely, waited: Duration) -> bool {
    let distance = match *untimely {
        Untimely::Timestamp { seconds_ahead } => seconds_ahead.unsigned_abs(),
        // The gate does not know how long an epoch is, so it counts the least: one second.
        Untimely::Epoch { expected, actual } => expected.abs_diff(actual),
        _ => return false,
    };
    distance > EXCUSED_SECONDS + waited.as_secs()
}

/// The first share that each peer has sent under each nullifier.
pub(crate) struct SharesSent(LruCache<(PeerId, Fr), Share>);

impl SharesSent {
    pub fn new() -> Self {
        Self(LruCache::sparse(REMEMBERED_SHARES))
    }

    /// Records a message with a valid share. Returns whether the peer has sent another share under its
    /// nullifier, and so knew this one to be spam.
    pub fn record(&mut self, peer: PeerId, data: &[u8]) -> bool {
        let Ok(WakuMessage { rate_limit_proof: Some(proof), .. }) = WakuMessage::decode(data) else {
            return false;
        };
        let first_share = self.0.get_or_insert((peer, proof.nullifier), || proof.share);
        *first_share != proof.share
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_in_our_own_gate_is_not_held_against_the_sender() {
        let blame_for = |age: i64, waited| {
            let cause = Rejection::Untimely(Untimely::Timestamp { seconds_ahead: -age });
            blame(&cause, &[], Duration::from_secs(waited))
        };
        assert_eq!(blame_for(60, 0), Blame::Nobody);
        assert_eq!(blame_for(61, 0), Blame::ThisSender);
        assert_eq!(blame_for(90, 30), Blame::Nobody);
        assert_eq!(blame_for(91, 30), Blame::ThisSender);
    }

    #[test]
    fn an_epoch_that_has_just_expired_is_excused() {
        assert_eq!(blame(&Rejection::ExternalNullifier, &[], Duration::ZERO), Blame::Nobody);
    }
}
