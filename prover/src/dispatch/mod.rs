//! Which backend takes a batch, and what follows when a device fails.

mod scout;
mod speeds;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, BackendError, Cpu, DeviceClass, self_test};

use crate::engine::{Engine, Job, Sums};
use crate::lock;
use scout::Scout;
use speeds::Speeds;

/// Finds the devices that `auto` may choose from.
pub(crate) type Search = Box<dyn FnOnce() -> Vec<Arc<dyn Backend>> + Send>;

pub(crate) enum Choice {
    Named(Arc<dyn Backend>),
    Auto(Search),
}

/// Proofs that a device is given at once.
const DEVICE_BATCH: usize = 256;

/// One batch in this many goes to the runner-up, so that one bad measurement does not last for ever.
const RETRY_EVERY: u64 = 64;

/// Where proofs are being computed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BackendStatus {
    /// The name of the backend that took the last batch.
    pub name: &'static str,
    /// Its hardware.
    pub device: String,
    /// Batches that were redone on the CPU after a device's fault.
    pub fallbacks: u64,
}

/// The key on one backend, and how fast that has been.
pub(crate) struct Route {
    backend: Arc<dyn Backend>,
    pub engine: Engine,
    speeds: Mutex<Speeds>,
}

impl Route {
    fn open(backend: Arc<dyn Backend>, circuit: &Circuit) -> Result<Arc<Self>, BackendError> {
        if backend.class() != DeviceClass::Cpu {
            self_test(&*backend)?;
        }
        Ok(Arc::new(Self {
            engine: Engine::load(&*backend, circuit.key())?,
            backend,
            speeds: Mutex::default(),
        }))
    }

    fn is_device(&self) -> bool {
        self.backend.class() != DeviceClass::Cpu
    }

    fn run(&self, jobs: &[Job], meanwhile: &mut dyn FnMut()) -> Result<Sums, BackendError> {
        let start = Instant::now();
        let (sums, took) = match self.is_device() {
            true => self.engine.run_beside(jobs, meanwhile)?,
            false => (self.engine.run(jobs)?, start.elapsed()),
        };
        lock(&self.speeds).record(jobs.len(), took.as_secs_f64() / jobs.iter().map(Job::weight).sum::<f64>());
        Ok(sums)
    }
}

enum Mode {
    Named(Arc<Route>),
    Auto(Scout),
}

pub(crate) struct Dispatch {
    pub cpu: Arc<Route>,
    mode: Mode,
    last: Mutex<Arc<dyn Backend>>,
    batches: AtomicU64,
    fallbacks: AtomicU64,
    used_device: AtomicBool,
}

impl Dispatch {
    pub fn new(choice: Choice, circuit: &Arc<Circuit>) -> Result<Self, BackendError> {
        let mode = match choice {
            Choice::Named(backend) => Mode::Named(Route::open(backend, circuit)?),
            Choice::Auto(search) => Mode::Auto(Scout::new(search, circuit.clone())),
        };
        let cpu = match &mode {
            Mode::Named(route) if !route.is_device() => route.clone(),
            _ => Route::open(Arc::new(Cpu::detect()), circuit)?,
        };
        let first = if let Mode::Named(route) = &mode { route } else { &cpu };
        let (last, batches, fallbacks, used_device) =
            (Mutex::new(first.backend.clone()), 0.into(), 0.into(), false.into());
        Ok(Self { cpu, mode, last, batches, fallbacks, used_device })
    }

    pub fn warm_up(&self) {
        match &self.mode {
            Mode::Named(route) => route.engine.warm_up(),
            Mode::Auto(scout) => {
                self.cpu.engine.warm_up();
                scout.start();
            }
        }
    }

    /// Whether any sum may have come from a device. Memos carry sums into later proofs.
    pub fn has_used_device(&self) -> bool {
        self.used_device.load(Ordering::SeqCst)
    }

    /// The routes for `len` proofs, the fastest first, down to half its speed.
    fn ranked(&self, len: usize) -> Vec<Arc<Route>> {
        let devices = match &self.mode {
            Mode::Named(route) => return vec![route.clone()],
            Mode::Auto(scout) => scout.found(),
        };
        // Until the CPU has been measured there is nothing to beat.
        let cost = |route: &Route| {
            lock(&route.speeds).estimate(len).unwrap_or(if route.is_device() { f64::MAX } else { 0.0 })
        };
        let mut routes: Vec<_> =
            [self.cpu.clone()].into_iter().chain(devices).map(|route| (cost(&route), route)).collect();
        routes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let limit = 2.0 * routes[0].0;
        routes.into_iter().take_while(|(cost, _)| *cost <= limit).map(|(_, route)| route).collect()
    }

    pub fn choose(&self, len: usize) -> Arc<Route> {
        let routes = self.ranked(len);
        let is_retry = self.batches.fetch_add(1, Ordering::Relaxed) % RETRY_EVERY == RETRY_EVERY - 1;
        routes.get(usize::from(is_retry && len > 1)).unwrap_or(&routes[0]).clone()
    }

    /// The size of batch for a device, if one would take it.
    pub fn device_batch(&self) -> Option<usize> {
        self.ranked(DEVICE_BATCH)[0].is_device().then_some(DEVICE_BATCH)
    }

    /// Whether a batch of this size would stay on the CPU.
    pub fn prefers_cpu(&self, len: usize) -> bool {
        !self.ranked(len)[0].is_device()
    }

    pub fn host(&self) -> Cpu {
        self.cpu.backend.host()
    }

    /// Calls `meanwhile` if the CPU would otherwise be waiting.
    pub fn run(
        &self,
        route: &Route,
        jobs: &[Job],
        meanwhile: &mut dyn FnMut(),
    ) -> Result<Sums, BackendError> {
        self.used_device.fetch_or(route.is_device(), Ordering::SeqCst);
        *lock(&self.last) = route.backend.clone();
        let start = Instant::now();
        let sums = route.run(jobs, meanwhile);
        if let Mode::Auto(scout) = &self.mode {
            scout.count_work(start.elapsed());
        }
        sums
    }

    /// Stops using the device at fault. If that showed on the CPU, through a memo, it could be any.
    pub fn retire(&self, route: &Arc<Route>, fault: BackendError) -> Result<(), BackendError> {
        let Mode::Auto(scout) = &self.mode else { return Err(fault) };
        self.fallbacks.fetch_add(1, Ordering::Relaxed);
        for retired in scout.remove(|device| Arc::ptr_eq(device, route) || !route.is_device()) {
            tracing::warn!(
                "no longer using {}: {fault}; its work is redone on the CPU",
                retired.backend.device()
            );
        }
        Ok(())
    }

    pub fn status(&self) -> BackendStatus {
        let last = lock(&self.last).clone();
        BackendStatus {
            name: last.name(),
            device: last.device(),
            fallbacks: self.fallbacks.load(Ordering::Relaxed),
        }
    }
}
