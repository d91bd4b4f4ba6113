//! Which backends take a batch, and what follows when a device fails.

mod cpu;
mod device;
mod search;
mod shares;
mod speeds;
#[cfg(test)]
mod stand_in;
mod summing;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::Mutex;
use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, BackendError, Cpu, DeviceClass};
use web_time::Instant;

use crate::plan::{Plan, Sums};
use crate::queries::Queries;
use cpu::CpuKey;
pub(crate) use device::Device;
use search::DeviceSearch;
use shares::{Job, Worker};
pub(crate) use summing::{Fault, Source, Summing};

/// Finds the devices that `auto` may choose from.
pub(crate) type Search = Box<dyn FnOnce() -> Vec<Arc<dyn Backend>> + Send>;

pub(crate) enum Choice {
    Named(Vec<Arc<dyn Backend>>),
    Auto(Search),
}

/// Proofs that a device is given at once.
const DEVICE_BATCH: usize = 256;

/// One batch in this many is divided as if the slower workers were twice as fast, so that one bad measurement
/// does not last for ever.
const RETRY_EVERY: u64 = 64;

/// What stays on the CPU of each proof, from its witness to its check, as a weight.
const HOST_WEIGHT: f64 = 400.0;

/// Where proofs are being computed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BackendStatus {
    /// The name of the backend that took most of the last batch.
    pub name: &'static str,
    /// Its hardware.
    pub device: String,
    /// Batches that were redone on the CPU after a device's fault.
    pub fallbacks: u64,
    /// Proofs that failed the check before release, and passed it when they were made again with no
    /// cache. Each points to a fault in memory or in a device.
    pub redone_proofs: u64,
}

enum Mode {
    Named { devices: Vec<Arc<Device>>, has_cpu: bool },
    Auto(DeviceSearch),
}

pub(crate) struct Dispatch {
    cpu: Arc<CpuKey>,
    mode: Mode,
    last_used: Mutex<Arc<dyn Backend>>,
    /// Of the last plans over the key's bases.
    mean_weight: Mutex<f64>,
    batches: AtomicU64,
    fallbacks: AtomicU64,
    has_used_device: AtomicBool,
}

/// A device, or `None` for the CPU.
type Taker = Option<Arc<Device>>;

impl Dispatch {
    pub fn new(choice: Choice, circuit: &Arc<Circuit>) -> Result<Self, BackendError> {
        let named = if let Choice::Named(backends) = &choice { backends.clone() } else { Vec::new() };
        let named_cpu = named.iter().find(|backend| backend.class() == DeviceClass::Cpu);
        let host = named_cpu.cloned().unwrap_or_else(|| Arc::new(Cpu::detect()));
        let cpu = Arc::new(CpuKey::load(host, circuit.key())?);
        let mode = match choice {
            Choice::Auto(search) => Mode::Auto(DeviceSearch::new(search, circuit.clone(), cpu.clone())),
            Choice::Named(backends) => {
                let mut devices = Vec::new();
                for backend in backends.into_iter().filter(|backend| backend.class() != DeviceClass::Cpu) {
                    let device = Device::new(backend, circuit.clone())?;
                    device.load(&None)?;
                    if named_cpu.is_some() {
                        device.measure(&cpu.queries(), || false)?;
                    }
                    devices.push(device.into());
                }
                Mode::Named { has_cpu: named_cpu.is_some() || devices.is_empty(), devices }
            }
        };
        Ok(Self {
            last_used: Mutex::new(named.first().unwrap_or(&cpu.backend).clone()),
            cpu,
            mode,
            mean_weight: Mutex::new(circuit.key().domain_size() as f64),
            batches: AtomicU64::new(0),
            fallbacks: AtomicU64::new(0),
            has_used_device: AtomicBool::new(false),
        })
    }

    pub fn cpu(&self) -> &CpuKey {
        &self.cpu
    }

    /// The lanes for the steps that stay on the processor.
    pub fn host(&self) -> Cpu {
        self.cpu.backend.host()
    }

    fn devices(&self) -> Vec<Arc<Device>> {
        match &self.mode {
            Mode::Named { devices, .. } => devices.clone(),
            Mode::Auto(search) => search.found(),
        }
    }

    pub fn warm_up(&self) {
        let queries = self.cpu.queries();
        if self.may_use_cpu() {
            queries.warm_up();
        }
        for device in self.devices() {
            // Its next batch tries again, and has someone to tell.
            device.load(&queries.derived).ok();
        }
        if let Mode::Auto(search) = &self.mode {
            search.start();
        }
    }

    /// Whether the CPU can be given a share at all.
    pub fn may_use_cpu(&self) -> bool {
        !matches!(self.mode, Mode::Named { has_cpu: false, .. })
    }

    /// Whether a sum may have come from a device that is still trusted.
    pub fn has_device_in_use(&self) -> bool {
        !self.devices().is_empty() && self.has_used_device.load(Ordering::SeqCst)
    }

    /// Who can take a share of `len` plans. The CPU comes first.
    fn workers(&self, len: usize) -> (Vec<Taker>, Vec<Worker>) {
        let mut workers = Vec::new();
        if self.may_use_cpu() {
            let speeds = self.cpu.speeds.lock().times(1.0 / rayon::current_num_threads() as f64);
            // Only in a run of full batches does the host work while a device does.
            let other_work = if len >= DEVICE_BATCH { HOST_WEIGHT * len as f64 } else { 0.0 };
            workers.push((None, Worker { is_cpu: true, speeds, other_work }));
        }
        for device in self.devices() {
            let speeds = *device.speeds.lock();
            workers.push((Some(device), Worker { is_cpu: false, speeds, other_work: 0.0 }));
        }
        workers.into_iter().unzip()
    }

