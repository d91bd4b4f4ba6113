//! What a large group costs at each start, and what a new member costs a running process.

mod registry;

use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use rlnx_benches::timing::{median, readable};
use rlnx_group::chain::{Contract, Rpc};
use rlnx_group::{Group, MemberFile};
use rlnx_protocol::hash_to_field;

use super::command::cost;
use registry::{ADDRESS, Registry};

const APPENDED: u64 = 100;

fn append(path: &Path, members: Range<u64>) -> Result<()> {
    let lines: String = members.map(|member| format!("{}\n", hash_to_field(&member.to_le_bytes()))).collect();
    Ok(File::options().append(true).create(true).open(path)?.write_all(lines.as_bytes())?)
}

/// The time on the clock and the peak memory of one run.
fn start(rlnx: &Path, folder: &Path, args: &str) -> Result<String> {
    let started = Instant::now();
    let megabytes = cost(rlnx, folder, &format!("{args} --threads 1 --state state"), "output")?.megabytes;
    Ok(format!("{}, {megabytes:.0} MB", readable(started.elapsed().as_secs_f64())))
}

/// The median time from a join to its root being accepted.
fn new_member(
    group: &dyn Group,
    join: impl Fn(u64) -> Result<()>,
    notice: impl Fn() -> Result<()>,
) -> Result<String> {
    let time = |turn| {
        let before = group.root();
        join(turn)?;
        let started = Instant::now();
        notice()?;
        let took = started.elapsed().as_secs_f64();
        ensure!(group.root() != before, "the member was not noticed");
        group.sync()?;
        Ok(took)
    };
    Ok(readable(median((0..15).map(time).collect::<Result<_>>()?)))
}

fn member_file(out: &mut impl Write, rlnx: &Path, members: u64) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let (folder, file) = (folder.path(), &folder.path().join("members"));
    fs::write(folder.join("nothing"), "")?;
    fs::write(folder.join("password"), "a benchmark")?;
    let keys = "--members members --keystore keys --password-file password";
    start(rlnx, folder, &format!("join --limit 100 {keys}"))?;
    append(file, 1..members)?;

    let validate = || start(rlnx, folder, "validate nothing --members members");
    let (first, unchanged) = (validate()?, validate()?);
    let publish = start(rlnx, folder, &format!("publish hello --topic /a/1/b/c {keys}"))?;
    append(file, members..members + APPENDED)?;
    let appended = validate()?;

    let group = MemberFile::open_with_state(file, 20, &folder.join("state"))?;
    let join = |turn| append(file, 2 * members + turn..2 * members + turn + 1);
    let refresh = || {
        rlnx_protocol::Roots::refresh(&group);
        Ok(())
    };
    let new_member = new_member(&group, join, refresh)?;
    Ok(writeln!(
        out,
        "| file of {members} | {first} | {unchanged} | {appended} | {publish} | {new_member} |"
    )?)
}

fn registry(out: &mut impl Write, rlnx: &Path, members: u64) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    fs::write(folder.join("nothing"), "")?;
    let registry = Registry::start(members)?;
    let args = format!("validate nothing --rpc {} --contract {ADDRESS} --confirmations 0", registry.url);
    let validate = || start(rlnx, folder, &args);
    let (first, unchanged) = (validate()?, validate()?);
    registry.add(APPENDED);
    let appended = validate()?;

    let contract = Contract::open(Rpc::new(&registry.url), ADDRESS.parse()?, 0)?;
    let group = contract.group(20, Some(&folder.join("state")))?;
    let join = |_| {
        registry.add(1);
        Ok(())
    };
    let new_member = new_member(&*group, join, || Ok(group.sync()?))?;
    Ok(writeln!(out, "| registry of {members} | {first} | {unchanged} | {appended} | | {new_member} |")?)
}

pub fn run(out: &mut impl Write, rlnx: &Path) -> Result<()> {
    writeln!(
        out,
        "| | First `validate` | Unchanged | {APPENDED} more members | `publish` | A new member, running |"
    )?;
    writeln!(out, "|---|---|---|---|---|---|")?;
    for members in [100_000, 1_000_000] {
        member_file(out, rlnx, members)?;
        registry(out, rlnx, members)?;
    }
    Ok(())
}
