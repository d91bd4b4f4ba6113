//! Settings for a prover.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use rlnx_circuits::Circuit;
use rlnx_circuits::graph::Graph;
use rlnx_kernels::{Backend, BackendKind};

use crate::derived::Derivation;
use crate::dispatch::{Choice, Dispatch};
use crate::memo::Memos;
use crate::pipeline::{Caches, Pipeline};
use crate::precomputed::Stock;
use crate::prepared::PreparedMembers;
use crate::subtrees::Subtrees;
use crate::{PrecomputedProof, ProveError, Prover};

/// Room for about 130 members of the built-in circuit.
const DEFAULT_MEMO_BYTES: usize = 32 << 20;

/// Settings for a [`Prover`].
pub struct ProverBuilder {
    circuit: Circuit,
    choice: Choice,
    memo_bytes: usize,
    subtree_bytes: Option<usize>,
    prepared_bytes: Option<usize>,
    precomputed_bytes: Option<usize>,
    resident_members: usize,
    busy_after: Option<usize>,
    cache_folder: Option<PathBuf>,
}

impl ProverBuilder {
    pub(crate) fn new(circuit: Circuit) -> Self {
        Self {
            circuit,
            choice: Choice::Auto(Box::new(BackendKind::open_hardware)),
            memo_bytes: DEFAULT_MEMO_BYTES,
            subtree_bytes: None,
            prepared_bytes: None,
            precomputed_bytes: None,
            resident_members: 0,
            busy_after: None,
            cache_folder: None,
        }
    }

    /// Runs all MSMs and NTTs on `backend`, and fails if it does. A device must pass a known-answer
    /// test first.
    #[must_use]
    pub fn backend(self, backend: Arc<dyn Backend>) -> Self {
        self.backends(vec![backend])
    }

    /// As [`ProverBuilder::backend`], with each batch divided among these by their measured speeds. The CPU
    /// gets a share only if it is among them, or they are none.
    #[must_use]
    pub fn backends(self, backends: Vec<Arc<dyn Backend>>) -> Self {
        Self { choice: Choice::Named(backends), ..self }
    }

    /// Divides each batch among the CPU and the devices from `search`, by their measured speeds at
    /// its size, and redoes on the CPU what a device gets wrong. `search` runs on another thread,
    /// after some seconds of proving or on [`Prover::warm_up`].
    ///
    /// This is the default, with [`BackendKind::open_hardware`].
    #[must_use]
    pub fn auto(self, search: impl FnOnce() -> Vec<Arc<dyn Backend>> + Send + 'static) -> Self {
        Self { choice: Choice::Auto(Box::new(search)), ..self }
    }

    /// Bounds the memory for the wires of members' last witnesses: 250 KB each for the built-in circuit,
    /// and 32 MiB in all by default. The other bounds follow it unless they are set, so with 0 no secret
    /// outlives its batch.
    #[must_use]
    pub fn memo_bytes(self, memo_bytes: usize) -> Self {
        Self { memo_bytes, ..self }
    }

    /// Bounds the memory for the inputs of members' last witnesses, at 2 KB each. They serve a member's
    /// neighbours in the tree, and the member itself once its wires are gone. By default it is a quarter
    /// of [`ProverBuilder::memo_bytes`].
    #[must_use]
    pub fn subtree_bytes(self, bytes: usize) -> Self {
        Self { subtree_bytes: Some(bytes), ..self }
    }

    /// Raises that bound by the room for `count` more members.
    #[must_use]
    pub fn resident_members(self, count: usize) -> Self {
        Self { resident_members: self.resident_members.saturating_add(count), ..self }
    }

    /// Bounds the memory for prepared members, at 1.6 MB each for the built-in circuit. By default it is
    /// all of [`ProverBuilder::memo_bytes`] again.
    #[must_use]
    pub fn prepared_bytes(self, bytes: usize) -> Self {
        Self { prepared_bytes: Some(bytes), ..self }
    }

    /// Bounds the memory for the proofs that a [`Precomputer`](crate::Precomputer) keeps ready, at 44 KB
    /// each. By default it is half of [`ProverBuilder::memo_bytes`].
    #[must_use]
    pub fn precomputed_bytes(self, bytes: usize) -> Self {
        Self { precomputed_bytes: Some(bytes), ..self }
    }

    /// The messages under one path after which [`Prover::work_ahead`] prepares a member in full. By
    /// default it does so in two stages, each once that repays.
    #[must_use]
    pub fn busy_after(self, messages: usize) -> Self {
        Self { busy_after: Some(messages), ..self }
    }

    /// Keeps the bases that are derived from the key in this folder, so that later runs need not spend
    /// seconds on them. A key's file has 2 MB and no secret, and may be lost or damaged with no harm.
    #[must_use]
    pub fn cache_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache_folder: Some(folder.into()), ..self }
    }

    /// Hands the key's bases to the backend.
    ///
    /// # Errors
    /// If the backend cannot take them, or is a device that fails its known-answer test.
    pub fn build(self) -> Result<Prover, ProveError> {
        let circuit = Arc::new(self.circuit);
        let dispatch = Dispatch::new(self.choice, &circuit)?;
        let neighbour_bytes = Subtrees::bytes_each(circuit.graph().map_or(0, Graph::slots));
        let neighbours = self.subtree_bytes.unwrap_or(self.memo_bytes / 4) / neighbour_bytes;
        let caches = Caches {
            memos: Memos::new(self.memo_bytes, circuit.key().wires()),
            subtrees: Subtrees::new(neighbours.saturating_add(self.resident_members)),
            prepared: PreparedMembers::new(self.prepared_bytes.unwrap_or(self.memo_bytes), self.busy_after),
            stock: Stock::new(
                self.precomputed_bytes.unwrap_or(self.memo_bytes / 2) / PrecomputedProof::BYTES,
            ),
            derivation: Derivation::new(circuit.clone(), dispatch.host(), self.cache_folder.as_deref()),
        };
        Ok(Prover::new(Pipeline::new(circuit, dispatch, caches)))
    }
}

impl fmt::Debug for ProverBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("ProverBuilder");
        fields
            .field("memo_bytes", &self.memo_bytes)
            .field("busy_after", &self.busy_after)
            .finish_non_exhaustive()
    }
}
