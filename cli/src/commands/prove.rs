//! `rlnx prove`.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rlnx_circuits::formats::wtns;
use rlnx_kernels::Wiped;
use rlnx_protocol::formats::Reader;
use rlnx_protocol::{AnyProof, AnyWitness, Fr};
use rlnx_prover::{ProveError, Prover};
use rlnx_text::{InputError, OrError, Pending};
use zeroize::Zeroizing;

use crate::Status;
use crate::options::{CircuitFlags, Compute};
use crate::stream::{Input, Job, reader_for};

#[derive(clap::Args)]
#[command(after_help = "A witness has the keys identitySecret, userMessageLimit, messageId, pathElements, \
                        identityPathIndex, x and externalNullifier. RLN-V1 takes no limit and no id. The \
                        multi-message circuit takes a list for messageId, and selectorUsed. zerokit's witnesses are \
                        read too: as JSON, hex or a raw file.")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// Prove from snarkjs's witness files, which need no graph
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "file")]
    wtns: Vec<PathBuf>,
    /// The form of a witness's bytes, where they could be of several
    #[arg(long, value_name = "FORM", value_parser = Reader::witness_forms())]
    from: Option<String>,
    #[command(flatten)]
    circuit: CircuitFlags,
}

fn answers(results: Vec<Result<AnyProof, ProveError>>) -> Result<Vec<OrError<AnyProof>>> {
    Ok(results.into_iter().map(ProveError::into_answer).collect::<Result<_, _>>()?)
}

impl Job for Prover {
    type Item = AnyWitness;
    type Answer = OrError<AnyProof>;

    fn parse(reader: &Reader, text: &str) -> Result<AnyWitness, InputError> {
        reader.witness(text)
    }

    fn batch_size(&self) -> usize {
        Prover::batch_size(self)
    }

    fn run(&mut self, witnesses: &[AnyWitness]) -> Result<Vec<Self::Answer>> {
        answers(self.prove_any(witnesses))
    }

    /// A whole batch gives enough steps to prepare a member before the next.
    fn after_batch(&mut self, len: usize) {
        self.work_ahead(2 * len);
    }
}

/// A file that is much longer than the circuit's wires is not read to its end.
fn read_wires(path: &Path, wires: usize) -> Result<Wiped<Fr>> {
    let most = 64 * wires + (1 << 20);
    let mut bytes = Zeroizing::new(Vec::with_capacity(most + 1));
    File::open(path)?.take(most as u64).read_to_end(&mut bytes)?;
    anyhow::ensure!(bytes.len() < most, "it is too long for this circuit");
    Ok(wtns::read(&bytes)?)
}

/// A file's place among the arguments stands for its line.
fn prove_files(prover: &Prover, paths: &[PathBuf]) -> Result<Status> {
    let mut status = Status::AllGood;
    let mut places = 1..;
    for batch in paths.chunks(prover.batch_size()) {
        let mut pending = Pending::default();
        let mut assignments = Vec::new();
        for (path, place) in batch.iter().zip(&mut places) {
            let wires = read_wires(path, prover.circuit().key().wires()).map_err(|error| InputError::Key {
                key: path.display().to_string(),
                problem: format!("does not read: {error}"),
            });
            assignments.extend(pending.note(place, wires));
        }
        let results = prover.prove_wires(&assignments);
        if pending.answer(&mut io::stdout().lock(), answers(results)?).context("cannot write the output")? {
            status = Status::SomeRefused;
        }
    }
    Ok(status)
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    let stream = args.input.open("proofs")?;
    let circuit = args.circuit.source()?.circuit()?;
    if !args.wtns.is_empty() {
        return prove_files(&compute.prover(circuit, 0)?, &args.wtns);
    }
    circuit.graph().ok_or(ProveError::NoGraph)?;
    stream.answer(reader_for(args.from.as_ref()), compute.prover(circuit, 0)?)
}
