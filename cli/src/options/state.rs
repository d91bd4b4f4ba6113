//! The folder of what must outlive the process.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use rlnx::State;

#[derive(Args)]
pub struct StateFlags {
    /// Holds the ledger of message ids and the nullifier log
    #[arg(long, value_name = "DIR", env = "RLNX_STATE")]
    state: Option<PathBuf>,
}

impl StateFlags {
    pub fn if_given(&self) -> Result<Option<State>> {
        Ok(self.state.as_ref().map(State::open).transpose()?)
    }

    pub fn required(&self) -> Result<State> {
        self.if_given()?.context("give --state DIR, where used message ids are recorded")
    }
}
