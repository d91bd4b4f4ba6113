//! The forms in which other software writes proofs.

mod bytes;
mod json;
pub mod snarkjs;

use ark_bn254::{G1Affine, G2Affine};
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

type Points = (G1Affine, G2Affine, G1Affine);

impl Proof {
    /// Compressing keeps only the sign of y, so a point off its curve must not get that far.
    fn from_points(points: Points) -> Result<Self, FormatError> {
        use ark_ec::AffineRepr;
        let (a, b, c) = points;
        let is_sound = a.is_on_curve()
            && b.is_on_curve()
            && c.is_on_curve()
            && !(a.is_zero() || b.is_zero() || c.is_zero());
        let mut bytes = [0; 128];
        points
            .serialize_compressed(&mut bytes[..])
            .ok()
            .filter(|()| is_sound)
            .map(|()| Self(bytes))
            .ok_or(FormatError::Point)
    }

    fn points(&self) -> Result<Points, FormatError> {
        let points = Points::deserialize_compressed_unchecked(&self.0[..]).map_err(|_| FormatError::Point)?;
        Self::from_points(points).map(|_| points)
    }
}
