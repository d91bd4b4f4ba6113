//! What follows when a proof does not verify, or a device fails.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use rlnx_kernels::BackendError;
use rlnx_protocol::AnyProof;

use super::planner::Planned;
use super::{Pipeline, Summed, Task, UseCaches};
use crate::ProveError;
use crate::dispatch::Device;
use crate::queries::Queries;

/// A task whose proof did not verify.
pub(super) struct Failed {
    pub task: Task,
    /// What summed its terms. `None` for the CPU.
    pub device: Option<Arc<Device>>,
    /// Its plan started from one that failed too, so it says nothing of that device.
    pub is_inherited: bool,
}

pub(super) fn wrong_result() -> BackendError {
    BackendError::WrongResult("a proof does not verify".into())
}

impl Pipeline {
    /// On the CPU, with no memo.
    pub(super) fn sums_from_nothing(
        &self,
        queries: Arc<Queries>,
        tasks: Vec<Task>,
    ) -> Result<Summed, ProveError> {
        let Planned { plans, scalars, public_inputs } = self.plan(&queries, &tasks, UseCaches::No);
        let summing = self.dispatch.start_on_cpu(queries, plans);
        let (sums, sources) = self.dispatch.finish(summing).map_err(|fault| fault.error)?;
        Ok(Summed { tasks, scalars, public_inputs, sums, sources })
    }

    /// Proves once more from nothing: with no cache, on the CPU, and with the key's own bases loaded anew.
    pub(super) fn redo(&self, failed: Vec<Failed>) -> Result<Vec<Result<AnyProof, ProveError>>, ProveError> {
        if failed.is_empty() {
            return Ok(Vec::new());
        }
        for member in failed.iter().map(|it| it.task.member).collect::<HashSet<_>>() {
            self.drop_caches(member);
        }
        let first_tries: Vec<_> = failed.iter().map(|it| (it.device.clone(), it.is_inherited)).collect();
        let tasks: Vec<Task> = failed.into_iter().map(|it| it.task.with_all_wires(&self.circuit)).collect();
        let fresh_queries = self.dispatch.cpu().fresh_queries(self.circuit.key())?;
        let summed = self.sums_from_nothing(fresh_queries.clone(), tasks)?;
        let proofs = self.release.blind_and_verify(&summed.sums, &summed.public_inputs)?;

        // A witness that fails both times is at fault itself, and says nothing of the machine.
        let mut mended: Vec<_> =
            first_tries.into_iter().zip(&proofs).filter(|(_, it)| it.is_some()).map(|it| it.0).collect();
        if !mended.is_empty() {
            let count = mended.len();
            self.redone_proofs.fetch_add(count as u64, Ordering::Relaxed);
            // The fault may lie in anything that members share.
            self.caches.derivation.distrust();
            self.caches.prepared.forget_key_part();
            self.caches.subtrees.clear();
            self.dispatch.cpu().set_queries(fresh_queries);
            if self.dispatch.has_device_in_use() {
                if mended.iter().any(|(_, is_inherited)| !is_inherited) {
                    mended.retain(|(_, is_inherited)| !is_inherited);
                }
                let suspects: Vec<_> = mended.into_iter().map(|(device, _)| device).collect();
                self.retire(&suspects, wrong_result())?;
            } else if mended.iter().all(|(device, _)| device.is_none()) {
                tracing::error!(
                    "{count} proofs did not verify, and were made again; suspect this machine's memory"
                );
            }
        }

        let cause_of =
            |it: &Failed| if it.task.is_satisfying { wrong_result().into() } else { ProveError::Unsatisfied };
        let failed_again = self.remember_verified(summed, &proofs);
        let mut causes = failed_again.iter().map(cause_of);
        let or_cause =
            |proof: Option<AnyProof>| proof.ok_or_else(|| causes.next().expect("each has its task"));
        Ok(proofs.into_iter().map(or_cause).collect())
    }

    /// Caches carry a device's sums into later proofs, so they go with it.
    pub(super) fn retire(
        &self,
        suspects: &[Option<Arc<Device>>],
        fault: BackendError,
    ) -> Result<(), BackendError> {
        self.caches.clear_memos();
        self.dispatch.retire(suspects, fault)
    }
}