    /// The size of batch that fills each device that is faster than the CPU, if there is one.
    pub fn device_batch(&self) -> Option<usize> {
        let (_, workers) = self.workers(DEVICE_BATCH);
        let cost = |worker: &Worker| worker.speeds.estimate(DEVICE_BATCH).unwrap_or(0.0);
        let on_cpu = workers.iter().find(|worker| worker.is_cpu).map_or(f64::MAX, cost);
        let faster = workers.iter().filter(|worker| !worker.is_cpu && cost(worker) < on_cpu).count();
        (faster > 0).then_some(faster * DEVICE_BATCH)
    }

    /// For each task, whether it falls to the CPU. That of a prepared member comes with the weights of its plan
    /// over its own bases, which only the CPU has, and over the key's.
    pub fn would_stay_on_cpu(&self, tasks: &[Option<[f64; 2]>]) -> Vec<bool> {
        let (takers, workers) = self.workers(tasks.len());
        let ordinary = [*self.mean_weight.lock(); 2];
        let job = |weights: &Option<[f64; 2]>| {
            let [on_cpu, on_device] = weights.unwrap_or(ordinary);
            Job { on_cpu, on_device: Some(on_device) }
        };
        let shares = shares::divide(&tasks.iter().map(job).collect::<Vec<_>>(), &workers);
        let is_on_cpu = |place| takers[0].is_none() && shares[0].binary_search(&place).is_ok();
        (0..tasks.len()).map(is_on_cpu).collect()
    }

    /// Hands each device its share of plans that were made for `queries`.
    pub fn start(&self, queries: Arc<Queries>, plans: Vec<Plan>) -> Summing {
        let (takers, mut workers) = self.workers(plans.len());
        let batch_number = self.batches.fetch_add(1, Ordering::Relaxed);
        if batch_number % RETRY_EVERY == RETRY_EVERY - 1 && plans.len() > 1 {
            flatter_all_but_the_fastest(&mut workers, plans.len());
        }
        let job = |plan: &Plan| Job {
            on_cpu: plan.terms.weight,
            on_device: plan.own_bases.is_none().then_some(plan.terms.weight),
        };
        let jobs: Vec<Job> = plans.iter().map(job).collect();
        let over_key: Vec<f64> = jobs.iter().filter_map(|job| job.on_device).collect();
        if !over_key.is_empty() {
            *self.mean_weight.lock() = over_key.iter().sum::<f64>() / over_key.len() as f64;
        }

        let shares: Vec<_> = takers.into_iter().zip(shares::divide(&jobs, &workers)).collect();
        if let Some((taker, _)) =
            shares.iter().max_by_key(|(_, places)| places.len()).filter(|_| !plans.is_empty())
        {
            *self.last_used.lock() =
                taker.as_ref().map_or(&self.cpu.backend, |device| &device.backend).clone();
        }
        let summing = Summing::start(queries, plans, shares);
        self.has_used_device.fetch_or(summing.is_on_a_device(), Ordering::SeqCst);
        summing
    }

    /// As [`Dispatch::start`], with all of them on the CPU.
    pub fn start_on_cpu(&self, queries: Arc<Queries>, plans: Vec<Plan>) -> Summing {
        *self.last_used.lock() = self.cpu.backend.clone();
        let all = (0..plans.len()).collect();
        Summing::start(queries, plans, vec![(None, all)])
    }

    /// The sums of each plan's proof, and where they came from.
    pub fn finish(&self, summing: Summing) -> Result<(Vec<Sums>, Vec<Source>), Fault> {
        let start = Instant::now();
        let outcome = summing.finish(&self.cpu);
        if let Mode::Auto(search) = &self.mode {
            search.count_work(start.elapsed());
        }
        outcome
    }

    /// Stops using the devices at fault. If that showed on the CPU, through a memo, it could be any.
    ///
    /// # Errors
    /// The fault itself, if the backend was asked for by name.
    pub fn retire(&self, suspects: &[Taker], fault: BackendError) -> Result<(), BackendError> {
        let Mode::Auto(search) = &self.mode else { return Err(fault) };
        self.fallbacks.fetch_add(1, Ordering::Relaxed);
        let is_suspect = |device: &Arc<Device>| {
            suspects.iter().any(|it| it.as_ref().is_none_or(|it| Arc::ptr_eq(it, device)))
        };
        for retired in search.remove(is_suspect) {
            let device = retired.backend.device();
            tracing::warn!("no longer using {device}: {fault}; its work is redone on the CPU");
        }
        Ok(())
    }

    pub fn status(&self, redone_proofs: u64) -> BackendStatus {
        let backend = self.last_used.lock().clone();
        let fallbacks = self.fallbacks.load(Ordering::Relaxed);
        BackendStatus { name: backend.name(), device: backend.device(), fallbacks, redone_proofs }
    }
}

fn flatter_all_but_the_fastest(workers: &mut [Worker], len: usize) {
    let cost = |worker: &Worker| worker.speeds.estimate(len).unwrap_or(0.0);
    let least = workers.iter().map(cost).fold(f64::MAX, f64::min);
    for worker in workers.iter_mut().filter(|worker| cost(worker) > least) {
        worker.speeds = worker.speeds.times(0.5);
    }
}
