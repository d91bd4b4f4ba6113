//! Flags that several commands share.

use anyhow::{Context, Result};
use clap::{Args, ValueEnum, value_parser};
use rlnx_circuits::Circuit;
use rlnx_prover::Prover;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum BackendName {
    Auto,
    Cpu,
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
}

impl Compute {
    pub fn start_threads(&self) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, usize::from));
        pool.build_global().context("cannot start the threads")
    }

    pub fn prover(&self) -> Result<Prover> {
        Ok(Prover::builder(Circuit::builtin()).build()?)
    }
}
