//! Settings for a prover.

use std::fmt;
use std::sync::Arc;

use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, BackendKind};

use crate::dispatch::{Choice, Dispatch};
use crate::memo::Memos;
use crate::pipeline::Pipeline;
use crate::prepared::PreparedMembers;
use crate::{ProveError, Prover};

/// Room for about 170 members of the built-in circuit.
const DEFAULT_MEMO_BYTES: usize = 32 << 20;

/// Settings for a [`Prover`].
pub struct ProverBuilder {
    circuit: Circuit,
    choice: Choice,
    memo_bytes: usize,
    busy_after: Option<usize>,
}

impl ProverBuilder {
    pub(crate) fn new(circuit: Circuit) -> Self {
        Self {
            circuit,
            choice: Choice::Auto(Box::new(BackendKind::open_hardware)),
            memo_bytes: DEFAULT_MEMO_BYTES,
            busy_after: None,
        }
    }

    /// Runs all MSMs and NTTs on `backend`, and fails if it does. A device must pass a known-answer
    /// test first.
    #[must_use]
    pub fn backend(self, backend: Arc<dyn Backend>) -> Self {
        Self { choice: Choice::Named(backend), ..self }
    }

    /// Gives each batch to the CPU or to a device from `search`, whichever has measured faster at
    /// its size, and redoes on the CPU what a device gets wrong. `search` runs on another thread,
    /// after some seconds of proving or on [`Prover::warm_up`].
    ///
    /// This is the default, with [`BackendKind::open_hardware`].
    #[must_use]
    pub fn auto(self, search: impl FnOnce() -> Vec<Arc<dyn Backend>> + Send + 'static) -> Self {
        Self { choice: Choice::Auto(Box::new(search)), ..self }
    }

    /// Bounds the memory for members' last witnesses: 32 bytes a wire for each, and 32 MiB in all
    /// by default. Busy members may take half as much again, at 0.9 MB each for the built-in circuit.
    /// With 0 no secret outlives its batch.
    #[must_use]
    pub fn memo_bytes(self, memo_bytes: usize) -> Self {
        Self { memo_bytes, ..self }
    }

    /// Raises that bound by the room for `count` more members.
    #[must_use]
    pub fn resident_members(self, count: usize) -> Self {
        Self { memo_bytes: self.memo_bytes + count * Memos::bytes_each(self.circuit.key().wires()), ..self }
    }

    /// The messages under one path after which [`Prover::work_ahead`] takes up a member. By default
    /// it is as many as repay the work: 576 for the built-in circuit.
    #[must_use]
    pub fn busy_after(self, messages: usize) -> Self {
        Self { busy_after: Some(messages), ..self }
    }

    /// Hands the key's bases to the backend.
    ///
    /// # Errors
    /// If the backend cannot take them, or is a device that fails its known-answer test.
    pub fn build(self) -> Result<Prover, ProveError> {
        let circuit = Arc::new(self.circuit);
        let dispatch = Dispatch::new(self.choice, &circuit)?;
        let memos = Memos::new(self.memo_bytes, circuit.key().wires());
        let prepared = PreparedMembers::new(self.memo_bytes / 2, self.busy_after);
        Ok(Prover::new(Pipeline::new(circuit, dispatch, memos, prepared)))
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
