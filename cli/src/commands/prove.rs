//! `rlnx prove`.

use anyhow::Result;
use rlnx_protocol::{RlnProof, Witness};
use rlnx_prover::Prover;
use rlnx_text::{InputError, OrError};

use crate::Status;
use crate::options::Compute;
use crate::stream::{Input, Job};

#[derive(clap::Args)]
#[command(after_help = "A witness has the keys identitySecret, userMessageLimit, messageId, pathElements, \
                        identityPathIndex, x and externalNullifier.")]
pub struct Args {
    #[command(flatten)]
    input: Input,
}

impl Job for Prover {
    type Item = Witness;
    type Answer = OrError<RlnProof>;

    fn parse(text: &str) -> Result<Witness, InputError> {
        Witness::from_json(text)
    }

    fn batch_size(&self) -> usize {
        Prover::batch_size(self)
    }

    fn run(&mut self, witnesses: &[Witness]) -> Result<Vec<Self::Answer>> {
        let answers = self.prove_batch(witnesses).into_iter().map(|result| match result {
            Ok(proof) => Ok(OrError::Done(proof)),
            Err(error) if error.is_about_the_witness() => Ok(OrError::Refused { error: error.to_string() }),
            Err(error) => Err(error.into()),
        });
        answers.collect()
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    args.input.open("proofs")?.answer(compute.prover()?)
}
