//! Finds, tests and measures devices on a thread of its own, so that no proof waits for that.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use ark_bn254::Fr;
use ark_ff::Field;
use parking_lot::Mutex;
use rlnx_circuits::{Circuit, ProvingKey};
use rlnx_kernels::{Backend, BackendError, DeviceClass, Wiped};

use super::{DEVICE_BATCH, LoadedKey, Search};
use crate::plan::Terms;
use crate::queries::Threads;

/// Preparing a device takes about this long, so a shorter run of proofs cannot gain from one.
const WORK_THAT_REPAYS_A_SEARCH: Duration = Duration::from_secs(3);

/// A device that takes this long over a trial is given no larger one.
const LONG_TRIAL: Duration = Duration::from_millis(700);

#[derive(Default)]
struct Shared {
    found: Mutex<Vec<Arc<LoadedKey>>>,
    cancelled: AtomicBool,
}

pub(super) struct DeviceSearch {
    circuit: Arc<Circuit>,
    shared: Arc<Shared>,
    work_so_far: Mutex<Duration>,
    search: Mutex<Option<Search>>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

/// As costly as a new member's proof, from values that are no secret.
fn sample_terms(key: &ProvingKey) -> Terms {
    let mut values = std::iter::successors(Some(Fr::from(u128::MAX)), |value| Some(value.square()));
    let mut take = |len: usize| Wiped::from(values.by_ref().take(len).collect::<Vec<_>>());
    Terms {
        wires: take(key.wires()),
        in_l: take(key.wires() - key.public_wires()),
        rows: [take(key.domain_size()), take(key.domain_size())],
    }
}

impl Shared {
    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    /// Times a device on ever larger batches, and then offers it.
    fn try_out(&self, backend: Arc<dyn Backend>, key: &ProvingKey) -> Result<(), BackendError> {
        let device = LoadedKey::load(backend, key)?;
        let sample = sample_terms(key);
        // The first run pays for buffers.
        device.queries().sum(&[&sample], Threads::Pool)?;
        let mut len = 1;
        while !self.is_cancelled() {
            let start = Instant::now();
            device.sum(&device.queries(), &vec![&sample; len], &mut || ())?;
            if len >= DEVICE_BATCH || start.elapsed() > LONG_TRIAL {
                self.found.lock().push(device.into());
                break;
            }
            len *= 4;
        }
        Ok(())
    }

    fn try_all(&self, search: Search, key: &ProvingKey) {
        for backend in search() {
            if backend.class() != DeviceClass::Hardware || self.is_cancelled() {
                continue;
            }
            if let Err(fault) = self.try_out(backend.clone(), key) {
                tracing::warn!("not using {}: {fault}", backend.device());
            }
        }
    }
}

impl DeviceSearch {
    pub fn new(search: Search, circuit: Arc<Circuit>) -> Self {
        Self {
            circuit,
            shared: Arc::default(),
            work_so_far: Mutex::default(),
            search: Mutex::new(Some(search)),
            thread: Mutex::default(),
        }
    }

    pub fn count_work(&self, took: Duration) {
        let mut total = self.work_so_far.lock();
        *total += took;
        if *total >= WORK_THAT_REPAYS_A_SEARCH {
            self.start();
        }
    }

    pub fn start(&self) {
        let Some(search) = self.search.lock().take() else { return };
        let shared = self.shared.clone();
        let circuit = self.circuit.clone();
        let thread = std::thread::Builder::new().name("device search".into());
        // Without a thread no device is found, and the CPU goes on.
        *self.thread.lock() = thread.spawn(move || shared.try_all(search, circuit.key())).ok();
    }

    pub fn wait(&self) {
        if let Some(thread) = self.thread.lock().take() {
            thread.join().ok();
        }
    }

    #[cfg(test)]
    pub fn add(&self, loaded: Arc<LoadedKey>) {
        self.shared.found.lock().push(loaded);
    }

    pub fn found(&self) -> Vec<Arc<LoadedKey>> {
        self.shared.found.lock().clone()
    }

    pub fn remove(&self, is_faulty: impl Fn(&Arc<LoadedKey>) -> bool) -> Vec<Arc<LoadedKey>> {
        self.shared.found.lock().extract_if(.., |loaded| is_faulty(loaded)).collect()
    }
}

impl Drop for DeviceSearch {
    /// Drivers can crash a process that exits while a thread is inside them.
    fn drop(&mut self) {
        self.shared.cancelled.store(true, Ordering::Relaxed);
        self.wait();
    }
}
