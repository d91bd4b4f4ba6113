//! The folder of what must outlive the process.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use rlnx::State;

const GIVE_STATE: &str = "give --state DIR, where used message ids are recorded";

#[derive(Args)]
pub struct StateFlags {
    /// Holds what must outlive the process: used message ids, nullifiers and evidence
    #[arg(long, value_name = "DIR", env = "RLNX_STATE")]
    state: Option<PathBuf>,
}

impl StateFlags {
    pub fn missing(&self) -> Option<&'static str> {
        self.state.is_none().then_some(GIVE_STATE)
    }

    /// Whether the folder is still to be made.
    pub fn is_new(&self) -> bool {
        self.state.as_ref().is_some_and(|folder| !folder.exists())
    }

    pub fn if_given(&self) -> Result<Option<State>> {
        Ok(self.state.as_ref().map(State::open).transpose()?)
    }

    pub fn required(&self) -> Result<State> {
        self.if_given()?.context(GIVE_STATE)
    }
}
