//! Verifying.

use std::ffi::c_char;

use rlnx_protocol::{AnyProof, Proof, field};
use rlnx_verifier::{Invalid, Verdict, Verifier};

use crate::RlnxStatus;
use crate::boundary::{self, Outcome, Output, guarded, items};

/// Verifies under one key. Any number of threads may use it at once.
pub struct RlnxVerifier(Verifier);

/// A proof and its public values: the 288 bytes of zerokit's output. Values are little-endian.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[allow(missing_docs)]
pub struct RlnxProof {
    pub proof: [u8; 128],
    pub root: [u8; 32],
    pub external_nullifier: [u8; 32],
    pub x: [u8; 32],
    pub y: [u8; 32],
    pub nullifier: [u8; 32],
}

/// The judgement of one proof. Compare it with `RLNX_VERDICT_VALID`; zeroed memory is not that.
#[repr(u32)]
#[derive(Clone, Copy)]
pub enum RlnxVerdict {
    /// The call failed before this proof was judged.
    Unjudged = 0,
    /// The proof holds for its public values.
    Valid = 1,
    /// A value is not below the field's modulus, or the key takes another number of them.
    BadInputs = 2,
    /// A point does not decode, or is outside its group.
    BadPoint = 3,
    /// The proof does not hold.
    BadProof = 4,
}

pub(crate) unsafe fn open(circuit_dir: *const c_char) -> Outcome<Verifier> {
    // SAFETY: the caller's.
    let Some(folder) = unsafe { boundary::circuit_folder(circuit_dir) }? else {
        return Ok(Verifier::builtin());
    };
    Verifier::new(&folder.verifying_key().map_err(RlnxStatus::BadCircuit.with())?)
        .map_err(RlnxStatus::BadCircuit.with())
}

/// Makes a verifier for the circuit in a folder, or for the Waku Network's if that is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_verifier_new(
    circuit_dir: *const c_char,
    out: *mut *mut RlnxVerifier,
) -> RlnxStatus {
    // SAFETY: the crate's rule.
    unsafe { boundary::create(out, || open(circuit_dir).map(RlnxVerifier)) }
}

/// Frees a verifier. Null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_verifier_free(verifier: *mut RlnxVerifier) {
    // SAFETY: the crate's rule.
    unsafe { boundary::free(verifier) }
}

unsafe fn judge(
    verifier: *const RlnxVerifier,
    count: usize,
    verdicts: *mut RlnxVerdict,
    read: impl FnOnce() -> Outcome<Vec<Option<AnyProof>>>,
) -> RlnxStatus {
    guarded(|| {
        // SAFETY: the caller's.
        let verdicts = unsafe { Output::new("verdicts", verdicts, count) }?;
        verdicts.fill(std::iter::repeat(RlnxVerdict::Unjudged));
        // SAFETY: the caller's.
        let (verifier, statements) = (&unsafe { items("verifier", verifier, 1) }?[0].0, read()?);
        let mut judged = verifier.verify_batch(&statements.iter().flatten().collect::<Vec<_>>()).into_iter();
        verdicts.fill(statements.iter().map(
            |statement| match statement.as_ref().and_then(|_| judged.next()) {
                Some(Verdict::Valid) => RlnxVerdict::Valid,
                None | Some(Verdict::Invalid(Invalid::InputCount { .. })) => RlnxVerdict::BadInputs,
                Some(Verdict::Invalid(Invalid::Point(_) | Invalid::OutsideSubgroup)) => RlnxVerdict::BadPoint,
                Some(Verdict::Invalid(_)) => RlnxVerdict::BadProof,
            },
        ));
        Ok(())
    })
}

/// Writes a verdict for each of `count` proofs. Whether the root is the group's, and x the
/// message's hash, is for the caller to check.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_verify_batch(
    verifier: *const RlnxVerifier,
    proofs: *const RlnxProof,
    count: usize,
    verdicts: *mut RlnxVerdict,
) -> RlnxStatus {
    let statement = |proof: &RlnxProof| AnyProof::from_zerokit(bytemuck::bytes_of(proof)).ok();
    // SAFETY: the crate's rule.
    unsafe {
        judge(verifier, count, verdicts, || {
            Ok(items("proofs", proofs, count)?.iter().map(statement).collect())
        })
    }
}

/// As `rlnx_verify_batch`, for any circuit. Each of the `count` records is a proof of 128 bytes and
/// then `input_count` public inputs of 32 little-endian bytes, in the circuit's order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_verify_records(
    verifier: *const RlnxVerifier,
    records: *const u8,
    input_count: u16,
    count: usize,
    verdicts: *mut RlnxVerdict,
) -> RlnxStatus {
    let (len, statement) = (128 + 32 * usize::from(input_count), |record: &[u8]| {
        let (proof, inputs) = record.split_first_chunk()?;
        Some(AnyProof {
            proof: Proof(*proof),
            public_inputs: inputs
                .as_chunks()
                .0
                .iter()
                .map(field::from_le_bytes)
                .collect::<Result<_, _>>()
                .ok()?,
        })
    });
    // SAFETY: the crate's rule.
    unsafe {
        judge(verifier, count, verdicts, || {
            Ok(items("records", records, len.saturating_mul(count))?.chunks(len).map(statement).collect())
        })
    }
}
