//! `rlnx setup`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::value_parser;
use rlnx_circuits::formats::verification_key;
use rlnx_circuits::setup::Design;
use rlnx_circuits::{CircuitFolder, ProvingKey};
use serde_json::json;

use crate::Status;
use crate::stream::print_line;

const WARNING: &str = "Whoever ran `rlnx setup` could have kept its randomness, and with it forge any proof under this key. \
                       Use it for tests, or where everyone trusts that person. Otherwise run a snarkjs ceremony on rln.r1cs.";

#[derive(clap::Args)]
#[command(after_help = WARNING)]
pub struct Args {
    /// The folder to write, which `--circuit` then takes
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The depth of the member tree
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = value_parser!(u8).range(1..=32))]
    depth: u8,
    /// Make RLN-V2, for limits of up to 2^N, in place of 32/RLN-V1
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=32))]
    limit_bits: Option<u32>,
    /// Write only the constraints and the graph, for a ceremony
    #[arg(long)]
    no_keys: bool,
}

pub fn run(args: &Args) -> Result<Status> {
    let out = &args.out;
    fs::create_dir_all(out).with_context(|| format!("cannot create {}", out.display()))?;
    let there = CircuitFolder::open(out)?;
    // A key cannot be made again, and proofs may depend on it.
    ensure!(
        !there.has_proving_key() && there.graph()?.is_none(),
        "{} holds a circuit already",
        out.display()
    );

    let design = match args.limit_bits {
        Some(bits) => Design::v2(args.depth.into(), bits),
        None => Design::v1(args.depth.into()),
    };
    let blueprint = design.build()?;
    let mut files = vec![("rln.r1cs", blueprint.r1cs()), ("graph.bin", blueprint.graph().into())];
    if !args.no_keys {
        let key = blueprint.make_key()?;
        let listed = verification_key::write(ProvingKey::from_bytes(&key)?.verifying_key());
        files.extend([
            ("rln.arkzkey", key),
            ("verification_key.json", listed.into()),
            ("WARNING.txt", format!("{WARNING}\n").into()),
        ]);
        writeln!(io::stderr(), "{WARNING}")?;
    }
    for (name, bytes) in &files {
        let path = out.join(name);
        File::create_new(&path)
            .and_then(|mut file| file.write_all(bytes))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    let names: Vec<_> = files.iter().map(|(name, _)| name).collect();
    print_line(&json!({"constraints": blueprint.matrices()[0].len(), "files": names}))?;
    Ok(Status::AllGood)
}
