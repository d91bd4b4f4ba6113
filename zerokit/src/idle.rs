//! The thread that works for the host's next proofs while the host asks for none.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::{Condvar, Mutex, MutexGuard};
use rlnx_protocol::waku::Rules;
use rlnx_prover::{Guesser, PartialWitness, Prover};

/// A host that has asked for nothing this long counts as idle. In a burst the guesses would come too late.
const QUIET: Duration = Duration::from_millis(5);

/// How soon the end of an epoch is noticed, or that the derived bases are done.
const LOOK_EVERY: Duration = Duration::from_secs(5);

struct State {
    guesser: Guesser,
    /// When the host last got a proof, until the thread has seen that.
    last_proof: Option<Instant>,
    proofs_under_way: usize,
    is_closed: bool,
}

impl State {
    fn has_no_news(&mut self) -> bool {
        self.last_proof.is_none() && !self.is_closed
    }
}

struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

/// Dropping it ends the thread, and so wipes the guesses.
pub(crate) struct IdleWork {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl IdleWork {
    /// `None` if no thread is to be had, which only costs speed.
    pub fn start(prover: Arc<Prover>, ids_ahead: u64) -> Option<Self> {
        let guesser = Guesser::new(Rules::default(), ids_ahead);
        let state = State { guesser, last_proof: None, proofs_under_way: 0, is_closed: false };
        let shared = Arc::new(Shared { state: state.into(), changed: Condvar::new() });
        let for_thread = shared.clone();
        let work = move || {
            // The threads that this one starts inherit its priority.
            lower_priority();
            // With a pool of its own, no proof that the host asks for queues behind a guess.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "rlnx idle".into());
            pool.build_scoped(|thread| thread.run(), |pool| pool.install(|| for_thread.run(&prover))).ok();
        };
        let thread = std::thread::Builder::new().name("rlnx idle".into()).spawn(work).ok()?;
        Some(Self { shared, thread: Some(thread) })
    }

    /// Holds the thread back while `prove` runs, and guesses from the witness if that succeeds.
    pub fn around<T, E>(
        &self,
        witness: PartialWitness,
        prove: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        let _under_way = ProofUnderWay::new(&self.shared);
        let proof = prove()?;
        let mut state = self.shared.state.lock();
        state.guesser.note(witness, SystemTime::now().into());
        state.last_proof = Some(Instant::now());
        Ok(proof)
    }
}

/// Counts while it lives, so that not even a panic holds the thread back for good.
struct ProofUnderWay<'a>(&'a Shared);

impl<'a> ProofUnderWay<'a> {
    fn new(shared: &'a Shared) -> Self {
        shared.state.lock().proofs_under_way += 1;
        Self(shared)
    }
}

impl Drop for ProofUnderWay<'_> {
    fn drop(&mut self) {
        self.0.state.lock().proofs_under_way -= 1;
        self.0.changed.notify_one();
    }
}

impl Drop for IdleWork {
    fn drop(&mut self) {
        self.shared.state.lock().is_closed = true;
        self.shared.changed.notify_one();
        if let Some(thread) = self.thread.take() {
            thread.join().ok();
        }
    }
}

impl Shared {
    fn run(&self, prover: &Prover) {
        // Nothing is worth doing for a host that has not proved.
        self.changed.wait_while(&mut self.state.lock(), State::has_no_news);
        let mut can_precompute = true;
        while let Some(state) = self.wait_until_idle() {
            let guesses =
                if can_precompute { state.guesser.guesses(SystemTime::now().into()) } else { vec![] };
            drop(state);
            match prover.use_idle_time(&guesses) {
                Ok(true) => {}
                Ok(false) => self.wait_for_a_proof(),
                // The host's proofs take the ordinary route, where an error has a reader.
                Err(_) => can_precompute = false,
            }
        }
    }

    /// `None` once the host has freed its handle.
    fn wait_until_idle(&self) -> Option<MutexGuard<'_, State>> {
        let mut state = self.state.lock();
        while !state.is_closed {
            if state.proofs_under_way > 0 {
                self.changed.wait(&mut state);
            } else if let Some(last_proof) = state.last_proof.take() {
                self.changed.wait_while_until(&mut state, State::has_no_news, last_proof + QUIET);
            } else {
                return Some(state);
            }
        }
        None
    }

    fn wait_for_a_proof(&self) {
        self.changed.wait_while_for(&mut self.state.lock(), State::has_no_news, LOOK_EVERY);
    }
}

/// Only on Linux does a thread have a niceness of its own.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    rustix::process::setpriority_process(None, 19).ok();
}
