//! Proofs and partial proofs: their bytes and their values.

use std::sync::Arc;

use rlnx_protocol::formats::ByteFormat;
use rlnx_protocol::{Fr, RlnProof, Signals};
use rlnx_prover::MemberSums;

use super::abi::{CResult, CVec, Handle, Made, answer, handle, items, make};
use super::elements::{Element, element, value};
use crate::error::{Error, Result};
use crate::partial_proof;
use crate::proof::{POINTS_BYTES, SIGNALS_BYTES, read_points, read_signals, write};

/// The first byte of whatever is for the circuit with one message id.
const VERSION: u8 = 0;

/// The points and the signals, each after a version.
const PROOF_BYTES: usize = 1 + POINTS_BYTES + 1 + SIGNALS_BYTES;

pub(super) type PartialProof = Arc<MemberSums>;

fn after_version(bytes: &[u8]) -> Result<&[u8]> {
    match bytes {
        [VERSION, rest @ ..] => Ok(rest),
        [other, ..] => Err(Error::bad("the version byte", format_args!("is {other}, not {VERSION}"))),
        [] => Err(Error::bad("the version byte", "is missing")),
    }
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_proof_new(
    points: Option<&CVec<u8>>,
    root: Option<&Fr>,
    external_nullifier: Option<&Fr>,
    x: Option<&Fr>,
    y: Option<&Fr>,
    nullifier: Option<&Fr>,
) -> Made<RlnProof> {
    make(|| {
        let signals = Signals {
            root: value("root", root)?,
            external_nullifier: value("external_nullifier", external_nullifier)?,
            x: value("x", x)?,
            y: value("y", y)?,
            nullifier: value("nullifier", nullifier)?,
        };
        Ok(RlnProof { proof: read_points(items("groth16_bytes", points)?)?, signals })
    })
}

#[unsafe(no_mangle)]
extern "C" fn ffi_bytes_le_to_rln_proof(bytes: Option<&CVec<u8>>) -> Made<RlnProof> {
    make(|| {
        let bytes = items("bytes", bytes)?;
        if bytes.len() != PROOF_BYTES {
            return Err(Error::length("the proof", PROOF_BYTES, bytes.len()));
        }
        let (points, rest) = after_version(bytes)?.split_at(POINTS_BYTES);
        let signals = after_version(rest)?.try_into().expect("the length was checked");
        Ok(RlnProof { proof: read_points(points)?, signals: read_signals(signals)? })
    })
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_proof_to_bytes_le(proof: Handle<'_, RlnProof>) -> CResult<CVec<u8>> {
    answer(|| Ok(write(*handle("proof", proof)?, ByteFormat::Zerokit290).into()))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_proof_free(_proof: Option<Box<RlnProof>>) {}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_proof_get_values(proof: Handle<'_, RlnProof>) -> Option<Box<Signals>> {
    Some(Box::new(handle("proof", proof).ok()?.signals))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_proof_values_get_root(values: Handle<'_, Signals>) -> Option<Box<Element>> {
    element(handle("values", values).ok()?.root)
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_proof_values_get_x(values: Handle<'_, Signals>) -> Option<Box<Element>> {
    element(handle("values", values).ok()?.x)
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_proof_values_get_external_nullifier(
    values: Handle<'_, Signals>,
) -> Option<Box<Element>> {
    element(handle("values", values).ok()?.external_nullifier)
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_proof_values_get_y(values: Handle<'_, Signals>) -> Made<Element> {
    make(|| Ok(handle("values", values)?.y.into()))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_proof_values_get_nullifier(values: Handle<'_, Signals>) -> Made<Element> {
    make(|| Ok(handle("values", values)?.nullifier.into()))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_proof_values_free(_values: Option<Box<Signals>>) {}

#[unsafe(no_mangle)]
extern "C" fn ffi_bytes_le_to_rln_partial_proof(bytes: Option<&CVec<u8>>) -> Made<PartialProof> {
    make(|| Ok(partial_proof::read(after_version(items("bytes", bytes)?)?)?.into()))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_partial_proof_to_bytes_le(partial: Handle<'_, PartialProof>) -> CResult<CVec<u8>> {
    answer(|| {
        let mut bytes = vec![VERSION];
        partial_proof::write(handle("partial_proof", partial)?, &mut bytes);
        Ok(bytes.into())
    })
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_partial_proof_free(_partial: Option<Box<PartialProof>>) {}
