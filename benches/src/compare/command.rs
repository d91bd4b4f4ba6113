//! The `rlnx` command as a process: its cold start and its peak memory.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use rlnx_benches::timing::{Contender, interleave, readable};
use rlnx_benches::workload::witness;
use rlnx_benches::zerokit::Zerokit;

use super::succeed;

pub fn write_witnesses(out: impl Write, members: u64, messages_each: u64) -> Result<()> {
    let mut out = BufWriter::new(out);
    for message in 0..messages_each {
        for member in 0..members {
            writeln!(out, "{}", *witness(member, message).to_json())?;
        }
    }
    Ok(out.flush()?)
}

pub fn cold_zerokit() -> Result<()> {
    super::pool(1)?.install(|| Zerokit::default().prove(&witness(0, 0)).map(drop))
}

pub struct Cost {
    pub seconds: f64,
    pub megabytes: f64,
}

/// Runs `rlnx` in `folder` under GNU time, for its processor time and its peak resident memory.
pub fn cost(rlnx: &Path, folder: &Path, args: &str, output: &str) -> Result<Cost> {
    let mut command = Command::new("time");
    command.args(["-f", "%U %S %M"]).arg(rlnx.canonicalize()?).args(args.split(' ')).current_dir(folder);
    let run = command.stdout(File::create(folder.join(output))?).output().context("cannot run GNU time")?;
    let said = String::from_utf8_lossy(&run.stderr);
    ensure!(run.status.success(), "{command:?} failed: {said}");
    let figures = said
        .lines()
        .last()
        .unwrap_or_default()
        .split(' ')
        .map(str::parse)
        .collect::<Result<Vec<f64>, _>>()?;
    let [user, system, kibibytes] = figures[..] else { bail!("GNU time said {said:?}") };
    Ok(Cost { seconds: user + system, megabytes: kibibytes * 1024.0 / 1e6 })
}

pub fn run(out: &mut impl Write, rounds: u64, rlnx: &Path) -> Result<()> {
    ensure!(rlnx.is_file(), "{} is missing; run `cargo build --release`", rlnx.display());
    let folder = tempfile::tempdir()?;
    let [witnesses, proofs] = ["witnesses", "proofs"].map(|name| folder.path().join(name));
    write_witnesses(File::create(&witnesses)?, 1, 1)?;
    let this = std::env::current_exe()?;
    let cold = |simd: &'static str| {
        let witnesses = &witnesses;
        let run = move |_| {
            succeed(
                Command::new(rlnx).args(["prove", "--threads", "1"]).arg(witnesses).env("RLNX_SIMD", simd),
            )
        };
        Box::new(run) as Contender<'_>
    };
    let times = interleave(
        rounds,
        &mut [Box::new(|_| succeed(Command::new(&this).arg("cold-zerokit"))), cold("on"), cold("off")],
    );
    writeln!(out, "Start and prove one witness, one thread: zerokit {}", readable(times.seconds(0)))?;
    for (i, name) in [(1, "rlnx"), (2, "rlnx with RLNX_SIMD=off")] {
        writeln!(out, "- {name}: {} ({:.0}% of it)", readable(times.seconds(i)), 100.0 / times.speed_up(i))?;
    }

    writeln!(out, "Peak memory on all cores:")?;
    for (members, repeats) in [(250, 40), (1000, 100)] {
        write_witnesses(File::create(&witnesses)?, members, 1)?;
        writeln!(
            out,
            "- proving for {members} members: {:.0} MB",
            cost(rlnx, folder.path(), "prove witnesses", "proofs")?.megabytes
        )?;
        fs::write(&proofs, fs::read(&proofs)?.repeat(repeats))?;
        let peak = cost(rlnx, folder.path(), "verify proofs", "verdicts")?.megabytes;
        writeln!(out, "- verifying {} proofs: {peak:.0} MB", members * repeats as u64)?;
    }
    Ok(())
}
