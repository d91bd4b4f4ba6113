//! `rlnx registry`.

use anyhow::Result;
use clap::{Subcommand, value_parser};
use rlnx_group::chain::{Address, Contract, RegistryTerms, U256};
use rlnx_protocol::Fr;
use serde_json::{Value, json};

use crate::Status;
use crate::options::{ChainFlags, CircuitFlags, CredentialFlags, KeystoreFlags, WalletFlags, address};
use crate::stream::print_line;

#[derive(Subcommand)]
pub enum Command {
    /// Put a registry on a chain. The contract is not audited
    Deploy(Terms),
    /// Remove a member that this wallet registered, and start its withdrawal delay
    Leave(Member),
    /// Take back the stake of a member who has left
    Withdraw(Member),
}

#[derive(clap::Args)]
pub struct Terms {
    /// The stake, in wei, for each message an epoch
    #[arg(long, value_name = "WEI", default_value_t = RegistryTerms::default().stake_per_message)]
    stake_per_message: U256,
    /// The highest quota
    #[arg(long, value_name = "N", default_value_t = RegistryTerms::default().max_limit, value_parser = value_parser!(u32).range(1..))]
    max_limit: u32,
    /// For how long a member who has left can still be slashed: at least 60, plus 12 for each block of the reveal delay
    #[arg(long, value_name = "SECONDS", default_value_t = RegistryTerms::default().withdrawal_delay)]
    withdrawal_delay: u32,
    /// The wait between a slasher's pledge and its reveal
    #[arg(long, value_name = "BLOCKS", default_value_t = RegistryTerms::default().reveal_delay, value_parser = value_parser!(u32).range(1..))]
    reveal_delay: u32,
    /// The part of a slashed stake that nobody gets
    #[arg(long, value_name = "N", default_value_t = RegistryTerms::default().burn_percent, value_parser = value_parser!(u8).range(1..=100))]
    burn_percent: u8,
    /// A deployed PoseidonT2 to use, in place of deploying a hasher
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    poseidon: Option<Address>,
    #[command(flatten)]
    chain: ChainFlags,
    #[command(flatten)]
    circuit: CircuitFlags,
    #[command(flatten)]
    wallet: WalletFlags,
}

#[derive(clap::Args)]
pub struct Member {
    #[command(flatten)]
    chain: ChainFlags,
    #[command(flatten)]
    wallet: WalletFlags,
    #[command(flatten)]
    keystore: KeystoreFlags,
    #[command(flatten)]
    choice: CredentialFlags,
}

impl Member {
    fn commitment(&self, contract: &Contract) -> Result<Fr> {
        let (keystore, mut keys) = self.choice.open(&self.keystore)?;
        keys.contract = Some((contract.chain_id(), contract.address().to_string()));
        let (_, credential) = keys.one_in(&keystore)?;
        Ok(credential.identity()?.commitment())
    }
}

fn deploy(args: &Terms) -> Result<Value> {
    let mut terms = RegistryTerms::default();
    terms.stake_per_message = args.stake_per_message;
    terms.max_limit = args.max_limit;
    terms.depth = args.circuit.source()?.shape()?.depth.try_into()?;
    terms.withdrawal_delay = args.withdrawal_delay;
    terms.reveal_delay = args.reveal_delay;
    terms.burn_percent = args.burn_percent;
    terms.poseidon = args.poseidon;
    let address = terms.deploy(&args.chain.rpc()?, &args.wallet.open()?)?;
    Ok(json!({"contract": address.to_string()}))
}

fn leave(member: &Member) -> Result<Value> {
    let contract = member.chain.contract()?;
    let withdrawable_at = contract.leave(&member.wallet.open()?, member.commitment(&contract)?)?;
    Ok(json!({"withdrawableAt": withdrawable_at}))
}

fn withdraw(member: &Member) -> Result<Value> {
    let contract = member.chain.contract()?;
    contract.withdraw(&member.wallet.open()?, member.commitment(&contract)?)?;
    Ok(json!({"withdrawn": true}))
}

pub fn run(command: &Command) -> Result<Status> {
    let answer = match command {
        Command::Deploy(terms) => deploy(terms)?,
        Command::Leave(member) => leave(member)?,
        Command::Withdraw(member) => withdraw(member)?,
    };
    print_line(&answer)?;
    Ok(Status::AllGood)
}
