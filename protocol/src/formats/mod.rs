//! The forms in which other software writes proofs.

mod bytes;
mod json;
pub mod snarkjs;

use ark_bn254::{G1Affine, G2Affine};
use ark_ec::AffineRepr;
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
pub use bytes::ByteFormat;

use crate::Proof;

/// Why a proof cannot be read from, or written in, another form. It reads as the end of a sentence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// No form has this length.
    #[error("must be 128 or 256 bytes, or one of zerokit's outputs of 288, 289, 290 or 320, not {0}")]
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
