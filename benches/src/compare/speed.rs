//! Proving and verifying beside zerokit, witness and decoding included.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use rlnx_benches::timing::{Contender, interleave, readable};
use rlnx_benches::workload::witness;
use rlnx_benches::zerokit::Zerokit;
use rlnx_circuits::{Circuit, builtin_verifying_key};
use rlnx_kernels::Cpu;
use rlnx_protocol::{Fr, RlnProof, Witness};
use rlnx_prover::Prover;
use rlnx_verifier::{Verdict, Verifier};

use super::chart::{self, Ratios};
use super::pool;

const PROOFS_A_ROUND: u64 = 16;
const BUSY: u64 = 7;
const WAITING: usize = 256;

struct Ours {
    prover: Prover,
    /// Prepared for the member `BUSY`.
    busy: Prover,
    verifier: Verifier,
}

struct Table<'a> {
    out: &'a mut (dyn Write + Send),
    rounds: u64,
    zerokit: Zerokit,
    ours: Vec<Ours>,
    headlines: Vec<Ratios>,
}

fn prove(prover: &Prover, witnesses: &[Witness]) -> usize {
    assert!(prover.prove_batch(witnesses).iter().all(Result::is_ok));
    witnesses.len()
}

fn verify(verifier: &Verifier, proofs: &[RlnProof], bad: usize) -> usize {
    assert_eq!(
        verifier.verify_batch(proofs).iter().filter(|verdict| **verdict != Verdict::Valid).count(),
        bad
    );
    proofs.len()
}

/// For each round, witnesses that no earlier round has used.
fn by_round(rounds: u64, witness: impl Fn(u64) -> Witness) -> Vec<Vec<Witness>> {
    (0..=rounds)
        .map(|round| (0..PROOFS_A_ROUND).map(|i| witness(round * PROOFS_A_ROUND + i)).collect())
        .collect()
}

