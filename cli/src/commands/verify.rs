//! `rlnx verify`.

use anyhow::Result;
use rlnx_protocol::AnyProof;
use rlnx_protocol::formats::Reader;
use rlnx_text::InputError;
use rlnx_verifier::{Verdict, Verifier};

use crate::Status;
use crate::options::{CircuitFlags, Compute, ProofInput};
use crate::stream::Job;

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
