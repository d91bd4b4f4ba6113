//! The rows for verifying.

use anyhow::Result;
use rlnx_benches::workload::witness;
use rlnx_circuits::builtin_verifying_key;
use rlnx_kernels::Cpu;
use rlnx_protocol::{Fr, RlnProof};
use rlnx_verifier::{Verdict, Verifier};

use super::Table;
use super::proving::warm_prover;

const WAITING: usize = 256;

/// So many different valid proofs.
pub fn valid_proofs() -> Result<Vec<RlnProof>> {
    let witnesses: Vec<_> = (0..WAITING as u64).map(|i| witness(2 + i / 64, i)).collect();
    let prover = warm_prover(Cpu::detect(), |builder| builder)?;
    Ok(prover.prove_batch(&witnesses).into_iter().collect::<Result<_, _>>()?)
}

pub fn verify(verifier: &Verifier, proofs: &[RlnProof], bad: usize) -> usize {
    assert_eq!(
        verifier.verify_batch(proofs).iter().filter(|verdict| **verdict != Verdict::Valid).count(),
        bad
    );
    proofs.len()
}

pub fn rows(table: &mut Table<'_>) -> Result<()> {
    let good = valid_proofs()?;
    let verifier = |cpu: &Cpu| Verifier::with_cpu(&builtin_verifying_key(), *cpu);
    let verifiers = table.cpus.iter().map(verifier).collect::<Result<Vec<_>, _>>()?;
    let zerokit = table.zerokit;
    let one_by_one = |_| good[..64].iter().filter(|proof| zerokit.accepts(proof)).count();
    for percent in [0, 1, 12, 100] {
        // A wrong share leaves every point sound, so only a pairing can tell.
        let mut proofs = good.repeat(4);
        let is_bad = |i: usize| (i * 37) % 100 < percent;
        (0..proofs.len()).filter(|&i| is_bad(i)).for_each(|i| proofs[i].signals.y += Fr::from(1));
        let bad_in = |batch: usize| (batch * WAITING..(batch + 1) * WAITING).filter(|&i| is_bad(i)).count();
        let name = match percent {
            0 => format!("verification, {WAITING} waiting"),
            _ => format!("the same with {percent}% bad"),
        };
        let headline = (percent == 0).then_some("Verification in batches");
        table.row(&name, headline, one_by_one, &verifiers, |verifier, _| {
            proofs.chunks(WAITING).enumerate().map(|(i, batch)| verify(verifier, batch, bad_in(i))).sum()
        })?;
    }
    table.row("a lone verification", None, one_by_one, &verifiers, |verifier, _| {
        good[..64].chunks(1).map(|lone| verify(verifier, lone, 0)).sum()
    })
}
