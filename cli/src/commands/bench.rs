//! `rlnx bench`.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::value_parser;

use crate::options::Compute;
use crate::stream::write_line;
use crate::{Status, bench};

#[derive(clap::Args)]
pub struct Args {
    /// Write one JSON object in place of the table
    #[arg(long)]
    json: bool,
    /// Also write a self-contained page of charts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// About how long to run. Batches that would not fit are left out
    #[arg(long, value_name = "N", default_value_t = 60, value_parser = value_parser!(u64).range(1..=86_400))]
    seconds: u64,
    /// Measure the daemon at this URL on loopback instead, beside the library
    #[arg(long, requires = "token_file", conflicts_with = "html")]
    url: Option<String>,
    /// Show each stage of a proof and of a verification beside its arithmetic floor instead
    #[arg(long, conflicts_with_all = ["html", "url", "seconds"])]
    stages: bool,
    /// With --stages, also prepare and show a busy member. That takes the time of 1,500 proofs
    #[arg(long, requires = "stages")]
    busy: bool,
    /// Holds the daemon's token
    #[arg(long, value_name = "FILE", env = "RLNX_TOKEN_FILE")]
    token_file: Option<PathBuf>,
}

fn load_daemon(args: &Args, compute: &Compute, url: &str, token_file: &Path) -> Result<Status> {
    let token = File::open(token_file).and_then(|file| rlnx_text::read_text(file, 4096));
    let client = bench::client::Client::new(
        url,
        &token.with_context(|| format!("cannot read {}", token_file.display()))?,
    )?;
    let report = bench::load::run(
        &client,
        &compute.prover(rlnx_circuits::Circuit::builtin(), 0)?,
        Duration::from_secs(args.seconds),
    )?;
    match args.json {
        true => write_line(&mut io::stdout(), &report)?,
        false => report.write(&mut io::stdout())?,
    }
    Ok(Status::AllGood)
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    if let (Some(url), Some(token_file)) = (&args.url, &args.token_file) {
        return load_daemon(args, compute, url, token_file);
    }
    if args.stages {
        compute.require_cpu("stages are measured")?;
        let report = bench::stages::run(args.busy)?;
        match args.json {
            true => write_line(&mut io::stdout(), &report)?,
            false => report.write(&mut io::stdout())?,
        }
        return Ok(Status::AllGood);
    }
    // A wrong path should not cost the minute.
    let create =
        |path: &PathBuf| File::create(path).with_context(|| format!("cannot create {}", path.display()));
    let page = args.html.as_ref().map(create).transpose()?;
    let report = bench::run(compute, Duration::from_secs(args.seconds))?;
    match args.json {
        true => write_line(&mut io::stdout(), &report)?,
        false => bench::table::write(&mut io::stdout(), &report)?,
    }
    if let Some(mut page) = page {
        page.write_all(bench::page::render(&report).as_bytes()).context("cannot write the page")?;
    }
    Ok(Status::AllGood)
}
