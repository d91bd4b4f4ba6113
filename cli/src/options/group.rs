//! Where the members are listed, and who pays for changes to a contract.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use clap::Args;
use rlnx_group::chain::{Address, Contract, Rpc, Wallet};
use rlnx_group::{Group, GroupError, MemberFile};
use rlnx_protocol::Identity;
use zeroize::Zeroizing;

use super::State;

#[derive(Args)]
#[command(next_help_heading = "Group")]
pub struct Chain {
    /// An Ethereum node. If the URL holds a key, give it in the environment
    #[arg(long, value_name = "URL", env = "RLNX_RPC", hide_env_values = true)]
    rpc: Option<String>,
    /// Waku's membership contract, or a registry from `rlnx registry deploy`
    #[arg(long, value_name = "ADDRESS", env = "RLNX_CONTRACT", value_parser = address)]
    contract: Option<Address>,
    /// Blocks that must follow a registry's event, or a registration, before it counts
    #[arg(long, value_name = "N", env = "RLNX_CONFIRMATIONS", default_value_t = 2)]
    confirmations: u32,
}

/// Mixed case is a checksum.
pub fn address(text: &str) -> Result<Address, &'static str> {
    let (address, digits) = (
        text.parse::<Address>().map_err(|_| "expected 0x and 40 hex digits")?,
        text.trim_start_matches("0x"),
    );
    let is_mixed = digits != digits.to_lowercase() && digits != digits.to_uppercase();
    if is_mixed && !address.to_string().ends_with(digits) {
        Err("its checksum is wrong: a digit may be mistyped")
    } else {
        Ok(address)
    }
}

impl Chain {
    pub fn rpc(&self) -> Result<Rpc> {
        self.rpc.as_deref().map(Rpc::new).context("give --rpc URL")
    }

    pub fn contract(&self) -> Result<Contract> {
        Ok(Contract::open(
            self.rpc()?,
            self.contract.context("give --contract ADDRESS")?,
            self.confirmations.into(),
        )?)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Group")]
pub struct GroupSource {
    /// One leaf a line, the first at index 0, and 0 for a removed member
    #[arg(long, value_name = "FILE", env = "RLNX_MEMBERS")]
    members: Option<PathBuf>,
    #[command(flatten)]
    chain: Chain,
}

pub enum Source {
    File(PathBuf),
    Contract(Contract),
}

impl GroupSource {
    pub fn is_given(&self) -> bool {
        self.members.is_some() || self.chain.rpc.is_some() || self.is_on_chain()
    }

    pub fn is_on_chain(&self) -> bool {
        self.chain.contract.is_some()
    }

    pub fn source(&self) -> Result<Source> {
        match (&self.members, self.chain.contract) {
            (Some(path), None) => Ok(Source::File(path.clone())),
            (None, Some(_)) => self.chain.contract().map(Source::Contract),
            _ => bail!("name the group with either --members FILE, or --rpc URL and --contract ADDRESS"),
        }
    }

    pub fn open(&self, depth: usize, state: &State) -> Result<Arc<dyn Group>> {
        Ok(match self.source()? {
            Source::File(path) => match state.folder_if_given()? {
                Some(folder) => Arc::new(MemberFile::open_with_state(&path, depth, folder)?),
                None => Arc::new(MemberFile::open(&path, depth)?),
            },
            Source::Contract(contract) => contract.group(depth, state.folder_if_given()?)?,
        })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Group")]
pub struct WalletFile {
    /// Holds the private key, in hex, of the account that pays for transactions [default: RLNX_WALLET_KEY]
    #[arg(long, value_name = "FILE", env = "RLNX_WALLET_KEY_FILE")]
    wallet_key_file: Option<PathBuf>,
}

impl WalletFile {
    pub fn is_given(&self) -> bool {
        self.wallet_key_file.is_some() || std::env::var_os("RLNX_WALLET_KEY").is_some()
    }

    pub fn open(&self) -> Result<Wallet> {
        let read = |path: &Path| File::open(path).and_then(|file| rlnx_text::read_text(file, 1024));
        let text = match &self.wallet_key_file {
            Some(path) => read(path).with_context(|| format!("cannot read {}", path.display()))?,
            None => std::env::var("RLNX_WALLET_KEY")
                .ok()
                .map(Zeroizing::new)
                .context("give --wallet-key-file FILE or set RLNX_WALLET_KEY")?,
        };
        Ok(Wallet::from_hex(&text)?)
    }
}

/// Removes a spammer, and returns the indices that it had.
pub type Removal = Box<dyn Fn(&Identity) -> Result<Vec<u64>, GroupError> + Send + Sync>;

impl Source {
    /// `None` for a contract that cannot slash.
    pub fn removal(self, wallet: &WalletFile, depth: usize, limit: Option<u64>) -> Result<Option<Removal>> {
        Ok(match self {
            Self::File(path) => {
                path.metadata().with_context(|| format!("cannot read {}", path.display()))?;
                Some(Box::new(move |spammer| {
                    MemberFile::edit(&path, depth, |list| list.remove_member(spammer.commitment(), limit))
                }))
            }
            Self::Contract(contract) if contract.kind() == rlnx_group::chain::ContractKind::Registry => {
                let wallet = wallet.open()?;
                Some(Box::new(move |spammer| Ok(vec![contract.slash(&wallet, spammer)?])))
            }
            Self::Contract(_) => None,
        })
    }
}
