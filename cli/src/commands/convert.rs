//! `rlnx convert`.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use rlnx_protocol::formats::{ByteFormat, FormatError};
use rlnx_protocol::{AnyProof, field};
use serde_json::{Value, json};

use super::verify::ProofInput;
use crate::Status;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Form {
    /// What `rlnx prove` writes
    Rlnx,
    /// `proof` and `publicSignals`, as snarkjs has them
    Snarkjs,
    /// The 256-byte proof of the early 17/WAKU-RLN-RELAY, and of Ethereum
    Uncompressed,
    /// The output of zerokit up to 1.0
    #[value(name = "zerokit-288")]
    Zerokit288,
    /// The same after a version byte
    #[value(name = "zerokit-289")]
    Zerokit289,
    /// The output of zerokit 2, of 290 bytes
    #[value(name = "zerokit-2")]
    Zerokit2,
    /// The output of zerokit 3, of 289 bytes
    #[value(name = "zerokit-3")]
    Zerokit3,
}

#[derive(clap::Args)]
#[command(after_help = "Reads proofs in any of the forms, as `rlnx verify` does. It does not verify them.")]
pub struct Args {
    #[command(flatten)]
    input: ProofInput,
    /// The form to write
    #[arg(long, value_name = "FORM", default_value = "rlnx")]
    to: Form,
    /// Also write one proof there, as snarkjs's proof.json and public.json
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn convert(statement: &AnyProof, form: Form) -> Result<Value, FormatError> {
    let in_hex = |format| statement.to_bytes(format).map(hex::encode);
    let whole = |format| Ok(json!({"proof": in_hex(format)?}));
    let inputs: Vec<String> = statement.public_inputs.iter().copied().map(field::to_decimal).collect();
    match form {
        Form::Rlnx => Ok(json!(statement)),
        Form::Snarkjs => Ok(json!({"proof": statement.proof.to_snarkjs()?, "publicSignals": inputs})),
        Form::Uncompressed => {
            let mut record = json!(statement);
            record["proof"] = in_hex(ByteFormat::Uncompressed)?.into();
            Ok(record)
        }
        Form::Zerokit288 => whole(ByteFormat::Zerokit288),
        Form::Zerokit289 => whole(ByteFormat::Zerokit289),
        Form::Zerokit2 => whole(ByteFormat::Zerokit290),
        Form::Zerokit3 => whole(ByteFormat::Zerokit3),
    }
}

pub fn run(args: &Args) -> Result<Status> {
    ensure!(args.out.is_none() || args.to == Form::Snarkjs, "--out goes with --to snarkjs");
    let mut is_written = false;
    args.input.open("proofs")?.each(|text| {
        let statement = AnyProof::from_json(text).map_err(|error| error.to_string());
        let record = statement.and_then(|statement| {
            convert(&statement, args.to).map_err(|problem| format!("the proof {problem}"))
        });
        if let (Some(folder), Ok(record)) = (&args.out, &record) {
            ensure!(!std::mem::replace(&mut is_written, true), "--out takes one proof, and there are more");
            let write = |name, key: &str| fs::write(folder.join(name), format!("{:#}\n", record[key]));
            let written = fs::create_dir_all(folder)
                .and_then(|()| write("proof.json", "proof"))
                .and_then(|()| write("public.json", "publicSignals"));
            written.with_context(|| format!("cannot write to {}", folder.display()))?;
        }
        Ok(Some(record))
    })
}
