//! Prints the comparisons that the manual quotes.

mod compare;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, Subcommand};

/// Compares rlnx with zerokit on this machine. Run it with nothing else running.
#[derive(Parser)]
struct Cli {
    /// Timed rounds, of which the median is reported
    #[arg(long, global = true, default_value_t = 7, value_parser = clap::value_parser!(u64).range(1..))]
    rounds: u64,
    /// The command to measure
    #[arg(long, global = true, default_value = "target/release/rlnx")]
    rlnx: PathBuf,
    #[command(subcommand)]
    what: Option<What>,
}

#[derive(Subcommand)]
enum What {
    /// Proving and verifying on one thread, and the gain from two (the default)
    Speed {
        /// Also draw the headline ratios, as SVG
        #[arg(long, value_name = "FILE")]
        chart: Option<PathBuf>,
        /// Only these lanes, such as avx2 [default: all that the processor has]
        #[arg(long, value_name = "NAME")]
        lanes: Vec<String>,
        /// Only the rows of this part [default: all]
        #[arg(long)]
        only: Option<compare::speed::Part>,
    },
    /// The `rlnx` command's cold start and peak memory
    Command,
    /// `rlnx prove` over one member's first 960 messages
    Busy,
    /// Time and memory at ten times the batch, the members and the circuit's size
    Scaling,
    /// `rlnx validate` beside `rlnx verify`, and the size of the nullifier log
    Validation,
    /// Starting from the state folder, and taking a new member, in groups of up to a million
    StartUp,
    /// Building a full member tree
    Tree {
        #[arg(default_value_t = 20)]
        depth: usize,
    },
    /// The stand-in for zerokit's C library, beside the real one
    DropIn,
    /// The host's time for each proof, beside a wgpu device that does nothing
    Host,
    /// Messages through one relay
    Relay,
    /// Messages from js-waku that a relay proves and sends on. It needs the tools of `ci/install`
    Lightpush,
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
    let Cli { rounds, rlnx, what } = Cli::parse();
    let out = &mut std::io::stdout();
    match what.unwrap_or(What::Speed { chart: None, lanes: Vec::new(), only: None }) {
        What::Speed { chart, lanes, only } => {
            compare::speed::run(out, &compare::speed::Options { rounds, rlnx, chart, lanes, only })
        }
        What::Busy => compare::busy::run(out, &rlnx),
        What::Scaling => compare::scaling::run(out, &rlnx),
        What::Command => compare::command::run(out, rounds, &rlnx),
        What::Witnesses { members, messages_each } => {
            compare::command::write_witnesses(out, members, messages_each)
        }
        What::Validation => compare::validation::run(out, rounds, &rlnx),
        What::StartUp => compare::start_up::run(out, &rlnx),
        What::Tree { depth } => compare::tree::run(out, rounds, depth),
        What::DropIn => compare::drop_in::run(out, rounds, &rlnx),
        What::Host => compare::host::run(out, rounds),
        What::Relay => compare::relay::run(out, rounds),
        What::Lightpush => compare::lightpush::run(out, rounds, &rlnx),
        What::RelayNode { checker, root } => compare::relay::node(out, checker, root),
        What::ColdZerokit => compare::command::cold_zerokit(),
    }
}
