//! The proving key on the processor, and how fast that has been.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rayon::prelude::*;
use rlnx_circuits::ProvingKey;
use rlnx_kernels::{Backend, BackendError};
use web_time::Instant;

use super::speeds::Speeds;
use crate::plan::{Sums, Terms};
use crate::queries::Queries;

pub(crate) struct CpuKey {
    pub(super) backend: Arc<dyn Backend>,
    /// For one thread, since callers have pools of different sizes.
    pub(super) speeds: Mutex<Speeds>,
    queries: Mutex<Arc<Queries>>,
}

impl CpuKey {
    pub(super) fn load(backend: Arc<dyn Backend>, key: &ProvingKey) -> Result<Self, BackendError> {
        let queries = Queries::load(&*backend, key)?;
        Ok(Self { backend, speeds: Mutex::default(), queries: Mutex::new(queries.into()) })
    }

    /// The key's own bases, with none of the tables that have been built.
    pub fn fresh_queries(&self, key: &ProvingKey) -> Result<Arc<Queries>, BackendError> {
        Queries::load(&*self.backend, key).map(Arc::new)
    }

    pub fn set_queries(&self, queries: Arc<Queries>) {
        *self.queries.lock() = queries;
    }

    /// Plans are made for these, wherever they are then summed.
    pub fn queries(&self) -> Arc<Queries> {
        self.queries.lock().clone()
    }

    /// The sums of each item's terms over its bases.
    pub(super) fn sum(&self, batch: &[(&Queries, &Terms)]) -> Result<Vec<Sums>, BackendError> {
        let start = Instant::now();
        let mut by_bases = HashMap::<*const Queries, Vec<usize>>::new();
        for (place, (queries, _)) in batch.iter().enumerate() {
            by_bases.entry(*queries).or_default().push(place);
        }
        let groups: Vec<Vec<usize>> = by_bases.into_values().collect();
        let sum_group = |places: &Vec<usize>| {
            let terms: Vec<&Terms> = places.iter().map(|place| batch[*place].1).collect();
            batch[places[0]].0.sum(&terms)
        };
        let of_groups = groups.par_iter().map(sum_group).collect::<Result<Vec<_>, _>>()?;

        let mut sums = vec![Sums::default(); batch.len()];
        for (place, sum) in groups.iter().flatten().zip(of_groups.iter().flatten()) {
            sums[*place] = sum.clone();
        }
        let weight: f64 = batch.iter().map(|(_, terms)| terms.weight).sum();
        let thread_seconds = start.elapsed().as_secs_f64() * rayon::current_num_threads() as f64;
        self.speeds.lock().record(batch.len(), thread_seconds / weight);
        Ok(sums)
    }
}
