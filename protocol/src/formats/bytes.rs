//! Proofs as bytes.

use ark_bn254::{Fq, Fq2, G1Affine, G2Affine};
use ark_ff::{BigInt, BigInteger, PrimeField};
use ark_serialize::CanonicalDeserialize;

use super::{FormatError, Points};
use crate::{AnyProof, Fr, Proof, Signals, field};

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

fn from_big_endian(bytes: &[u8; 256]) -> Option<Points> {
    let coordinate = |index: usize| {
        let words: &[[u8; 8]] = bytes.as_chunks().0;
        Fq::from_bigint(BigInt(std::array::from_fn(|i| u64::from_be_bytes(words[4 * index + 3 - i]))))
    };
    let in_g1 = |first| Some(G1Affine::new_unchecked(coordinate(first)?, coordinate(first + 1)?));
    let pair = |first| Some(Fq2::new(coordinate(first + 1)?, coordinate(first)?));
    Some((in_g1(0)?, G2Affine::new_unchecked(pair(2)?, pair(4)?), in_g1(6)?))
}

impl Proof {
    /// From the 128 bytes of the Waku wire, or 256 uncompressed ones: big-endian, or arkworks'.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        if let Ok(compressed) = bytes.try_into() {
            return Ok(Self(compressed));
        }
        let bytes: &[u8; 256] = bytes.try_into().map_err(|_| FormatError::Length(bytes.len()))?;
        let checked = |points: Option<Points>| Self::from_points(points.ok_or(FormatError::Point)?);
        checked(from_big_endian(bytes))
            .or_else(|_| checked(Points::deserialize_uncompressed_unchecked(&bytes[..]).ok()))
    }
}

impl AnyProof {
    /// From any of zerokit's outputs for one message, or the 320 bytes of its six-signal circuit.
    pub fn from_zerokit(bytes: &[u8]) -> Result<Self, FormatError> {
        let is_sound = |proof: &[u8]| Points::deserialize_compressed(proof).is_ok();
        // Where the proof and the values start, and where each public input stands among those.
        let (proof, values, order): (usize, usize, &[usize]) = match (bytes.len(), bytes.first()) {
            (288, _) => (0, 128, &[3, 0, 4, 2, 1]),
            (320, _) => (0, 128, &[3, 0, 4, 2, 1, 5]),
            // Both forms of this length can have both bytes zero, but only one has its points in place.
            (289, Some(0)) if bytes[128] != 0 || !is_sound(bytes) => (1, 129, &[3, 0, 4, 2, 1]),
            (289, _) if bytes[128] == 0 => (0, 129, &[0, 1, 2, 3, 4]),
            (290, Some(0)) if bytes[129] == 0 => (1, 130, &[3, 0, 4, 2, 1]),
            (289 | 290, _) => return Err(FormatError::Version),
            (len, _) => return Err(FormatError::Length(len)),
        };
        let value = |place: &usize| {
            field::from_le_bytes(&bytes[values..].as_chunks().0[*place]).map_err(|_| FormatError::Value)
        };
        Ok(Self {
            proof: Proof::from_bytes(&bytes[proof..][..128])?,
            public_inputs: order.iter().map(value).collect::<Result<_, _>>()?,
        })
    }

    /// In another program's layout.
    pub fn to_bytes(&self, format: ByteFormat) -> Result<Vec<u8>, FormatError> {
        let signals = || {
            let inputs = self.public_inputs[..]
                .try_into()
                .map_err(|_| FormatError::InputCount(self.public_inputs.len()))?;
            Ok(Signals::from_public_inputs(inputs))
        };
        let bytes = |values: [Fr; 5]| values.map(field::to_le_bytes).concat();
        let values =
            || signals().map(|it: Signals| bytes([it.root, it.external_nullifier, it.x, it.y, it.nullifier]));
        let proof = &self.proof.0[..];
        Ok(match format {
            ByteFormat::Uncompressed => {
                let (a, b, c) = self.proof.points()?;
                [a.x, a.y, b.x.c1, b.x.c0, b.y.c1, b.y.c0, c.x, c.y]
                    .map(|it| it.into_bigint().to_bytes_be())
                    .concat()
            }
            ByteFormat::Zerokit288 => [proof, &values()?].concat(),
            ByteFormat::Zerokit289 => [&[0][..], proof, &values()?].concat(),
            ByteFormat::Zerokit290 => [&[0][..], proof, &[0], &values()?].concat(),
            ByteFormat::Zerokit3 => [proof, &[0], &bytes(signals()?.public_inputs())].concat(),
        })
    }
}
