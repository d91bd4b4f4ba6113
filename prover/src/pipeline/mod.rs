//! The one way from a witness to a proof:
//!
//! ```text
//! check inputs → wires → plan → sums → blind → verify → release
//! ```
//!
//! Only `planner` chooses among the caches, and only `Dispatch` among the backends.

mod planner;
mod precompute;
mod redo;
#[cfg(test)]
mod route_tests;
mod task;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use ark_bn254::Fr;
use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_kernels::Wiped;
use rlnx_protocol::{AnyProof, AnyWitness, Secret};

use crate::derived::Derivation;
use crate::dispatch::{Dispatch, Source, Summing};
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
use task::{Assignment, Checked, Inputs};

/// All that is kept from one proof for another.
pub(crate) struct Caches {
    pub memos: Memos,
    pub subtrees: Subtrees,
    pub prepared: PreparedMembers,
    pub stock: Stock,
    pub derivation: Derivation,
}

impl Caches {
    fn clear_memos(&self) {
        self.memos.clear();
        self.subtrees.clear();
    }
}

/// Tasks that are planned, and whose sums are under way.
pub(crate) struct Started {
    tasks: Vec<Task>,
    scalars: Vec<Scalars>,
    public_inputs: Vec<Wiped<Fr>>,
    summing: Summing,
}

impl Started {
    /// If so, the CPU has time to start the next batch.
    pub fn is_on_a_device(&self) -> bool {
        self.summing.is_on_a_device()
    }
}

