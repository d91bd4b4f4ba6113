//! `rlnx demo`.

use std::io::{self, Write};
use std::time::Instant;

use anyhow::{Result, ensure};
use rlnx_protocol::Fr;
use rlnx_verifier::{Verdict, Verifier};

use crate::Status;
use crate::options::Compute;
use crate::sample::SampleGroup;

pub fn run(compute: &Compute) -> Result<Status> {
    let mut out = io::stdout().lock();
    let (prover, group) = (compute.prover()?, SampleGroup::new(4)?);
    let witnesses = (0..32).map(|i| group.witness(i % 4, i as u64)).collect::<Result<Vec<_>>>()?;
    let start = Instant::now();
    let mut proofs = prover.prove_batch(&witnesses).into_iter().collect::<Result<Vec<_>, _>>()?;
    writeln!(out, "Proved {} messages in {:.2?}.", proofs.len(), start.elapsed())?;
    proofs[7].signals.x += Fr::from(1);
    let start = Instant::now();
    let verdicts = Verifier::builtin().verify_batch(&proofs);
    let valid = verdicts.iter().filter(|verdict| **verdict == Verdict::Valid).count();
    writeln!(out, "Altered one, and found {valid} valid in {:.2?}.", start.elapsed())?;
    ensure!(valid + 1 == proofs.len(), "the verdicts are wrong");
    Ok(Status::AllGood)
}
