//! Compares the backends of this machine within a given time.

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
use rlnx_kernels::{Backend, BackendKind, DeviceClass};

use crate::commands::backends::Availability;
use crate::options::Compute;
use report::{DeviceWork, Hardware, Measurement, Report, Task};
use work::{Trial, Work};

const MOST_ROUNDS: usize = 25;

struct Contender<'a> {
    backend: &'a Arc<dyn Backend>,
    trial: Trial<'a>,
    /// What one item took in the last batch.
    pace: Duration,
    times: Vec<Duration>,
    device_work: Option<DeviceWork>,
}

impl Contender<'_> {
    fn run(&mut self, batch: usize) -> Result<()> {
        let before = self.backend.traffic();
        self.times.push((self.trial)(batch).with_context(|| format!("{} failed", self.backend.name()))?);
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
            backend: self.backend.name(),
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

pub fn run(compute: &Compute, time: Duration) -> Result<Report> {
    let deadline = Instant::now() + time;
    let steps: usize = Task::ALL.iter().map(|task| task.batch_sizes().len()).sum();
    let progress =
        ProgressBar::new(steps as u64).with_style(ProgressStyle::with_template("{bar:30} {elapsed} {msg}")?);
    progress.enable_steady_tick(Duration::from_secs(1));
    progress.set_message("Opening the backends");

    let work = Work::new()?;
    let mut backends = Vec::new();
    let mut provers = Vec::new();
    // The CPU is what the others are compared with.
    let is_wanted = |kind: &&BackendKind| {
        compute.named_backend().is_none_or(|named| [named, BackendKind::Cpu].contains(kind))
    };
    for (availability, backend) in BackendKind::ALL.iter().filter(is_wanted).copied().map(Availability::probe)
    {
        compute.require(&availability)?;
        backends.push(availability);
        if let Some(backend) = backend {
            provers.push((work.prover(compute, &backend)?, backend));
        }
    }

    let mut measurements = Vec::new();
    for task in Task::ALL {
        progress.set_message(task.title());
        let mut contenders = Vec::new();
        for (prover, backend) in
            provers.iter().filter(|(_, it)| task != Task::Verify || it.class() == DeviceClass::Cpu)
        {
            let trial = work.trial(task, &**backend, prover)?;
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
    Ok(Report { version: env!("CARGO_PKG_VERSION"), hardware: Hardware::here(), backends, measurements })
}
