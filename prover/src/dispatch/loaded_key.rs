//! The proving key on one backend, and how fast that has been.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rlnx_circuits::ProvingKey;
use rlnx_kernels::{Backend, BackendError, DeviceClass, self_test};

use super::speeds::Speeds;
use crate::plan::{Sums, Terms};
use crate::queries::{Queries, Threads, joined};

pub(crate) struct LoadedKey {
    pub(super) backend: Arc<dyn Backend>,
    pub(super) speeds: Mutex<Speeds>,
    queries: Mutex<Arc<Queries>>,
}

impl LoadedKey {
    /// A device must pass a known-answer test first.
    pub(super) fn load(backend: Arc<dyn Backend>, key: &ProvingKey) -> Result<Self, BackendError> {
        if backend.class() != DeviceClass::Cpu {
            self_test(&*backend)?;
        }
        let queries = Queries::load(&*backend, key)?;
        Ok(Self { backend, speeds: Mutex::default(), queries: Mutex::new(queries.into()) })
    }

    /// The same backend, with none of the tables that it has built.
    pub fn load_again(&self, key: &ProvingKey) -> Result<Self, BackendError> {
        Self::load(self.backend.clone(), key)
    }

    pub fn take_bases_of(&self, other: &Self) {
        self.set_queries(other.queries());
    }

    pub fn set_queries(&self, queries: Arc<Queries>) {
        *self.queries.lock() = queries;
    }

    pub fn queries(&self) -> Arc<Queries> {
        self.queries.lock().clone()
    }

    pub fn is_device(&self) -> bool {
        self.backend.class() != DeviceClass::Cpu
    }

    /// With the `queries` that the terms were made for. Calls `meanwhile` if this thread would otherwise only wait.
    pub(super) fn sum(
        &self,
        queries: &Queries,
        batch: &[&Terms],
        meanwhile: &mut dyn FnMut(),
    ) -> Result<Vec<Sums>, BackendError> {
        let timed = |threads| -> Result<(Vec<Sums>, Duration), BackendError> {
            let start = Instant::now();
            let sums = queries.sum(batch, threads)?;
            Ok((sums, start.elapsed()))
        };
        let (sums, took) = if self.is_device() {
            thread::scope(|scope| {
                let calls = scope.spawn(|| timed(Threads::Own));
                meanwhile();
                joined(calls)
            })?
        } else {
            timed(Threads::Pool)?
        };
        let weight: f64 = batch.iter().map(|terms| terms.weight()).sum();
        self.speeds.lock().record(batch.len(), took.as_secs_f64() / weight);
        Ok(sums)
    }
}
