//! From wires to proofs that are fit to leave the prover.

use std::collections::HashMap;
use std::sync::Arc;

use ark_bn254::Fr;
use rayon::prelude::*;
use rlnx_kernels::{BackendError, Wiped, meter};
use rlnx_protocol::Statement;
use rlnx_verifier::{Verdict, Verifier};

use crate::dispatch::Route;
use crate::engine::Job;
use crate::memo::{MemberKey, Memo, WireSums};
use crate::unblinded::{Blinding, Unblinded, blind};
use crate::{ProveError, Prover};

/// A witness that passed its checks.
pub(crate) struct Task {
    pub member: MemberKey,
    pub wires: Wiped<Fr>,
    /// Its checks were all of the circuit's constraints on inputs.
    pub is_satisfying: bool,
}

/// The witness that a task is proved as a change from.
enum Earlier {
    None,
    Memo(Arc<Memo>),
    Task(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Start {
    FromMemos,
    FromNothing,
}

struct Attempt {
    /// `None` where the proof did not verify.
    proofs: Vec<Option<Statement>>,
    sums: Vec<WireSums>,
}

impl Attempt {
    fn verified(&self) -> impl Iterator<Item = bool> {
        self.proofs.iter().map(Option::is_some)
    }
}

fn wrong_result() -> BackendError {
    BackendError::WrongResult("a proof does not verify".into())
}

impl Prover {
    /// One proof for each task, or `None` if its wires do not satisfy the circuit.
    pub(crate) fn prove_tasks(
        &self,
        tasks: Vec<Task>,
        meanwhile: &mut dyn FnMut(),
    ) -> Result<Vec<Option<Statement>>, ProveError> {
        if tasks.is_empty() {
            return Ok(Vec::new());
        }
        let route = self.dispatch.choose(tasks.len());
        let attempt = match self.attempt(&route, &tasks, Start::FromMemos, meanwhile) {
            Ok(attempt) if !self.dispatch.has_used_device() || attempt.verified().all(|valid| valid) => {
                attempt
            }
            Ok(_) if tasks.iter().all(|task| task.is_satisfying) => {
                self.fall_back(&route, &tasks, wrong_result())?
            }
            Ok(first) => {
                let second = self.attempt(&self.dispatch.cpu, &tasks, Start::FromNothing, &mut || ())?;
                if !first.verified().eq(second.verified()) {
                    self.distrust(&route, wrong_result())?;
                }
                second
            }
            Err(ProveError::Backend(fault)) => self.fall_back(&route, &tasks, fault)?,
            Err(error) => return Err(error),
        };
        self.remember(tasks, &attempt.sums);
        Ok(attempt.proofs)
    }

    pub(crate) fn remember(&self, tasks: Vec<Task>, sums: &[WireSums]) {
        for (Task { member, wires, .. }, sums) in tasks.into_iter().zip(sums) {
            self.memos.put(member, Memo { wires, sums: sums.clone() });
        }
    }

    fn distrust(&self, route: &Arc<Route>, fault: BackendError) -> Result<(), BackendError> {
        self.memos.clear();
        self.dispatch.retire(route, fault)
    }

    fn fall_back(
        &self,
        route: &Arc<Route>,
        tasks: &[Task],
        fault: BackendError,
    ) -> Result<Attempt, ProveError> {
        self.distrust(route, fault)?;
        self.attempt(&self.dispatch.cpu, tasks, Start::FromNothing, &mut || ())
    }

    fn attempt(
        &self,
        route: &Route,
        tasks: &[Task],
        start: Start,
        meanwhile: &mut dyn FnMut(),
    ) -> Result<Attempt, ProveError> {
        let key = self.circuit.key();
        let (unblinded, sums) = self.unblinded(route, tasks, start, meanwhile)?;
        let inputs = tasks.iter().map(|task| task.wires[1..key.public_wires()].to_vec()).collect();
        let in_doubt = self.dispatch.has_used_device() || tasks.iter().any(|task| !task.is_satisfying);
        Ok(Attempt { proofs: self.release(&unblinded, inputs, in_doubt)?, sums })
    }

    /// Blinds proofs. One that does not verify can leak its witness, so if `in_doubt` it is `None`.
    pub(crate) fn release(
        &self,
        unblinded: &[Unblinded],
        inputs: Vec<Vec<Fr>>,
        in_doubt: bool,
    ) -> Result<Vec<Option<Statement>>, ProveError> {
        let (key, blinding) = (self.circuit.key().verifying_key(), Blinding::fresh(unblinded.len())?);
        let proofs = meter::stage("blinding", || blind(self.cpu, key.delta_g2, unblinded, &blinding));
        let proofs: Vec<_> = proofs
            .into_iter()
            .zip(inputs)
            .map(|(proof, public_inputs)| Statement { proof, public_inputs })
            .collect();
        let mut verdicts = vec![Verdict::Valid; proofs.len()];
        if in_doubt {
            let verifier = self.verifier.get_or_init(|| Verifier::new(key));
            verdicts = verifier.as_ref().map_err(|error| *error)?.verify_batch(&proofs);
        }
        Ok(proofs
            .into_iter()
            .zip(verdicts)
            .map(|(proof, verdict)| (verdict == Verdict::Valid).then_some(proof))
            .collect())
    }

    pub(crate) fn unblinded(
        &self,
        route: &Route,
        tasks: &[Task],
        start: Start,
        meanwhile: &mut dyn FnMut(),
    ) -> Result<(Vec<Unblinded>, Vec<WireSums>), BackendError> {
        let key = self.circuit.key();
        // A member's later tasks are changes from their earlier ones, so that all MSMs of a batch
        // can start at once.
        let mut latest = HashMap::new();
        let earlier = tasks.iter().enumerate().map(|(i, task)| match latest.insert(task.member, i) {
            Some(before) => Earlier::Task(before),
            None if start == Start::FromNothing => Earlier::None,
            None => self.memos.get(task.member).map_or(Earlier::None, Earlier::Memo),
        });
        let earlier: Vec<Earlier> = earlier.collect();
        let jobs = tasks.par_iter().zip(&earlier).map(|(task, earlier)| {
            let earlier = match earlier {
                Earlier::None => None,
                Earlier::Memo(memo) => Some(&*memo.wires),
                Earlier::Task(before) => Some(&*tasks[*before].wires),
            };
            Job::new(&task.wires, earlier, self.row_sums.values(&task.wires, key.domain_size()))
        });
        let result = self.dispatch.run(route, &jobs.collect::<Vec<_>>(), meanwhile)?;

        let mut sums = result.of_changes;
        for (i, earlier) in earlier.into_iter().enumerate() {
            let before = match earlier {
                Earlier::None => continue,
                Earlier::Memo(memo) => memo.sums.clone(),
                Earlier::Task(before) => sums[before].clone(),
            };
            sums[i].add(&before);
        }
        let proofs = sums
            .iter()
            .zip(result.quotients.iter())
            .map(|(sums, quotient)| Unblinded::new(key, sums, quotient));
        Ok((proofs.collect(), sums))
    }
}
