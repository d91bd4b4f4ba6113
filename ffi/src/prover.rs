//! Proving.

use std::ffi::c_char;
use std::fmt;

use rlnx_circuits::Circuit;
use rlnx_protocol::formats::ByteFormat;
use rlnx_protocol::{AnyProof, AnyWitness, MerklePath, Secret, Spend, field};
use rlnx_prover::Prover;

use crate::boundary::{self, Output, guarded, handle, items, reason};
use crate::{RlnxProof, RlnxStatus};

/// Proves for any number of members. Any number of threads may use it at once.
pub struct RlnxProver(pub(crate) Prover);

impl fmt::Debug for RlnxProver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RlnxProver").finish_non_exhaustive()
    }
}

/// What one proof is made from. Values are little-endian.
#[repr(C)]
pub struct RlnxWitness {
    /// The member's secret. The library wipes its copies; wipe this one.
    pub identity_secret: [u8; 32],
    /// The hash of the message.
    pub x: [u8; 32],
    /// The epoch and the application.
    pub external_nullifier: [u8; 32],
    /// The member's quota. 0 for RLN-V1.
    pub user_message_limit: u64,
    /// Below the limit. Two messages with one id under one external nullifier reveal the secret.
    pub message_id: u64,
    /// The index of the member's leaf.
    pub leaf_index: u64,
    /// `depth` siblings of 32 bytes, from the leaf's level up.
    pub path_elements: *const u8,
    /// The depth of the tree.
    pub depth: usize,
}

/// Shows only the public inputs.
impl fmt::Debug for RlnxWitness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RlnxWitness")
            .field("x", &self.x)
            .field("external_nullifier", &self.external_nullifier)
            .finish_non_exhaustive()
    }
}

/// The result for one witness.
#[repr(C)]
#[derive(Debug)]
pub struct RlnxProved {
    /// 1 if there is a proof, else 0.
    pub has_proof: u32,
    /// If there is none, why.
    pub reason: [c_char; 160],
    /// The proof.
    pub proof: RlnxProof,
}

impl RlnxProved {
    pub(crate) fn with_proof(proof: &AnyProof) -> Self {
        match proof.to_bytes(ByteFormat::Zerokit288) {
            Ok(bytes) => Self { has_proof: 1, reason: [0; 160], proof: bytemuck::pod_read_unaligned(&bytes) },
            Err(problem) => Self::refused(format_args!("the proof {problem}")),
        }
    }

    pub(crate) fn refused(cause: impl fmt::Display) -> Self {
        Self { has_proof: 0, reason: reason(cause), proof: bytemuck::Zeroable::zeroed() }
    }
}

pub(crate) unsafe fn read(witness: &RlnxWitness) -> Result<AnyWitness, String> {
    let element = |name, bytes| field::from_le_bytes(bytes).map_err(|problem| format!("`{name}` {problem}"));
    // SAFETY: the caller's.
    let siblings = unsafe { items("path_elements", witness.path_elements.cast::<[u8; 32]>(), witness.depth) }
        .map_err(|(_, cause)| cause)?;
    let siblings = siblings.iter().map(|bytes| element("path_elements", bytes)).collect::<Result<_, _>>()?;
    Ok(AnyWitness {
        identity_secret: Secret::new(element("identity_secret", &witness.identity_secret)?),
        spend: match (witness.user_message_limit, witness.message_id) {
            (0, 0) => Spend::Epoch,
            (limit, id) => Spend::Id { limit, id },
        },
        path: MerklePath::new(witness.leaf_index, siblings).map_err(|error| error.to_string())?,
        x: element("x", &witness.x)?,
        external_nullifier: element("external_nullifier", &witness.external_nullifier)?,
    })
}

/// Makes a prover for the circuit in a folder, or for the Waku Network's if that is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_prover_new(
    circuit_dir: *const c_char,
    out: *mut *mut RlnxProver,
) -> RlnxStatus {
    // SAFETY: the crate's rule.
    unsafe {
        boundary::create(out, || {
            let circuit = match boundary::circuit_folder(circuit_dir)? {
                Some(folder) => folder.circuit().map_err(RlnxStatus::BadCircuit.with())?,
                None => Circuit::builtin(),
            };
            let prover = Prover::builder(circuit).build().map_err(RlnxStatus::Backend.with())?;
            Ok(RlnxProver(prover))
        })
    }
}

/// Frees a prover, and wipes what it remembers of members. Null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_prover_free(prover: *mut RlnxProver) {
    // SAFETY: the crate's rule.
    unsafe { boundary::free(prover) }
}

/// Spends up to `steps` on a busy member, whose proofs are then two to three times as fast. A step
/// takes about as long as a proof. Sets `worked` to 1 if there was such work, and else to 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_prover_work_ahead(
    prover: *const RlnxProver,
    steps: usize,
    worked: *mut u32,
) -> RlnxStatus {
    guarded(|| {
        // SAFETY: the crate's rule.
        let worked = unsafe { Output::new("worked", worked, 1) }?;
        // SAFETY: the crate's rule.
        let RlnxProver(prover) = unsafe { handle("prover", prover) }?;
        worked.fill([u32::from(prover.work_ahead(steps))]);
        Ok(())
    })
}

/// Writes a result for each of `count` witnesses. A bad witness costs no other its proof.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_prove_batch(
    prover: *const RlnxProver,
    witnesses: *const RlnxWitness,
    count: usize,
    results: *mut RlnxProved,
) -> RlnxStatus {
    guarded(|| {
        // SAFETY: the crate's rule.
        let results = unsafe { Output::new("results", results, count) }?;
        results.fill(std::iter::repeat_with(|| RlnxProved::refused("the call failed")));
        // SAFETY: the crate's rule.
        let RlnxProver(prover) = unsafe { handle("prover", prover) }?;
        // SAFETY: the crate's rule.
        let witnesses = unsafe { items("witnesses", witnesses, count) }?;
        // SAFETY: the crate's rule holds for the pointer in each witness too.
        let witnesses: Vec<_> = witnesses.iter().map(|witness| unsafe { read(witness) }).collect();

        let readable: Vec<AnyWitness> = witnesses.iter().flatten().cloned().collect();
        let proofs = prover.prove_any(&readable);
        for result in &proofs {
            if let Err(error) = result
                && !error.is_about_the_witness()
            {
                return Err((RlnxStatus::Backend, error.to_string()));
            }
        }

        let mut proofs = proofs.into_iter();
        let mut answers = Vec::with_capacity(count);
        for witness in witnesses {
            answers.push(match witness {
                Err(cause) => RlnxProved::refused(cause),
                Ok(_) => match proofs.next().expect("each readable witness has a result") {
                    Ok(proof) => RlnxProved::with_proof(&proof),
                    Err(cause) => RlnxProved::refused(cause),
                },
            });
        }
        results.fill(answers);
        Ok(())
    })
}
