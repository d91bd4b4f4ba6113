//! The batches of `/v1/prove` and `/v1/verify`.

use std::sync::Arc;

use rayon::ThreadPool;
use rlnx_protocol::{AnyProof, AnyWitness};
use rlnx_prover::{ProveError, Prover};
use rlnx_text::OrError;
use rlnx_verifier::{Verdict, Verifier};

use crate::failure::{Code, Failure};
use crate::health::{Health, Part};
use crate::queue::Work;

/// The batch of each verifying thread.
pub(crate) const PROOFS_A_THREAD: usize = 512;

pub(crate) struct Proving {
    pub prover: Prover,
    pub pool: Arc<ThreadPool>,
    pub health: Arc<Health>,
}

impl Proving {
    /// Counts the proofs of a batch, and reports a fault that is not a witness's.
    pub fn note_outcome<'a>(&self, proofs: usize, mut errors: impl Iterator<Item = &'a ProveError>) {
        self.health.metrics().proofs.inc_by(proofs as u64);
        match errors.find(|error| !error.is_about_the_witness()) {
            Some(fault) => self.health.fail(Part::Backend, format_args!("cannot prove: {fault}")),
            None if proofs > 0 && self.health.is_blocked_by(Part::Backend) => {
                self.health.recover(Part::Backend)
            }
            None => {}
        }
    }
}

impl Work for Proving {
    type Item = AnyWitness;
    type Output = OrError<AnyProof>;

    const NAME: &'static str = "prove";

    fn batch_size(&self) -> usize {
        self.prover.batch_size()
    }

    fn run(&self, witnesses: Vec<AnyWitness>) -> Result<Vec<Self::Output>, Failure> {
        let results = self.pool.install(|| self.prover.prove_any(&witnesses));
        self.note_outcome(
            results.iter().flatten().count(),
            results.iter().filter_map(|it| it.as_ref().err()),
        );
        let answers: Result<_, _> = results.into_iter().map(ProveError::into_answer).collect();
        answers.map_err(|error| Code::BackendFailed.because(error))
    }
}

pub(crate) struct Verifying {
    pub verifier: Arc<Verifier>,
    pub pool: Arc<ThreadPool>,
    pub health: Arc<Health>,
}

impl Work for Verifying {
    type Item = AnyProof;
    type Output = Verdict;

    const NAME: &'static str = "verify";

    fn batch_size(&self) -> usize {
        PROOFS_A_THREAD * self.pool.current_num_threads()
    }

    fn run(&self, proofs: Vec<AnyProof>) -> Result<Vec<Verdict>, Failure> {
        let verdicts = match &proofs[..] {
            // Moving to the pool would only add to its delay.
            [lone] => vec![self.verifier.verify(lone)],
            _ => self.pool.install(|| self.verifier.verify_batch(&proofs)),
        };
        self.health.metrics().count_verdicts(&verdicts);
        Ok(verdicts)
    }
}
