//! One module for each subcommand.

pub mod backends;
mod bench;
mod demo;
mod prove;
mod verify;

use anyhow::Result;
use clap::Subcommand;

use crate::Status;
use crate::options::Compute;

#[derive(Subcommand)]
pub enum Command {
    /// Show the main job and its speed
    Demo,
    /// Make a proof for each witness
    Prove(prove::Args),
    /// Give a verdict on each proof
    Verify(verify::Args),
    /// List the backends, and why any cannot run
    Backends(backends::Args),
    /// Compare the backends on this machine
    Bench(bench::Args),
}

impl Command {
    pub fn run(self, compute: &Compute) -> Result<Status> {
        match self {
            Self::Demo => demo::run(compute),
            Self::Prove(args) => prove::run(&args, compute),
            Self::Verify(args) => verify::run(&args, compute),
            Self::Backends(args) => backends::run(&args, compute),
            Self::Bench(args) => bench::run(&args, compute),
        }
    }
}
