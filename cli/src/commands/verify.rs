//! `rlnx verify`.

use anyhow::Result;
use rlnx_protocol::RlnProof;
use rlnx_text::InputError;
use rlnx_verifier::{Verdict, Verifier};
use serde::Serialize;

use crate::Status;
use crate::options::Compute;
use crate::stream::{Input, Job};

#[derive(clap::Args)]
#[command(after_help = "A proof has the keys that `rlnx prove` writes.")]
pub struct Args {
    #[command(flatten)]
    input: Input,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Answer {
    Judged(Verdict),
    Unreadable { verdict: &'static str, reason: String },
}

impl Job for Verifier {
    type Item = RlnProof;
    type Answer = Answer;

    fn parse(text: &str) -> Result<RlnProof, InputError> {
        RlnProof::from_json(text)
    }

    fn batch_size(&self) -> usize {
        1024 * rayon::current_num_threads()
    }

    fn run(&mut self, proofs: &[RlnProof]) -> Result<Vec<Answer>> {
        Ok(self.verify_batch(proofs).into_iter().map(Answer::Judged).collect())
    }

    fn unreadable(error: InputError) -> Answer {
        Answer::Unreadable { verdict: "invalid", reason: error.to_string() }
    }

    fn is_refusal(answer: &Answer) -> bool {
        !matches!(answer, Answer::Judged(Verdict::Valid))
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    compute.require_cpu()?;
    args.input.open("verdicts")?.answer(Verifier::builtin())
}
