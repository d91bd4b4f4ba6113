//! The circuit, the rules and the clock.

use std::num::NonZeroU32;

use anyhow::Result;
use clap::{Args, ValueEnum};
use rlnx::{Clock, Network};
use rlnx_protocol::waku::{NullifierOrder, RuleSet, Rules, Timestamp};

use super::CircuitFlags;

#[derive(Clone, Copy, ValueEnum)]
enum Order {
    /// Waku's
    EpochFirst,
    /// Status Network's
    IdentifierFirst,
}

#[derive(Args)]
#[command(next_help_heading = "Network")]
pub struct NetworkFlags {
    /// waku-0.38, waku-0.36, waku-0.30 or waku-v1
    #[arg(long, env = "RLNX_RULES", default_value_t)]
    rules: RuleSet,
    /// The length of an epoch
    #[arg(long, value_name = "N", env = "RLNX_EPOCH_SECONDS", default_value = "600")]
    epoch_seconds: NonZeroU32,
    /// The application's 32 bytes, in hex [default: the rule set's]
    #[arg(long, value_name = "HEX", env = "RLNX_RLN_IDENTIFIER", value_parser = identifier)]
    rln_identifier: Option<[u8; 32]>,
    /// The order of the external nullifier's two parts
    #[arg(long, value_name = "ORDER", env = "RLNX_NULLIFIER_ORDER", default_value = "epoch-first")]
    nullifier_order: Order,
    /// Seconds since 1970, in place of the clock
    #[arg(long, value_name = "SECONDS")]
    now: Option<Timestamp>,
    #[command(flatten)]
    circuit: CircuitFlags,
}

fn identifier(text: &str) -> Result<[u8; 32], &'static str> {
    hex::FromHex::from_hex(text.trim_start_matches("0x")).map_err(|_| "expected 64 hex digits")
}

impl NetworkFlags {
    fn rules(&self) -> Rules {
        let mut rules = Rules::new(self.rules);
        rules.epoch_seconds = self.epoch_seconds;
        rules.rln_identifier = self.rln_identifier.unwrap_or(rules.rln_identifier);
        rules.nullifier_order = match self.nullifier_order {
            Order::EpochFirst => NullifierOrder::EpochFirst,
            Order::IdentifierFirst => NullifierOrder::IdentifierFirst,
        };
        rules
    }

    pub fn network(&self) -> Result<Network> {
        let mut network = self.circuit.network()?;
        network.rules = self.rules();
        network.clock = self.now.map_or(Clock::System, Clock::Fixed);
        Ok(network)
    }
}
