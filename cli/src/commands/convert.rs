//! `rlnx convert`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use rlnx_protocol::formats::{ByteFormat, FormatError};
use rlnx_protocol::{AnyProof, field};
use serde_json::{Value, json};

use crate::Status;
use crate::options::ProofInput;
use crate::stream::Outcome;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Form {
    /// What `rlnx prove` writes
    Rlnx,
    /// `proof` and `publicSignals`, as snarkjs has them
    Snarkjs,
    /// The arguments of a Solidity verifier, as snarkjs exports them. It is no JSON
    Calldata,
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

fn convert(any: &AnyProof, form: Form) -> Result<Value, FormatError> {
    let in_hex = |format| any.to_bytes(format).map(hex::encode);
    let whole = |format| Ok(json!({"proof": in_hex(format)?}));
    let inputs: Vec<String> = any.public_inputs.iter().copied().map(field::to_decimal).collect();
    match form {
        Form::Rlnx => Ok(json!(any)),
        Form::Snarkjs => Ok(json!({"proof": any.proof.to_snarkjs()?, "publicSignals": inputs})),
        Form::Calldata => Ok(any.to_calldata()?.into()),
        Form::Uncompressed => {
            let mut record = json!(any);
            record["proof"] = in_hex(ByteFormat::Uncompressed)?.into();
            Ok(record)
        }
        Form::Zerokit288 => whole(ByteFormat::Zerokit288),
        Form::Zerokit289 => whole(ByteFormat::Zerokit289),
        Form::Zerokit2 => whole(ByteFormat::Zerokit290),
        Form::Zerokit3 => whole(ByteFormat::Zerokit3),
    }
}

fn write_snarkjs_files(folder: &Path, record: &Value) -> std::io::Result<()> {
    fs::create_dir_all(folder)?;
    fs::write(folder.join("proof.json"), format!("{:#}\n", record["proof"]))?;
    fs::write(folder.join("public.json"), format!("{:#}\n", record["publicSignals"]))
}

pub fn run(args: &Args) -> Result<Status> {
    ensure!(args.out.is_none() || args.to == Form::Snarkjs, "--out goes with --to snarkjs");
    let mut is_written = false;
    let reader = args.input.reader();
    args.input.open("proofs")?.of_any_shape().each(|text| {
        let proof = match reader.proof(text) {
            Ok(proof) => proof,
            Err(error) => return Ok(Outcome::Refused(error.to_string())),
        };
        let record = match convert(&proof, args.to) {
            Ok(record) => record,
            Err(problem) => return Ok(Outcome::Refused(format!("the proof {problem}"))),
        };
        if let Some(folder) = &args.out {
            ensure!(!is_written, "--out takes one proof, and there are more");
            write_snarkjs_files(folder, &record)
                .with_context(|| format!("cannot write to {}", folder.display()))?;
            is_written = true;
        }
        Ok(match record {
            Value::String(text) => Outcome::Text(text),
            record => Outcome::Answered(record),
        })
    })
}
