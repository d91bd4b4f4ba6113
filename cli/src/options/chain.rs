//! A contract, the node that it is reached through, and who pays for changes to it.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use rlnx_group::chain::{Address, Contract, Rpc, Wallet};
use zeroize::Zeroizing;

use super::require;
use crate::environment;

pub(super) const GIVE_RPC: &str = "give --rpc URL";
const GIVE_CONTRACT: &str = "give --contract ADDRESS";

const MAX_KEY_FILE_BYTES: usize = 1024;

/// On Linea Sepolia.
const WAKU_CONTRACT: &str = "0xB9cd878C90E49F797B4431fBF4fb333108CB90e6";

/// A public network. Its cluster, shards, rules and epoch are the defaults of their flags.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Preset {
    /// The Waku Network, whose contract is on Linea Sepolia
    Waku,
}

#[derive(Args)]
#[command(next_help_heading = "Group")]
pub struct ChainFlags {
    /// Take this network's contract, epoch, cluster and shards. A relay also looks for its peers. Other flags come first
    #[arg(long, value_name = "NAME", env = "RLNX_NETWORK")]
    network: Option<Preset>,
    /// An Ethereum node. Repeat it, or put commas between, for others to fall back on. If a URL holds a key, give it in the environment
    #[arg(long, value_name = "URL", env = "RLNX_RPC", hide_env_values = true)]
    rpc: Vec<String>,
    /// Waku's membership contract, or a registry from `rlnx registry deploy`
    #[arg(long, value_name = "ADDRESS", env = "RLNX_CONTRACT", value_parser = address)]
    contract: Option<Address>,
    /// Blocks that must follow a registry's event, or a registration, before it counts
    #[arg(long, value_name = "N", env = "RLNX_CONFIRMATIONS", default_value_t = 2)]
    confirmations: u32,
}

/// Mixed case is a checksum, as EIP-55 has it.
pub fn address(text: &str) -> Result<Address, &'static str> {
    let address = text.parse().map_err(|_| "expected 0x and 40 hex digits")?;
    let digits = text.trim_start_matches("0x");
    let is_mixed_case = digits != digits.to_lowercase() && digits != digits.to_uppercase();
    if !is_mixed_case {
        return Ok(address);
    }
    Address::parse_checksummed(format!("0x{digits}"), None)
        .map_err(|_| "its checksum is wrong: a digit may be mistyped")
}

impl ChainFlags {
    pub fn names_node(&self) -> bool {
        !self.rpc.is_empty()
    }

    pub fn names_waku(&self) -> bool {
        self.network == Some(Preset::Waku)
    }

    fn contract_address(&self) -> Option<Address> {
        let preset = self.names_waku().then(|| address(WAKU_CONTRACT).expect("its checksum is right"));
        self.contract.or(preset)
    }

    pub fn names_contract(&self) -> bool {
        self.contract_address().is_some()
    }

    pub fn rpc(&self) -> Result<Rpc> {
        self.names_node().then(|| Rpc::new(&self.rpc.join(","))).context(GIVE_RPC)
    }

    pub fn contract(&self) -> Result<Contract> {
        let address = self.contract_address();
        require([self.rpc.is_empty().then_some(GIVE_RPC), address.is_none().then_some(GIVE_CONTRACT)])?;
        Ok(Contract::open(self.rpc()?, address.context(GIVE_CONTRACT)?, self.confirmations.into())?)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Group")]
pub struct WalletFlags {
    /// Holds the private key, in hex, of the account that pays for transactions [default: RLNX_WALLET_KEY]
    #[arg(long, value_name = "FILE", env = "RLNX_WALLET_KEY_FILE")]
    wallet_key_file: Option<PathBuf>,
}

impl WalletFlags {
    pub fn is_given(&self) -> bool {
        self.wallet_key_file.is_some() || environment::variable("RLNX_WALLET_KEY").is_some()
    }

    pub fn open(&self) -> Result<Wallet> {
        let key = match &self.wallet_key_file {
            Some(path) => rlnx_text::read_file(path, MAX_KEY_FILE_BYTES)
                .with_context(|| format!("cannot read {}", path.display()))?,
            None => {
                let key = environment::variable("RLNX_WALLET_KEY").and_then(|key| key.into_string().ok());
                Zeroizing::new(key.ok_or(rlnx::Error::NoWallet)?)
            }
        };
        Ok(Wallet::from_hex(&key)?)
    }
}
