//! The batches of `/v1/prove`, `/v1/verify` and `/v1/validate`.

use std::sync::{Arc, Mutex};

use rayon::ThreadPool;
use rlnx_group::Group;
use rlnx_protocol::waku::Timestamp;
use rlnx_protocol::{AnyProof, AnyWitness, Incoming, Roots};
use rlnx_prover::{ProveError, Prover};
use rlnx_text::OrError;
use rlnx_verifier::{Decision, Validator, Verdict, Verifier};

use crate::batcher::Work;
use crate::failure::{Code, Failure};
use crate::metrics::Metrics;
use crate::settings::Clock;
use crate::{Evidence, lock};

/// Something that is shared, and the threads that it runs on. Proving and verifying have a pool
/// each, so that the system's scheduler keeps one from starving the other.
pub(crate) struct OnPool<T> {
    pub inner: Arc<T>,
    pub pool: Arc<ThreadPool>,
    pub metrics: Arc<Metrics>,
}

impl<T> Clone for OnPool<T> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), pool: self.pool.clone(), metrics: self.metrics.clone() }
    }
}

impl Work for OnPool<Prover> {
    type Item = AnyWitness;
    type Output = OrError<AnyProof>;

    const NAME: &'static str = "prove";

    fn batch_size(&self) -> usize {
        self.inner.batch_size()
    }

    fn run(&mut self, witnesses: Vec<AnyWitness>) -> Result<Vec<Self::Output>, Failure> {
        let results = self.pool.install(|| self.inner.prove_any(&witnesses));
        self.metrics.proofs.inc_by(results.iter().flatten().count() as u64);
        results
            .into_iter()
            .map(ProveError::into_answer)
            .collect::<Result<_, _>>()
            .map_err(|error| Code::BackendFailed.because(error))
    }
}

impl Work for OnPool<Verifier> {
    type Item = AnyProof;
    type Output = Verdict;

    const NAME: &'static str = "verify";

    fn batch_size(&self) -> usize {
        512 * self.pool.current_num_threads()
    }

    fn run(&mut self, proofs: Vec<AnyProof>) -> Result<Vec<Verdict>, Failure> {
        let verdicts = match &proofs[..] {
            [lone] => vec![self.inner.verify(lone)],
            _ => self.pool.install(|| self.inner.verify_batch(&proofs)),
        };
        self.metrics.count_verdicts(&verdicts);
        Ok(verdicts)
    }
}

type Decisions = Result<Vec<Decision>, rlnx_verifier::LogError>;

pub(crate) struct Validation {
    pub validator: Mutex<Validator>,
    pub group: Arc<dyn Group>,
    pub clock: Clock,
    pub evidence: Evidence,
}

impl OnPool<Validation> {
    pub fn validate(
        &self,
        run: impl FnOnce(&mut Validator, &dyn Roots, Timestamp) -> Decisions + Send,
    ) -> Decisions {
        let Validation { validator, group, clock, evidence } = &*self.inner;
        // Locked outside the pool, whose threads may start other work while they wait for their own.
        let validator = &mut *lock(validator);
        let decisions = self.pool.install(|| run(validator, &**group, clock.now()))?;
        self.metrics.count_decisions(&decisions);
        for decision in &decisions {
            let Decision::Spam(spam) = decision else { continue };
            let commitment = spam.identity.commitment();
            match evidence.keep(commitment, || serde_json::to_string(decision).unwrap_or_default().into()) {
                Ok(None) => {}
                Ok(Some(path)) => tracing::warn!("caught a spammer; the evidence is in {}", path.display()),
                Err(error) => {
                    tracing::error!("cannot keep the evidence against the spammer {commitment}: {error}")
                }
            }
        }
        Ok(decisions)
    }
}

impl Work for OnPool<Validation> {
    type Item = Incoming;
    type Output = Decision;

    const NAME: &'static str = "validate";

    fn batch_size(&self) -> usize {
        512 * self.pool.current_num_threads()
    }

    fn run(&mut self, messages: Vec<Incoming>) -> Result<Vec<Decision>, Failure> {
        self.validate(|validator, roots, now| validator.validate_any(&messages, roots, now))
            .map_err(|error| Code::StorageFailed.because(error))
    }
}
