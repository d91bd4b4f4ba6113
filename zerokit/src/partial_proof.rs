//! Zerokit's partial proofs: a count, a byte for each wire, and four compressed points.

use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
use rlnx_prover::MemberSums;
use zeroize::Zeroizing;

use crate::error::{Error, Result};

const POINTS_BYTES: usize = 3 * 32 + 64;

/// Appends to `bytes` with one allocation, so that growing leaves no copy.
pub(crate) fn write(sums: &MemberSums, bytes: &mut Vec<u8>) {
    bytes.reserve_exact(size_of::<u64>() + sums.is_summed.len() + POINTS_BYTES);
    bytes.extend((sums.is_summed.len() as u64).to_le_bytes());
    bytes.extend(sums.is_summed.iter().copied().map(u8::from));
    sums.points.serialize_compressed(bytes).expect("a vector takes any bytes");
}

pub(crate) fn read(bytes: &[u8]) -> Result<MemberSums> {
    let damaged = |problem| Error::bad("the partial proof", problem);
    let (count, rest) = bytes.split_first_chunk().ok_or(damaged("is cut short"))?;
    let (mask, points) = rest.split_last_chunk::<POINTS_BYTES>().ok_or(damaged("is cut short"))?;
    if u64::from_le_bytes(*count) != mask.len() as u64 {
        return Err(damaged("does not have the length that its count of wires gives"));
    }
    if mask.iter().any(|byte| *byte > 1) {
        return Err(damaged("marks a wire with neither 0 nor 1"));
    }
    let points = CanonicalDeserialize::deserialize_compressed(&points[..])
        .map_err(|_| damaged("has a point outside its group"))?;
    Ok(MemberSums { is_summed: mask.iter().map(|byte| *byte == 1).collect(), points: Zeroizing::new(points) })
}
