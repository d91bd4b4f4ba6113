//! Proving and verifying beside zerokit, witness and decoding included.

mod proving;
mod publishing;
mod threads;
mod verifying;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use rlnx_benches::timing::{Contender, Times, interleave, readable};
use rlnx_benches::zerokit::Zerokit;
use rlnx_kernels::Cpu;

use super::chart::{self, Ratios};
use super::pool;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Part {
    Proving,
    Publishing,
    Verifying,
    Threads,
}

pub struct Options {
    pub rounds: u64,
    pub rlnx: PathBuf,
    pub chart: Option<PathBuf>,
    pub lanes: Vec<String>,
    pub only: Option<Part>,
}

/// It has a column for zerokit, and one for each choice of lanes.
struct Table<'a> {
    out: &'a mut (dyn Write + Send),
    rounds: u64,
    zerokit: &'a Zerokit,
    cpus: Vec<Cpu>,
    headlines: Vec<Ratios>,
}

impl Table<'_> {
    /// Times zerokit and each of `ours` in turns. A row with a headline goes into the chart.
    fn row<T>(
        &mut self,
        name: &str,
        headline: Option<&'static str>,
        theirs: impl Fn(u64) -> usize,
        ours: &[T],
        work: impl Fn(&T, u64) -> usize,
    ) -> Result<()> {
        let mut contenders: Vec<Contender<'_>> = vec![Box::new(theirs)];
        let work = &work;
        contenders.extend(ours.iter().map(|it| Box::new(move |round| work(it, round)) as Contender<'_>));
        self.write(name, headline, &interleave(self.rounds, &mut contenders))
    }

    fn write(&mut self, name: &str, headline: Option<&'static str>, times: &Times) -> Result<()> {
        let columns = 1..=self.cpus.len();
        write!(self.out, "| {name} | {} |", readable(times.seconds(0)))?;
        for column in columns.clone() {
            write!(self.out, " {:.1}x ({}) |", times.speed_up(column), readable(times.seconds(column)))?;
        }
        let ratios = columns.map(|column| times.speed_up(column)).collect();
        self.headlines.extend(headline.map(|headline| (headline, ratios)));
        Ok(writeln!(self.out)?)
    }
}

pub fn run(out: &mut (impl Write + Send), options: &Options) -> Result<()> {
    let mut cpus = Cpu::supported();
    if !options.lanes.is_empty() {
        cpus.retain(|cpu| options.lanes.iter().any(|name| name == cpu.lanes()));
        ensure!(cpus.len() == options.lanes.len(), "this processor lacks some of those lanes");
    }
    let lanes: Vec<&str> = cpus.iter().map(Cpu::lanes).collect();
    writeln!(out, "| one thread | zerokit | {} |", lanes.join(" | "))?;
    writeln!(out, "|---|---|{}", "---|".repeat(lanes.len()))?;

    let is_wanted = |part| options.only.is_none_or(|only| only == part);
    let zerokit = &Zerokit::default();
    let mut table = Table { out, rounds: options.rounds, zerokit, cpus, headlines: Vec::new() };
    pool(1)?.install(|| -> Result<()> {
        if is_wanted(Part::Proving) {
            proving::rows(&mut table)?;
        }
        if is_wanted(Part::Publishing) {
            publishing::row(&mut table, &options.rlnx)?;
        }
        if is_wanted(Part::Verifying) {
            verifying::rows(&mut table)?;
            verifying::curve(&mut table.out, options.rounds, table.cpus[0])?;
        }
        Ok(())
    })?;
    if let Some(path) = &options.chart {
        std::fs::write(path, chart::render(&lanes, &table.headlines)?)?;
    }
    if is_wanted(Part::Threads) {
        threads::two_against_one(&mut table.out, options.rounds, table.cpus[0])?;
    }
    Ok(())
}
