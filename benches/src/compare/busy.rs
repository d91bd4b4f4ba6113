//! How `rlnx prove` on one thread speeds up over one member's messages.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use rlnx_benches::timing::readable;
use rlnx_benches::zerokit::Zerokit;
use rlnx_protocol::AnyProof;

use super::command::write_witnesses;

/// A whole number of the command's batches.
const STRETCH: usize = 48;

const MESSAGES: usize = 20 * STRETCH;

pub fn run(out: &mut impl Write, rlnx: &Path) -> Result<()> {
    let witnesses = tempfile::NamedTempFile::new()?;
    write_witnesses(File::create(&witnesses)?, 1, MESSAGES as u64)?;
    let mut command = Command::new(rlnx);
    let mut process =
        command.args(["prove", "--threads", "1"]).arg(witnesses.path()).stdout(Stdio::piped()).spawn()?;
    let (mut times, mut proofs) = (vec![Instant::now()], Vec::new());
    for line in BufReader::new(process.stdout.take().context("no output")?).lines() {
        proofs.push(line?);
        times.push(Instant::now());
    }
    ensure!(process.wait()?.success() && proofs.len() == MESSAGES, "rlnx prove failed");
    let zerokit = Zerokit::default();
    for proof in &proofs {
        let proof = AnyProof::from_json(proof)?.single().context("not a proof of one message")?;
        ensure!(zerokit.accepts(&proof), "zerokit refuses a proof");
    }
    for first in (0..MESSAGES).step_by(STRETCH) {
        let each = (times[first + STRETCH] - times[first]).as_secs_f64() / STRETCH as f64;
        writeln!(out, "messages {} to {}: {} each", first + 1, first + STRETCH, readable(each))?;
    }
    Ok(())
}
