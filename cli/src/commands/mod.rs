//! One module for each subcommand.

pub mod backends;
mod bench;
mod convert;
mod credential_record;
mod demo;
mod join;
mod keystore;
mod manual;
mod prove;
mod publish;
#[cfg(feature = "chain")]
mod registry;
#[cfg(feature = "relay")]
mod relay;
#[cfg(feature = "daemon")]
mod serve;
mod setup;
mod slash;
mod validate;
mod verify;

use anyhow::Result;
use clap::Subcommand;

use crate::Status;
use crate::options::Compute;

#[derive(Subcommand)]
pub enum Command {
    /// Show members publishing, a relay validating and a spammer being caught
    Demo,
    /// Make a proof for each witness
    Prove(prove::Args),
    /// Give a verdict on each proof
    Verify(verify::Args),
    /// Rewrite proofs in the forms of snarkjs and zerokit
    Convert(convert::Args),
    /// Make a circuit of any depth, and keys for it
    Setup(setup::Args),
    /// Make an identity, register it in a group and store it
    Join(join::Args),
    /// List and change stored credentials
    #[command(subcommand)]
    Keystore(keystore::Command),
    /// Make a Waku message under the next message id
    Publish(publish::Args),
    /// Decide on each Waku message, and catch spammers
    Validate(validate::Args),
    /// Remove spammers from a group, given their recovered secrets
    Slash(slash::Args),
    /// Prove, verify, publish and validate over HTTP
    #[cfg(feature = "daemon")]
    Serve(Box<serve::Args>),
    /// Serve, and relay messages in a Waku network
    #[cfg(feature = "relay")]
    Relay(Box<relay::Args>),
    /// Look at, extend or leave a membership in a contract, or deploy a contract that can slash
    #[cfg(feature = "chain")]
    #[command(subcommand)]
    Registry(registry::Command),
    /// List the backends, and why any cannot run
    Backends(backends::Args),
    /// Compare the backends on this machine
    Bench(bench::Args),
    /// Write the script with which a shell completes this command
    Completions(manual::CompletionsArgs),
    /// Write the manual page
    Manual(manual::ManualArgs),
}

impl Command {
    pub fn run(self, compute: &Compute) -> Result<Status> {
        match self {
            Self::Demo => demo::run(compute),
            Self::Prove(args) => prove::run(&args, compute),
            Self::Verify(args) => verify::run(&args, compute),
            Self::Join(args) => join::run(&args),
            Self::Keystore(command) => keystore::run(&command),
            Self::Publish(args) => publish::run(&args, compute),
            Self::Validate(args) => validate::run(&args, compute),
            Self::Slash(args) => slash::run(&args),
            #[cfg(feature = "daemon")]
            Self::Serve(args) => serve::run(&args, compute),
            #[cfg(feature = "relay")]
            Self::Relay(args) => relay::run(&args, compute),
            #[cfg(feature = "chain")]
            Self::Registry(command) => registry::run(&command),
            Self::Convert(args) => convert::run(&args),
            Self::Setup(args) => setup::run(&args),
            Self::Backends(args) => backends::run(&args, compute),
            Self::Bench(args) => bench::run(&args, compute),
            Self::Completions(args) => manual::completions(&args),
            Self::Manual(args) => manual::manual(&args),
        }
    }
}
