//! When the derived bases are read or computed. No proof waits for the computation.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use rlnx_circuits::Circuit;
use rlnx_kernels::Cpu;

use super::file::CacheFile;
use super::{DerivedKey, bases};

/// They cost as much as about a hundred proofs for new members, so a shorter run never pays for them.
const PROOFS_BEFORE_DERIVING: usize = 128;

enum State {
    /// The file has not been looked for.
    Unread,
    Missing {
        proofs_without: usize,
    },
    Computing,
    Ready(Arc<DerivedKey>),
    /// The circuit has no graph, or no thread was to be had.
    Never,
}

struct Shared {
    circuit: Arc<Circuit>,
    cpu: Cpu,
    file: Option<CacheFile>,
    state: Mutex<State>,
    computed: Condvar,
    cancelled: AtomicBool,
}

/// What waiting has led to.
pub(crate) enum Progress {
    Ready(Arc<DerivedKey>),
    UnderWay,
    Never,
}

pub(crate) struct Derivation(Arc<Shared>);

impl Shared {
    fn compute(&self, threads: usize) {
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|_| "derive".into()).build();
        let derive = || bases::derive(&self.circuit, self.cpu, &self.cancelled);
        // Whoever waits must be told even of a panic.
        let guarded = std::panic::AssertUnwindSafe(|| pool.ok()?.install(derive));
        let derived = std::panic::catch_unwind(guarded).ok().flatten();
        if let (Some(derived), Some(file)) = (&derived, &self.file)
            && let Err(error) = file.write(derived)
        {
            tracing::info!("cannot write {}, so each run will compute it: {error}", file.path().display());
        }
        *self.state.lock() = derived.map_or(State::Never, |derived| State::Ready(derived.into()));
        self.computed.notify_all();
    }
}

impl Derivation {
    pub fn new(circuit: Arc<Circuit>, cpu: Cpu, cache_folder: Option<&Path>) -> Self {
        let state = if circuit.graph().is_some() { State::Unread } else { State::Never };
        Self(Arc::new(Shared {
            file: cache_folder.map(|folder| CacheFile::new(folder, &circuit)),
            circuit,
            cpu,
            state: Mutex::new(state),
            computed: Condvar::new(),
            cancelled: AtomicBool::new(false),
        }))
    }

    /// The bases if they are there. Otherwise it counts these proofs, and starts on them once that is due.
    pub fn for_proofs(&self, proofs: usize) -> Option<Arc<DerivedKey>> {
        let mut state = self.0.state.lock();
        if let State::Unread = *state {
            *state = match self.0.file.as_ref().and_then(|file| file.read(&self.0.circuit)) {
                Some(derived) => State::Ready(derived.into()),
                None => State::Missing { proofs_without: 0 },
            };
        }
        match &mut *state {
            State::Ready(derived) => return Some(derived.clone()),
            State::Missing { proofs_without } => {
                *proofs_without += proofs;
                if *proofs_without >= PROOFS_BEFORE_DERIVING {
                    *state = self.start();
                }
            }
            _ => {}
        }
        None
    }

    /// It has as many threads as the current pool, but of its own, so that no proof queues behind it.
    fn start(&self) -> State {
        let shared = self.0.clone();
        let threads = rayon::current_num_threads();
        match std::thread::Builder::new().name("derive".into()).spawn(move || shared.compute(threads)) {
            Ok(_) => State::Computing,
            Err(_) => State::Never,
        }
    }

    /// Starts on them now, and waits for up to `patience`.
    pub fn wait(&self, patience: Duration) -> Progress {
        self.for_proofs(PROOFS_BEFORE_DERIVING);
        let mut state = self.0.state.lock();
        self.0.computed.wait_while_for(&mut state, |state| matches!(state, State::Computing), patience);
        match &*state {
            State::Ready(derived) => Progress::Ready(derived.clone()),
            State::Never => Progress::Never,
            _ => Progress::UnderWay,
        }
    }

    #[cfg(test)]
    pub fn set(&self, derived: DerivedKey) {
        *self.0.state.lock() = State::Ready(derived.into());
    }

    /// Drops bases that may be faulty, and their file. They are computed again when that is next due.
    pub fn distrust(&self) {
        let mut state = self.0.state.lock();
        if let State::Ready(_) = *state {
            *state = State::Missing { proofs_without: 0 };
            if let Some(file) = &self.0.file {
                file.remove();
            }
        }
    }
}

impl Drop for Derivation {
    fn drop(&mut self) {
        self.0.cancelled.store(true, Ordering::Relaxed);
    }
}
