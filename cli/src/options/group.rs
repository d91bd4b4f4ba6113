//! Where the members are listed.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use clap::Args;
use rlnx_group::{Group, MemberFile};

#[derive(Args)]
#[command(next_help_heading = "Group")]
pub struct GroupSource {
    /// One leaf a line, the first at index 0, and 0 for a removed member
    #[arg(long, value_name = "FILE", env = "RLNX_MEMBERS")]
    members: Option<PathBuf>,
}

impl GroupSource {
    pub fn is_given(&self) -> bool {
        self.members.is_some()
    }

    pub fn require(&self) -> Result<()> {
        self.file().map(drop)
    }

    pub fn file(&self) -> Result<&Path> {
        self.members.as_deref().context("name the group with --members FILE")
    }

    pub fn open(&self, depth: usize) -> Result<Arc<dyn Group>> {
        Ok(Arc::new(MemberFile::open(self.file()?, depth)?))
    }
}
