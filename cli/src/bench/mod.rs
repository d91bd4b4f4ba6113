//! Compares the backends of this machine within a given time.

mod advice;
#[cfg(feature = "daemon")]
pub mod load;
pub mod page;
mod report;
mod sample;
pub mod stages;
pub mod table;
mod work;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use rlnx_kernels::{Backend, BackendKind, DeviceClass, Traffic};
use rlnx_prover::Prover;

use crate::options::{Availability, Compute};
use advice::Advice;
use report::{DeviceWork, Hardware, Measurement, Report, Task};
use work::{Trial, Work};

const MOST_ROUNDS: usize = 25;

const AUTO: &str = "auto";

/// A choice of `--backend`.
struct Entrant {
    name: &'static str,
    cards: Vec<Arc<dyn Backend>>,
    prover: Prover,
}

impl Entrant {
    fn has(&self, class: DeviceClass) -> bool {
        self.cards.iter().any(|card| card.class() == class)
    }

    /// Kernels alone run on a backend's first card.
    fn takes(&self, task: Task) -> bool {
        match task {
            Task::Verify => self.name == BackendKind::Cpu.name(),
            _ => task.is_proving() || self.name != AUTO,
        }
    }

    /// Of all its cards together.
    fn traffic(&self) -> Option<Traffic> {
        self.cards.iter().filter_map(|card| card.traffic()).reduce(|mut sum, other| {
            sum.dispatches += other.dispatches;
            sum.bytes_up += other.bytes_up;
            sum.bytes_down += other.bytes_down;
            sum.most_threads = sum.most_threads.max(other.most_threads);
            sum
        })
    }
}

struct Contender<'a> {
    backend: &'a Entrant,
    trial: Trial<'a>,
    /// What one item took in the last batch.
    pace: Duration,
    times: Vec<Duration>,
    device_work: Option<DeviceWork>,
}

impl Contender<'_> {
    fn run(&mut self, batch: usize) -> Result<()> {
        let before = self.backend.traffic();
        self.times.push((self.trial)(batch).with_context(|| format!("{} failed", self.backend.name))?);
        self.device_work = before.zip(self.backend.traffic()).map(|(before, after)| DeviceWork {
            dispatches_each: (after.dispatches - before.dispatches) as f64 / batch as f64,
            bytes_up_each: (after.bytes_up - before.bytes_up) / batch as u64,
            bytes_down_each: (after.bytes_down - before.bytes_down) / batch as u64,
            most_threads: after.most_threads,
        });
        Ok(())
    }

    fn take_median(&mut self, task: Task, batch: usize) -> Measurement {
        let mut times = std::mem::take(&mut self.times);
        times.sort();
        let median = times[(times.len() - 1) / 2];
        self.pace = median / batch as u32;
        Measurement {
            task,
            backend: self.backend.name,
            batch,
            rounds: times.len(),
            latency_seconds: median.as_secs_f64(),
            per_second: batch as f64 / median.as_secs_f64(),
            device_work: self.device_work,
        }
    }
}

/// Takes turns until `slot` is spent, so that all meet the same drift of the machine.
fn compare(
    contenders: &mut Vec<Contender<'_>>,
    task: Task,
    batch: usize,
    slot: Duration,
) -> Result<Vec<Measurement>> {
    contenders.retain(|contender| contender.pace * batch as u32 <= 2 * slot);
    let start = Instant::now();
    for round in 1..=MOST_ROUNDS as u32 {
        contenders.iter_mut().try_for_each(|contender| contender.run(batch))?;
        if start.elapsed() / round * (round + 1) > slot {
            break;
        }
    }
    Ok(contenders.iter_mut().map(|contender| contender.take_median(task, batch)).collect())
}

/// Each backend that runs. If there is a GPU and no backend was named, also the CPU and all GPUs together.
fn entrants(compute: &Compute, work: &Work) -> Result<(Vec<Availability>, Vec<Entrant>)> {
    let entrant = |name, cards: Vec<_>| {
        anyhow::Ok(Entrant { name, prover: work.prover(compute, cards.clone())?, cards })
    };
    // The CPU is what the others are compared with.
    let is_wanted = |kind: &BackendKind| {
        compute.named_backend().is_none_or(|named| [named, BackendKind::Cpu].contains(kind))
    };
    let mut backends = Vec::new();
    let mut entrants = Vec::new();
    for (availability, cards) in BackendKind::ALL.iter().copied().filter(is_wanted).map(Availability::probe) {
        compute.require(&availability)?;
        if availability.available {
            entrants.push(entrant(availability.name, cards)?);
        }
        backends.push(availability);
    }
    if compute.named_backend().is_none() && entrants.iter().any(|entrant| entrant.has(DeviceClass::Hardware))
    {
        let all = entrants.iter().flat_map(|entrant| entrant.cards.clone());
        let real = all.filter(|card| card.class() != DeviceClass::Software).collect();
        entrants.push(entrant(AUTO, real)?);
    }
    Ok((backends, entrants))
}

pub fn run(compute: &Compute, time: Duration) -> Result<Report> {
    let deadline = Instant::now() + time;
    let steps: usize = Task::ALL.iter().map(|task| task.batch_sizes().len()).sum();
    let progress =
        ProgressBar::new(steps as u64).with_style(ProgressStyle::with_template("{bar:30} {elapsed} {msg}")?);
    progress.enable_steady_tick(Duration::from_secs(1));
    progress.set_message("Opening the backends");

    let work = Work::new()?;
    let (backends, entrants) = entrants(compute, &work)?;

    let mut measurements = Vec::new();
    for task in Task::ALL {
        progress.set_message(task.title());
        let mut contenders = Vec::new();
        for backend in entrants.iter().filter(|entrant| entrant.takes(task)) {
            let trial = work.trial(task, &*backend.cards[0], &backend.prover)?;
            contenders.push(Contender {
                backend,
                trial,
                pace: Duration::ZERO,
                times: Vec::new(),
                device_work: None,
            });
        }
        for batch in task.batch_sizes() {
            let slot = deadline.saturating_duration_since(Instant::now())
                / (steps as u32 - progress.position() as u32);
            measurements.extend(compare(&mut contenders, task, *batch, slot)?);
            progress.inc(1);
        }
    }
    progress.finish_and_clear();
    let hardware = Hardware::here();
    let on_cards: Vec<&str> =
        entrants.iter().filter(|it| it.has(DeviceClass::Hardware)).map(|it| it.name).collect();
    let advice = Advice::new(&measurements, &on_cards, hardware.threads);
    Ok(Report { version: env!("CARGO_PKG_VERSION"), hardware, backends, measurements, advice })
}
