//! One module for each comparison.

pub mod command;
pub mod speed;

use anyhow::Result;
use rayon::{ThreadPool, ThreadPoolBuilder};

fn pool(threads: usize) -> Result<ThreadPool> {
    Ok(ThreadPoolBuilder::new().num_threads(threads).build()?)
}
