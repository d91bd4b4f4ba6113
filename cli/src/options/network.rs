//! The circuit, the rules and the clock.

use std::num::NonZeroU32;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use rlnx::{Clock, Network};
use rlnx_protocol::waku::{NullifierOrder, RuleSet, Rules, Timestamp};

use super::CircuitFlags;

#[derive(Clone, Copy, ValueEnum)]
enum Order {
    /// Waku's
    EpochFirst,
    /// That of the rule set status
    IdentifierFirst,
}

#[derive(Args)]
#[command(next_help_heading = "Network")]
pub struct NetworkFlags {
    /// waku-0.38, waku-0.36, waku-0.30, waku-v1, status, rlnjs, logos or mix
    #[arg(long, env = "RLNX_RULES", default_value_t)]
    rules: RuleSet,
    /// The length of an epoch. The rule set status has 86400, and mix has 10 [default: 600]
    #[arg(long, value_name = "N", env = "RLNX_EPOCH_SECONDS")]
    epoch_seconds: Option<NonZeroU32>,
    /// The application's 32 bytes, in hex. For status also its name, and for rlnjs its integer [default: the rule set's]
    #[arg(long, value_name = "HEX", env = "RLNX_RLN_IDENTIFIER")]
    rln_identifier: Option<String>,
    /// The order of the external nullifier's two parts. The rule set status has the other [default: epoch-first]
    #[arg(long, value_name = "ORDER", env = "RLNX_NULLIFIER_ORDER")]
    nullifier_order: Option<Order>,
    /// Seconds since 1970, in place of the clock
    #[arg(long, value_name = "SECONDS")]
    now: Option<Timestamp>,
    #[command(flatten)]
    circuit: CircuitFlags,
}

impl NetworkFlags {
    fn identifier(&self) -> Result<[u8; 32]> {
        let set = self.rules;
        let Some(text) = &self.rln_identifier else {
            return set
                .usual_identifier()
                .with_context(|| format!("{set} has no usual identifier; give --rln-identifier"));
        };
        let or_else = if set == RuleSet::Rlnjs { ", or an integer" } else { "" };
        set.parse_identifier(text).with_context(|| {
            format!("the RLN identifier (--rln-identifier) is bad for {set}: expected 64 hex digits{or_else}")
        })
    }

    fn rules(&self) -> Result<Rules> {
        let mut rules = Rules::new(self.rules);
        rules.epoch_seconds = self.epoch_seconds.unwrap_or(rules.epoch_seconds);
        rules.rln_identifier = self.identifier()?;
        rules.nullifier_order = match self.nullifier_order {
            Some(Order::EpochFirst) => NullifierOrder::EpochFirst,
            Some(Order::IdentifierFirst) => NullifierOrder::IdentifierFirst,
            None => rules.nullifier_order,
        };
        Ok(rules)
    }

    pub fn network(&self) -> Result<Network> {
        let mut network = self.circuit.network()?;
        network.rules = self.rules()?;
        network.clock = self.now.map_or(Clock::System, Clock::Fixed);
        Ok(network)
    }
}
