//! The networks and releases whose rules are known.

use std::fmt;
use std::num::NonZeroU32;
use std::str::FromStr;

use crate::{field, hash_to_field};

/// Status counts its days from this second.
const STATUS_ORIGIN: u64 = 1_431_648_000;

/// The rules of a network, or of a range of nwaku's releases. Nothing on the wire tells them apart, so a
/// mismatch looks like a bad proof.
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
    /// Status Network: an epoch is a day, and the identifier is the hash of a name.
    Status,
    /// rlnjs 3, which has a signal hash and an empty leaf of its own.
    Rlnjs,
    /// The Logos module, whose external nullifier is that of nwaku 0.38.
    Logos,
    /// The mix plugin, whose epochs have 10 seconds.
    Mix,
}

impl RuleSet {
    /// Every rule set: Waku's, the newest first, and then the others.
    pub const ALL: &[Self] = &[
        Self::Waku038,
        Self::Waku036,
        Self::Waku030,
        Self::WakuV1,
        Self::Status,
        Self::Rlnjs,
        Self::Logos,
        Self::Mix,
    ];

    /// The name that `--rules` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Waku038 => "waku-0.38",
            Self::Waku036 => "waku-0.36",
            Self::Waku030 => "waku-0.30",
            Self::WakuV1 => "waku-v1",
            Self::Status => "status",
            Self::Rlnjs => "rlnjs",
            Self::Logos => "logos",
            Self::Mix => "mix",
        }
    }

    /// Whether its proofs travel in Waku messages, and not beside bare signals.
    pub fn is_waku(self) -> bool {
        matches!(self, Self::Waku038 | Self::Waku036 | Self::Waku030 | Self::WakuV1)
    }

    /// The identifier that its software uses unless told otherwise, if there is one.
    pub fn usual_identifier(self) -> Option<[u8; 32]> {
        match self {
            Self::Waku038 | Self::Waku036 | Self::Waku030 => {
                Some(*b"rln/waku-rln-relay/v2.0.0\0\0\0\0\0\0\0")
            }
            Self::WakuV1 => Some(hashed(b"zerokit/rln/010203040506070809")),
            Self::Status => Some(hashed(b"test-rln-identifier")),
            Self::Mix => Some(*b"mix-rln-spam-protection/v1\0\0\0\0\0\0"),
            Self::Rlnjs | Self::Logos => None,
        }
    }

    /// An identifier from 64 hex digits, or as the set's software spells it: a name for Status, and an
    /// integer for rlnjs. `None` if it is neither.
    pub fn parse_identifier(self, text: &str) -> Option<[u8; 32]> {
        let digits = if self == Self::Rlnjs { text } else { text.trim_start_matches("0x") };
        hex::FromHex::from_hex(digits).ok().or_else(|| match self {
            Self::Status => Some(hashed(text.as_bytes())),
            Self::Rlnjs => field::parse(text).ok().map(field::to_le_bytes),
            _ => None,
        })
    }

    pub(super) fn usual_epoch_seconds(self) -> NonZeroU32 {
        let seconds = match self {
            Self::Status => 86_400,
            Self::Mix => 10,
            _ => 600,
        };
        NonZeroU32::new(seconds).expect("none of them is 0")
    }

    /// The second at which epoch 0 starts.
    pub(super) fn origin(self) -> u64 {
        if self == Self::Status { STATUS_ORIGIN } else { 0 }
    }

    pub(super) fn covers_timestamp(self) -> bool {
        matches!(self, Self::Waku038 | Self::Waku036)
    }
}

fn hashed(name: &[u8]) -> [u8; 32] {
    field::to_le_bytes(hash_to_field(name))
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
