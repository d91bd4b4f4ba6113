//! Batches of witnesses to batches of proofs.

use std::fmt;
use std::ops::Deref;

use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_protocol::{AnyProof, AnyWitness, Fr, RlnProof, Secret, Witness};

use crate::pipeline::{Pipeline, Task};
use crate::{BackendStatus, ProveError, ProverBuilder};

/// Proves for any number of members, on the current rayon pool. Share one between threads.
///
/// Every proof is verified before it is returned. One that fails is made once more with no cache,
/// and counted in [`BackendStatus::redone_proofs`].
pub struct Prover {
    pipeline: Pipeline,
}

impl Prover {
    pub(crate) fn new(pipeline: Pipeline) -> Self {
        Self { pipeline }
    }

    #[cfg(test)]
    pub(crate) fn pipeline(&self) -> &Pipeline {
        &self.pipeline
    }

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
        self.pipeline.circuit()
    }

    /// Builds the tables of bases and starts the search for devices now, rather than once use has
    /// repaid them.
    pub fn warm_up(&self) {
        self.pipeline.dispatch().warm_up();
    }

    /// Where proofs are being computed.
    pub fn backend_status(&self) -> BackendStatus {
        self.pipeline.status()
    }

    /// How many witnesses are worth handing over at once. More are taken in turns. It grows when a
    /// device comes into use.
    pub fn batch_size(&self) -> usize {
        match self.pipeline.dispatch().device_batch() {
            // While a device works on one chunk, the CPU computes the wires of the next.
            Some(len) => 4 * len,
            None => self.chunk_len(),
        }
    }

    fn chunk_len(&self) -> usize {
        let on_cpu = 16.max(4 * rayon::current_num_threads());
        self.pipeline.dispatch().device_batch().unwrap_or(on_cpu)
    }

    /// Wipes what is remembered of the member with this secret.
    pub fn forget(&self, identity_secret: &Secret) {
        self.pipeline.forget(identity_secret);
    }

    /// Spends up to `steps` on a member whose traffic under one path will repay it, and tells whether
    /// there was such work. A step takes a little less than a proof. Once a member is prepared, its
    /// proofs take about a third of the time.
    ///
    /// No proof waits for this, and no proof starts it: call it from a thread with time to spare, or
    /// between batches. For the built-in circuit a member takes 505 steps, and the first 1,016 more.
    pub fn work_ahead(&self, steps: usize) -> bool {
        self.pipeline.work_ahead(steps)
    }

    /// How many members [`Prover::work_ahead`] has prepared.
    pub fn busy_members(&self) -> usize {
        self.pipeline.prepared_members()
    }

    /// Proves one message, on all threads.
    ///
    /// # Errors
    /// If the witness does not fit the circuit, or a backend that was asked for by name fails.
    pub fn prove(&self, witness: &Witness) -> Result<RlnProof, ProveError> {
        self.prove_batch(std::slice::from_ref(witness)).swap_remove(0)
    }

    /// One result for each witness, in order. A bad witness costs no other its proof.
    #[must_use]
    pub fn prove_batch(&self, witnesses: &[Witness]) -> Vec<Result<RlnProof, ProveError>> {
        let witnesses: Vec<AnyWitness> = witnesses.iter().cloned().map(Into::into).collect();
        let single = |proof: Result<AnyProof, ProveError>| proof?.single().ok_or(ProveError::Unsatisfied);
        self.prove_any(&witnesses).into_iter().map(single).collect()
    }

    /// As [`Prover::prove_batch`], for a circuit of any scheme.
    #[must_use]
    pub fn prove_any(&self, witnesses: &[AnyWitness]) -> Vec<Result<AnyProof, ProveError>> {
        let is_for_cpu = self.pipeline.dispatch().prefers_cpu(witnesses.len().min(self.chunk_len()));
        self.prove_in_chunks(witnesses, |witness| self.pipeline.task(witness, is_for_cpu))
    }

    /// From wires that another program has computed, as in a `.wtns` file.
    #[must_use]
    pub fn prove_wires<W: Deref<Target = [Fr]> + Sync>(
        &self,
        witnesses: &[W],
    ) -> Vec<Result<AnyProof, ProveError>> {
        self.prove_in_chunks(witnesses, |wires| self.pipeline.task_from_wires(wires))
    }

    fn prove_in_chunks<W: Sync>(
        &self,
        witnesses: &[W],
        task: impl Fn(&W) -> Result<Task, ProveError> + Sync,
    ) -> Vec<Result<AnyProof, ProveError>> {
        let mut chunks = witnesses.chunks(self.chunk_len());
        let mut next_tasks = || Some(chunks.next()?.par_iter().map(&task).collect::<Vec<_>>());
        let mut results = Vec::with_capacity(witnesses.len());
        // The next chunk's tasks, if they were made while a device worked.
        let mut made_ahead = None;
        while let Some(tasks) = made_ahead.take().or_else(&mut next_tasks) {
            results.extend(self.prove_chunk(tasks, &mut || made_ahead = next_tasks()));
        }
        results
    }

    fn prove_chunk(
        &self,
        checked: Vec<Result<Task, ProveError>>,
        meanwhile: &mut dyn FnMut(),
    ) -> Vec<Result<AnyProof, ProveError>> {
        let refusals: Vec<Option<ProveError>> = checked.iter().map(|it| it.as_ref().err().cloned()).collect();
        let tasks: Vec<Task> = checked.into_iter().flatten().collect();
        let count = tasks.len();
        let proofs = self.pipeline.prove(tasks, meanwhile).unwrap_or_else(|error| vec![Err(error); count]);

        let mut proofs = proofs.into_iter();
        let result = |refusal| match refusal {
            Some(error) => Err(error),
            None => proofs.next().expect("each task has a result"),
        };
        refusals.into_iter().map(result).collect()
    }
}

impl fmt::Debug for Prover {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prover").field("backend", &self.backend_status()).finish_non_exhaustive()
    }
}
