//! `rlnx registry`.

use anyhow::Result;
use clap::{Subcommand, value_parser};
use rlnx::{Keys, Unlocked};
use rlnx_group::chain::{
    Address, Contract, ContractKind, Deposit, MembershipStatus, RegistryTerms, Stage, U256,
};
use rlnx_keystore::Keystore;
use rlnx_protocol::{Fr, field};
use serde_json::{Value, json};

use crate::Status;
use crate::options::{ChainFlags, CircuitFlags, CredentialFlags, KeystoreFlags, WalletFlags, address};
use crate::stream::print_line;

#[derive(Subcommand)]
pub enum Command {
    /// Put a registry on a chain. The contract is not audited
    Deploy(Terms),
    /// Show each credential's membership: its stage, its holder and its deposit
    Status(Credentials),
    /// Renew a membership of Waku's contract, in its grace period
    Extend(Member),
    /// Remove a member that this wallet registered. Waku's contract allows that from its grace period on
    Leave(Member),
    /// Take back the stake or the deposit of a member who has left
    Withdraw(Withdrawal),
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
pub struct Credentials {
    #[command(flatten)]
    chain: ChainFlags,
    #[command(flatten)]
    keystore: KeystoreFlags,
    #[command(flatten)]
    choice: CredentialFlags,
}

#[derive(clap::Args)]
pub struct Member {
    #[command(flatten)]
    credentials: Credentials,
    #[command(flatten)]
    wallet: WalletFlags,
}

#[derive(clap::Args)]
pub struct Withdrawal {
    /// For Waku's contract, the token that the deposit was paid in [default: that of today's price]
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    token: Option<Address>,
    #[command(flatten)]
    member: Member,
}

impl Credentials {
    fn open(&self, contract: &Contract) -> Result<(Keystore, Keys)> {
        let (keystore, mut keys) = self.choice.open(&self.keystore)?;
        keys.contract = Some((contract.chain_id(), contract.address().to_string()));
        Ok((keystore, keys))
    }

    fn commitment(&self, contract: &Contract) -> Result<Fr> {
        let (keystore, keys) = self.open(contract)?;
        let (_, credential) = keys.one_in(&keystore)?;
        Ok(credential.identity()?.commitment())
    }
}

fn deploy(args: &Terms) -> Result<Value> {
    // Not an error, since the environment may name one for the other commands.
    if args.chain.names_contract() {
        tracing::warn!("this makes a new contract: the one that --contract or --network names is left alone");
    }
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

fn describe(contract: &Contract, commitment: Fr) -> Result<(Value, Status)> {
    let status = contract.status(commitment)?;
    let stage = status.as_ref().map_or("absent", |status| status.stage.name());
    let mut line = json!({"identityCommitment": field::to_decimal(commitment), "stage": stage});
    if let Some(status) = &status {
        line["treeIndex"] = status.registration.index.into();
        line["userMessageLimit"] = status.registration.limit.into();
        line["holder"] = status.holder.to_string().into();
        line["deposit"] = status.deposit.amount.to_string().into();
        if let Some(token) = status.deposit.token {
            line["token"] = token.to_string().into();
        }
        if let Some(grace) = &status.grace {
            (line["graceStartsAt"], line["expiresAt"]) = (grace.start.into(), grace.end.into());
        }
        if let Some(time) = status.withdrawable_at {
            line["withdrawableAt"] = time.into();
        }
    }
    if contract.kind() == ContractKind::Waku {
        line["advice"] = format!("the membership {}", MembershipStatus::lifetime(status.as_ref())).into();
    }
    let is_member = status.is_some_and(|status| matches!(status.stage, Stage::Active | Stage::Grace));
    Ok((line, if is_member { Status::AllGood } else { Status::SomeRefused }))
}

fn status(credentials: &Credentials) -> Result<Status> {
    let contract = credentials.chain.contract()?;
    let (keystore, keys) = credentials.open(&contract)?;
    let mut worst = Status::AllGood;
    for Unlocked { hash, credential, .. } in keys.chosen_in(&keystore)? {
        let commitment = match credential {
            Ok(credential) => {
                credential.identity().map(|it| it.commitment()).map_err(|error| rlnx::describe(&error))
            }
            Err(error) => Err(rlnx::describe(&error)),
        };
        let (mut line, status) = match commitment {
            Ok(commitment) => describe(&contract, commitment)?,
            Err(error) => (json!({"error": error}), Status::SomeRefused),
        };
        line["membershipHash"] = hash.into();
        print_line(&line)?;
        if !matches!(status, Status::AllGood) {
            worst = status;
        }
    }
    Ok(worst)
}

fn extend(Member { credentials, wallet }: &Member) -> Result<Value> {
    let contract = credentials.chain.contract()?;
    let commitment = credentials.commitment(&contract)?;
    contract.extend(&wallet.open()?, commitment)?;
    Ok(describe(&contract, commitment)?.0)
}

fn leave(Member { credentials, wallet }: &Member) -> Result<Value> {
    let contract = credentials.chain.contract()?;
    let (wallet, commitment) = (wallet.open()?, credentials.commitment(&contract)?);
    // The contract forgets the token with the membership.
    let token = contract.status(commitment)?.and_then(|status| status.deposit.token);
    let mut answer = json!({"withdrawableAt": contract.leave(&wallet, commitment)?});
    if let Some(token) = token {
        answer["token"] = token.to_string().into();
    }
    Ok(answer)
}

fn withdraw(Withdrawal { token, member: Member { credentials, wallet } }: &Withdrawal) -> Result<Value> {
    let contract = credentials.chain.contract()?;
    if contract.kind() == ContractKind::Registry && token.is_none() {
        contract.withdraw(&wallet.open()?, credentials.commitment(&contract)?)?;
        return Ok(json!({"withdrawn": true}));
    }
    let Deposit { token, amount, .. } = contract.withdraw_credit(&wallet.open()?, *token)?;
    Ok(json!({"withdrawn": true, "amount": amount.to_string(), "token": token.map(|it| it.to_string())}))
}

pub fn run(command: &Command) -> Result<Status> {
    let answer = match command {
        Command::Deploy(terms) => deploy(terms)?,
        Command::Status(credentials) => return status(credentials),
        Command::Extend(member) => extend(member)?,
        Command::Leave(member) => leave(member)?,
        Command::Withdraw(withdrawal) => withdraw(withdrawal)?,
    };
    print_line(&answer)?;
    Ok(Status::AllGood)
}
