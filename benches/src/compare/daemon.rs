//! Daemons and relays of one member, in a folder of their own.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rlnx_kernels::Cpu;
use rlnx_prover::Precomputer;
use serde_json::Value;
use tempfile::TempDir;

use super::succeed;

/// The flags for the member's credential and its ids.
pub const MEMBER: &str = "--keystore keys --state state";

/// A group of one member.
pub struct Home {
    rlnx: PathBuf,
    cpu: Cpu,
    folder: TempDir,
}

impl Home {
    pub fn new(rlnx: &Path, cpu: Cpu, limit: u64) -> Result<Self> {
        let rlnx = rlnx.canonicalize().with_context(|| format!("{} is missing", rlnx.display()))?;
        // A temporary folder may be in memory, where a sync costs nothing.
        let folder = tempfile::tempdir_in(rlnx.parent().context("the command is in no folder")?)?;
        let home = Self { rlnx, cpu, folder };
        succeed(&mut home.command(&format!("join {MEMBER} --limit {limit}")));
        Ok(home)
    }

    fn command(&self, args: &str) -> Command {
        let mut command = Command::new(&self.rlnx);
        command.args(args.split_whitespace()).args(["--members", "members"]).current_dir(&self.folder);
        command
            .env("RLNX_PASSWORD", "a benchmark")
            .env("RLNX_SIMD", self.cpu.lanes())
            .env("RLNX_LOG", "warn");
        command
    }

    /// Runs `rlnx serve` or `rlnx relay`.
    pub fn start(&self, args: &str) -> Result<Daemon> {
        let mut command = self.command(&format!("{args} --listen 127.0.0.1:0 --token-file token"));
        let mut process = command.stdout(Stdio::piped()).spawn()?;
        let greeting = BufReader::new(process.stdout.take().context("no output")?).lines().next();
        let greeting: Value = serde_json::from_str(&greeting.context("the daemon did not start")??)?;
        let token = std::fs::read_to_string(self.folder.path().join("token"))?;
        Ok(Daemon {
            process,
            url: greeting["listening"].as_str().context("the daemon names no address")?.into(),
            greeting,
            authorization: format!("Bearer {}", token.trim()),
            agent: ureq::Agent::config_builder().proxy(None).build().into(),
        })
    }
}

pub struct Daemon {
    process: Child,
    pub greeting: Value,
    url: String,
    authorization: String,
    /// It keeps its connection.
    agent: ureq::Agent,
}

impl Daemon {
    /// The value of a metric that has no labels.
    pub fn metric(&self, name: &str) -> Result<f64> {
        let metrics = self.agent.get(format!("{}/metrics", self.url)).call()?.body_mut().read_to_string()?;
        let value = metrics.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        Ok(value.with_context(|| format!("{name} is missing"))?.parse()?)
    }

    pub fn wait_until_idle(&self) -> Result<()> {
        let start = Instant::now();
        loop {
            std::thread::sleep(Duration::from_millis(100));
            if self.metric("rlnx_precomputed_proofs")? >= Precomputer::DEFAULT_PER_MEMBER as f64 {
                return Ok(());
            }
            ensure!(start.elapsed() < Duration::from_secs(60), "the daemon precomputes nothing");
        }
    }

    pub fn publish(&self) -> Result<()> {
        let request =
            self.agent.post(format!("{}/v1/publish", self.url)).header("Authorization", &self.authorization);
        let mut response =
            request.send(r#"{"payload": "aGVsbG8=", "contentTopic": "/bench/1/text/plain"}"#)?;
        ensure!(response.body_mut().read_to_string()?.contains("nullifier"), "the answer has no proof");
        Ok(())
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}
