//! The rows for verifying.

use std::io::Write;

use anyhow::Result;
use rlnx_benches::timing::{Contender, interleave, readable};
use rlnx_benches::workload::witness;
use rlnx_circuits::builtin_verifying_key;
use rlnx_kernels::Cpu;
use rlnx_protocol::{Fr, RlnProof, hash_to_field};
use rlnx_verifier::{Verdict, Verifier};

use super::Table;
use super::proving::warm_prover;

const WAITING: usize = 256;
const TRAFFIC: usize = 8 * WAITING;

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

/// Batches of proofs, each with the number of its bad ones.
struct Traffic(Vec<(Vec<RlnProof>, usize)>);

impl Traffic {
    fn new(good: &[RlnProof], is_bad: impl Fn(usize) -> bool) -> Self {
        let batch = |first: usize| {
            let mut proofs = good.to_vec();
            let bad: Vec<usize> = (0..WAITING).filter(|i| is_bad(first + i)).collect();
            // A wrong share leaves every point sound, so only a pairing can tell.
            bad.iter().for_each(|i| proofs[*i].signals.y += Fr::from(1));
            (proofs, bad.len())
        };
        Self((0..TRAFFIC).step_by(WAITING).map(batch).collect())
    }
}

/// The ways in which a sender may place this percentage of bad proofs.
fn placings(good: &[RlnProof], percent: usize) -> [(&'static str, Traffic); 4] {
    let count = (TRAFFIC * percent).div_ceil(100);
    let mut shuffled: Vec<usize> = (0..TRAFFIC).collect();
    shuffled.sort_by_cached_key(|i| hash_to_field(&i.to_le_bytes()));
    [
        ("at random places", Traffic::new(good, |i| shuffled[i] < count)),
        ("evenly spaced", Traffic::new(good, |i| i * percent % 100 < percent)),
        ("in one bunch", Traffic::new(good, |i| i < count)),
        (
            "in every other batch",
            Traffic::new(good, |i| (i / WAITING).is_multiple_of(2) && i * 2 * percent % 100 < 2 * percent),
        ),
    ]
}

pub fn rows(table: &mut Table<'_>) -> Result<()> {
    let good = valid_proofs()?;
    let verifier = |cpu: &Cpu| Verifier::with_cpu(&builtin_verifying_key(), *cpu);
    let verifiers = table.cpus.iter().map(verifier).collect::<Result<Vec<_>, _>>()?;
    let zerokit = table.zerokit;
    let one_by_one = |_| good[..128].iter().filter(|proof| zerokit.accepts(proof)).count();
    let mut row = |name: &str, headline, traffic: &Traffic| {
        table.row(name, headline, one_by_one, &verifiers, |verifier, _| {
            traffic.0.iter().map(|(batch, bad)| verify(verifier, batch, *bad)).sum()
        })
    };

    row("verification, 256 waiting", Some("Verification in batches"), &Traffic::new(&good, |_| false))?;
    for percent in [1, 12] {
        for (place, (placing, traffic)) in placings(&good, percent).iter().enumerate() {
            let headline = ((percent, place) == (1, 0)).then_some("The same with 1% bad");
            row(&format!("{percent}% bad, {placing}"), headline, traffic)?;
        }
    }
    row("every other batch all bad", None, &Traffic::new(&good, |i| (i / WAITING).is_multiple_of(2)))?;
    row("all bad", None, &Traffic::new(&good, |_| true))?;
    table.row("a lone verification", None, one_by_one, &verifiers, |verifier, _| {
        good.chunks(1).map(|lone| verify(verifier, lone, 0)).sum()
    })
}

/// The time for each valid proof by the number that wait, with all sizes taking turns.
pub fn curve(out: &mut impl Write, rounds: u64, cpu: Cpu) -> Result<()> {
    let good = valid_proofs()?.repeat(4);
    let verifier = Verifier::with_cpu(&builtin_verifying_key(), cpu)?;
    // One more than a vector of lanes, or than a chunk, is where a size could lose to a smaller one.
    let mut sizes: Vec<usize> = (0..=10).map(|bits| 1 << bits).chain([3, 5, 9, 17, 33, 257]).collect();
    sizes.sort_unstable();
    let contender = |&size: &usize| {
        let (good, verifier) = (&good, &verifier);
        Box::new(move |_| (0..WAITING.div_ceil(size)).map(|_| verify(verifier, &good[..size], 0)).sum())
            as Contender<'_>
    };
    let times = interleave(rounds, &mut sizes.iter().map(contender).collect::<Vec<_>>());
    writeln!(out, "\nEach valid proof in {} lanes, by the number that wait:", cpu.lanes())?;
    for (place, size) in sizes.iter().enumerate() {
        writeln!(out, "- {size}: {}", readable(times.seconds(place)))?;
    }
    Ok(())
}
