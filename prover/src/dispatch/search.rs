//! Finds, tests and measures devices on a thread of its own, so that no proof waits for that.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::Mutex;
use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, BackendError, DeviceClass};

use super::{CpuKey, Device, Search};

/// Preparing a device takes about this long, so a shorter run of proofs cannot gain from one.
const WORK_THAT_REPAYS_A_SEARCH: Duration = Duration::from_secs(3);

struct Shared {
    circuit: Arc<Circuit>,
    cpu: Arc<CpuKey>,
    found: Mutex<Vec<Arc<Device>>>,
    cancelled: AtomicBool,
}

pub(super) struct DeviceSearch {
    shared: Arc<Shared>,
    work_so_far: Mutex<Duration>,
    search: Mutex<Option<Search>>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl Shared {
    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    fn try_out(&self, backend: Arc<dyn Backend>) -> Result<(), BackendError> {
        let device = Device::new(backend, self.circuit.clone())?;
        device.measure(&self.cpu.queries(), || self.is_cancelled())?;
        self.found.lock().push(device.into());
        Ok(())
    }

    fn try_all(&self, search: Search) {
        for backend in search() {
            if backend.class() != DeviceClass::Hardware || self.is_cancelled() {
                continue;
            }
            if let Err(fault) = self.try_out(backend.clone()) {
                tracing::warn!("not using {}: {fault}", backend.device());
            }
        }
    }
}

impl DeviceSearch {
    pub fn new(search: Search, circuit: Arc<Circuit>, cpu: Arc<CpuKey>) -> Self {
        Self {
            shared: Arc::new(Shared {
                circuit,
                cpu,
                found: Mutex::default(),
                cancelled: AtomicBool::new(false),
            }),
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
        let thread = std::thread::Builder::new().name("device search".into());
        // Without a thread no device is found, and the CPU goes on.
        *self.thread.lock() = thread.spawn(move || shared.try_all(search)).ok();
    }

    pub fn wait(&self) {
        if let Some(thread) = self.thread.lock().take() {
            thread.join().ok();
        }
    }

    #[cfg(test)]
    pub fn add(&self, device: Arc<Device>) {
        self.shared.found.lock().push(device);
    }

    pub fn found(&self) -> Vec<Arc<Device>> {
        self.shared.found.lock().clone()
    }

    pub fn remove(&self, is_faulty: impl Fn(&Arc<Device>) -> bool) -> Vec<Arc<Device>> {
        self.shared.found.lock().extract_if(.., |device| is_faulty(device)).collect()
    }
}

impl Drop for DeviceSearch {
    /// Drivers can crash a process that exits while a thread is inside them.
    fn drop(&mut self) {
        self.shared.cancelled.store(true, Ordering::Relaxed);
        self.wait();
    }
}
