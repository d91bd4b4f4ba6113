//! The one way from a witness to a proof:
//!
//! ```text
//! check inputs → wires → plan → sums → blind → verify → release
//! ```
//!
//! Only `planner` chooses among the caches, and only `Dispatch` among the backends.

mod planner;
mod precompute;
#[cfg(test)]
mod route_tests;
mod task;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use ark_bn254::Fr;
use rlnx_circuits::Circuit;
use rlnx_kernels::{BackendError, Wiped};
use rlnx_protocol::{AnyProof, AnyWitness, Secret};

use crate::derived::Derivation;
use crate::dispatch::{Dispatch, LoadedKey};
use crate::memo::{MemberKey, Memo, Memos};
use crate::plan::{Scalars, Sums};
use crate::precomputed::Stock;
use crate::prepared::{PreparedMembers, Tools};
use crate::queries::{Form, Queries};
use crate::release::Release;
use crate::rows::{RowSums, rows_of};
use crate::subtrees::{Neighbour, Subtrees};
use crate::{BackendStatus, ProveError, witness};
use planner::{Planned, Planner};
pub(crate) use task::Task;
use task::{Assignment, Inputs};

/// All that is kept from one proof for another.
pub(crate) struct Caches {
    pub memos: Memos,
    pub subtrees: Subtrees,
    pub prepared: PreparedMembers,
    pub stock: Stock,
    pub derivation: Derivation,
}

/// For each task, what the MSMs gave and what they were given.
struct Summed {
    sums: Vec<Sums>,
    scalars: Vec<Scalars>,
    public_inputs: Vec<Wiped<Fr>>,
}

/// What one pass down the pipeline gives.
struct Pass {
    summed: Summed,
    /// `None` where the proof does not verify.
    proofs: Vec<Option<AnyProof>>,
}

/// Whether plans may start from a cache.
#[derive(Clone, Copy, PartialEq)]
enum UseCaches {
    Yes,
    No,
}

pub(crate) struct Pipeline {
    circuit: Arc<Circuit>,
    row_sums: RowSums,
    caches: Caches,
    dispatch: Dispatch,
    release: Release,
    redone_proofs: AtomicU64,
}

fn wrong_result() -> BackendError {
    BackendError::WrongResult("a proof does not verify".into())
}

impl Pipeline {
    pub fn new(circuit: Arc<Circuit>, dispatch: Dispatch, caches: Caches) -> Self {
        Self {
            row_sums: RowSums::new(rows_of(circuit.key())),
            release: Release::new(dispatch.host(), circuit.key().verifying_key()),
            redone_proofs: AtomicU64::new(0),
            circuit,
            caches,
            dispatch,
        }
    }

    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    pub fn dispatch(&self) -> &Dispatch {
        &self.dispatch
    }

    pub fn caches(&self) -> &Caches {
        &self.caches
    }

    pub fn status(&self) -> BackendStatus {
        self.dispatch.status(self.redone_proofs.load(Ordering::Relaxed))
    }

    /// Returns once the derived bases are there, or cannot be had.
    pub fn derive(&self) {
        if self.dispatch.may_use_cpu() {
            self.caches.derivation.wait(Duration::MAX);
        }
    }

    pub fn build_tables(&self) {
        self.take_up_derived_bases(0);
        self.dispatch.warm_up();
    }

    /// Moves the CPU to the sparse form if the bases for that are there, and else counts these proofs
    /// towards them. A device keeps the plain form, in which it takes the transforms too.
    fn take_up_derived_bases(&self, proofs: usize) {
        let plain = self.dispatch.cpu().queries();
        if plain.form == Form::Plain
            && self.dispatch.may_use_cpu()
            && let Some(derived) = self.caches.derivation.for_proofs(proofs)
            && let Ok(sparse) =
                derived.queries(self.dispatch.host(), self.circuit.key().domain_size(), &plain)
        {
            self.dispatch.cpu().set_queries(sparse.into());
        }
    }

    pub fn work_ahead(&self, steps: usize) -> bool {
        let tools = Tools {
            circuit: &self.circuit,
            row_sums: &self.row_sums,
            queries: self.dispatch.cpu().queries(),
            derivation: &self.caches.derivation,
            cpu: self.dispatch.host(),
        };
        self.caches.prepared.advance(&tools, steps)
    }