/// For each task, what the MSMs were given and what they gave.
struct Summed {
    tasks: Vec<Task>,
    scalars: Vec<Scalars>,
    public_inputs: Vec<Wiped<Fr>>,
    sums: Vec<Sums>,
    sources: Vec<Source>,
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
        self.caches.derivation.wait(Duration::MAX);
    }

    pub fn build_tables(&self) {
        self.take_up_derived_bases(0);
        self.dispatch.warm_up();
    }

    /// Moves to the sparse form if the bases for that are there, and else counts these proofs towards them.
    fn take_up_derived_bases(&self, proofs: usize) {
        let plain = self.dispatch.cpu().queries();
        if plain.form == Form::Plain
            && let Some(derived) = self.caches.derivation.for_proofs(proofs)
            && let Ok(sparse) =
                derived.queries(self.dispatch.host(), self.circuit.key().domain_size(), &plain)
        {
            self.dispatch.cpu().set_queries(sparse.into());
            // Their sums of L are of no use in the new form.
            self.caches.clear_memos();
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

    /// Checks messages' witnesses, and computes their wires.
    pub fn tasks(&self, witnesses: &[&AnyWitness]) -> Vec<Result<Task, ProveError>> {
        let check = |witness: &&AnyWitness| {
            let slots = witness::inputs(&self.circuit, witness)?;
            self.count_message(witness, &slots);
            self.checked(witness, slots)
        };
        self.assign(witnesses.par_iter().map(check).collect())
    }

    /// A prepared member's bases are on the CPU, so none is prepared where the CPU gets no share.
    fn count_message(&self, witness: &AnyWitness, slots: &[Fr]) {
        if self.dispatch.may_use_cpu() {
            self.caches.prepared.count_message(
                &self.circuit,
                self.member_key(&witness.identity_secret),
                slots,
            );
        }
    }

    fn checked(&self, witness: &AnyWitness, slots: Wiped<Fr>) -> Result<Checked, ProveError> {
        let graph = self.circuit.graph().ok_or(ProveError::NoGraph)?;
        let member = self.member_key(&witness.identity_secret);
        let prepared = self.caches.prepared.get(graph, member, &slots);
        Ok(Checked {
            member,
            prepared,
            inputs: Inputs { slots: slots.into(), leaf_index: witness.path.index() },
        })
    }

    /// A prepared member keeps its own route unless a device would be done with it sooner.
    fn assign(&self, checked: Vec<Result<Checked, ProveError>>) -> Vec<Result<Task, ProveError>> {
        let weights = |checked: &Result<Checked, ProveError>| {
            Some(checked.as_ref().ok()?.prepared.as_ref()?.weights(self.circuit.key().domain_size()))
        };
        let stays_on_cpu = self.dispatch.would_stay_on_cpu(&checked.iter().map(weights).collect::<Vec<_>>());
        let task = |(checked, stays_on_cpu): (Result<Checked, ProveError>, bool)| {
            let Checked { member, prepared, inputs } = checked?;
            let graph = self.circuit.graph().ok_or(ProveError::NoGraph)?;
            let assignment = Assignment::new(graph, inputs, prepared.filter(|_| stays_on_cpu));
            Ok(Task { member, assignment, is_satisfying: self.circuit.is_builtin() })
        };
        checked.into_par_iter().zip(stays_on_cpu).map(task).collect()
    }

    /// Checks wires that another program has computed.
    pub fn task_from_wires(&self, wires: &[Fr]) -> Result<Task, ProveError> {
        witness::check_wires(&self.circuit, wires)?;
        let assignment = Assignment::Wires { wires: Wiped::from_slice(wires).into(), inputs: None };
        Ok(Task { member: MemberKey::UNKNOWN, assignment, is_satisfying: false })
    }

    /// Plans the tasks, and hands each device its share.
    pub fn start(&self, tasks: Vec<Task>) -> Started {
        self.take_up_derived_bases(tasks.len());
        let queries = self.dispatch.cpu().queries();
        let Planned { plans, scalars, public_inputs } = self.plan(&queries, &tasks, UseCaches::Yes);
        Started { tasks, scalars, public_inputs, summing: self.dispatch.start(queries, plans) }
    }

    /// One result for each task.
    ///
    /// # Errors
    /// If no task gets a proof, for a cause that is none of theirs.
    pub fn finish(&self, started: Started) -> Result<Vec<Result<AnyProof, ProveError>>, ProveError> {
        let summed = self.sums(started)?;
        let proofs = self.release.blind_and_verify(&summed.sums, &summed.public_inputs)?;
        let failed = self.remember_verified(summed, &proofs);
        let mut redone = self.redo(failed)?.into_iter();
        let or_redone = |proof: Option<AnyProof>| match proof {
            Some(proof) => Ok(proof),
            None => redone.next().expect("each failed task is redone"),
        };
        Ok(proofs.into_iter().map(or_redone).collect())
    }

    fn plan(&self, queries: &Queries, tasks: &[Task], use_caches: UseCaches) -> Planned {
        let caches = (use_caches == UseCaches::Yes).then_some((&self.caches.memos, &self.caches.subtrees));
        Planner { circuit: &self.circuit, row_sums: &self.row_sums, queries, caches }.plan(tasks)
    }

    /// If a device fails, the CPU takes the whole batch.
    fn sums(&self, started: Started) -> Result<Summed, ProveError> {
        let Started { tasks, scalars, public_inputs, summing } = started;
        match self.dispatch.finish(summing) {
            Ok((sums, sources)) => Ok(Summed { tasks, scalars, public_inputs, sums, sources }),
            Err(fault) => {
                self.retire(&[fault.device], fault.error)?;
                self.sums_from_nothing(self.dispatch.cpu().queries(), tasks)
            }
        }
    }

    /// Keeps the sums of a proof that has been verified, for later plans to start from. Returns the memo that
    /// makes room for them.
    fn remember(&self, task: Task, scalars: Scalars, sums: &Sums) -> Option<Arc<Memo>> {
        let place = task.place(&self.circuit);
        let Assignment::Wires { inputs, .. } = task.assignment else { return None };
        let sums = sums.linear_part();
        if let (Some(place), Some(Inputs { slots, .. })) = (place, inputs) {
            let neighbour = Neighbour { place, inputs: slots, form: scalars.form, sums: sums.clone() };
            self.caches.subtrees.put(task.member, neighbour);
        }
        self.caches.memos.put(task.member, Memo { scalars, sums, place })
    }

    /// Returns the tasks that got no proof.
    fn remember_verified(&self, summed: Summed, proofs: &[Option<AnyProof>]) -> Vec<redo::Failed> {
        let Summed { tasks, scalars, sums, sources, .. } = summed;
        let mut failed = Vec::new();
        let mut displaced = Vec::new();
        for (place, ((task, scalars), source)) in tasks.into_iter().zip(scalars).zip(sources).enumerate() {
            if proofs[place].is_some() {
                displaced.extend(self.remember(task, scalars, &sums[place]));
            } else {
                let is_inherited = source.earlier.is_some_and(|earlier| proofs[earlier].is_none());
                failed.push(redo::Failed { task, device: source.device, is_inherited });
            }
        }
        // Wiping them would be most of the work that one thread does alone.
        displaced.into_par_iter().for_each(drop);
        failed
    }
}
