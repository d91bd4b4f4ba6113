//! `rlnx bench`.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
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
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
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