    pub fn member_key(&self, identity_secret: &Secret) -> MemberKey {
        self.caches.memos.key(identity_secret)
    }

    pub fn forget(&self, identity_secret: &Secret) {
        self.drop_caches(self.member_key(identity_secret));
        // Wires from a file may be this member's.
        self.drop_caches(MemberKey::UNKNOWN);
    }

    fn drop_caches(&self, member: MemberKey) {
        self.caches.memos.forget(member);
        self.caches.subtrees.forget(member);
        self.caches.prepared.forget(member);
        self.caches.stock.forget(member);
    }

    /// Checks a message's witness and computes its wires.
    pub fn task(&self, witness: &AnyWitness, is_for_cpu: bool) -> Result<Task, ProveError> {
        let slots = witness::inputs(&self.circuit, witness)?;
        if is_for_cpu {
            self.caches.prepared.count_message(
                &self.circuit,
                self.member_key(&witness.identity_secret),
                &slots,
            );
        }
        self.task_from_inputs(witness, slots, is_for_cpu)
    }

    /// A prepared member's bases are on the CPU, so they count only for a batch that stays there.
    fn task_from_inputs(
        &self,
        witness: &AnyWitness,
        slots: Wiped<Fr>,
        is_for_cpu: bool,
    ) -> Result<Task, ProveError> {
        let graph = self.circuit.graph().ok_or(ProveError::NoGraph)?;
        let member = self.member_key(&witness.identity_secret);
        let prepared = if is_for_cpu { self.caches.prepared.get(graph, member, &slots) } else { None };
        let inputs = Inputs { slots: slots.into(), leaf_index: witness.path.index() };
        let assignment = Assignment::new(graph, inputs, prepared);
        Ok(Task { member, assignment, is_satisfying: self.circuit.is_builtin() })
    }

    /// Checks wires that another program has computed.
    pub fn task_from_wires(&self, wires: &[Fr]) -> Result<Task, ProveError> {
        witness::check_wires(&self.circuit, wires)?;
        let assignment = Assignment::Wires { wires: Wiped::from_slice(wires).into(), inputs: None };
        Ok(Task { member: MemberKey::UNKNOWN, assignment, is_satisfying: false })
    }

    /// One result for each task. `meanwhile` is called if the CPU would otherwise wait for a device.
    ///
    /// # Errors
    /// If no task gets a proof, for a cause that is none of theirs.
    pub fn prove(
        &self,
        tasks: Vec<Task>,
        meanwhile: &mut dyn FnMut(),
    ) -> Result<Vec<Result<AnyProof, ProveError>>, ProveError> {
        if tasks.is_empty() {
            return Ok(Vec::new());
        }
        let backend = self.choose_backend(tasks.len());
        let pass = match self.pass(&backend, &tasks, UseCaches::Yes, meanwhile) {
            Err(ProveError::Backend(fault)) => {
                self.retire(&backend, fault)?;
                self.pass(self.dispatch.cpu(), &tasks, UseCaches::No, &mut || ())?
            }
            pass => pass?,
        };
        let (proofs, failed) = self.remember_verified(tasks, pass);
        let mut redone = self.redo(&backend, failed)?.into_iter();
        let or_redone = |proof: Option<AnyProof>| match proof {
            Some(proof) => Ok(proof),
            None => redone.next().expect("each failed task is redone"),
        };
        Ok(proofs.into_iter().map(or_redone).collect())
    }

    fn choose_backend(&self, tasks: usize) -> Arc<LoadedKey> {
        let backend = self.dispatch.choose(tasks);
        if !backend.is_device() {
            self.take_up_derived_bases(tasks);
        }
        backend
    }

    fn plan(&self, queries: &Queries, tasks: &[Task], use_caches: UseCaches) -> Planned {
        let caches = (use_caches == UseCaches::Yes).then_some((&self.caches.memos, &self.caches.subtrees));
        Planner { circuit: &self.circuit, row_sums: &self.row_sums, queries, caches }.plan(tasks)
    }

