//! Why a call fails.

use std::panic::{AssertUnwindSafe, catch_unwind};

/// No variant holds a private input.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("`{0}` is null")]
    Null(&'static str),
    /// The subject, and the rest of the sentence.
    #[error("{0} {1}")]
    Bad(&'static str, String),
    #[error(transparent)]
    Circuit(#[from] rlnx_circuits::CircuitError),
    #[error(transparent)]
    Key(#[from] rlnx_verifier::KeyError),
    #[error(transparent)]
    Invalid(#[from] rlnx_verifier::Invalid),
    #[error(transparent)]
    Prove(#[from] rlnx_prover::ProveError),
    #[error(transparent)]
    Tree(#[from] rlnx_protocol::TreeError),
    #[error(transparent)]
    Randomness(#[from] rlnx_protocol::RandomnessError),
    #[error("rlnx panicked")]
    Panic,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn bad(subject: &'static str, problem: impl ToString) -> Self {
        Self::Bad(subject, problem.to_string())
    }

    pub fn length(subject: &'static str, expected: usize, actual: usize) -> Self {
        Self::bad(subject, format_args!("has {actual} bytes, not {expected}"))
    }
}

/// Keeps a panic from ending the host.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(Error::Panic))
}
