//! What a proof is bound to, and for how long it is fresh.

use std::num::NonZeroU32;
use std::ops::RangeInclusive;

use ark_ff::PrimeField;

use super::message::epoch_bytes;
use super::time::SECOND;
use super::{RateLimitProof, RuleSet, Timestamp, WakuMessage};
use crate::hash::{hash_parts_to_field, shifted_keccak};
use crate::{Fr, RlnProof, hash_to_field, poseidon};

/// The mix plugin allows three of its epochs.
const MIX_TOLERANCE_SECONDS: u64 = 30;

/// How far a message's time may be from a node's clock.
const TOLERANCE_SECONDS: u64 = 20;

/// The same in nanoseconds. Only whole seconds are compared, so it ends just before the next one.
const TOLERANCE_NANOSECONDS: i64 = (TOLERANCE_SECONDS as i64 + 1) * SECOND - 1;

/// The order in which the external nullifier hashes its two parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum NullifierOrder {
    /// Waku's.
    #[default]
    EpochFirst,
    /// The order that [`RuleSet::Status`] has. Its other rules differ from Waku's too.
    IdentifierFirst,
}

impl NullifierOrder {
    /// The external nullifier of this epoch and application.
    pub fn external_nullifier(self, epoch: Fr, identifier: Fr) -> Fr {
        match self {
            Self::EpochFirst => poseidon([epoch, identifier]),
            Self::IdentifierFirst => poseidon([identifier, epoch]),
        }
    }
}

/// Why a message is not fresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Untimely {
    /// Its timestamp is too far from the clock.
    #[error("the timestamp is {} s {} the clock; {TOLERANCE_SECONDS} s are allowed", .seconds_ahead.unsigned_abs(),
            if *.seconds_ahead > 0 { "ahead of" } else { "behind" })]
    Timestamp {
        /// Negative if the message is old.
        seconds_ahead: i64,
    },
    /// Its epoch is not that of its timestamp, or too far from the clock's.
    #[error("the proof is for epoch {actual}, but the time is in epoch {expected}")]
    Epoch {
        /// The epoch of the timestamp, or of the clock.
        expected: u64,
        /// The proof's.
        actual: u64,
    },
}

/// What all nodes of a network must agree on. The default is the Waku Network's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rules {
    /// The rule set.
    pub set: RuleSet,
    /// The length of an epoch.
    pub epoch_seconds: NonZeroU32,
    /// The application. Each identifier gives a member a quota of its own, so only this one is accepted.
    /// For Status it is the hash of the name, and for rlnjs the integer, both little-endian.
    pub rln_identifier: [u8; 32],
    /// The order within the external nullifier.
    pub nullifier_order: NullifierOrder,
}

impl Default for Rules {
    fn default() -> Self {
        Self::new(RuleSet::default())
    }
}

impl Rules {
    /// With the set's usual epoch, and its usual identifier or else zeros.
    pub fn new(set: RuleSet) -> Self {
        Self {
            set,
            epoch_seconds: set.usual_epoch_seconds(),
            rln_identifier: set.usual_identifier().unwrap_or_default(),
            nullifier_order: match set {
                RuleSet::Status => NullifierOrder::IdentifierFirst,
                _ => NullifierOrder::EpochFirst,
            },
        }
    }

    /// The epoch of a moment. nwaku divides in floating point, which puts the last hundred
    /// nanoseconds or so of an epoch into the next.
    pub fn epoch_at(&self, time: Timestamp) -> u64 {
        let elapsed = time.0.saturating_sub(Timestamp::from_seconds(self.set.origin()).0);
        (elapsed as f64 / SECOND as f64 / f64::from(self.epoch_seconds.get())) as u64
    }

    /// When an epoch starts.
    pub fn start_of(&self, epoch: u64) -> Timestamp {
        let elapsed = epoch.saturating_mul(self.epoch_seconds.get().into());
        Timestamp::from_seconds(elapsed.saturating_add(self.set.origin()))
    }

    fn hash(&self, parts: &[&[u8]]) -> Fr {
        if self.set == RuleSet::Rlnjs { shifted_keccak(parts) } else { hash_parts_to_field(parts) }
    }

    /// The share's `x` for a message.
    pub fn signal(&self, message: &WakuMessage) -> Fr {
        let timestamp = message.timestamp.0.to_le_bytes();
        let timestamp = if self.set.covers_timestamp() { &timestamp[..] } else { &[] };
        self.hash(&[&message.payload, message.content_topic.as_bytes(), timestamp])
    }