impl Table<'_> {
    fn row(
        &mut self,
        name: &str,
        headline: Option<&'static str>,
        theirs: impl Fn(&Zerokit, u64) -> usize,
        ours: impl Fn(&Ours, u64) -> usize,
    ) -> Result<()> {
        let mut contenders: Vec<Contender<'_>> = vec![Box::new(|round| theirs(&self.zerokit, round))];
        let ours = &ours;
        contenders.extend(self.ours.iter().map(|it| Box::new(move |round| ours(it, round)) as Contender<'_>));
        let times = interleave(self.rounds, &mut contenders);
        write!(self.out, "| {name} | {} |", readable(times.seconds(0)))?;
        for i in 1..contenders.len() {
            write!(self.out, " {:.1}x ({}) |", times.speed_up(i), readable(times.seconds(i)))?;
        }
        let ratios = (1..contenders.len()).map(|i| times.speed_up(i)).collect();
        self.headlines.extend(headline.map(|headline| (headline, ratios)));
        Ok(writeln!(self.out)?)
    }

    fn proving(&mut self) -> Result<()> {
        let new = by_round(self.rounds, |i| witness(1000 + i, 0));
        self.row(
            "proof for a new member, against `generate_proof`",
            Some("Proof for a new member"),
            |zerokit, round| usize::from(zerokit.prove(&new[round as usize][0]).is_ok()),
            |ours, round| prove(&ours.prover, &new[round as usize]),
        )?;
        let (next, partial) =
            (by_round(self.rounds, |i| witness(1, i)), self.zerokit.partial(&witness(1, 0))?);
        self.row(
            "a member's next message, against `finish_proof`",
            Some("A member's next message"),
            |zerokit, round| {
                next[round as usize][..2].iter().flat_map(|it| zerokit.finish(&partial, it)).count()
            },
            |ours, round| prove(&ours.prover, &next[round as usize]),
        )?;
        let (busy, partial) =
            (by_round(self.rounds, |i| witness(BUSY, i)), self.zerokit.partial(&witness(BUSY, 0))?);
        self.row(
            "a busy member's message, against `finish_proof`",
            Some("A busy member's message"),
            |zerokit, round| {
                busy[round as usize][..2].iter().flat_map(|it| zerokit.finish(&partial, it)).count()
            },
            |ours, round| prove(&ours.busy, &busy[round as usize]),
        )
    }

    fn verifying(&mut self, good: &[RlnProof]) -> Result<()> {
        let one_by_one =
            |zerokit: &Zerokit, _| good[..64].iter().filter(|proof| zerokit.accepts(proof)).count();
        for percent in [0, 1, 12, 100] {
            // A wrong share leaves every point sound, so only a pairing can tell.
            let mut proofs = good.repeat(4);
            let is_bad = |i: usize| (i * 37) % 100 < percent;
            (0..proofs.len()).filter(|&i| is_bad(i)).for_each(|i| proofs[i].signals.y += Fr::from(1));
            let bad_in =
                |batch: usize| (batch * WAITING..(batch + 1) * WAITING).filter(|&i| is_bad(i)).count();
            let name = match percent {
                0 => format!("verification, {WAITING} waiting"),
                _ => format!("the same with {percent}% bad"),
            };
            self.row(&name, (percent == 0).then_some("Verification in batches"), one_by_one, |ours, _| {
                proofs
                    .chunks(WAITING)
                    .enumerate()
                    .map(|(i, batch)| verify(&ours.verifier, batch, bad_in(i)))
                    .sum()
            })?;
        }
        self.row("a lone verification", None, one_by_one, |ours, _| {
            good[..64].chunks(1).map(|lone| verify(&ours.verifier, lone, 0)).sum()
        })
    }
}

fn two_threads(out: &mut impl Write, rounds: u64, ours: &Ours, proofs: &[RlnProof]) -> Result<()> {
    let pools = [pool(1)?, pool(2)?];
    let new = [1, 2].map(|threads| by_round(rounds, |i| witness(threads * 100_000 + i, 0)));
    let next = [1, 2].map(|threads| by_round(rounds, |i| witness(threads + 10, i)));
    let lone = [1, 2].map(|threads| by_round(rounds, |i| witness(threads * 1_000_000 + i, 0)));
    let waiting = proofs.repeat(8);
    type Job<'a> = &'a (dyn Fn(usize, usize) -> usize + Sync);
    let jobs: [(&str, Job<'_>); 4] = [
        ("new members", &|pool, round| prove(&ours.prover, &new[pool][round])),
        ("next messages", &|pool, round| prove(&ours.prover, &next[pool][round])),
        ("lone proofs", &|pool, round| lone[pool][round].chunks(1).map(|it| prove(&ours.prover, it)).sum()),
        ("verification", &|_, _| verify(&ours.verifier, &waiting, 0)),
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

fn prepared(cpu: Cpu, zerokit: &Zerokit) -> Result<Prover> {
    let prover = Prover::builder(Circuit::builtin()).backend(Arc::new(cpu)).busy_after(1).build()?;
    prover.prove(&witness(BUSY, 0))?;
    while prover.work_ahead(usize::MAX) {}
    ensure!(
        prover.busy_members() == 1 && zerokit.accepts(&prover.prove(&witness(BUSY, 199))?),
        "the busy route failed"
    );
    Ok(prover)
}

pub fn run(out: &mut (impl Write + Send), rounds: u64, chart: Option<&Path>) -> Result<()> {
    let (mut ours, zerokit) = (Vec::new(), Zerokit::default());
    write!(out, "| one thread | zerokit |")?;
    for cpu in Cpu::supported() {
        write!(out, " {} |", cpu.lanes())?;
        let prover = Prover::builder(Circuit::builtin()).backend(Arc::new(cpu)).build()?;
        prover.warm_up();
        ours.push(Ours {
            prover,
            busy: prepared(cpu, &zerokit)?,
            verifier: Verifier::with_cpu(&builtin_verifying_key(), cpu)?,
        });
    }
    writeln!(out, "\n|---|---|{}", "---|".repeat(ours.len()))?;
    let witnesses: Vec<_> = (0..WAITING as u64).map(|i| witness(2 + i / 64, i)).collect();
    let proofs = ours[0].prover.prove_batch(&witnesses).into_iter().collect::<Result<Vec<_>, _>>()?;

    let mut table = Table { out, rounds, zerokit, ours, headlines: Vec::new() };
    pool(1)?.install(|| table.proving().and_then(|()| table.verifying(&proofs)))?;
    if let Some(path) = chart {
        let lanes: Vec<_> = Cpu::supported().iter().map(Cpu::lanes).collect();
        std::fs::write(path, chart::render(&lanes, &table.headlines)?)?;
    }
    two_threads(&mut table.out, rounds, &table.ours[0], &proofs)
}
