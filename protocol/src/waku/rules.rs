//! What a proof is bound to, and for how long it is fresh.

use std::fmt;
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::str::FromStr;

use ark_ff::PrimeField;

use super::message::epoch_bytes;
use super::time::SECOND;
use super::{Timestamp, WakuMessage};
use crate::hash::hash_parts_to_field;
use crate::{Fr, field, hash_to_field, poseidon};

/// The Waku Network's.
const DEFAULT_EPOCH_SECONDS: NonZeroU32 = NonZeroU32::new(600).unwrap();

/// How far a message's time may be from a node's clock.
const TOLERANCE_SECONDS: u64 = 20;

/// The same in nanoseconds. Only whole seconds are compared, so it ends just before the next one.
const TOLERANCE_NANOSECONDS: i64 = (TOLERANCE_SECONDS as i64 + 1) * SECOND - 1;

/// The rules of a range of nwaku's releases. Nothing on the wire tells them apart, so a mismatch
/// looks like a bad proof.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RuleSet {
    /// From 0.38: the epoch and the identifier are hashed before they enter the external nullifier.
    #[default]
    Waku038,
    /// 0.36 and 0.37: the proof covers the timestamp, which decides freshness.
    Waku036,
    /// 0.30 to 0.35: the proof covers payload and topic, and the epoch decides freshness.
    Waku030,
    /// Up to 0.29, and go-waku: as 0.30, with the six-signal RLN-V1 circuit and another key.
    WakuV1,
}

impl RuleSet {
    /// Every rule set, the newest first.
    pub const ALL: &[Self] = &[Self::Waku038, Self::Waku036, Self::Waku030, Self::WakuV1];

    /// The name that `--rules` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Waku038 => "waku-0.38",
            Self::Waku036 => "waku-0.36",
            Self::Waku030 => "waku-0.30",
            Self::WakuV1 => "waku-v1",
        }
    }

    fn covers_timestamp(self) -> bool {
        matches!(self, Self::Waku038 | Self::Waku036)
    }
}

impl fmt::Display for RuleSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for RuleSet {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        if let Some(set) = Self::ALL.iter().find(|set| set.name() == name) {
            return Ok(*set);
        }
        let names: Vec<&str> = Self::ALL.iter().map(|set| set.name()).collect();
        Err(format!("expected one of {}", names.join(", ")))
    }
}

/// The order in which the external nullifier hashes its two parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum NullifierOrder {
    /// Waku's.
    #[default]
    EpochFirst,
    /// Status Network's.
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
    /// With the set's usual identifier, and epochs of 600 seconds.
    pub fn new(set: RuleSet) -> Self {
        let rln_identifier = match set {
            RuleSet::WakuV1 => field::to_le_bytes(hash_to_field(b"zerokit/rln/010203040506070809")),
            _ => *b"rln/waku-rln-relay/v2.0.0\0\0\0\0\0\0\0",
        };
        let epoch_seconds = DEFAULT_EPOCH_SECONDS;
        Self { set, epoch_seconds, rln_identifier, nullifier_order: NullifierOrder::default() }
    }

    /// The epoch of a moment. nwaku divides in floating point, which puts the last hundred
    /// nanoseconds or so of an epoch into the next.
    pub fn epoch_at(&self, time: Timestamp) -> u64 {
        (time.0 as f64 / SECOND as f64 / f64::from(self.epoch_seconds.get())) as u64
    }

    /// When an epoch starts.
    pub fn start_of(&self, epoch: u64) -> Timestamp {
        Timestamp::from_seconds(epoch.saturating_mul(self.epoch_seconds.get().into()))
    }

    /// The share's `x` for a message.
    pub fn signal(&self, message: &WakuMessage) -> Fr {
        let timestamp = message.timestamp.0.to_le_bytes();
        let timestamp = if self.set.covers_timestamp() { &timestamp[..] } else { &[] };
        hash_parts_to_field(&[&message.payload, message.content_topic.as_bytes(), timestamp])
    }

    /// The epoch and the identifier as field elements.
    pub fn nullifier_parts(&self, epoch: u64) -> [Fr; 2] {
        let as_element =
            if self.set == RuleSet::Waku038 { hash_to_field } else { Fr::from_le_bytes_mod_order };
        [as_element(&epoch_bytes(epoch)), as_element(&self.rln_identifier)]
    }

    /// The external nullifier of an epoch.
    pub fn external_nullifier(&self, epoch: u64) -> Fr {
        let [epoch, identifier] = self.nullifier_parts(epoch);
        self.nullifier_order.external_nullifier(epoch, identifier)
    }

    /// How many epochs a message may be from the clock's, where the proof does not cover the timestamp.
    fn epoch_gap(&self) -> u64 {
        (TOLERANCE_SECONDS / u64::from(self.epoch_seconds.get())).max(1)
    }

    /// Whether a message with this timestamp and epoch is fresh at `now`.
    ///
    /// # Errors
    /// If it is not. The error says whether the timestamp or the epoch is at fault.
    pub fn check_time(&self, timestamp: Timestamp, epoch: u64, now: Timestamp) -> Result<(), Untimely> {
        if !self.set.covers_timestamp() {
            return check_epoch(epoch, self.epoch_at(now), self.epoch_gap());
        }
        let seconds_ahead = timestamp.0.saturating_sub(now.0) / SECOND;
        if seconds_ahead.unsigned_abs() > TOLERANCE_SECONDS {
            return Err(Untimely::Timestamp { seconds_ahead });
        }
        check_epoch(epoch, self.epoch_at(timestamp), 0)
    }

    /// The epochs of which a message can be fresh at `now`.
    pub fn fresh_epochs(&self, now: Timestamp) -> RangeInclusive<u64> {
        let newest = if self.set.covers_timestamp() {
            self.epoch_at(Timestamp(now.0.saturating_add(TOLERANCE_NANOSECONDS)))
        } else {
            self.epoch_at(now) + self.epoch_gap()
        };
        self.oldest_fresh_epoch(now)..=newest
    }

    /// The earliest epoch of which a message can still be fresh at `now`.
    pub fn oldest_fresh_epoch(&self, now: Timestamp) -> u64 {
        if self.set.covers_timestamp() {
            self.epoch_at(Timestamp(now.0.saturating_sub(TOLERANCE_NANOSECONDS)))
        } else {
            self.epoch_at(now).saturating_sub(self.epoch_gap())
        }
    }
}

fn check_epoch(actual: u64, expected: u64, allowed_gap: u64) -> Result<(), Untimely> {
    if actual.abs_diff(expected) > allowed_gap {
        return Err(Untimely::Epoch { expected, actual });
    }
    Ok(())
}