    /// The share's `x` for a bare signal.
    pub fn hash_signal(&self, signal: &[u8]) -> Fr {
        self.hash(&[signal])
    }

    /// The leaf that stands where there is no member.
    pub fn empty_leaf(&self) -> Fr {
        if self.set != RuleSet::Rlnjs {
            return Fr::default();
        }
        let mut big_endian = self.rln_identifier;
        big_endian.reverse();
        shifted_keccak(&[&big_endian])
    }

    /// The epoch and the identifier as field elements.
    pub fn nullifier_parts(&self, epoch: u64) -> [Fr; 2] {
        let identifier = &self.rln_identifier;
        match self.set {
            RuleSet::Waku038 | RuleSet::Logos => {
                [hash_to_field(&epoch_bytes(epoch)), hash_to_field(identifier)]
            }
            RuleSet::Status => [hash_to_field(&epoch.to_le_bytes()), Fr::from_le_bytes_mod_order(identifier)],
            _ => [Fr::from(epoch), Fr::from_le_bytes_mod_order(identifier)],
        }
    }

    /// The external nullifier of an epoch.
    pub fn external_nullifier(&self, epoch: u64) -> Fr {
        let [epoch, identifier] = self.nullifier_parts(epoch);
        self.nullifier_order.external_nullifier(epoch, identifier)
    }

    /// A proof of this epoch, as a message carries it.
    pub fn rate_limit_proof(&self, RlnProof { proof, signals }: &RlnProof, epoch: u64) -> RateLimitProof {
        RateLimitProof {
            proof: *proof,
            root: signals.root,
            epoch,
            share: signals.share(),
            nullifier: signals.nullifier,
            rln_identifier: self.rln_identifier,
        }
    }

    /// How many epochs a message may be from the clock's. `None` where only the clock's error is allowed for.
    fn epoch_gap(&self) -> Option<u64> {
        let tolerance = match self.set {
            // A whole day to either side would let a member spend three quotas at once.
            RuleSet::Waku038 | RuleSet::Waku036 | RuleSet::Status => return None,
            RuleSet::Mix => MIX_TOLERANCE_SECONDS,
            _ => TOLERANCE_SECONDS,
        };
        Some((tolerance / u64::from(self.epoch_seconds.get())).max(1))
    }

    /// Whether a message with this timestamp and epoch is fresh at `now`.
    ///
    /// # Errors
    /// If it is not. The error says whether the timestamp or the epoch is at fault.
    pub fn check_time(&self, timestamp: Timestamp, epoch: u64, now: Timestamp) -> Result<(), Untimely> {
        if !self.set.covers_timestamp() {
            return self.check_epoch(epoch, now);
        }
        let seconds_ahead = timestamp.0.saturating_sub(now.0) / SECOND;
        if seconds_ahead.unsigned_abs() > TOLERANCE_SECONDS {
            return Err(Untimely::Timestamp { seconds_ahead });
        }
        let expected = self.epoch_at(timestamp);
        check_epoch(epoch, expected, expected..=expected)
    }

    /// Whether a message of this epoch can be fresh at `now`.
    ///
    /// # Errors
    /// If it cannot.
    pub fn check_epoch(&self, epoch: u64, now: Timestamp) -> Result<(), Untimely> {
        check_epoch(epoch, self.epoch_at(now), self.fresh_epochs(now))
    }

    /// The epochs of which a message can be fresh at `now`.
    pub fn fresh_epochs(&self, now: Timestamp) -> RangeInclusive<u64> {
        let newest = match self.epoch_gap() {
            Some(gap) => self.epoch_at(now) + gap,
            None => self.epoch_at(Timestamp(now.0.saturating_add(TOLERANCE_NANOSECONDS))),
        };
        self.oldest_fresh_epoch(now)..=newest
    }

    /// The earliest epoch of which a message can still be fresh at `now`.
    pub fn oldest_fresh_epoch(&self, now: Timestamp) -> u64 {
        match self.epoch_gap() {
            Some(gap) => self.epoch_at(now).saturating_sub(gap),
            None => self.epoch_at(Timestamp(now.0.saturating_sub(TOLERANCE_NANOSECONDS))),
        }
    }
}

fn check_epoch(actual: u64, expected: u64, allowed: RangeInclusive<u64>) -> Result<(), Untimely> {
    if !allowed.contains(&actual) {
        return Err(Untimely::Epoch { expected, actual });
    }
    Ok(())
}
