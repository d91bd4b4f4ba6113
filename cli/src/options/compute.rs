//! Flags that every command takes.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::{Args, ValueEnum, value_parser};
use rlnx_circuits::Circuit;
use rlnx_kernels::BackendKind;
use rlnx_prover::{Prover, ProverBuilder};

use super::Availability;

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
    /// In `prove`, `serve` and `relay`, prepare a member in full after this many messages under one path [default: when that repays]
    #[arg(long, global = true, value_name = "N", env = "RLNX_BUSY_AFTER")]
    busy_after: Option<usize>,
    /// The memory for members' last witnesses. The prover's other caches may take 1.75 times as much on top [default: 32]
    #[arg(long, global = true, value_name = "MIB", env = "RLNX_MEMO_MIB", value_parser = value_parser!(u32).range(..=1 << 20))]
    memo_mib: Option<u32>,
    /// Keeps 2 MB of bases for each proving key, or `none` [default: rlnx in $XDG_CACHE_HOME or ~/.cache]
    #[arg(long, global = true, value_name = "DIR", env = "RLNX_CACHE_DIR")]
    cache_dir: Option<PathBuf>,
}

fn default_cache_dir() -> Option<PathBuf> {
    let from_variable =
        std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let in_home = || Some(std::env::home_dir().filter(|path| path.is_absolute())?.join(".cache"));
    Some(from_variable.or_else(in_home)?.join("rlnx"))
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

    /// A prover's settings, but for its backend.
    pub fn builder(&self, circuit: Circuit) -> ProverBuilder {
        let mut builder = Prover::builder(circuit);
        if let Some(messages) = self.busy_after {
            builder = builder.busy_after(messages);
        }
        if let Some(mebibytes) = self.memo_mib {
            builder = builder.memo_bytes((mebibytes as usize).saturating_mul(1 << 20));
        }
        match self.cache_dir.clone().or_else(default_cache_dir) {
            Some(folder) if folder != Path::new("none") => builder.cache_folder(folder),
            _ => builder,
        }
    }

    /// With room for this many members that stay.
    pub fn prover(&self, circuit: Circuit, members: usize) -> Result<Prover> {
        let builder = self.builder(circuit).resident_members(members);
        let Some(kind) = self.named_backend() else { return Ok(builder.build()?) };
        let cannot_use = || format!("cannot use the {} backend", kind.name());
        let cards = kind.open_all().with_context(cannot_use)?;
        builder.backends(cards).build().with_context(cannot_use)
    }
}
