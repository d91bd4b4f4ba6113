//! The `rlnx` command. It parses, calls the `rlnx` crate and prints.
//!
//! This is a library only because Cargo can start on one before its dependencies are done. Programs use `rlnx`.

mod bench;
mod blame;
mod commands;
#[cfg(feature = "daemon")]
mod config;
mod environment;
mod hints;
mod input;
mod options;
mod read_ahead;
mod stream;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use tracing_subscriber::EnvFilter;

/// Proves and verifies Rate-Limiting Nullifiers.
#[derive(Parser)]
#[command(
    name = "rlnx",
    version,
    after_help = "Exit status: 0 all good; 1 some item was refused; 2 the command could not run."
)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    #[command(flatten)]
    compute: options::Compute,
}

/// How a command that could run has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    AllGood,
    SomeRefused,
}

fn start_log() {
    // Other crates may log what they are given, so they stay silent unless they are named.
    let chosen = environment::variable("RLNX_LOG").and_then(|_| EnvFilter::try_from_env("RLNX_LOG").ok());
    let filter = chosen.unwrap_or_else(|| EnvFilter::new("rlnx=info"));
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(false)
        .with_target(false)
        .init();
}

fn run() -> anyhow::Result<Status> {
    let args: Vec<_> = std::env::args_os().collect();
    let grammar = environment::without_blank_variables(Cli::command());
    #[cfg(feature = "daemon")]
    let (mut grammar, file) = config::apply(grammar, &args)?;
    #[cfg(not(feature = "daemon"))]
    let (mut grammar, file) = (grammar, None::<std::path::PathBuf>);
    let matches = grammar.try_get_matches_from_mut(&args).map_err(|error| {
        let cause = blame::elsewhere(&error, &grammar, &args, file.as_deref());
        anyhow::Error::msg(cause.unwrap_or_else(|| error.exit()))
    })?;
    let Cli { command, compute } = Cli::from_arg_matches(&matches)?;
    compute.start_threads()?;
    command.run(&compute)
}

/// Whoever closed the pipe, as `head` does, has what they wanted.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let cause = error.root_cause().downcast_ref::<io::Error>();
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

#[doc(hidden)]
pub fn main() -> ExitCode {
    start_log();
    match run() {
        Ok(Status::AllGood) => ExitCode::SUCCESS,
        Ok(Status::SomeRefused) => ExitCode::from(1),
        Err(error) => {
            if !is_closed_pipe(&error) {
                writeln!(io::stderr(), "rlnx: {}", hints::explain(&error)).ok();
            }
            ExitCode::from(2)
        }
    }
}
