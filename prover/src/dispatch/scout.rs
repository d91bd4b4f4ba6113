//! Finds, tests and measures devices on a thread of its own, so that no proof waits for that.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, BackendError, DeviceClass};

use super::{DEVICE_BATCH, Route, Search};
use crate::engine::Job;
use crate::lock;

/// Preparing a device takes about this long, so a shorter run of proofs cannot gain from one.
const WORK_THAT_REPAYS_A_SEARCH: Duration = Duration::from_secs(3);

/// A device that takes this long over a trial is given no larger one.
const LONG_TRIAL: Duration = Duration::from_millis(700);

#[derive(Default)]
struct Shared {
    found: Mutex<Vec<Arc<Route>>>,
    cancelled: AtomicBool,
}

pub(super) struct Scout {
    circuit: Arc<Circuit>,
    shared: Arc<Shared>,
    work_so_far: Mutex<Duration>,
    search: Mutex<Option<Search>>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl Shared {
    fn try_out(&self, backend: Arc<dyn Backend>, circuit: &Circuit) -> Result<(), BackendError> {
        let route = Route::open(backend, circuit)?;
        let mut jobs = vec![Job::sample(circuit.key())];
        // The first run pays for buffers.
        route.engine.run(&jobs)?;
        while !self.cancelled.load(Ordering::Relaxed) {
            let start = Instant::now();
            route.run(&jobs, &mut || ())?;
            if jobs.len() >= DEVICE_BATCH || start.elapsed() > LONG_TRIAL {
                lock(&self.found).push(route);
                break;
            }
            jobs.resize(4 * jobs.len(), jobs[0].clone());
        }
        Ok(())
    }
}

impl Scout {
    pub fn new(search: Search, circuit: Arc<Circuit>) -> Self {
        let (shared, work_so_far, thread) = Default::default();
        Self { circuit, shared, work_so_far, search: Mutex::new(Some(search)), thread }
    }

    pub fn count_work(&self, took: Duration) {
        let mut total = lock(&self.work_so_far);
        *total += took;
        if *total >= WORK_THAT_REPAYS_A_SEARCH {
            self.start();
        }
    }

    pub fn start(&self) {
        let Some(search) = lock(&self.search).take() else { return };
        let (shared, circuit) = (self.shared.clone(), self.circuit.clone());
        let scout = move || {
            for backend in search().into_iter().filter(|backend| backend.class() == DeviceClass::Hardware) {
                if !shared.cancelled.load(Ordering::Relaxed)
                    && let Err(fault) = shared.try_out(backend.clone(), &circuit)
                {
                    tracing::warn!("not using {}: {fault}", backend.device());
                }
            }
        };
        *lock(&self.thread) = std::thread::Builder::new().name("scout".into()).spawn(scout).ok();
    }

    pub fn wait(&self) {
        lock(&self.thread).take().map(JoinHandle::join);
    }

    #[cfg(test)]
    pub fn add(&self, route: Arc<Route>) {
        lock(&self.shared.found).push(route);
    }

    pub fn found(&self) -> Vec<Arc<Route>> {
        lock(&self.shared.found).clone()
    }

    pub fn remove(&self, is_faulty: impl Fn(&Arc<Route>) -> bool) -> Vec<Arc<Route>> {
        lock(&self.shared.found).extract_if(.., |route| is_faulty(route)).collect()
    }
}

impl Drop for Scout {
    /// Drivers can crash a process that exits while a thread is inside them.
    fn drop(&mut self) {
        self.shared.cancelled.store(true, Ordering::Relaxed);
        self.wait();
    }
}
