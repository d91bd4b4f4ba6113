//! `rlnx validate` beside `rlnx verify`, and the size of the nullifier log.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use rlnx_benches::timing::{Contender, interleave, readable};
use rlnx_benches::workload::{NOW, messages};
use rlnx_protocol::waku::Rules;
use rlnx_protocol::{Fr, Share, field};
use rlnx_verifier::{NullifierLog, NullifierStore, Sighting};

const MESSAGES: usize = 2048;
const ENTRIES: u64 = 1_000_000;

fn resident_bytes() -> Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let line =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no peak memory is reported")?;
    Ok(1024 * line.trim_end_matches("kB").trim().parse::<u64>()?)
}

fn log_size(out: &mut impl Write, folder: &Path) -> Result<()> {
    let (before, mut log) = (resident_bytes()?, NullifierLog::open(folder, &Rules::default())?);
    for first in (0..ENTRIES).step_by(1000) {
        let sighting = |value| Sighting {
            epoch: 1,
            nullifier: value,
            share: Share { x: value, y: value },
            message: &[],
        };
        log.record(&(first..first + 1000).map(Fr::from).map(sighting).collect::<Vec<_>>())?;
    }
    let (memory, disk) =
        ((resident_bytes()? - before) / ENTRIES, folder.join("600s-1.log").metadata()?.len() / ENTRIES);
    Ok(writeln!(
        out,
        "Each of {} log entries: {memory} bytes of peak memory; {disk} on disk, plus its message",
        log.entries()
    )?)
}

pub fn run(out: &mut impl Write, rounds: u64, rlnx: &Path) -> Result<()> {
    let folder = tempfile::tempdir()?;
    log_size(out, &folder.path().join("log"))?;
    let published = messages(MESSAGES, 1024)?;
    let (inbox, proofs) = (folder.path().join("inbox"), folder.path().join("proofs"));
    let (mut inbox_text, mut proofs_text) = (String::new(), String::new());
    for it in &published {
        inbox_text += &format!("{{\"message\":\"{}\"}}\n", hex::encode(&it.message));
        proofs_text += &format!("{}\n", serde_json::to_string(&it.proof)?);
    }
    fs::write(&inbox, inbox_text)?;
    fs::write(&proofs, proofs_text)?;
    let (root, now) = (field::to_decimal(published[0].proof.signals.root), NOW.seconds().to_string());
    let validate = |command: &mut Command| {
        MESSAGES
            * super::succeed(command.args(["--threads", "1", "--root", &root, "--now", &now]).arg(&inbox))
    };
    let mut contenders: [Contender<'_>; 3] = [
        Box::new(|_| {
            MESSAGES * super::succeed(Command::new(rlnx).args(["verify", "--threads", "1"]).arg(&proofs))
        }),
        Box::new(|_| validate(Command::new(rlnx).arg("validate"))),
        Box::new(|round| {
            validate(
                Command::new(rlnx).args(["validate", "--state"]).arg(folder.path().join(round.to_string())),
            )
        }),
    ];
    let times = interleave(rounds, &mut contenders);
    writeln!(
        out,
        "{MESSAGES} messages of 1 KiB, one thread: `verify` takes {} each",
        readable(times.seconds(0))
    )?;
    for (i, name) in [(1, "validate"), (2, "validate --state")] {
        writeln!(out, "- `{name}` keeps {:.0}% of its rate", 100.0 * times.speed_up(i))?;
    }
    Ok(())
}
