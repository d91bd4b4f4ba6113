//! Batches of witnesses to batches of proofs.

use std::fmt;
use std::ops::Deref;

use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_protocol::{AnyProof, AnyWitness, Fr, RlnProof, Secret, Witness};

use crate::pipeline::{Pipeline, Started, Task};
use crate::precomputed::SAMPLES;
use crate::{BackendStatus, PartialWitness, PrecomputedProof, ProveError, ProverBuilder};

/// Proves for any number of members, on the current rayon pool. Share one between threads. Only the
/// copies to a device use the global pool.
///
/// Every proof is verified before it is returned. One that fails is made once more with no cache,
/// and counted in [`BackendStatus::redone_proofs`].
pub struct Prover {
    pipeline: Pipeline,
}

/// Witnesses that are being proved together.
struct Chunk {
    /// For each, why it got no task.
    refusals: Vec<Option<ProveError>>,
    started: Started,
}

impl Prover {
    pub(crate) fn new(pipeline: Pipeline) -> Self {
        Self { pipeline }
    }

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

    /// Does now all that would otherwise wait until use has repaid it: [`Prover::build_tables`], and
    /// before that the bases of the sparse quotient. Those take some seconds, unless they are in the
    /// [cache folder](ProverBuilder::cache_folder).
    pub fn warm_up(&self) {
        self.pipeline.derive();
        self.build_tables();
    }

    /// Builds the tables of the bases that are at hand, in under a second, and starts the search for devices.
    pub fn build_tables(&self) {
        self.pipeline.build_tables();
    }

    /// Where proofs are being computed.
    pub fn backend_status(&self) -> BackendStatus {
        self.pipeline.status()
    }

    /// How many witnesses are worth handing over at once. More are taken in turns. It grows when a
    /// device comes into use.
    pub fn batch_size(&self) -> usize {
        match self.pipeline.dispatch().device_batch() {
            // While the devices work on one chunk, the CPU plans the next and releases the last.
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

    /// Spends up to `steps` on the members whose traffic under one path will repay it, and tells whether
    /// there was such work. A step takes about as long as a proof.
    ///
    /// For the built-in circuit, some 30 steps halve the time of a member's proofs, and are due after
    /// about 45 messages. Another 90 take off a third of the rest, and are due after about 470. The
    /// first member's steps also wait for what [`Prover::warm_up`] derives.
    ///
    /// No proof waits for this, and no proof starts it: call it from another thread, or between batches.
    pub fn work_ahead(&self, steps: usize) -> bool {
        self.pipeline.work_ahead(steps)
    }

    /// How many members [`Prover::work_ahead`] has prepared.
    pub fn busy_members(&self) -> usize {
        self.pipeline.caches().prepared.count()
    }

    /// Does all of a proof that does not depend on its message, and verifies it at a random x. That takes
    /// two to three times as long as an ordinary proof, and finishing then takes a tenth of a millisecond.
    ///
    /// ```
    /// # use rlnx_protocol::{Identity, MerkleTree, Spend, hash_to_field};
    /// # use rlnx_prover::{PartialWitness, Prover};
    /// # let (member, mut tree) = (Identity::random()?, MerkleTree::new(20)?);
    /// # let index = tree.push(member.leaf(100))?;
    /// let ready = Prover::builtin().precompute(&PartialWitness {
    ///     identity_secret: member.secret().clone(),
    ///     spend: Spend::Id { limit: 100, id: 0 },
    ///     path: tree.path(index)?,
    ///     external_nullifier: hash_to_field(b"epoch 1"),
    /// })?;
    /// let proof = ready.finish(hash_to_field(b"hello"))?;
    /// assert_eq!(proof.single().map(|proof| proof.signals.root), Some(tree.root()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`Prover::prove`], or [`ProveError::NotLinear`] for a circuit that only that can prove.
    pub fn precompute(&self, witness: &PartialWitness) -> Result<PrecomputedProof, ProveError> {
        self.pipeline.precompute(std::slice::from_ref(witness)).swap_remove(0)
    }

    /// As [`Prover::precompute`], with one result for each witness, in order. A device takes many at once.
    #[must_use]
    pub fn precompute_batch(
        &self,
        witnesses: &[PartialWitness],
    ) -> Vec<Result<PrecomputedProof, ProveError>> {
        let chunks = witnesses.chunks(self.chunk_len() / SAMPLES.len());
        chunks.flat_map(|chunk| self.pipeline.precompute(chunk)).collect()
    }

    /// How many proofs a [`Precomputer`](crate::Precomputer) has ready here.
    pub fn precomputed_proofs(&self) -> usize {
        self.pipeline.caches().stock.len()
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
        let finished: Vec<_> =
            witnesses.iter().map(|witness| self.pipeline.finish_from_stock(witness)).collect();
        let unfinished = witnesses.iter().zip(&finished).filter(|(_, proof)| proof.is_none());
        let others: Vec<&AnyWitness> = unfinished.map(|(witness, _)| witness).collect();

        let mut others = self.prove_in_chunks(&others, |chunk| self.pipeline.tasks(chunk)).into_iter();
        let or_other = |proof: Option<AnyProof>| match proof {
            Some(proof) => Ok(proof),
            None => others.next().expect("each other witness has a result"),
        };
        finished.into_iter().map(or_other).collect()
    }

    /// From wires that another program has computed, as in a `.wtns` file.
    #[must_use]
    pub fn prove_wires<W: Deref<Target = [Fr]> + Sync>(
        &self,
        witnesses: &[W],
    ) -> Vec<Result<AnyProof, ProveError>> {
        self.prove_in_chunks(witnesses, |chunk| {
            chunk.par_iter().map(|wires| self.pipeline.task_from_wires(wires)).collect()
        })
    }

    fn prove_in_chunks<W>(
        &self,
        witnesses: &[W],
        tasks: impl Fn(&[W]) -> Vec<Result<Task, ProveError>>,
    ) -> Vec<Result<AnyProof, ProveError>> {
        let mut chunks = witnesses.chunks(self.chunk_len());
        let mut start_next = || Some(self.start_chunk(tasks(chunks.next()?)));
        let mut results = Vec::with_capacity(witnesses.len());
        let mut next = start_next();
        while let Some(chunk) = next {
            // A device should find its next share waiting. The CPU alone does better to plan from fresh memos.
            let started_ahead = if chunk.started.is_on_a_device() { start_next() } else { None };
            results.extend(self.finish_chunk(chunk));
            next = started_ahead.or_else(&mut start_next);
        }
        results
    }

    fn start_chunk(&self, checked: Vec<Result<Task, ProveError>>) -> Chunk {
        let refusals = checked.iter().map(|it| it.as_ref().err().cloned()).collect();
        Chunk { refusals, started: self.pipeline.start(checked.into_iter().flatten().collect()) }
    }

    fn finish_chunk(&self, Chunk { refusals, started }: Chunk) -> Vec<Result<AnyProof, ProveError>> {
        let proofs = self.pipeline.finish(started).unwrap_or_else(|error| vec![Err(error); refusals.len()]);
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
