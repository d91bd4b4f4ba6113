//! Flags that every command takes.

use anyhow::{Context, Result, bail};
use clap::{Args, ValueEnum, value_parser};
use rlnx_circuits::Circuit;
use rlnx_kernels::BackendKind;
use rlnx_prover::Prover;

use crate::commands::backends::Availability;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum BackendName {
    Auto,
    Cpu,
    Wgpu,
    Icicle,
}

#[derive(Args)]
#[command(next_help_heading = "Hardware")]
pub struct Compute {
    /// Threads for arithmetic [default: all cores]
    #[arg(long, global = true, value_name = "N", env = "RLNX_THREADS", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Where proofs are computed. Only `auto` falls back to another
    #[arg(long, global = true, env = "RLNX_BACKEND", default_value = "auto")]
    backend: BackendName,
    /// Start caching a member's quotient after this many messages under one path [default: when that repays]
    #[arg(long, global = true, value_name = "N", env = "RLNX_BUSY_AFTER")]
    busy_after: Option<usize>,
}

impl Compute {
    pub fn start_threads(&self) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, usize::from));
        pool.build_global().context("cannot start the threads")
    }

    /// `None` for `auto`.
    pub fn named_backend(&self) -> Option<BackendKind> {
        match self.backend {
            BackendName::Auto => None,
            BackendName::Cpu => Some(BackendKind::Cpu),
            BackendName::Wgpu => Some(BackendKind::Wgpu),
            BackendName::Icicle => Some(BackendKind::Icicle),
        }
    }

    /// Fails if this backend was asked for and cannot run.
    pub fn require(&self, backend: &Availability) -> Result<()> {
        match &backend.reason {
            Some(reason) if self.named_backend().is_some() => {
                bail!("cannot use the {} backend: {reason}", backend.name)
            }
            _ => Ok(()),
        }
    }

    /// For work that no device does. A wrong "valid" from one, for instance, could not be noticed.
    pub fn require_cpu(&self, what: &str) -> Result<()> {
        match self.named_backend() {
            None | Some(BackendKind::Cpu) => Ok(()),
            Some(kind) => {
                bail!("cannot use the {} backend: {what} on the CPU only", kind.name())
            }
        }
    }

    /// With room for this many members that stay.
    pub fn prover(&self, circuit: Circuit, members: usize) -> Result<Prover> {
        let mut builder = Prover::builder(circuit).resident_members(members);
        if let Some(messages) = self.busy_after {
            builder = builder.busy_after(messages);
        }
        let Some(kind) = self.named_backend() else { return Ok(builder.build()?) };
        let cannot_use = || format!("cannot use the {} backend", kind.name());
        let backend = kind.open().with_context(cannot_use)?;
        builder.backend(backend).build().with_context(cannot_use)
    }
}
