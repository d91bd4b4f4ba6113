//! One module for each comparison.

pub mod busy;
mod chart;
pub mod command;
mod daemon;
pub mod drop_in;
pub mod host;
pub mod lightpush;
pub mod relay;
pub mod scaling;
pub mod speed;
pub mod start_up;
pub mod tree;
pub mod validation;

use std::process::{Command, Stdio};

use anyhow::Result;
use rayon::{ThreadPool, ThreadPoolBuilder};

fn pool(threads: usize) -> Result<ThreadPool> {
    Ok(ThreadPoolBuilder::new().num_threads(threads).build()?)
}

fn succeed(command: &mut Command) -> usize {
    assert!(
        command.stdout(Stdio::null()).status().is_ok_and(|status| status.success()),
        "{command:?} failed"
    );
    1
}
