//! Lightpush with proving, as `@waku/sdk` times it.

use std::io::{BufRead, BufReader, Lines, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result};
use rlnx_benches::timing::{median, readable};
use rlnx_kernels::Cpu;

use super::daemon::{Daemon, Home, MEMBER};

const LIMIT: u64 = 60_000;
const IDLE_MESSAGES_A_ROUND: u64 = 5;

/// A round under load, and how many of its messages are under way at a time.
const MESSAGES: usize = 320;
const AT_ONCE: usize = 16;

/// So long that no run meets an epoch's end.
const RELAY: &str = "relay --epoch-seconds 4000000000";

fn address_of(relay: &Daemon) -> Result<&str> {
    relay.greeting["p2p"][0].as_str().context("the relay names no address")
}

/// It ends when its input does.
struct Client {
    process: Child,
    answers: Lines<BufReader<ChildStdout>>,
}

impl Client {
    /// `outcome` is `sent` or `refused`. The client fails if a message has the other.
    fn start(relay: &Daemon, outcome: &str) -> Result<Self> {
        let mut command = Command::new("node");
        command
            .args(["timer.js", address_of(relay)?, outcome])
            .current_dir(rlnx_testkit::node_tools().join("light"));
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let answers = BufReader::new(process.stdout.take().context("no output")?).lines();
        let mut client = Self { process, answers };
        // The first message warms both sides up.
        client.push(1, 1)?;
        Ok(client)
    }

    /// The seconds that each message has taken.
    fn push(&mut self, count: usize, at_once: usize) -> Result<Vec<f64>> {
        writeln!(self.process.stdin.as_mut().context("no input")?, "{count} {at_once}")?;
        Ok(serde_json::from_str(&self.answers.next().context("the client has failed")??)?)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // Waiting closes its input first.
        self.process.wait().ok();
    }
}

fn write_latencies(out: &mut impl Write, name: &str, mut seconds: Vec<f64>) -> Result<()> {
    seconds.sort_by(f64::total_cmp);
    let percentile = |percent: usize| readable(seconds[seconds.len() * percent / 100]);
    Ok(writeln!(out, "{name}: p50 {}, p90 {}", percentile(50), percentile(90))?)
}

/// `refused` is a client of a relay that proves nothing, so its time is that of js-waku and the wire.
fn measure_idle(
    out: &mut impl Write,
    rounds: u64,
    relay: &Daemon,
    client: &mut Client,
    refused: &mut Client,
) -> Result<()> {
    let (mut seconds, mut floor) = (Vec::new(), Vec::new());
    for _ in 0..rounds * IDLE_MESSAGES_A_ROUND {
        relay.wait_until_idle()?;
        floor.extend(refused.push(1, 1)?);
        seconds.extend(client.push(1, 1)?);
    }
    write_latencies(out, "Idle", seconds)?;
    write_latencies(out, "Idle, and refused at once", floor)
}

fn measure_loaded(out: &mut impl Write, rounds: u64, relay: &Daemon, client: &mut Client) -> Result<()> {
    let processor_seconds = || relay.metric("process_cpu_seconds_total");
    let (mut seconds, mut rates, mut costs) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..rounds {
        let (start, used) = (Instant::now(), processor_seconds()?);
        seconds.extend(client.push(MESSAGES, AT_ONCE)?);
        rates.push(MESSAGES as f64 / start.elapsed().as_secs_f64());
        costs.push((processor_seconds()? - used) / MESSAGES as f64);
    }
    write_latencies(out, &format!("With {AT_ONCE} under way"), seconds)?;
    writeln!(
        out,
        "Messages a second: {:.0} in the first round, {:.0} in the median",
        rates[0],
        median(rates.clone())
    )?;
    Ok(writeln!(out, "The relay's processor time for each: {}", readable(median(costs)))?)
}

pub fn run(out: &mut impl Write, rounds: u64, rlnx: &Path) -> Result<()> {
    let cpu = Cpu::detect();
    let home = Home::new(rlnx, cpu, LIMIT)?;
    let listen = "--p2p-listen /ip4/127.0.0.1/tcp/0/ws";
    let relay = home.start(&format!("{RELAY} {MEMBER} {listen} --lightpush-quota {LIMIT}"))?;
    let peer =
        home.start(&format!("{RELAY} --state peer {listen} --lightpush --peer {}", address_of(&relay)?))?;

    let (mut client, mut refused) = (Client::start(&relay, "sent")?, Client::start(&peer, "refused")?);
    writeln!(out, "Messages of 1 KiB, proved in {} lanes", cpu.lanes())?;
    measure_idle(out, rounds, &relay, &mut client, &mut refused)?;
    measure_loaded(out, rounds, &relay, &mut client)
}
