//! `/v1/publish` on an idle daemon, as its client times it.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rlnx_benches::timing::{Contender, interleave_after};
use rlnx_benches::workload::witness;
use rlnx_kernels::Cpu;
use rlnx_prover::Precomputer;
use tempfile::TempDir;

use super::Table;
use super::proving::finishing;
use crate::compare::succeed;

/// A request is one sample, so it takes more of them than other rows have rounds.
const REQUESTS_A_ROUND: u64 = 5;

struct Daemon {
    process: Child,
    url: String,
    authorization: String,
    /// It keeps its connection.
    agent: ureq::Agent,
    _folder: TempDir,
}

impl Daemon {
    fn start(rlnx: &Path, cpu: Cpu) -> Result<Self> {
        // A temporary folder may be in memory, where a sync costs nothing.
        let rlnx = rlnx.canonicalize().with_context(|| format!("{} is missing", rlnx.display()))?;
        let folder = tempfile::tempdir_in(rlnx.parent().context("the command is in no folder")?)?;
        let command = |args: &str| {
            let mut command = Command::new(&rlnx);
            command.args(args.split(' ')).args([
                "--members",
                "members",
                "--keystore",
                "keys",
                "--state",
                "state",
            ]);
            command
                .current_dir(&folder)
                .env("RLNX_PASSWORD", "a benchmark")
                .env("RLNX_SIMD", cpu.lanes())
                .env("RLNX_LOG", "warn");
            command
        };
        succeed(&mut command("join --limit 600"));
        let mut process = command("serve --threads 1 --listen 127.0.0.1:0").stdout(Stdio::piped()).spawn()?;
        let greeting = BufReader::new(process.stdout.take().context("no output")?).lines().next();
        let greeting: serde_json::Value =
            serde_json::from_str(&greeting.context("the daemon did not start")??)?;
        Ok(Self {
            process,
            url: greeting["listening"].as_str().context("the daemon names no address")?.into(),
            authorization: format!(
                "Bearer {}",
                std::fs::read_to_string(folder.path().join("state/token"))?.trim()
            ),
            agent: ureq::Agent::config_builder().proxy(None).build().into(),
            _folder: folder,
        })
    }

    fn ready_proofs(&self) -> Result<usize> {
        let metrics = self.agent.get(format!("{}/metrics", self.url)).call()?.body_mut().read_to_string()?;
        let count = metrics.lines().find_map(|line| line.strip_prefix("rlnx_precomputed_proofs "));
        Ok(count.context("the gauge is missing")?.parse()?)
    }

    fn wait_until_idle(&self) -> Result<()> {
        let start = Instant::now();
        loop {
            std::thread::sleep(Duration::from_millis(100));
            if self.ready_proofs()? >= Precomputer::DEFAULT_PER_MEMBER {
                return Ok(());
            }
            ensure!(start.elapsed() < Duration::from_secs(60), "the daemon precomputes nothing");
        }
    }

    fn publish(&self) -> Result<()> {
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

pub fn row(table: &mut Table<'_>, rlnx: &Path) -> Result<()> {
    let daemons = table.cpus.iter().map(|cpu| Daemon::start(rlnx, *cpu)).collect::<Result<Vec<_>>>()?;
    let witnesses = [vec![witness(7, 0)]];
    let finish = finishing(table.zerokit, &witnesses)?;
    let mut contenders: Vec<Contender<'_>> = vec![Box::new(|_| finish(0))];
    for daemon in &daemons {
        contenders.push(Box::new(|_| daemon.publish().map(|()| 1).expect("the daemon publishes")));
    }
    let settle = || daemons.iter().try_for_each(Daemon::wait_until_idle).expect("the daemons come to rest");
    let times = interleave_after(settle, REQUESTS_A_ROUND * table.rounds, &mut contenders);
    table.write("`/v1/publish` on an idle daemon, against `finish_proof`", None, &times)
}
