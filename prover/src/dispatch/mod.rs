//! Which backend takes a batch, and what follows when a device fails.

mod loaded_key;
mod search;
mod speeds;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use parking_lot::Mutex;
use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, BackendError, Cpu};

use crate::plan::{self, Plan, Sums, Terms};
use crate::queries::{Queries, Threads};
pub(crate) use loaded_key::LoadedKey;
use search::DeviceSearch;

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
    /// Proofs that failed the check before release, and passed it when they were made again with no
    /// cache. Each points to a fault in memory or in a device.
    pub redone_proofs: u64,
}

enum Mode {
    Named(Arc<LoadedKey>),
    Auto(DeviceSearch),
}

pub(crate) struct Dispatch {
    cpu: Arc<LoadedKey>,
    mode: Mode,
    last_used: Mutex<Arc<dyn Backend>>,
    batches: AtomicU64,
    fallbacks: AtomicU64,
    has_used_device: AtomicBool,
}

impl Dispatch {
    pub fn new(choice: Choice, circuit: &Arc<Circuit>) -> Result<Self, BackendError> {
        let load = |backend| LoadedKey::load(backend, circuit.key()).map(Arc::new);
        let mode = match choice {
            Choice::Named(backend) => Mode::Named(load(backend)?),
            Choice::Auto(search) => Mode::Auto(DeviceSearch::new(search, circuit.clone())),
        };
        let cpu = match &mode {
            Mode::Named(named) if !named.is_device() => named.clone(),
            _ => load(Arc::new(Cpu::detect()))?,
        };
        let first = if let Mode::Named(named) = &mode { named } else { &cpu };
        Ok(Self {
            last_used: Mutex::new(first.backend.clone()),
            cpu,
            mode,
            batches: AtomicU64::new(0),
            fallbacks: AtomicU64::new(0),
            has_used_device: AtomicBool::new(false),
        })
    }

    pub fn cpu(&self) -> &LoadedKey {
        &self.cpu
    }

    /// The lanes for the steps that stay on the processor.
    pub fn host(&self) -> Cpu {
        self.cpu.backend.host()
    }

    pub fn warm_up(&self) {
        match &self.mode {
            Mode::Named(named) => named.queries().warm_up(),
            Mode::Auto(search) => {
                self.cpu.queries().warm_up();
                search.start();
            }
        }
    }

    /// Whether the CPU can be given a batch at all.
    pub fn may_use_cpu(&self) -> bool {
        !matches!(&self.mode, Mode::Named(named) if named.is_device())
    }

    /// Whether a sum may have come from a device that is still trusted.
    pub fn has_device_in_use(&self) -> bool {
        let has_device = match &self.mode {
            Mode::Named(named) => named.is_device(),
            Mode::Auto(search) => !search.found().is_empty(),
        };
        has_device && self.has_used_device.load(Ordering::SeqCst)
    }

    /// The backends for `len` proofs, the fastest first, down to half its speed.
    fn ranked(&self, len: usize) -> Vec<Arc<LoadedKey>> {
        let devices = match &self.mode {
            Mode::Named(named) => return vec![named.clone()],
            Mode::Auto(search) => search.found(),
        };
        let with_cost = |backend: Arc<LoadedKey>| {
            // Until the CPU has been measured there is nothing to beat.
            let unmeasured = if backend.is_device() { f64::MAX } else { 0.0 };
            let cost = backend.speeds.lock().estimate(len).unwrap_or(unmeasured);
            (cost, backend)
        };
        let mut ranked: Vec<_> = [self.cpu.clone()].into_iter().chain(devices).map(with_cost).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let highest_cost = 2.0 * ranked[0].0;
        ranked.retain(|(cost, _)| *cost <= highest_cost);
        ranked.into_iter().map(|(_, backend)| backend).collect()
    }

    pub fn choose(&self, len: usize) -> Arc<LoadedKey> {
        let ranked = self.ranked(len);
        let batch_number = self.batches.fetch_add(1, Ordering::Relaxed);
        let is_retry = batch_number % RETRY_EVERY == RETRY_EVERY - 1 && len > 1;
        match ranked.get(1) {
            Some(runner_up) if is_retry => runner_up.clone(),
            _ => ranked[0].clone(),
        }
    }

    /// The size of batch for a device, if one would take it.
    pub fn device_batch(&self) -> Option<usize> {
        (!self.prefers_cpu(DEVICE_BATCH)).then_some(DEVICE_BATCH)
    }

    /// Whether a batch of this size would stay on the CPU.
    pub fn prefers_cpu(&self, len: usize) -> bool {
        !self.ranked(len)[0].is_device()
    }

    /// The sums of each plan's proof. Terms over the key's `queries` go to `backend`, and `meanwhile` is
    /// called if the CPU would otherwise wait for it.
    pub fn sum(
        &self,
        backend: &LoadedKey,
        queries: &Queries,
        plans: &[Plan],
        meanwhile: &mut dyn FnMut(),
    ) -> Result<Vec<Sums>, BackendError> {
        // The places of the plans that share each set of bases.
        let mut over_key = Vec::new();
        let mut over_own = HashMap::<*const Queries, (&Queries, Vec<usize>)>::new();
        for (place, plan) in plans.iter().enumerate() {
            match &plan.own_bases {
                None => over_key.push(place),
                Some(own) => over_own.entry(Arc::as_ptr(own)).or_insert((own, Vec::new())).1.push(place),
            }
        }
        let terms_at = |places: &[usize]| places.iter().map(|place| &plans[*place].terms).collect::<Vec<_>>();

        let over_own: Vec<(&Queries, Vec<usize>)> = over_own.into_values().collect();
        let sum_own =
            |(own, places): (&Queries, Vec<usize>)| Ok((own.sum(&terms_at(&places), Threads::Pool)?, places));
        let mut parts = over_own.into_par_iter().map(sum_own).collect::<Result<Vec<_>, BackendError>>()?;
        if !over_key.is_empty() {
            parts.push((self.sum_over_key(backend, queries, &terms_at(&over_key), meanwhile)?, over_key));
        }

        let mut sums = vec![Sums::default(); plans.len()];
        for (part, places) in &parts {
            for (sum, place) in part.iter().zip(places) {
                sums[*place] = sum.clone();
            }
        }
        plan::add_starts(plans, &mut sums);
        Ok(sums)
    }

    fn sum_over_key(
        &self,
        backend: &LoadedKey,
        queries: &Queries,
        batch: &[&Terms],
        meanwhile: &mut dyn FnMut(),
    ) -> Result<Vec<Sums>, BackendError> {
        self.has_used_device.fetch_or(backend.is_device(), Ordering::SeqCst);
        *self.last_used.lock() = backend.backend.clone();
        let start = Instant::now();
        let sums = backend.sum(queries, batch, meanwhile);
        if let Mode::Auto(search) = &self.mode {
            search.count_work(start.elapsed());
        }
        sums
    }

    /// Stops using the device at fault. If that showed on the CPU, through a memo, it could be any.
    ///
    /// # Errors
    /// The fault itself, if the backend was asked for by name.
    pub fn retire(&self, suspect: &Arc<LoadedKey>, fault: BackendError) -> Result<(), BackendError> {
        let Mode::Auto(search) = &self.mode else { return Err(fault) };
        self.fallbacks.fetch_add(1, Ordering::Relaxed);
        for retired in search.remove(|device| Arc::ptr_eq(device, suspect) || !suspect.is_device()) {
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
