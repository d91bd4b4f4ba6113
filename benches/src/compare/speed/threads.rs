//! What a second thread gains.

use std::io::Write;

use anyhow::Result;
use rlnx_benches::timing::{Contender, interleave};
use rlnx_benches::workload::witness;
use rlnx_circuits::builtin_verifying_key;
use rlnx_kernels::Cpu;
use rlnx_protocol::Witness;
use rlnx_verifier::Verifier;

use super::proving::{BATCH, by_round, prove, warm_prover};
use super::verifying::{valid_proofs, verify};
use crate::compare::pool;

pub fn two_against_one(out: &mut impl Write, rounds: u64, cpu: Cpu) -> Result<()> {
    let prover = warm_prover(cpu, |builder| builder)?;
    let verifier = Verifier::with_cpu(&builtin_verifying_key(), cpu)?;
    let pools = [pool(1)?, pool(2)?];
    let new = [1, 2].map(|threads| by_round(rounds, BATCH, |i| witness(threads * 100_000 + i, 0)));
    let next = [1, 2].map(|threads| by_round(rounds, BATCH, |i| witness(threads + 10, i)));
    let lone = [1, 2].map(|threads| by_round(rounds, BATCH, |i| witness(threads * 1_000_000 + i, 0)));
    let waiting = valid_proofs()?.repeat(8);
    let one_by_one = |witnesses: &[Witness]| witnesses.chunks(1).map(|lone| prove(&prover, lone)).sum();
    type Job<'a> = &'a (dyn Fn(usize, usize) -> usize + Sync);
    let jobs: [(&str, Job<'_>); 5] = [
        ("new members", &|pool, round| prove(&prover, &new[pool][round])),
        ("next messages", &|pool, round| prove(&prover, &next[pool][round])),
        ("a lone proof for a new member", &|pool, round| one_by_one(&lone[pool][round])),
        ("a lone next message", &|pool, round| one_by_one(&next[pool][round])),
        ("verification", &|_, _| verify(&verifier, &waiting, 0)),
    ];
    writeln!(out, "\nTwo threads against one:")?;
    for (name, job) in jobs {
        let pools = &pools;
        let mut contenders = [0, 1].map(|i| {
            Box::new(move |round: u64| pools[i].install(|| job(i, round as usize))) as Contender<'_>
        });
        writeln!(out, "- {name}: {:.2}x", interleave(rounds, &mut contenders).speed_up(1))?;
    }
    Ok(())
}
