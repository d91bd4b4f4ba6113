//! `rlnx prove`.

use anyhow::Result;
use rlnx_protocol::{RlnProof, Witness};
use rlnx_prover::{ProveError, Prover};
use rlnx_text::InputError;
use serde::Serialize;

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

#[derive(Serialize)]
#[serde(untagged)]
pub enum Answer {
    Proof(Box<RlnProof>),
    Refusal { error: String },
}

impl Job for Prover {
    type Item = Witness;
    type Answer = Answer;

    fn parse(text: &str) -> Result<Witness, InputError> {
        Witness::from_json(text)
    }

    fn batch_size(&self) -> usize {
        Prover::batch_size(self)
    }

    fn run(&mut self, witnesses: &[Witness]) -> Result<Vec<Answer>> {
        let answers = self.prove_batch(witnesses).into_iter().map(|result| match result {
            Ok(proof) => Ok(Answer::Proof(Box::new(proof))),
            Err(error @ (ProveError::Backend(_) | ProveError::Randomness(_))) => Err(error.into()),
            Err(error) => Ok(Answer::Refusal { error: error.to_string() }),
        });
        answers.collect()
    }

    fn unreadable(error: InputError) -> Answer {
        Answer::Refusal { error: error.to_string() }
    }

    fn is_refusal(answer: &Answer) -> bool {
        matches!(answer, Answer::Refusal { .. })
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    args.input.open("proofs")?.answer(compute.prover()?)
}
