//! The folder of what must outlive the process.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use rlnx_prover::Ledger;
use rlnx_verifier::NullifierLog;

#[derive(Args)]
pub struct State {
    /// Holds the ledger of message ids and the nullifier log
    #[arg(long, value_name = "DIR", env = "RLNX_STATE")]
    state: Option<PathBuf>,
}

impl State {
    pub fn at(folder: PathBuf) -> Self {
        Self { state: Some(folder) }
    }

    pub fn folder(&self) -> Result<&PathBuf> {
        let folder = self.state.as_ref().context("give --state DIR, where used message ids are recorded")?;
        rlnx_text::create_private_folder(folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
        Ok(folder)
    }

    pub fn ledger(&self) -> Result<Ledger> {
        Ok(Ledger::open(&self.folder()?.join("ledger.sqlite"))?)
    }

    pub fn nullifier_log(&self) -> Result<NullifierLog> {
        match self.state {
            Some(_) => Ok(NullifierLog::open(&self.folder()?.join("nullifiers"))?),
            None => Ok(NullifierLog::temporary()),
        }
    }
}
