//! `rlnx demo`.

use std::io::{self, Write};
use std::time::Instant;

use anyhow::{Result, ensure};
use rlnx_protocol::{Fr, Identity, MerkleTree, Witness, hash_to_field};
use rlnx_verifier::{Verdict, Verifier};

use crate::Status;
use crate::options::Compute;

pub fn run(compute: &Compute) -> Result<Status> {
    let mut out = io::stdout().lock();
    let (prover, mut tree) = (compute.prover()?, MerkleTree::new(20)?);
    let members = (0..16).map(|_| Identity::random()).collect::<Result<Vec<_>, _>>()?;
    let mut witnesses = Vec::new();
    for member in &members {
        tree.push(member.leaf(16))?;
    }
    for (index, member) in (0..).zip(&members) {
        for message_id in 0..16 {
            witnesses.push(Witness {
                identity_secret: member.secret().clone(),
                user_message_limit: 16,
                message_id,
                path: tree.path(index)?,
                x: hash_to_field(format!("message {message_id} of {index}").as_bytes()),
                external_nullifier: hash_to_field(b"demo"),
            });
        }
    }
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
