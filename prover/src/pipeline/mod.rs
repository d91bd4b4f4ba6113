//! The one way from a witness to a proof:
//!
//! ```text
//! check inputs → wires → plan → sums → blind → verify → release
//! ```
//!
//! Only `plan` knows of the caches, and only `Dispatch` of the backends.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ark_bn254::Fr;
use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_kernels::{BackendError, Wiped};
use rlnx_protocol::{AnyProof, AnyWitness, Secret};

use crate::dispatch::{Dispatch, LoadedKey};
use crate::memo::{self, MemberKey, Memo, Memos};
use crate::plan::{Plan, Start, Sums, Terms};
use crate::prepared::{PreparedMember, PreparedMembers, Tools};
use crate::release::Release;
use crate::rows::{RowSums, rows_of};
use crate::{BackendStatus, ProveError, witness};

/// A witness that has passed its checks.
pub(crate) struct Task {
    member: MemberKey,
    assignment: Assignment,
    /// Its checks were all of the circuit's constraints, so only the machine can make its proof fail.
    is_satisfying: bool,
}

enum Assignment {
    /// The value of every wire.
    Wires(Wiped<Fr>),
    /// Only the circuit's inputs, since a prepared member needs few of the wires.
    Prepared { member: Arc<PreparedMember>, inputs: Wiped<Fr> },
}

/// What one pass down the pipeline gives for each task.
struct Pass {
    sums: Vec<Sums>,
    /// `None` where the proof does not verify.
    proofs: Vec<Option<AnyProof>>,
}

/// Whether plans may start from a memo.
#[derive(Clone, Copy, PartialEq)]
enum UseMemos {
    Yes,
    No,
}

pub(crate) struct Pipeline {
    circuit: Arc<Circuit>,
    row_sums: RowSums,
    memos: Memos,
    prepared: PreparedMembers,
    dispatch: Dispatch,
    release: Release,
    redone_proofs: AtomicU64,
}

fn wrong_result() -> BackendError {
    BackendError::WrongResult("a proof does not verify".into())
}

impl Pipeline {
    pub fn new(circuit: Arc<Circuit>, dispatch: Dispatch, memos: Memos, prepared: PreparedMembers) -> Self {
        Self {
            row_sums: RowSums::new(rows_of(circuit.key())),
            release: Release::new(dispatch.host(), circuit.key().verifying_key()),
            redone_proofs: AtomicU64::new(0),
            circuit,
            memos,
            prepared,
            dispatch,
        }
    }

    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    pub fn dispatch(&self) -> &Dispatch {
        &self.dispatch
    }

    pub fn status(&self) -> BackendStatus {
        self.dispatch.status(self.redone_proofs.load(Ordering::Relaxed))
    }

    pub fn prepared_members(&self) -> usize {
        self.prepared.count()
    }

    pub fn work_ahead(&self, steps: usize) -> bool {
        let queries = self.dispatch.cpu().queries();
        let cpu = self.dispatch.host();
        self.prepared
            .advance(&Tools { circuit: &self.circuit, row_sums: &self.row_sums, queries, cpu }, steps)
    }

    pub fn forget(&self, identity_secret: &Secret) {
        self.drop_caches(self.memos.key(identity_secret));
        // Wires from a file may be this member's.
        self.drop_caches(MemberKey::UNKNOWN);
    }

    fn drop_caches(&self, member: MemberKey) {
        self.memos.forget(member);
        self.prepared.forget(member);
    }

    /// Checks a witness and computes its wires. A prepared member's bases are on the CPU, so they
    /// count only for a batch that stays there.
    pub fn task(&self, witness: &AnyWitness, is_for_cpu: bool) -> Result<Task, ProveError> {
        let graph = self.circuit.graph().ok_or(ProveError::NoGraph)?;
        let inputs = witness::inputs(&self.circuit, witness)?;
        let member = self.memos.key(&witness.identity_secret);
        let prepared =
            if is_for_cpu { self.prepared.count_message(&self.circuit, member, &inputs) } else { None };
        let assignment = match prepared {
            Some(member) => Assignment::Prepared { member, inputs },
            None => Assignment::Wires(witness::wires(graph, &inputs)),
        };
        Ok(Task { member, assignment, is_satisfying: self.circuit.is_builtin() })
    }

    /// Checks wires that another program has computed.
    pub fn task_from_wires(&self, wires: &[Fr]) -> Result<Task, ProveError> {
        witness::check_wires(&self.circuit, wires)?;
        let assignment = Assignment::Wires(Wiped::from_slice(wires));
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
        let backend = self.dispatch.choose(tasks.len());
        let pass = match self.pass(&backend, &tasks, UseMemos::Yes, meanwhile) {
            Err(ProveError::Backend(fault)) => {
                self.retire(&backend, fault)?;
                self.pass(self.dispatch.cpu(), &tasks, UseMemos::No, &mut || ())?
            }
            pass => pass?,
        };
        let (proofs, failed) = self.keep_memos(tasks, pass);
        let mut redone = self.redo(&backend, failed)?.into_iter();
        let or_redone = |proof: Option<AnyProof>| match proof {
            Some(proof) => Ok(proof),
            None => redone.next().expect("each failed task is redone"),
        };
        Ok(proofs.into_iter().map(or_redone).collect())
    }

