//! What a benchmark found.

use serde::Serialize;

use super::advice::Advice;
use crate::options::Availability;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Task {
    MsmG1,
    MsmG2,
    Ntt,
    ProveNewMember,
    ProveKnownTree,
    ProveNextMessage,
    ProveBusyMember,
    Precompute,
    Verify,
}

impl Task {
    pub const ALL: [Self; 9] = [
        Self::MsmG1,
        Self::MsmG2,
        Self::Ntt,
        Self::ProveNewMember,
        Self::ProveKnownTree,
        Self::ProveNextMessage,
        Self::ProveBusyMember,
        Self::Precompute,
        Self::Verify,
    ];

    /// Whether it is the work of a whole prover.
    pub fn is_proving(self) -> bool {
        !matches!(self, Self::MsmG1 | Self::MsmG2 | Self::Ntt | Self::Verify)
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::MsmG1 => "MSM in G1, 8,192 points",
            Self::MsmG2 => "MSM in G2, 3,845 points",
            Self::Ntt => "NTT, 8,192 values",
            Self::ProveNewMember => "Proofs for new members",
            Self::ProveKnownTree => "Proofs for new members of a known tree",
            Self::ProveNextMessage => "Proofs of members' next messages",
            Self::ProveBusyMember => "Proofs for a busy member, whom only the CPU prepares",
            Self::Precompute => "Precomputing for many members",
            Self::Verify => "Verification (always on the CPU)",
        }
    }

    pub fn batch_sizes(self) -> &'static [usize] {
        match self {
            Self::MsmG1 | Self::MsmG2 | Self::Ntt => &[1, 16, 256],
            Self::ProveNewMember | Self::ProveNextMessage => &[1, 4, 16, 64, 256],
            Self::ProveKnownTree | Self::ProveBusyMember => &[1, 16, 256],
            Self::Precompute => &[1, 8, 64],
            Self::Verify => &[1, 16, 256, 1024],
        }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Measurement {
    pub task: Task,
    pub backend: &'static str,
    pub batch: usize,
    pub rounds: usize,
    /// The median time for the whole batch.
    pub latency_seconds: f64,
    pub per_second: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub device_work: Option<DeviceWork>,
}

/// Counts that hold on any hardware.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DeviceWork {
    pub dispatches_each: f64,
    pub bytes_up_each: u64,
    pub bytes_down_each: u64,
    /// In the widest dispatch so far.
    pub most_threads: u64,
}

#[derive(Serialize)]
pub struct Hardware {
    pub processor: String,
    pub threads: usize,
    pub system: &'static str,
}

impl Hardware {
    pub fn here() -> Self {
        let listing = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let name =
            listing.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()));
        let processor = name.unwrap_or(std::env::consts::ARCH).into();
        Self { processor, threads: rayon::current_num_threads(), system: std::env::consts::OS }
    }

    pub fn summary(&self) -> String {
        format!("{}, {} threads, {}", self.processor, self.threads, self.system)
    }
}

#[derive(Serialize)]
pub struct Report {
    pub version: &'static str,
    pub hardware: Hardware,
    pub backends: Vec<Availability>,
    pub measurements: Vec<Measurement>,
    pub advice: Advice,
}

impl Report {
    pub fn of(&self, task: Task) -> impl Iterator<Item = &Measurement> + Clone {
        self.measurements.iter().filter(move |measurement| measurement.task == task)
    }

    /// The backends that were measured, in the order of their first figures.
    pub fn names(&self) -> Vec<&'static str> {
        let mut names = Vec::new();
        for measurement in &self.measurements {
            if !names.contains(&measurement.backend) {
                names.push(measurement.backend);
            }
        }
        names
    }

    /// For each device, the work in its largest batch of proofs for new members.
    pub fn device_notes(&self) -> impl Iterator<Item = String> {
        self.backends.iter().filter_map(|backend| {
            let largest = self.of(Task::ProveNewMember).filter(|it| it.backend == backend.name).last()?;
            let DeviceWork { dispatches_each, bytes_up_each, bytes_down_each, most_threads } =
                largest.device_work?;
            let threads = if most_threads > 0 {
                format!("; up to {most_threads} threads in flight")
            } else {
                String::new()
            };
            Some(format!(
                "{}, each proof of a batch of {}: {dispatches_each:.1} dispatches, {bytes_up_each} bytes up, \
                 {bytes_down_each} bytes down{threads}",
                backend.name, largest.batch
            ))
        })
    }
}

pub const METHOD: &str = "Each figure is the median of interleaved rounds, and every result was checked. \
                          A batch that would not fit the time given is left out.";

pub fn duration(seconds: f64) -> String {
    format!("{:.2?}", std::time::Duration::from_secs_f64(seconds))
}

pub fn rate(per_second: f64) -> String {
    format!("{per_second:.*}/s", if per_second < 100.0 { 1 } else { 0 })
}
