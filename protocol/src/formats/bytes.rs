//! Proofs as bytes.

use ark_bn254::{Fq, Fq2, G1Affine, G2Affine};
use ark_ff::{BigInt, BigInteger, PrimeField};
use ark_serialize::CanonicalDeserialize;

use super::{FormatError, Points};
use crate::{AnyProof, Fr, Proof, field};

const COMPRESSED_BYTES: usize = 128;
pub(super) const UNCOMPRESSED_BYTES: usize = 256;

/// The only version byte that is known: that of a proof for one message.
const VERSION: u8 = 0;

/// For each value on the wire, its index among the public inputs. The circuit's order is y, the root,
/// the nullifier, x and the external nullifier.
type WireOrder = &'static [usize];

/// zerokit 3 keeps the circuit's order.
const CIRCUIT_ORDER: WireOrder = &[0, 1, 2, 3, 4];

/// Earlier releases write the root, the external nullifier, x, y and the nullifier.
const ROOT_FIRST: WireOrder = &[1, 4, 3, 0, 2];

/// The six-signal circuit has the epoch in place of the external nullifier, and the identifier last.
const SIX_SIGNALS: WireOrder = &[1, 4, 3, 0, 2, 5];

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

/// One of zerokit's outputs: a compressed proof and then its values, each perhaps after a version byte.
#[derive(Clone, Copy)]
struct ZerokitLayout {
    version_before_proof: bool,
    version_before_values: bool,
    order: WireOrder,
}

impl ZerokitLayout {
    const PLAIN: Self = Self { version_before_proof: false, version_before_values: false, order: ROOT_FIRST };
    const SIX_SIGNALS: Self = Self { order: SIX_SIGNALS, ..Self::PLAIN };
    const VERSIONED: Self = Self { version_before_proof: true, ..Self::PLAIN };
    const RELEASE_2: Self = Self { version_before_values: true, ..Self::VERSIONED };
    const RELEASE_3: Self = Self { version_before_values: true, order: CIRCUIT_ORDER, ..Self::PLAIN };

    /// Tells the layout by the length and the version bytes.
    fn detect(bytes: &[u8]) -> Result<Self, FormatError> {
        match bytes.len() {
            288 => Ok(Self::PLAIN),
            289 => Self::detect_289(bytes),
            290 if bytes[0] == VERSION && bytes[1 + COMPRESSED_BYTES] == VERSION => Ok(Self::RELEASE_2),
            290 => Err(FormatError::Version),
            320 => Ok(Self::SIX_SIGNALS),
            len => Err(FormatError::Length(len)),
        }
    }

    /// Two layouts have 289 bytes: the version byte comes before the proof or after it.
    fn detect_289(bytes: &[u8]) -> Result<Self, FormatError> {
        let may_be_before = bytes[0] == VERSION;
        let may_be_after = bytes[COMPRESSED_BYTES] == VERSION;
        // A proof can start or end with a zero byte. Then the layout is the one whose points decode.
        if may_be_after && (!may_be_before || Points::deserialize_compressed(bytes).is_ok()) {
            Ok(Self::RELEASE_3)
        } else if may_be_before {
            Ok(Self::VERSIONED)
        } else {
            Err(FormatError::Version)
        }
    }

    /// `bytes` has the length of this layout.
    fn read(self, bytes: &[u8]) -> Result<AnyProof, FormatError> {
        let proof_start = usize::from(self.version_before_proof);
        let proof_end = proof_start + COMPRESSED_BYTES;
        let proof = Proof::from_bytes(&bytes[proof_start..proof_end])?;

        let values_start = proof_end + usize::from(self.version_before_values);
        let (values, _) = bytes[values_start..].as_chunks::<32>();
        let mut public_inputs = vec![Fr::default(); self.order.len()];
        for (value, &index) in values.iter().zip(self.order) {
            public_inputs[index] = field::from_le_bytes(value).map_err(|_| FormatError::Value)?;
        }
        Ok(AnyProof { proof, public_inputs })
    }

    fn write(self, proof: &AnyProof) -> Result<Vec<u8>, FormatError> {
        if proof.public_inputs.len() != self.order.len() {
            return Err(FormatError::InputCount(proof.public_inputs.len()));
        }
        let mut bytes = Vec::with_capacity(2 + COMPRESSED_BYTES + 32 * self.order.len());
        if self.version_before_proof {
            bytes.push(VERSION);
        }
        bytes.extend(proof.proof.0);
        if self.version_before_values {
            bytes.push(VERSION);
        }
        for &index in self.order {
            bytes.extend(field::to_le_bytes(proof.public_inputs[index]));
        }
        Ok(bytes)
    }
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

fn points_to_big_endian((a, b, c): Points) -> Vec<u8> {
    let coordinates = [a.x, a.y, b.x.c1, b.x.c0, b.y.c1, b.y.c0, c.x, c.y];
    coordinates.map(|coordinate| coordinate.into_bigint().to_bytes_be()).concat()
}

impl Proof {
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
        if let Some(points) = points_from_big_endian(bytes)
            && let Ok(proof) = Self::from_points(points)
        {
            return Ok(proof);
        }
        let points = Points::deserialize_uncompressed_unchecked(bytes).map_err(|_| FormatError::Point)?;
        Self::from_points(points)
    }
}

impl AnyProof {
    /// From any of zerokit's outputs for one message, or the 320 bytes of its six-signal circuit.
    ///
    /// # Errors
    /// If the length or a version byte is unknown, or a value is r or more.
    pub fn from_zerokit(bytes: &[u8]) -> Result<Self, FormatError> {
        ZerokitLayout::detect(bytes)?.read(bytes)
    }

    /// In another program's layout.
    ///
    /// # Errors
    /// For zerokit's layouts, if there are not five public inputs. For the uncompressed one, if a point does
    /// not decode.
    pub fn to_bytes(&self, format: ByteFormat) -> Result<Vec<u8>, FormatError> {
        match format {
            ByteFormat::Uncompressed => Ok(points_to_big_endian(self.proof.points()?)),
            ByteFormat::Zerokit288 => ZerokitLayout::PLAIN.write(self),
            ByteFormat::Zerokit289 => ZerokitLayout::VERSIONED.write(self),
            ByteFormat::Zerokit290 => ZerokitLayout::RELEASE_2.write(self),
            ByteFormat::Zerokit3 => ZerokitLayout::RELEASE_3.write(self),
        }
    }
}