    fn pass(
        &self,
        backend: &LoadedKey,
        tasks: &[Task],
        use_memos: UseMemos,
        meanwhile: &mut dyn FnMut(),
    ) -> Result<Pass, ProveError> {
        let (plans, public_inputs) = self.plan(tasks, use_memos);
        let sums = self.dispatch.sum(backend, &plans, meanwhile)?;
        let proofs = self.release.blind_and_verify(&sums, public_inputs)?;
        Ok(Pass { sums, proofs })
    }

    /// For each task its cheapest plan, and its public inputs.
    fn plan(&self, tasks: &[Task], use_memos: UseMemos) -> (Vec<Plan>, Vec<Vec<Fr>>) {
        // For each task with wires, the last such task of its member before it.
        let mut latest = HashMap::new();
        let mut predecessors = Vec::new();
        for (place, task) in tasks.iter().enumerate() {
            predecessors.push(task.wires().and_then(|wires| latest.insert(task.member, (place, wires))));
        }
        let key = self.circuit.key();
        let plan_one = |(task, predecessor): (&Task, Option<(usize, &[Fr])>)| {
            let wires = match &task.assignment {
                Assignment::Prepared { member, inputs } => return member.plan(&self.circuit, inputs),
                Assignment::Wires(wires) => wires,
            };
            let memo = || if use_memos == UseMemos::Yes { self.memos.get(task.member) } else { None };
            let (start, scalars) = if let Some((place, earlier)) = predecessor {
                (Start::Plan(place), memo::difference(wires, earlier))
            } else if let Some(memo) = memo() {
                (Start::Cached(memo.sums.clone()), memo::difference(wires, &memo.wires))
            } else {
                (Start::Zero, wires.clone())
            };
            let terms = Terms { wires: scalars, rows: self.row_sums.values(wires, key.domain_size()) };
            (Plan { start, terms, own_bases: None }, wires[1..key.public_wires()].to_vec())
        };
        tasks.par_iter().zip(predecessors).map(plan_one).unzip()
    }

    /// Keeps the sums of the proofs that verified. Returns the proofs, and the tasks that got none.
    fn keep_memos(&self, tasks: Vec<Task>, pass: Pass) -> (Vec<Option<AnyProof>>, Vec<Task>) {
        let mut failed = Vec::new();
        for ((task, sums), proof) in tasks.into_iter().zip(&pass.sums).zip(&pass.proofs) {
            if proof.is_none() {
                failed.push(task);
            } else if let Assignment::Wires(wires) = task.assignment {
                self.memos.put(task.member, Memo { wires, sums: sums.linear_part() });
            }
        }
        (pass.proofs, failed)
    }

    /// Proves once more from nothing: with no cache, on the CPU, and with the key's bases loaded anew.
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
        let pass = self.pass(&fresh_key, &tasks, UseMemos::No, &mut || ())?;

        // A witness that fails both times is at fault itself, and says nothing of the machine.
        let mended = pass.proofs.iter().flatten().count();
        if mended > 0 {
            self.redone_proofs.fetch_add(mended as u64, Ordering::Relaxed);
            self.dispatch.cpu().take_bases_of(&fresh_key);
            self.prepared.forget_key_part();
            if self.dispatch.has_device_in_use() {
                self.retire(first_try, wrong_result())?;
            } else {
                tracing::error!(
                    "{mended} proofs did not verify, and were made again; suspect this machine's memory"
                );
            }
        }
        let (proofs, failed) = self.keep_memos(tasks, pass);
        let mut causes = failed.iter().map(Task::cause_of_failure);
        let or_cause =
            |proof: Option<AnyProof>| proof.ok_or_else(|| causes.next().expect("each has its task"));
        Ok(proofs.into_iter().map(or_cause).collect())
    }

    /// Memos carry a device's sums into later proofs, so they go with it.
    fn retire(&self, backend: &Arc<LoadedKey>, fault: BackendError) -> Result<(), BackendError> {
        self.memos.clear();
        self.dispatch.retire(backend, fault)
    }
}

impl Task {
    fn cause_of_failure(&self) -> ProveError {
        if self.is_satisfying { wrong_result().into() } else { ProveError::Unsatisfied }
    }

    fn wires(&self) -> Option<&[Fr]> {
        match &self.assignment {
            Assignment::Wires(wires) => Some(wires),
            Assignment::Prepared { .. } => None,
        }
    }

    fn with_all_wires(self, circuit: &Circuit) -> Self {
        let Assignment::Prepared { inputs, .. } = &self.assignment else { return self };
        let graph = circuit.graph().expect("a member is prepared from the graph");
        Self { assignment: Assignment::Wires(witness::wires(graph, inputs)), ..self }
    }
}

#[cfg(test)]
mod tests;
