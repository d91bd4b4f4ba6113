//! Proofs as both releases of zerokit lay them out.

use ark_bn254::{G1Affine, G2Affine};
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
use rlnx_kernels::shortcuts::has_b_in_g2;
use rlnx_kernels::{Cpu, PointFault};
use rlnx_protocol::formats::ByteFormat;
use rlnx_protocol::{AnyProof, Proof, RlnProof, Signals, field};
use rlnx_verifier::Invalid;

use crate::error::{Error, Result};

pub(crate) const POINTS_BYTES: usize = 128;
pub(crate) const SIGNALS_BYTES: usize = 5 * 32;

/// Three points of their groups. Infinity is among those for zerokit, though no proof with it verifies.
pub(crate) fn read_points(bytes: &[u8]) -> Result<Proof> {
    let bytes: [u8; POINTS_BYTES] =
        bytes.try_into().map_err(|_| Error::length("the Groth16 proof", POINTS_BYTES, bytes.len()))?;
    let cpu = Cpu::detect();
    match cpu.decompress(&[&bytes])[0] {
        Ok(points) if has_b_in_g2(cpu, &points) => Ok(Proof(bytes)),
        Ok(_) => Err(Invalid::OutsideSubgroup.into()),
        Err(error) if error.fault == PointFault::Infinity => {
            with_infinity(&bytes).ok_or(Invalid::Point(error).into())
        }
        Err(error) => Err(Invalid::Point(error).into()),
    }
}

/// Infinity has many spellings, and is written back in one.
fn with_infinity(bytes: &[u8]) -> Option<Proof> {
    let points = <(G1Affine, G2Affine, G1Affine)>::deserialize_compressed(bytes).ok()?;
    let mut canonical = [0; POINTS_BYTES];
    points.serialize_compressed(&mut canonical[..]).ok()?;
    Some(Proof(canonical))
}

pub(crate) fn read_signals(bytes: &[u8; SIGNALS_BYTES]) -> Result<Signals> {
    let value = |place: usize, name| {
        field::from_le_bytes(&bytes.as_chunks().0[place]).map_err(|problem| Error::bad(name, problem))
    };
    Ok(Signals {
        root: value(0, "the root")?,
        external_nullifier: value(1, "the external nullifier")?,
        x: value(2, "x")?,
        y: value(3, "y")?,
        nullifier: value(4, "the nullifier")?,
    })
}

pub(crate) fn write(proof: RlnProof, format: ByteFormat) -> Vec<u8> {
    AnyProof::from(proof).to_bytes(format).expect("it has five public inputs")
}
