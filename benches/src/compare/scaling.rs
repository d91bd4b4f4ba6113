//! Time and memory at ten times the batch, the members and the circuit's size.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use rlnx_benches::timing::readable;
use rlnx_protocol::hash_to_field;
use serde_json::json;

use super::command::{Cost, cost, write_witnesses};

const PROOFS: u64 = 300;

fn write_row(out: &mut impl Write, what: &str, [small, large]: [Cost; 2]) -> Result<()> {
    let (time, memory) = (large.seconds / small.seconds, large.megabytes / small.megabytes);
    write!(out, "| {what} | {}, {} | {time:.1}x |", readable(small.seconds), readable(large.seconds))?;
    Ok(writeln!(out, " {:.0} MB, {:.0} MB | {memory:.1}x |", small.megabytes, large.megabytes)?)
}

fn both(mut measure: impl FnMut(u64) -> Result<Cost>, sizes: [u64; 2]) -> Result<[Cost; 2]> {
    Ok([measure(sizes[0])?, measure(sizes[1])?])
}

fn v1_witnesses(depth: u64, count: u64) -> String {
    let witness = |member: u64| {
        let value = |place: u64| hash_to_field(format!("{member} {place}").as_bytes()).to_string();
        let (siblings, turns): (Vec<_>, Vec<_>) =
            (0..depth).map(|level| (value(level), member >> level & 1)).unzip();
        let inputs = json!({
            "identitySecret": value(100), "x": value(101), "externalNullifier": value(102),
            "pathElements": siblings, "identityPathIndex": turns,
        });
        format!("{inputs}\n")
    };
    (0..count).map(witness).collect()
}

pub fn run(out: &mut impl Write, rlnx: &Path) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name);
    let run = |args: &str, output: &str| cost(rlnx, folder.path(), &format!("{args} --threads 1"), output);
    writeln!(out, "| One thread | Processor time | Growth | Peak memory | Growth |\n|---|---|---|---|---|")?;

    let proving = |members| {
        write_witnesses(File::create(path("witnesses"))?, members, 1)?;
        run("prove witnesses", "proofs")
    };
    write_row(out, "proving for 100 and 1,000 members", both(proving, [100, 1000])?)?;
    let verifying = |thousands| {
        fs::write(path("many"), fs::read(path("proofs"))?.repeat(thousands as usize))?;
        run("verify many", "verdicts")
    };
    write_row(out, "verifying 10,000 and 100,000 proofs", both(verifying, [10, 100])?)?;
    let loading = |members| {
        let leaves = (0..members).map(|member: u64| format!("{}\n", hash_to_field(&member.to_le_bytes())));
        fs::write(path("members"), leaves.collect::<String>())?;
        fs::write(path("nothing"), "")?;
        run("validate nothing --members members", "verdicts")
    };
    write_row(out, "loading a group of 100,000 and 1,000,000", both(loading, [100_000, 1_000_000])?)?;

    let mut notes = Vec::new();
    let with_circuit = |depth| {
        run(&format!("setup --depth {depth} --out {depth}"), "made")?;
        let made: serde_json::Value = serde_json::from_slice(&fs::read(path("made"))?)?;
        let prove = |count| {
            fs::write(path("witnesses"), v1_witnesses(depth, count))?;
            run(&format!("prove witnesses --circuit {depth}"), "proofs")
        };
        let (early, all) = (prove(PROOFS / 3)?, prove(PROOFS)?);
        fs::write(path("many"), fs::read(path("proofs"))?.repeat(30))?;
        let verified = run(&format!("verify many --circuit {depth}"), "verdicts")?;
        notes.push(format!(
            "RLN-V1 at depth {depth}, {} constraints: {} a new member's proof, {} a verification",
            made["constraints"],
            readable((all.seconds - early.seconds) / (PROOFS - PROOFS / 3) as f64),
            readable(verified.seconds / (30 * PROOFS) as f64),
        ));
        Ok(all)
    };
    write_row(out, &format!("{PROOFS} proofs of RLN-V1 at depths 1 and 32"), both(with_circuit, [1, 32])?)?;
    Ok(writeln!(out, "\n{}", notes.join("\n"))?)
}
