//! Batches of witnesses to batches of proofs.

use std::collections::HashMap;
use std::sync::Arc;

use ark_bn254::Fr;
use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, Cpu, Wiped};
use rlnx_protocol::{Proof, RlnProof, Secret, Signals, Witness};

use crate::engine::{Engine, Job};
use crate::memo::{MemberKey, Memo, Memos, WireSums};
use crate::unblinded::{Blinding, Unblinded};
use crate::{ProveError, witness};

/// Room for about 170 members of the built-in circuit.
const DEFAULT_MEMO_BYTES: usize = 32 << 20;

/// Settings for a [`Prover`].
pub struct ProverBuilder {
    circuit: Circuit,
    backend: Arc<dyn Backend>,
    memo_bytes: usize,
}

impl ProverBuilder {
    /// Runs MSMs and NTTs on `backend`.
    #[must_use]
    pub fn backend(self, backend: Arc<dyn Backend>) -> Self {
        Self { backend, ..self }
    }

    /// Bounds the memory for members' last witnesses: 32 bytes a wire for each, and 32 MiB in all
    /// by default. With 0 no secret outlives its batch.
    #[must_use]
    pub fn memo_bytes(self, memo_bytes: usize) -> Self {
        Self { memo_bytes, ..self }
    }

    /// Hands the key's bases to the backend.
    pub fn build(self) -> Result<Prover, ProveError> {
        let key = self.circuit.key();
        let (engine, memos) = (Engine::load(&*self.backend, key)?, Memos::new(self.memo_bytes, key.wires()));
        Ok(Prover { circuit: self.circuit, engine, memos })
    }
}

/// Proves for any number of members, on the current rayon pool. Share one between threads.
pub struct Prover {
    circuit: Circuit,
    engine: Engine,
    memos: Memos,
}

/// A witness that passed its checks.
pub(crate) struct Task {
    pub member: MemberKey,
    pub wires: Wiped<Fr>,
}

/// The witness that a task is proved as a change from.
enum Earlier {
    None,
    Memo(Arc<Memo>),
    Task(usize),
}

impl Prover {
    /// For the Waku Network's circuit, with the default settings.
    pub fn builtin() -> Self {
        Self::builder(Circuit::builtin()).build().expect("the CPU takes the built-in key")
    }

    /// For any circuit.
    pub fn builder(circuit: Circuit) -> ProverBuilder {
        ProverBuilder { circuit, backend: Arc::new(Cpu::detect()), memo_bytes: DEFAULT_MEMO_BYTES }
    }

    /// The circuit that this proves.
    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    /// Builds the tables of bases now, rather than once use has repaid them.
    pub fn warm_up(&self) {
        self.engine.warm_up();
    }

    /// How many witnesses are worth handing over at once. More are taken in turns.
    pub fn batch_size(&self) -> usize {
        16.max(4 * rayon::current_num_threads())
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
        witnesses.chunks(self.batch_size()).flat_map(|chunk| self.prove_chunk(chunk)).collect()
    }

    fn prove_chunk(&self, witnesses: &[Witness]) -> Vec<Result<RlnProof, ProveError>> {
        let checked: Vec<_> = witnesses.par_iter().map(|witness| self.task(witness)).collect();
        let mut tasks = Vec::new();
        let accepted = checked.into_iter().map(|task| {
            let task = task?;
            let signals = Signals::from_public_inputs(std::array::from_fn(|i| task.wires[1 + i]));
            tasks.push(task);
            Ok((tasks.len() - 1, signals))
        });
        let accepted: Vec<Result<_, ProveError>> = accepted.collect();
        let proofs = self.prove_tasks(tasks);
        let result = |(task, signals): (usize, Signals)| {
            Ok(RlnProof { proof: proofs.as_ref().map_err(Clone::clone)?[task], signals })
        };
        accepted.into_iter().map(|accepted| accepted.and_then(result)).collect()
    }

    pub(crate) fn task(&self, witness: &Witness) -> Result<Task, ProveError> {
        Ok(Task {
            member: self.memos.key(&witness.identity_secret),
            wires: witness::wires(&self.circuit, witness)?,
        })
    }

    fn prove_tasks(&self, tasks: Vec<Task>) -> Result<Vec<Proof>, ProveError> {
        let delta = self.circuit.key().verifying_key().delta_g2;
        self.unblinded(tasks)?.par_iter().map(|proof| Ok(proof.blind(delta, &Blinding::fresh()?))).collect()
    }

    pub(crate) fn unblinded(&self, tasks: Vec<Task>) -> Result<Vec<Unblinded>, ProveError> {
        let key = self.circuit.key();
        // A member's later tasks are changes from their earlier ones, so that all MSMs of a batch
        // can start at once.
        let mut latest = HashMap::new();
        let earlier = tasks.iter().enumerate().map(|(i, task)| match latest.insert(task.member, i) {
            Some(before) => Earlier::Task(before),
            None => self.memos.get(task.member).map_or(Earlier::None, Earlier::Memo),
        });
        let earlier: Vec<Earlier> = earlier.collect();
        let jobs = tasks.par_iter().zip(&earlier).map(|(task, earlier)| match earlier {
            Earlier::None => Job::new(key, &task.wires, None),
            Earlier::Memo(memo) => Job::new(key, &task.wires, Some(&memo.wires)),
            Earlier::Task(before) => Job::new(key, &task.wires, Some(&tasks[*before].wires)),
        });
        let mut sums = self.engine.run(&jobs.collect::<Vec<_>>())?;

        let mut proofs = Vec::with_capacity(tasks.len());
        for (i, (task, earlier)) in tasks.into_iter().zip(earlier).enumerate() {
            let before = match earlier {
                Earlier::None => WireSums::default(),
                Earlier::Memo(memo) => memo.sums.clone(),
                Earlier::Task(before) => sums.of_changes[before].clone(),
            };
            let total = &mut sums.of_changes[i];
            total.add(&before);
            proofs.push(Unblinded::new(key, total, &sums.quotients[i]));
            if latest[&task.member] == i {
                self.memos.put(task.member, Memo { wires: task.wires, sums: total.clone() });
            }
        }
        Ok(proofs)
    }
}
