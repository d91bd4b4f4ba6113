//! `rlnx verify`.

use anyhow::Result;
use rlnx_protocol::RlnProof;
use rlnx_text::InputError;
use rlnx_verifier::{Verdict, Verifier};

use crate::Status;
use crate::options::Compute;
use crate::stream::{Input, Job};

#[derive(clap::Args)]
#[command(after_help = "A proof has the keys that `rlnx prove` writes.")]
pub struct Args {
    #[command(flatten)]
    input: Input,
}

impl Job for Verifier {
    type Item = RlnProof;
    type Answer = Verdict;

    fn parse(text: &str) -> Result<RlnProof, InputError> {
        RlnProof::from_json(text)
    }

    fn batch_size(&self) -> usize {
        1024 * rayon::current_num_threads()
    }

    fn run(&mut self, proofs: &[RlnProof]) -> Result<Vec<Verdict>> {
        Ok(self.verify_batch(proofs))
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    compute.require_cpu()?;
    args.input.open("verdicts")?.answer(Verifier::builtin())
}
