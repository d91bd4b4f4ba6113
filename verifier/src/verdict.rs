//! The result of verifying one proof.

use rlnx_kernels::{Outcome, PointError};
use serde::ser::{Serialize, SerializeMap, Serializer};

/// Whether one proof is valid. It serialises to the JSON that `rlnx verify` writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Verdict {
    /// The proof holds for its public inputs.
    Valid,
    /// It does not.
    Invalid(Invalid),
}

/// Why a proof is invalid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Invalid {
    /// The claim is for a circuit of another shape.
    #[error("the proof has {actual} public inputs, but the key takes {expected}")]
    InputCount {
        /// What the key takes.
        expected: usize,
        /// What the claim has.
        actual: usize,
    },
    /// A point does not decode.
    #[error(transparent)]
    Point(PointError),
    /// B is on the twist, but not in G2.
    #[error("the proof's point B is outside the prime-order subgroup")]
    OutsideSubgroup,
    /// The pairing equation fails.
    #[error("the proof does not hold for these public inputs under this key")]
    Equation,
}

impl Verdict {
    pub(crate) fn of(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Holds => Self::Valid,
            Outcome::Fails => Self::Invalid(Invalid::Equation),
            Outcome::OutsideSubgroup => Self::Invalid(Invalid::OutsideSubgroup),
        }
    }
}

impl Serialize for Verdict {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        match self {
            Self::Valid => object.serialize_entry("verdict", "valid")?,
            Self::Invalid(reason) => {
                object.serialize_entry("verdict", "invalid")?;
                object.serialize_entry("reason", &format_args!("{reason}"))?;
            }
        }
        object.end()
    }
}

impl rlnx_text::Answer for Verdict {
    fn unreadable(reason: String) -> serde_json::Value {
        serde_json::json!({"verdict": "invalid", "reason": reason})
    }

    fn is_refusal(&self) -> bool {
        *self != Self::Valid
    }
}
