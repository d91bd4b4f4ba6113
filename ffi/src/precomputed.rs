//! Proofs that are made before their message exists.

use rlnx_protocol::field;
use rlnx_prover::{PrecomputedProof, ProveError};

use crate::boundary::{self, Output, guarded, handle};
use crate::prover::read;
use crate::{RlnxProved, RlnxProver, RlnxStatus, RlnxWitness};

/// A proof that lacks only its message's hash. It holds the member's secret, and is for one use.
#[derive(Debug)]
pub struct RlnxPrecomputed(PrecomputedProof);

/// Does all of a proof that does not depend on its message. The witness's `x` must be all zeros.
/// A witness that the circuit refuses is a bad argument.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_precompute(
    prover: *const RlnxProver,
    witness: *const RlnxWitness,
    out: *mut *mut RlnxPrecomputed,
) -> RlnxStatus {
    // SAFETY: the crate's rule, which holds for the pointer in the witness too.
    unsafe {
        boundary::create(out, || {
            let RlnxProver(prover) = handle("prover", prover)?;
            let witness = handle("witness", witness)?;
            if witness.x != [0; 32] {
                return Err((RlnxStatus::BadArgument, "`x` must be zero here, as finishing takes it".into()));
            }
            let witness = read(witness).map_err(RlnxStatus::BadArgument.with())?;
            prover.precompute(&witness.into()).map(RlnxPrecomputed).map_err(|error| {
                let status = match error {
                    ProveError::NotLinear => RlnxStatus::BadCircuit,
                    _ if error.is_about_the_witness() => RlnxStatus::BadArgument,
                    _ => RlnxStatus::Backend,
                };
                (status, error.to_string())
            })
        })
    }
}

/// Makes the proof for the 32 bytes of `x`, on this thread, which spends the witness's id. Unless a
/// pointer is bad, it frees `*precomputed` and sets that to null, even if `x` is refused.
/// Never finish a copy of the handle, or the same handle in both halves of a `fork`: two proofs from
/// one reveal the secret.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_precomputed_finish(
    precomputed: *mut *mut RlnxPrecomputed,
    x: *const u8,
    result: *mut RlnxProved,
) -> RlnxStatus {
    guarded(|| {
        // SAFETY: the crate's rule.
        let result = unsafe { Output::new("result", result, 1) }?;
        result.fill([RlnxProved::refused("the call failed")]);
        // SAFETY: the crate's rule.
        let x = unsafe { handle("x", x.cast::<[u8; 32]>()) }?;
        // SAFETY: the crate's rule.
        let RlnxPrecomputed(precomputed) = *unsafe { boundary::take("precomputed", precomputed) }?;

        let proof = match field::from_le_bytes(x).map(|x| precomputed.finish(x)) {
            Ok(Ok(proof)) => RlnxProved::with_proof(&proof),
            Ok(Err(error)) if error.is_about_the_witness() => RlnxProved::refused(error),
            Ok(Err(error)) => return Err((RlnxStatus::Backend, error.to_string())),
            Err(problem) => RlnxProved::refused(format_args!("`x` {problem}")),
        };
        result.fill([proof]);
        Ok(())
    })
}

/// Wipes and frees a precomputed proof that will not be finished. Null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_precomputed_free(precomputed: *mut RlnxPrecomputed) {
    // SAFETY: the crate's rule.
    unsafe { boundary::free(precomputed) }
}
