//! A proof's points as bytes.

use ark_bn254::{Fq, Fq2, G1Affine, G2Affine};
use ark_ff::{BigInt, BigInteger, PrimeField};
use ark_serialize::CanonicalDeserialize;

use super::{FormatError, Points};
use crate::Proof;

pub(super) const UNCOMPRESSED_BYTES: usize = 256;

/// A layout of a proof, alone or with its five public values. Those are 32 little-endian bytes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ByteFormat {
    /// The 256 bytes of the early 17/WAKU-RLN-RELAY: x and y of A, B and C, big-endian, with the
    /// imaginary parts first, as Ethereum takes them too.
    Uncompressed,
    /// zerokit up to 1.0: the proof, the root, the external nullifier, x, y and the nullifier.
    Zerokit288,
    /// The same after a version byte.
    Zerokit289,
    /// zerokit 2: a version byte before the proof, and another before the values.
    Zerokit290,
    /// zerokit 3, also of 289 bytes: the proof, a tag, and the values in the circuit's order.
    Zerokit3,
}

/// `None` if the number is not below the base field's modulus.
fn coordinate_from_big_endian(bytes: &[u8; 32]) -> Option<Fq> {
    let (words, _) = bytes.as_chunks::<8>();
    let limbs = std::array::from_fn(|i| u64::from_be_bytes(words[3 - i]));
    Fq::from_bigint(BigInt(limbs))
}

/// Reads [`ByteFormat::Uncompressed`]. The points may be off their curves.
fn points_from_big_endian(bytes: &[u8]) -> Option<Points> {
    let (coordinates, _) = bytes.as_chunks::<32>();
    let coordinate = |index: usize| coordinate_from_big_endian(&coordinates[index]);
    let a = G1Affine::new_unchecked(coordinate(0)?, coordinate(1)?);
    let b_x = Fq2::new(coordinate(3)?, coordinate(2)?);
    let b_y = Fq2::new(coordinate(5)?, coordinate(4)?);
    let b = G2Affine::new_unchecked(b_x, b_y);
    let c = G1Affine::new_unchecked(coordinate(6)?, coordinate(7)?);
    Some((a, b, c))
}

impl Proof {
    /// From the 256 bytes of [`ByteFormat::Uncompressed`].
    pub(super) fn from_big_endian(bytes: &[u8]) -> Result<Self, FormatError> {
        Self::from_points(points_from_big_endian(bytes).ok_or(FormatError::Point)?)
    }

    pub(super) fn to_uncompressed(self) -> Result<Vec<u8>, FormatError> {
        let (a, b, c) = self.points()?;
        let coordinates = [a.x, a.y, b.x.c1, b.x.c0, b.y.c1, b.y.c0, c.x, c.y];
        Ok(coordinates.map(|coordinate| coordinate.into_bigint().to_bytes_be()).concat())
    }

    /// From the 128 bytes of the Waku wire, or 256 uncompressed ones: big-endian, or arkworks'.
    ///
    /// # Errors
    /// If the length is another, or an uncompressed point is infinite or off its curve. Compressed points
    /// are checked only when the proof is verified.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        if let Ok(compressed) = bytes.try_into() {
            return Ok(Self(compressed));
        }
        if bytes.len() != UNCOMPRESSED_BYTES {
            return Err(FormatError::Length(bytes.len()));
        }
        // Nothing marks the byte order, but points that are read in the wrong one are off their curves.
        if let Ok(proof) = Self::from_big_endian(bytes) {
            return Ok(proof);
        }
        let points = Points::deserialize_uncompressed_unchecked(bytes).map_err(|_| FormatError::Point)?;
        Self::from_points(points)
    }
}