    fn sum(
        &self,
        backend: &LoadedKey,
        tasks: &[Task],
        use_caches: UseCaches,
        meanwhile: &mut dyn FnMut(),
    ) -> Result<Summed, BackendError> {
        let queries = &*backend.queries();
        let Planned { plans, scalars, public_inputs } = self.plan(queries, tasks, use_caches);
        let sums = self.dispatch.sum(backend, queries, &plans, meanwhile)?;
        Ok(Summed { sums, scalars, public_inputs })
    }

    fn pass(
        &self,
        backend: &LoadedKey,
        tasks: &[Task],
        use_caches: UseCaches,
        meanwhile: &mut dyn FnMut(),
    ) -> Result<Pass, ProveError> {
        let summed = self.sum(backend, tasks, use_caches, meanwhile)?;
        let proofs = self.release.blind_and_verify(&summed.sums, &summed.public_inputs)?;
        Ok(Pass { summed, proofs })
    }

    /// Keeps the sums of a proof that has been verified, for later plans to start from.
    fn remember(&self, task: Task, scalars: Scalars, sums: &Sums) {
        let place = task.place(&self.circuit);
        let Assignment::Wires { inputs, .. } = task.assignment else { return };
        let sums = sums.linear_part();
        if let (Some(place), Some(Inputs { slots, .. })) = (place, inputs) {
            let neighbour = Neighbour { place, inputs: slots, form: scalars.form, sums: sums.clone() };
            self.caches.subtrees.put(task.member, neighbour);
        }
        self.caches.memos.put(task.member, Memo { scalars, sums, place });
    }

    /// Returns the proofs, and the tasks that got none.
    fn remember_verified(&self, tasks: Vec<Task>, pass: Pass) -> (Vec<Option<AnyProof>>, Vec<Task>) {
        let Pass { summed: Summed { sums, scalars, .. }, proofs } = pass;
        let mut failed = Vec::new();
        for (place, (task, scalars)) in tasks.into_iter().zip(scalars).enumerate() {
            match proofs[place] {
                Some(_) => self.remember(task, scalars, &sums[place]),
                None => failed.push(task),
            }
        }
        (proofs, failed)
    }

    /// Proves once more from nothing: with no cache, on the CPU, and with the key's own bases loaded anew.
    fn redo(
        &self,
        first_try: &Arc<LoadedKey>,
        tasks: Vec<Task>,
    ) -> Result<Vec<Result<AnyProof, ProveError>>, ProveError> {
        if tasks.is_empty() {
            return Ok(Vec::new());
        }
        for member in tasks.iter().map(|task| task.member).collect::<HashSet<_>>() {
            self.drop_caches(member);
        }
        let tasks: Vec<Task> = tasks.into_iter().map(|task| task.with_all_wires(&self.circuit)).collect();
        let fresh_key = self.dispatch.cpu().load_again(self.circuit.key())?;
        let pass = self.pass(&fresh_key, &tasks, UseCaches::No, &mut || ())?;

        // A witness that fails both times is at fault itself, and says nothing of the machine.
        let mended = pass.proofs.iter().flatten().count();
        if mended > 0 {
            self.redone_proofs.fetch_add(mended as u64, Ordering::Relaxed);
            // The fault may lie in anything that members share.
            self.caches.derivation.distrust();
            self.caches.prepared.forget_key_part();
            self.caches.subtrees.clear();
            self.dispatch.cpu().take_bases_of(&fresh_key);
            if self.dispatch.has_device_in_use() {
                self.retire(first_try, wrong_result())?;
            } else {
                tracing::error!(
                    "{mended} proofs did not verify, and were made again; suspect this machine's memory"
                );
            }
        }
        let (proofs, failed) = self.remember_verified(tasks, pass);
        let cause_of =
            |task: &Task| if task.is_satisfying { wrong_result().into() } else { ProveError::Unsatisfied };
        let mut causes = failed.iter().map(cause_of);
        let or_cause =
            |proof: Option<AnyProof>| proof.ok_or_else(|| causes.next().expect("each has its task"));
        Ok(proofs.into_iter().map(or_cause).collect())
    }

    /// Caches carry a device's sums into later proofs, so they go with it.
    fn retire(&self, backend: &Arc<LoadedKey>, fault: BackendError) -> Result<(), BackendError> {
        self.caches.memos.clear();
        self.caches.subtrees.clear();
        self.dispatch.retire(backend, fault)
    }
}
