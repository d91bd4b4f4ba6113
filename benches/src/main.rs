//! Prints the comparisons that the manual quotes.

mod compare;

use anyhow::Result;
use clap::{Parser, Subcommand};

/// Compares rlnx with zerokit on this machine. Run it with nothing else running.
#[derive(Parser)]
struct Cli {
    /// Timed rounds, of which the median is reported
    #[arg(long, global = true, default_value_t = 7, value_parser = clap::value_parser!(u64).range(1..))]
    rounds: u64,
    #[command(subcommand)]
    what: Option<What>,
}

#[derive(Subcommand)]
enum What {
    /// Proving and verifying on one thread, and the gain from two (the default)
    Speed,
    /// The `rlnx` command's cold start and peak memory
    Command {
        /// The command to measure
        #[arg(default_value = "target/release/rlnx")]
        rlnx: std::path::PathBuf,
    },
    /// `rlnx validate` beside `rlnx verify`, and the size of the nullifier log
    Validation {
        /// The command to measure
        #[arg(default_value = "target/release/rlnx")]
        rlnx: std::path::PathBuf,
    },
    /// Building a full member tree
    Tree {
        #[arg(default_value_t = 20)]
        depth: usize,
    },
    /// Messages through one relay
    Relay,
    /// The relay that `relay` measures
    #[command(hide = true)]
    RelayNode {
        checker: compare::relay::Checker,
        #[arg(value_parser = rlnx_protocol::field::parse)]
        root: rlnx_protocol::Fr,
    },
    /// Print witnesses for `rlnx prove`
    Witnesses { members: u64, messages_each: u64 },
    /// Start zerokit and prove one witness, for `command` to time
    #[command(hide = true)]
    ColdZerokit,
}

fn main() -> Result<()> {
    let Cli { rounds, what } = Cli::parse();
    let out = &mut std::io::stdout();
    match what.unwrap_or(What::Speed) {
        What::Speed => compare::speed::run(out, rounds),
        What::Command { rlnx } => compare::command::run(out, rounds, &rlnx),
        What::Witnesses { members, messages_each } => {
            compare::command::write_witnesses(out, members, messages_each)
        }
        What::Validation { rlnx } => compare::validation::run(out, rounds, &rlnx),
        What::Tree { depth } => compare::tree::run(out, rounds, depth),
        What::Relay => compare::relay::run(out, rounds),
        What::RelayNode { checker, root } => compare::relay::node(out, checker, root),
        What::ColdZerokit => compare::command::cold_zerokit(),
    }
}
