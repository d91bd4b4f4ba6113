//! Where the members are listed.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use rlnx::GroupSource;

#[derive(Args)]
#[command(next_help_heading = "Group")]
pub struct GroupFlags {
    /// One leaf a line, the first at index 0, and 0 for a removed member. Or a JSON array, or a CSV file
    #[arg(long, value_name = "FILE", env = "RLNX_MEMBERS")]
    members: Option<PathBuf>,
    #[cfg(feature = "chain")]
    #[command(flatten)]
    chain: super::ChainFlags,
}

impl GroupFlags {
    /// For errors.
    pub const USAGE: &str = if cfg!(feature = "chain") {
        "name the group with either --members FILE, or --rpc URL and --contract ADDRESS"
    } else {
        "name the group with --members FILE"
    };

    pub fn is_given(&self) -> bool {
        #[cfg(feature = "chain")]
        if self.chain.names_node() || self.chain.names_contract() {
            return true;
        }
        self.members.is_some()
    }

    /// Whether `--network waku` is given.
    #[cfg(feature = "relay")]
    pub fn names_waku(&self) -> bool {
        #[cfg(feature = "chain")]
        if self.chain.names_waku() {
            return true;
        }
        false
    }

    /// What to give, if the group is not named in full.
    pub fn missing(&self) -> Option<&'static str> {
        #[cfg(feature = "chain")]
        if self.chain.names_contract() {
            return (self.members.is_none() && !self.chain.names_node()).then_some(super::chain::GIVE_RPC);
        }
        self.members.is_none().then_some(Self::USAGE)
    }

    pub fn source(&self) -> Result<GroupSource> {
        #[cfg(feature = "chain")]
        if self.chain.names_contract() {
            let is_clash = self.members.is_some() && self.chain.names_waku();
            anyhow::ensure!(!is_clash, "--network names a contract, so it does not go with --members");
            anyhow::ensure!(self.members.is_none(), Self::USAGE);
            return Ok(GroupSource::Contract(self.chain.contract()?.into(), None));
        }
        Ok(GroupSource::file(self.members.as_ref().context(Self::USAGE)?))
    }
}

/// For the commands that change a group, which in a contract has a price.
#[derive(Args)]
pub struct PaidGroupFlags {
    #[command(flatten)]
    pub flags: GroupFlags,
    #[cfg(feature = "chain")]
    #[command(flatten)]
    wallet: super::WalletFlags,
}

impl PaidGroupFlags {
    /// Whether both a contract and a wallet are named.
    #[cfg(any(feature = "chain", feature = "daemon"))]
    pub fn can_pay(&self) -> bool {
        #[cfg(feature = "chain")]
        if self.flags.chain.names_contract() && self.wallet.is_given() {
            return true;
        }
        false
    }

    pub fn source(&self) -> Result<GroupSource> {
        #[cfg(feature = "chain")]
        if self.can_pay()
            && let GroupSource::Contract(contract, _) = self.flags.source()?
        {
            return Ok(GroupSource::Contract(contract, Some(self.wallet.open()?)));
        }
        self.flags.source()
    }
}
