//! A batch whose sums are under way: on a thread for each card, and on the CPU once they are asked for.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use rayon::prelude::*;
use rlnx_kernels::BackendError;

use super::cpu::CpuKey;
use super::device::{Device, outcome_of};
use crate::plan::{self, Plan, Start, Sums, Terms};
use crate::queries::Queries;

/// What a worker failed with. The CPU is `None`.
pub(crate) struct Fault {
    pub device: Option<Arc<Device>>,
    pub error: BackendError,
}

/// Where the sums of one plan came from.
#[derive(Clone, Default)]
pub(crate) struct Source {
    /// `None` for the CPU.
    pub device: Option<Arc<Device>>,
    /// The plan of the batch that it started from.
    pub earlier: Option<usize>,
}

struct DeviceShare {
    device: Arc<Device>,
    places: Vec<usize>,
    thread: std::io::Result<JoinHandle<Result<Vec<Sums>, BackendError>>>,
}

pub(crate) struct Summing {
    queries: Arc<Queries>,
    starts: Vec<Start>,
    own_bases: Vec<Option<Arc<Queries>>>,
    terms: Arc<Vec<Terms>>,
    on_cpu: Vec<usize>,
    on_devices: Vec<DeviceShare>,
}

impl Summing {
    /// `queries` are those that the plans were made for. Each share names the places of its plans.
    pub(super) fn start(
        queries: Arc<Queries>,
        plans: Vec<Plan>,
        shares: Vec<(Option<Arc<Device>>, Vec<usize>)>,
    ) -> Self {
        let (starts, (own_bases, terms)): (Vec<_>, (Vec<_>, Vec<_>)) =
            plans.into_iter().map(|plan| (plan.start, (plan.own_bases, plan.terms))).unzip();
        let mut summing = Self {
            queries,
            starts,
            own_bases,
            terms: terms.into(),
            on_cpu: Vec::new(),
            on_devices: Vec::new(),
        };
        for (worker, places) in shares.into_iter().filter(|(_, places)| !places.is_empty()) {
            match worker {
                Some(device) => summing.hand_over(device, places),
                None => summing.on_cpu = places,
            }
        }
        summing
    }

    fn hand_over(&mut self, device: Arc<Device>, places: Vec<usize>) {
        let work = {
            let (device, places) = (device.clone(), places.clone());
            let (derived, terms) = (self.queries.derived.clone(), self.terms.clone());
            move || device.sum(&derived, &places.iter().map(|place| &terms[*place]).collect::<Vec<_>>())
        };
        let thread = thread::Builder::new().name("device".into()).spawn(work);
        self.on_devices.push(DeviceShare { device, places, thread });
    }

    pub fn is_on_a_device(&self) -> bool {
        !self.on_devices.is_empty()
    }

    /// Does the CPU's share, and waits for the others. Gives the sums of each plan's whole proof.
    pub(super) fn finish(self, cpu: &CpuKey) -> Result<(Vec<Sums>, Vec<Source>), Fault> {
        let Self { queries, starts, own_bases, terms, on_cpu, on_devices } = self;
        let mut outcomes = Vec::new();
        if !on_cpu.is_empty() {
            let item = |place: &usize| (own_bases[*place].as_deref().unwrap_or(&queries), &terms[*place]);
            let batch: Vec<_> = on_cpu.iter().map(item).collect();
            outcomes.push((None, cpu.sum(&batch), on_cpu));
        }
        for DeviceShare { device, places, thread } in on_devices {
            outcomes.push((Some(device), outcome_of(thread.map(JoinHandle::join)), places));
        }
        // Wiping them is a good part of the host's work.
        Arc::into_inner(terms).into_par_iter().flatten().for_each(drop);

        let mut sums = vec![Sums::default(); starts.len()];
        let mut sources = vec![Source::default(); starts.len()];
        for (device, outcome, places) in outcomes {
            let of_share = outcome.map_err(|error| Fault { device: device.clone(), error })?;
            for (place, sum) in places.into_iter().zip(&of_share) {
                let earlier = if let Start::Plan(earlier) = starts[place] { Some(earlier) } else { None };
                sums[place] = sum.clone();
                sources[place] = Source { device: device.clone(), earlier };
            }
        }
        plan::add_starts(&starts, &mut sums);
        Ok((sums, sources))
    }
}
