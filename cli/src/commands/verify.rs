//! `rlnx verify`.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result};
use rlnx_protocol::AnyProof;
use rlnx_text::{InputError, MAX_RECORD_BYTES};
use rlnx_verifier::{Verdict, Verifier};

use crate::Status;
use crate::options::{CircuitFlags, Compute};
use crate::stream::{Input, Job, Stream};

#[derive(clap::Args)]
#[command(
    after_help = "A proof has the keys that `rlnx prove` writes, or any form that `rlnx convert` does."
)]
pub struct Args {
    #[command(flatten)]
    input: ProofInput,
    #[command(flatten)]
    circuit: CircuitFlags,
}

#[derive(clap::Args)]
pub struct ProofInput {
    #[command(flatten)]
    input: Input,
    /// snarkjs's public.json. The input is then its proof.json
    #[arg(long, value_name = "FILE")]
    public: Option<PathBuf>,
}

impl ProofInput {
    pub fn open(&self, unit: &str) -> Result<Stream> {
        let stream = self.input.open(unit)?;
        let Some(path) = &self.public else { return Ok(stream) };
        let read = || -> Result<Box<serde_json::value::RawValue>> {
            Ok(serde_json::from_str(&rlnx_text::read_text(File::open(path)?, MAX_RECORD_BYTES)?)?)
        };
        let public = read().with_context(|| format!("cannot read {}", path.display()))?;
        stream.rewritten(|proof| {
            format!("{{\"proof\": {proof}, \"publicSignals\": {public}}}").replace('\n', " ")
        })
    }
}

impl Job for Verifier {
    type Item = AnyProof;
    type Answer = Verdict;

    fn parse(text: &str) -> Result<AnyProof, InputError> {
        AnyProof::from_json(text)
    }

    fn batch_size(&self) -> usize {
        1024 * rayon::current_num_threads()
    }

    fn run(&mut self, proofs: &[AnyProof]) -> Result<Vec<Verdict>> {
        Ok(self.verify_batch(proofs))
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    compute.require_cpu("proofs are verified")?;
    let stream = args.input.open("verdicts")?;
    stream.answer(args.circuit.source()?.verifier()?)
}
