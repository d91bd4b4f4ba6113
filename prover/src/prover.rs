//! Batches of witnesses to batches of proofs.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_protocol::{RlnProof, Secret, Signals, Statement, Witness};
use rlnx_verifier::{KeyError, Verifier};

use crate::attempt::Task;
use crate::dispatch::Dispatch;
use crate::memo::Memos;
use crate::{BackendStatus, ProveError, ProverBuilder, witness};

/// Proves for any number of members, on the current rayon pool. Share one between threads.
pub struct Prover {
    pub(crate) circuit: Arc<Circuit>,
    pub(crate) dispatch: Dispatch,
    pub(crate) memos: Memos,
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
        self.memos.forget(self.memos.key(identity_secret));
    }

    /// Proves one message, on all threads.
    pub fn prove(&self, witness: &Witness) -> Result<RlnProof, ProveError> {
        self.prove_batch(std::slice::from_ref(witness)).swap_remove(0)
    }

    /// One result for each witness, in order. A bad witness costs no other its proof.
    #[must_use]
    pub fn prove_batch(&self, witnesses: &[Witness]) -> Vec<Result<RlnProof, ProveError>> {
        let as_rln = |Statement { proof, public_inputs: inputs }| RlnProof {
            proof,
            signals: Signals::from_public_inputs(std::array::from_fn(|i| inputs[i])),
        };
        self.prove_all(witnesses, |witness| self.task(witness)).into_iter().map(|it| it.map(as_rln)).collect()
    }

    pub(crate) fn task(&self, witness: &Witness) -> Result<Task, ProveError> {
        Ok(Task {
            member: self.memos.key(&witness.identity_secret),
            wires: witness::wires(&self.circuit, witness)?,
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
