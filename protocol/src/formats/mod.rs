//! The forms in which other software writes proofs, witnesses and messages.

mod bytes;
mod calldata;
mod envelope;
mod layout;
mod logos;
mod proof_layouts;
mod protobuf;
mod reader;
mod record;
pub mod snarkjs;
mod witness_layouts;

use ark_bn254::{G1Affine, G2Affine};
use ark_ec::AffineRepr;
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
pub use bytes::ByteFormat;
pub use reader::Reader;
pub(crate) use witness_layouts::from_byte_arrays;

use crate::{AnyProof, Fr, Proof};

/// Why a proof cannot be read from, or written in, another form. It reads as the end of a sentence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// No form has this length.
    #[error("must be 128 or 256 bytes, or a known form with its values such as zerokit's 288, not {0}")]
    Length(usize),
    /// The version byte is not that of a single message.
    #[error("has a version byte that is not 0")]
    Version,
    /// A coordinate is out of range, or a point is off its curve or infinite.
    #[error("has a point that is not on its curve")]
    Point,
    /// A public value is r or more.
    #[error("has a value that is not below the field's modulus r")]
    Value,
    /// The form is for another circuit.
    #[error("has {0} public inputs, and this form takes five")]
    InputCount(usize),
    /// The form that was named cannot have this length.
    #[error("has {0} bytes, which are not of the form that was named")]
    NotAsNamed(usize),
    /// The lists of a multi-message proof or witness do not fit together.
    #[error("has lists that are not one entry for each slot")]
    Slots,
    /// It carries a signal that was not proved.
    #[error("has a signal that does not hash to its x")]
    Signal,
    /// A witness's limit or id is no 64-bit number.
    #[error("has a limit or a message id of 2^64 or more")]
    Count,
    /// A witness's path is not a tree's.
    #[error("has a path that is not one sibling and one turn for each level")]
    Path,
    /// It is a witness of a circuit that rlnx has no inputs for.
    #[error("is for the six-signal circuit of zerokit 0.3, which rlnx proves only from a .wtns file")]
    SixSignals,
}

/// A proof, with what its form says beside it.
struct Labelled {
    proof: AnyProof,
    signal: Option<Vec<u8>>,
    epoch: Option<u64>,
    identifier: Option<[u8; 32]>,
    lacks_external_nullifier: bool,
    is_rlnjs: bool,
}

impl Labelled {
    /// Without the placeholder of an external nullifier, which no stated value may match.
    fn known_inputs(&self) -> &[Fr] {
        let inputs = &self.proof.public_inputs;
        &inputs[..inputs.len() - usize::from(self.lacks_external_nullifier)]
    }
}

impl From<AnyProof> for Labelled {
    fn from(proof: AnyProof) -> Self {
        Self {
            proof,
            signal: None,
            epoch: None,
            identifier: None,
            lacks_external_nullifier: false,
            is_rlnjs: false,
        }
    }
}

/// A, B and C of a Groth16 proof.
type Points = (G1Affine, G2Affine, G1Affine);

/// Refuses a point that is infinite or off its curve.
fn check_points((a, b, c): &Points) -> Result<(), FormatError> {
    let all_on_curve = a.is_on_curve() && b.is_on_curve() && c.is_on_curve();
    let any_infinite = a.is_zero() || b.is_zero() || c.is_zero();
    if !all_on_curve || any_infinite {
        return Err(FormatError::Point);
    }
    Ok(())
}

impl Proof {
    fn from_points(points: Points) -> Result<Self, FormatError> {
        // Compressing keeps only the sign of y, so it could turn a point off its curve into one on it.
        check_points(&points)?;
        let mut bytes = [0; 128];
        points.serialize_compressed(&mut bytes[..]).map_err(|_| FormatError::Point)?;
        Ok(Self(bytes))
    }

    fn points(&self) -> Result<Points, FormatError> {
        let points = Points::deserialize_compressed_unchecked(&self.0[..]).map_err(|_| FormatError::Point)?;
        check_points(&points)?;
        Ok(points)
    }
}
