//! `rlnx bench`.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::value_parser;
use serde::Serialize;

use crate::options::Compute;
use crate::stream::print_line;
use crate::{Status, bench};

const DEFAULT_REPORT: &str = "rlnx-bench.json";

#[derive(clap::Args)]
pub struct Args {
    /// Write one JSON object in place of the table
    #[arg(long)]
    json: bool,
    /// Also write a self-contained page of charts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Where the JSON goes that you can attach to a report [default: rlnx-bench.json, or nowhere with --json]
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// About how long to run. Batches that would not fit are left out
    #[arg(long, value_name = "N", default_value_t = 60, value_parser = value_parser!(u64).range(1..=86_400))]
    seconds: u64,
    /// Measure the daemon at this URL on loopback instead, beside the library
    #[cfg(feature = "daemon")]
    #[arg(long, requires = "token_file", conflicts_with_all = ["html", "report", "stages"])]
    url: Option<String>,
    /// Show each stage of a proof and of a verification beside its arithmetic floor instead
    #[arg(long, conflicts_with_all = ["html", "report", "seconds"])]
    stages: bool,
    /// With --stages, also show a busy member, and the work of preparing it
    #[arg(long, requires = "stages")]
    busy: bool,
    /// Holds the daemon's token
    #[cfg(feature = "daemon")]
    #[arg(long, value_name = "FILE", env = "RLNX_TOKEN_FILE")]
    token_file: Option<PathBuf>,
}

impl Args {
    fn time(&self) -> Duration {
        Duration::from_secs(self.seconds)
    }

    fn print(&self, report: &impl Serialize, write_table: impl FnOnce() -> io::Result<()>) -> Result<()> {
        if self.json { print_line(report) } else { Ok(write_table()?) }
    }
}

#[cfg(feature = "daemon")]
fn measure_daemon(args: &Args, compute: &Compute, url: &str) -> Result<()> {
    const MAX_TOKEN_BYTES: usize = 4096;

    let token_file = args.token_file.as_ref().expect("--url requires it");
    let token = rlnx_text::read_file(token_file, MAX_TOKEN_BYTES)
        .with_context(|| format!("cannot read {}", token_file.display()))?;
    let client = bench::load::Client::new(url, &token)?;
    let prover = compute.prover(rlnx_circuits::Circuit::builtin(), 0)?;
    let report = bench::load::run(&client, &prover, args.time())?;
    args.print(&report, || report.write(&mut io::stdout()))
}

fn measure_stages(args: &Args, compute: &Compute) -> Result<()> {
    compute.require_cpu("stages are measured")?;
    let report = bench::stages::run(compute, args.busy)?;
    args.print(&report, || report.write(&mut io::stdout()))
}

fn compare_backends(args: &Args, compute: &Compute) -> Result<()> {
    // The files are made first, since a wrong path should not cost the minute.
    let create =
        |path: &PathBuf| File::create(path).with_context(|| format!("cannot create {}", path.display()));
    let page = args.html.as_ref().map(create).transpose()?;
    args.report.as_ref().map(create).transpose()?;
    let report = bench::run(compute, args.time())?;

    if let Some(path) = args.report.clone().or((!args.json).then(|| DEFAULT_REPORT.into())) {
        // The figures are still worth printing.
        match std::fs::write(&path, serde_json::to_string_pretty(&report)? + "\n") {
            Ok(()) => writeln!(io::stderr(), "Wrote {}, which you can attach to a report.", path.display())?,
            Err(error) => {
                tracing::warn!("cannot write {}: {error}; give another with --report", path.display())
            }
        }
    }
    args.print(&report, || bench::table::write(&mut io::stdout(), &report))?;
    if let Some(mut page) = page {
        page.write_all(bench::page::render(&report).as_bytes()).context("cannot write the page")?;
    }
    Ok(())
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    match args {
        #[cfg(feature = "daemon")]
        Args { url: Some(url), .. } => measure_daemon(args, compute, url)?,
        Args { stages: true, .. } => measure_stages(args, compute)?,
        _ => compare_backends(args, compute)?,
    }
    Ok(Status::AllGood)
}
