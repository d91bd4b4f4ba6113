//! `rlnx completions` and `rlnx manual`. Both are made from the flags themselves, so neither can go stale.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;

use crate::{Cli, Status};

#[derive(clap::Args)]
#[command(after_help = "For instance, add to ~/.bashrc: source <(rlnx completions bash)")]
pub struct CompletionsArgs {
    /// The shell
    shell: Shell,
}

#[derive(clap::Args)]
#[command(after_help = "Read it with: rlnx manual | man -l -")]
pub struct ManualArgs {
    /// Write rlnx.1 and a page for each subcommand there, as into a folder man1
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn completions(args: &CompletionsArgs) -> Result<Status> {
    // The generator panics if it cannot write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "rlnx", &mut script);
    io::stdout().write_all(&script).context("cannot write the output")?;
    Ok(Status::AllGood)
}

pub fn manual(args: &ManualArgs) -> Result<Status> {
    match &args.out {
        Some(folder) => fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), folder))
            .with_context(|| format!("cannot write to {}", folder.display()))?,
        None => clap_mangen::Man::new(Cli::command())
            .render(&mut io::stdout())
            .context("cannot write the output")?,
    }
    Ok(Status::AllGood)
}
