//! `rlnx verify`.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result};
use rlnx_protocol::AnyProof;
use rlnx_protocol::formats::Reader;
use rlnx_text::{InputError, MAX_RECORD_BYTES};
use rlnx_verifier::{Verdict, Verifier};

use crate::Status;
use crate::options::{CircuitFlags, Compute};
use crate::stream::{Input, Job, Stream, reader_for};

#[derive(clap::Args)]
#[command(
    after_help = "A proof has the keys that `rlnx prove` writes, or is in a form of snarkjs, rapidsnark, zerokit, rlnjs, Status or the Logos module: as JSON, calldata, hex or a raw file."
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
    /// The form of a proof's bytes, where they could be of several
    #[arg(long, value_name = "FORM", value_parser = Reader::proof_forms())]
    from: Option<String>,
}

/// rapidsnark fills its files with zeros.
fn without_padding(text: &str) -> &str {
    text.trim_end_matches(|it: char| it.is_whitespace() || matches!(it, '\0' | '\u{1a}'))
}

impl ProofInput {
    pub fn reader(&self) -> Reader {
        reader_for(self.from.as_ref())
    }

    pub fn open(&self, unit: &str) -> Result<Stream> {
        let stream = self.input.open(unit)?;
        let Some(path) = &self.public else { return Ok(stream) };
        let read = || -> Result<Box<serde_json::value::RawValue>> {
            let text = rlnx_text::read_text(File::open(path)?, MAX_RECORD_BYTES)?;
            Ok(serde_json::from_str(without_padding(&text))?)
        };
        let public = read().with_context(|| format!("cannot read {}", path.display()))?;
        stream.rewritten(|proof| {
            let proof = without_padding(proof);
            format!("{{\"proof\": {proof}, \"publicSignals\": {public}}}").replace('\n', " ")
        })
    }
}

impl Job for Verifier {
    type Item = AnyProof;
    type Answer = Verdict;

    fn parse(reader: &Reader, text: &str) -> Result<AnyProof, InputError> {
        reader.proof(text)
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
    stream.answer(args.input.reader(), args.circuit.source()?.verifier()?)
}
