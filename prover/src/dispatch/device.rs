//! One card: its queue, the key that it holds, and how fast it has been.

use std::sync::Arc;
use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use ark_bn254::Fr;
use ark_ff::Field;
use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};
use rlnx_circuits::Circuit;
use rlnx_kernels::shortcuts::{ProofBases, ProofKey, ProofTerms, QuotientForm};
use rlnx_kernels::{Backend, BackendError, Wiped, self_test};

use super::DEVICE_BATCH;
use super::speeds::Speeds;
use crate::derived::DerivedKey;
use crate::plan::{Sums, Terms};
use crate::queries::Queries;
use crate::rows::rows_in_use;

/// A device that takes this long over a trial is given no larger one.
const LONG_TRIAL: Duration = Duration::from_millis(700);

/// Whatever else took the memory may have let it go by then.
const CALLS_BEFORE_GROWING: usize = 64;

/// `None` for the key's own bases.
pub(super) type Derived = Option<Arc<DerivedKey>>;

struct Queue {
    loaded: Option<(Derived, Box<dyn ProofBases>)>,
    /// The proofs in one call that the card has had memory for.
    most_at_once: usize,
    calls_since_shortage: usize,
}

pub(crate) struct Device {
    pub(super) backend: Arc<dyn Backend>,
    pub(super) speeds: Mutex<Speeds>,
    circuit: Arc<Circuit>,
    /// Batches wait for this lock, so the card works on one at a time.
    queue: Mutex<Queue>,
    /// For the backend's work on the host. The callers' pool will not do: all its threads may be waiting here.
    pool: ThreadPool,
}

/// As costly as a new member's proof, from values that are no secret.
fn sample_terms(circuit: &Circuit, queries: &Queries) -> Terms {
    let key = circuit.key();
    let mut values = std::iter::successors(Some(Fr::from(u128::MAX)), |value| Some(value.square()));
    let mut take = |count: usize, len: usize| {
        let mut vector = Wiped::new(len);
        vector[..count].fill_with(|| values.next().expect("they do not end"));
        vector
    };
    let linear = key.wires() + queries.product_rows.len();
    Terms::new(take(linear, linear), key.wires(), [(); 2].map(|()| take(rows_in_use(key), key.domain_size())))
}

impl Device {
    /// It must pass a known-answer test first.
    pub(super) fn new(backend: Arc<dyn Backend>, circuit: Arc<Circuit>) -> Result<Self, BackendError> {
        self_test(&*backend)?;
        let queue = Queue { loaded: None, most_at_once: usize::MAX, calls_since_shortage: 0 };
        let pool = ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build();
        let pool = pool.map_err(|error| BackendError::Failed(format!("cannot start a thread: {error}")))?;
        Ok(Self { backend, speeds: Mutex::default(), circuit, queue: queue.into(), pool })
    }

    /// Times it on ever larger batches. Otherwise a card that loses on small ones would never be given a large one.
    pub(super) fn measure(
        &self,
        queries: &Queries,
        is_cancelled: impl Fn() -> bool,
    ) -> Result<(), BackendError> {
        let sample = sample_terms(&self.circuit, queries);
        // The first run pays for buffers.
        self.sum(&queries.derived, &[&sample])?;
        *self.speeds.lock() = Speeds::default();
        let mut len = 1;
        while len <= DEVICE_BATCH && !is_cancelled() {
            let start = Instant::now();
            self.sum(&queries.derived, &vec![&sample; len])?;
            if start.elapsed() > LONG_TRIAL {
                break;
            }
            len *= 4;
        }
        Ok(())
    }

    /// A rayon thread that waits takes up other jobs, which may need the queue. So another thread holds it.
    pub(super) fn load(&self, derived: &Derived) -> Result<(), BackendError> {
        thread::scope(|scope| {
            let loading = thread::Builder::new()
                .spawn_scoped(scope, || self.load_into(&mut self.queue.lock(), derived));
            outcome_of(loading.map(ScopedJoinHandle::join))
        })
    }

    fn load_into(&self, queue: &mut Queue, derived: &Derived) -> Result<(), BackendError> {
        let address = |derived: &Derived| derived.as_ref().map(Arc::as_ptr);
        if queue.loaded.as_ref().is_some_and(|(held, _)| address(held) == address(derived)) {
            return Ok(());
        }
        // The card may lack the room for both.
        queue.loaded = None;
        let key = self.circuit.key();
        let points = key.points();
        let plain = ProofKey {
            a: &points.a_query,
            b: &points.b_g2_query,
            l: &points.l_query,
            first_in_l: key.public_wires(),
            h: &points.h_query,
            form: QuotientForm::OnCoset,
            domain_size: key.domain_size(),
            rows_in_use: rows_in_use(key),
        };
        let key = match derived {
            Some(derived) => {
                ProofKey { l: &derived.l, first_in_l: 0, h: &derived.u, form: QuotientForm::Sparse, ..plain }
            }
            None => plain,
        };
        queue.loaded = Some((derived.clone(), self.pool.install(|| self.backend.load_proof_key(&key))?));
        Ok(())
    }

    /// With the bases that the terms were made for. If memory runs out, the batch is taken in halves.
    pub(super) fn sum(&self, derived: &Derived, batch: &[&Terms]) -> Result<Vec<Sums>, BackendError> {
        let mut queue = self.queue.lock();
        self.load_into(&mut queue, derived)?;
        let start = Instant::now();
        let terms: Vec<ProofTerms<'_>> = batch.iter().map(|terms| terms.borrowed()).collect();
        let mut sums = Vec::with_capacity(terms.len());
        while sums.len() < terms.len() {
            let rest = &terms[sums.len()..];
            let piece = &rest[..rest.len().min(queue.most_at_once)];
            match queue.call(&self.pool, piece) {
                // Moving them would leave a copy behind.
                Ok(of_piece) => sums.extend_from_slice(&of_piece),
                Err(BackendError::OutOfMemory(cause)) if piece.len() > 1 => {
                    queue.most_at_once = piece.len() / 2;
                    queue.calls_since_shortage = 0;
                    tracing::info!(
                        "giving {} {} proofs at once: {cause}",
                        self.backend.device(),
                        queue.most_at_once
                    );
                }
                Err(fault) => return Err(fault),
            }
        }
        let weight: f64 = batch.iter().map(|terms| terms.weight).sum();
        self.speeds.lock().record(batch.len(), start.elapsed().as_secs_f64() / weight);
        Ok(sums)
    }
}

impl Queue {
    fn call(&mut self, pool: &ThreadPool, batch: &[ProofTerms<'_>]) -> Result<Vec<Sums>, BackendError> {
        let (_, bases) = self.loaded.as_ref().expect("the key was just loaded");
        let sums = pool.install(|| bases.sums(batch))?;
        if sums.len() != batch.len() {
            return Err(BackendError::WrongResult("it returned too few or too many sums".into()));
        }
        self.calls_since_shortage += 1;
        if self.calls_since_shortage.is_multiple_of(CALLS_BEFORE_GROWING) {
            self.most_at_once = self.most_at_once.saturating_mul(2);
        }
        Ok(sums)
    }
}

/// What came of a thread that was started and then joined.
pub(super) fn outcome_of<T>(
    joined: std::io::Result<thread::Result<Result<T, BackendError>>>,
) -> Result<T, BackendError> {
    let joined = joined.map_err(|error| BackendError::Failed(format!("cannot start a thread: {error}")))?;
    joined.unwrap_or_else(|_| Err(BackendError::Failed("its driver panicked".into())))
}
