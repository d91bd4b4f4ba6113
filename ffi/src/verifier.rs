//! Verifying.

use std::ffi::c_char;

use rlnx_protocol::{AnyProof, Proof, field};
use rlnx_verifier::{Invalid, Verdict, Verifier};

use crate::RlnxStatus;
use crate::boundary::{self, Outcome, Output, guarded, handle, items};

/// Verifies under one key. Any number of threads may use it at once.
#[derive(Debug)]
pub struct RlnxVerifier(Verifier);

/// A proof and its public values: the 288 bytes of zerokit's output. Values are little-endian.
#[repr(C)]
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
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
#[derive(Clone, Copy, Debug)]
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

impl RlnxVerdict {
    fn of(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Valid => Self::Valid,
            Verdict::Invalid(Invalid::InputCount { .. }) => Self::BadInputs,
            Verdict::Invalid(Invalid::Point(_) | Invalid::OutsideSubgroup) => Self::BadPoint,
            Verdict::Invalid(_) => Self::BadProof,
        }
    }
}

unsafe fn open(circuit_dir: *const c_char) -> Outcome<Verifier> {
    // SAFETY: the caller's.
    let Some(folder) = unsafe { boundary::circuit_folder(circuit_dir) }? else {
        return Ok(Verifier::builtin());
    };
    let key = folder.verifying_key().map_err(RlnxStatus::BadCircuit.with())?;
    Verifier::new(&key).map_err(RlnxStatus::BadCircuit.with())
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

/// `read` gives the `count` proofs, with `None` for one that has a value outside the field.
unsafe fn verify_into(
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
        let RlnxVerifier(verifier) = unsafe { handle("verifier", verifier) }?;
        let proofs = read()?;
        let readable: Vec<&AnyProof> = proofs.iter().flatten().collect();

        let mut verified = verifier.verify_batch(&readable).into_iter();
        let mut answers = Vec::with_capacity(count);
        for proof in &proofs {
            answers.push(match proof {
                Some(_) => RlnxVerdict::of(verified.next().expect("each readable proof has a verdict")),
                None => RlnxVerdict::BadInputs,
            });
        }
        verdicts.fill(answers);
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
    let parse = |proof: &RlnxProof| AnyProof::from_zerokit(bytemuck::bytes_of(proof)).ok();
    // SAFETY: the crate's rule.
    unsafe {
        verify_into(verifier, count, verdicts, || {
            Ok(items("proofs", proofs, count)?.iter().map(parse).collect())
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
    let len = 128 + 32 * usize::from(input_count);
    // SAFETY: the crate's rule.
    unsafe {
        verify_into(verifier, count, verdicts, || {
            Ok(items("records", records, len.saturating_mul(count))?.chunks(len).map(parse_record).collect())
        })
    }
}

/// `None` if a public input is outside the field.
fn parse_record(record: &[u8]) -> Option<AnyProof> {
    let (proof, inputs) = record.split_first_chunk()?;
    let (inputs, _) = inputs.as_chunks::<32>();
    let public_inputs = inputs.iter().map(field::from_le_bytes).collect::<Result<_, _>>().ok()?;
    Some(AnyProof { proof: Proof(*proof), public_inputs })
}
