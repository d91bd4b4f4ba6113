//! The folder of what must outlive the process.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use rlnx_protocol::waku::Rules;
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
        rlnx_storage::create_private_folder(folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
        Ok(folder)
    }

    pub fn folder_if_given(&self) -> Result<Option<&Path>> {
        self.state.is_some().then(|| Ok(self.folder()?.as_path())).transpose()
    }

    pub fn ledger(&self) -> Result<Ledger> {
        Ok(Ledger::open(&self.folder()?.join("ledger.sqlite"))?)
    }

    pub fn nullifier_log(&self, rules: &Rules) -> Result<NullifierLog> {
        let open = |folder: &Path| NullifierLog::open(&folder.join("nullifiers"), rules);
        Ok(self.folder_if_given()?.map(open).transpose()?.unwrap_or_default())
    }
}
