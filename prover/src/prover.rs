//! Batches of witnesses to batches of proofs.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_kernels::{Cpu, Wiped};
use rlnx_protocol::{AnyWitness, Fr, RlnProof, Secret, Statement, Witness};
use rlnx_verifier::{KeyError, Verifier};

use crate::attempt::Task;
use crate::busy::{Busy, BusyMember};
use crate::dispatch::Dispatch;
use crate::memo::{MemberKey, Memos};
use crate::rows::RowSums;
use crate::{BackendStatus, ProveError, ProverBuilder, witness};

/// Proves for any number of members, on the current rayon pool. Share one between threads.
pub struct Prover {
    pub(crate) circuit: Arc<Circuit>,
    pub(crate) dispatch: Dispatch,
    pub(crate) cpu: Cpu,
    pub(crate) row_sums: RowSums,
    pub(crate) memos: Memos,
    pub(crate) busy: Busy,
    pub(crate) verifier: OnceLock<Result<Verifier, KeyError>>,
}

impl Prover {
    /// For the Waku Network's circuit, with the default settings.
    pub fn builtin() -> Self {
        Self::builder(Circuit::builtin()).build().expect("the CPU takes the built-in key")
    }

    /// For any circuit.
    pub fn builder(circuit: Circuit) -> ProverBuilder {
        ProverBuilder::new(circuit)
    }

    /// The circuit that this proves.
    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    /// Builds the tables of bases and starts the search for devices now, rather than once use has
    /// repaid them.
    pub fn warm_up(&self) {
        self.dispatch.warm_up();
    }

    /// Where proofs are being computed.
    pub fn backend_status(&self) -> BackendStatus {
        self.dispatch.status()
    }

    /// How many witnesses are worth handing over at once. More are taken in turns. It grows when a
    /// device comes into use.
    pub fn batch_size(&self) -> usize {
        // While a device works on one chunk, the CPU computes the wires of the next.
        self.dispatch.device_batch().map_or(self.chunk_len(), |len| 4 * len)
    }

    fn chunk_len(&self) -> usize {
        self.dispatch.device_batch().unwrap_or(16.max(4 * rayon::current_num_threads()))
    }

    /// Wipes what is remembered of the member with this secret.
    pub fn forget(&self, identity_secret: &Secret) {
        let member = self.memos.key(identity_secret);
        self.memos.forget(member);
        self.busy.forget(member);
        // Wires from a file may be this member's.
        self.memos.forget(MemberKey::UNKNOWN);
    }

    /// Proves one message, on all threads.
    pub fn prove(&self, witness: &Witness) -> Result<RlnProof, ProveError> {
        self.prove_batch(std::slice::from_ref(witness)).swap_remove(0)
    }

    /// One result for each witness, in order. A bad witness costs no other its proof.
    #[must_use]
    pub fn prove_batch(&self, witnesses: &[Witness]) -> Vec<Result<RlnProof, ProveError>> {
        let statements = self.prove_any(&witnesses.iter().cloned().map(Into::into).collect::<Vec<_>>());
        statements.into_iter().map(|statement| statement?.single().ok_or(ProveError::Unsatisfied)).collect()
    }

    /// As [`Prover::prove_batch`], for a circuit of any scheme.
    #[must_use]
    pub fn prove_any(&self, witnesses: &[AnyWitness]) -> Vec<Result<Statement, ProveError>> {
        if !self.dispatch.prefers_cpu(witnesses.len().min(self.chunk_len())) {
            return self.prove_all(witnesses, |witness| self.task(witness));
        }
        let members: Vec<_> = witnesses.iter().map(|witness| (self.busy_member(witness), witness)).collect();
        let busy: Vec<_> =
            members.iter().filter_map(|(member, witness)| Some((member.as_deref()?, *witness))).collect();
        let others: Vec<_> = members.iter().filter(|(member, _)| member.is_none()).collect();
        let mut busy = busy.chunks(self.chunk_len()).flat_map(|chunk| self.prove_busy(chunk));
        let mut others = self.prove_all(&others, |(_, witness)| self.task(witness)).into_iter();
        members
            .iter()
            .filter_map(|(member, _)| if member.is_some() { busy.next() } else { others.next() })
            .collect()
    }

    fn prove_busy(&self, messages: &[(&BusyMember, &AnyWitness)]) -> Vec<Result<Statement, ProveError>> {
        let made = messages.par_iter().map(|(member, witness)| member.unblinded(&self.circuit, witness));
        let released = made
            .collect::<Result<(Vec<_>, Vec<_>), _>>()
            .and_then(|(unblinded, inputs)| self.release(&unblinded, inputs, !self.circuit.is_builtin()));
        match released {
            Ok(proofs) => proofs.into_iter().map(|proof| proof.ok_or(ProveError::Unsatisfied)).collect(),
            Err(error) => vec![Err(error); messages.len()],
        }
    }

    /// From wires that another program has computed, as in a `.wtns` file. Each proof is verified.
    #[must_use]
    pub fn prove_wires<W: Deref<Target = [Fr]> + Sync>(
        &self,
        witnesses: &[W],
    ) -> Vec<Result<Statement, ProveError>> {
        let task = |wires: &W| {
            witness::check_wires(&self.circuit, wires)?;
            Ok(Task { member: MemberKey::UNKNOWN, wires: Wiped::from_slice(wires), is_satisfying: false })
        };
        self.prove_all(witnesses, task)
    }

    pub(crate) fn task(&self, witness: &AnyWitness) -> Result<Task, ProveError> {
        Ok(Task {
            member: self.memos.key(&witness.identity_secret),
            wires: witness::wires(&self.circuit, witness)?,
            is_satisfying: self.circuit.is_builtin(),
        })
    }

    fn prove_all<W: Sync>(
        &self,
        witnesses: &[W],
        task: impl Fn(&W) -> Result<Task, ProveError> + Sync,
    ) -> Vec<Result<Statement, ProveError>> {
        let mut chunks = witnesses.chunks(self.chunk_len());
        let mut prepare = || chunks.next().map(|chunk| chunk.par_iter().map(&task).collect::<Vec<_>>());
        let (mut results, mut ready) = (Vec::with_capacity(witnesses.len()), None);
        while let Some(checked) = ready.take().or_else(&mut prepare) {
            let mut tasks = Vec::new();
            let checked: Vec<_> = checked.into_iter().map(|task| task.map(|task| tasks.push(task))).collect();
            let mut proofs = self.prove_tasks(tasks, &mut || ready = prepare()).map(Vec::into_iter);
            results.extend(checked.into_iter().map(|checked| {
                checked?;
                proofs
                    .as_mut()
                    .map_err(|error| error.clone())?
                    .next()
                    .flatten()
                    .ok_or(ProveError::Unsatisfied)
            }));
        }
        results
    }
}
