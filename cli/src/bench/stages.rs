//! Each stage's time beside its floor: its field products times the cost of one.

use std::io::{self, Write};
use std::sync::Arc;

use anyhow::{Result, ensure};
use indicatif::ProgressBar;
use rlnx_circuits::Circuit;
use rlnx_kernels::{Cpu, meter};
use rlnx_protocol::{RlnProof, Witness};
use rlnx_prover::Prover;
use rlnx_verifier::{Verdict, Verifier};
use serde::Serialize;

use super::report::duration;
use super::sample::SampleGroup;

const ROUNDS: usize = 9;
const PROOFS: usize = 4;
const WAITING: usize = 256;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Stage {
    name: &'static str,
    seconds: f64,
    products: f64,
    floor_seconds: f64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Profile {
    task: &'static str,
    product_seconds: f64,
    /// For one item. The last is the total.
    stages: Vec<Stage>,
}

#[derive(Serialize)]
pub struct Report {
    lanes: &'static str,
    profiles: Vec<Profile>,
}

/// The round that is the median by its distance from the floor. The cost of a product is measured
/// on both sides of each, since a machine's speed drifts.
fn profile(
    task: &'static str,
    cpu: Cpu,
    items: usize,
    mut work: impl FnMut(usize) + Send,
) -> Result<Profile> {
    let measure = |round| {
        let before = meter::product_seconds(cpu);
        let mut stages = meter::record(|| work(round));
        let product_seconds = before.midpoint(meter::product_seconds(cpu));
        let seconds = stages.iter().map(|stage| stage.seconds).sum();
        let products = stages.iter().map(|stage| stage.products).sum();
        stages.push(meter::Stage { name: "all", seconds, products });
        let for_one_item = |stage: meter::Stage| {
            let seconds = stage.seconds / items as f64;
            let products = (stage.products / items as f64).round();
            Stage { name: stage.name, seconds, products, floor_seconds: products * product_seconds }
        };
        let over_floor = seconds / products / product_seconds;
        (
            over_floor,
            Profile { task, product_seconds, stages: stages.into_iter().map(for_one_item).collect() },
        )
    };
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let mut rounds: Vec<_> = one_thread.install(|| (0..ROUNDS).map(measure).collect());
    rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(rounds.swap_remove(ROUNDS / 2).1)
}

/// With `busy` it also prepares a busy member, which takes about 1,500 proofs' time.
pub fn run(busy: bool) -> Result<Report> {
    let cpu = Cpu::detect();
    let group = SampleGroup::new(ROUNDS * PROOFS)?;
    let verifier = Verifier::builtin();
    let progress = ProgressBar::new_spinner();
    let prover =
        Prover::builder(Circuit::builtin()).backend(Arc::new(cpu)).busy_after(ROUNDS * PROOFS).build()?;
    prover.warm_up();
    let mut made = Vec::new();
    let mut proving = |task, witness: &dyn Fn(usize) -> Result<Witness>| {
        progress.set_message(task);
        let witnesses = (0..ROUNDS * PROOFS).map(witness).collect::<Result<Vec<_>>>()?;
        profile(task, cpu, PROOFS, |round| {
            made.extend(prover.prove_batch(&witnesses[round * PROOFS..][..PROOFS]))
        })
    };
    let mut profiles = vec![
        proving("A proof for a new member", &|i| group.witness(i, 0))?,
        proving("A member's next message", &|i| group.witness(0, 1 + i as u64))?,
    ];
    if busy {
        while prover.work_ahead(prover.batch_size()) {
            progress.set_message("Preparing a busy member");
        }
        profiles.push(proving("A busy member's message", &|i| group.witness(0, 100 + i as u64))?);
    }
    let proofs: Vec<RlnProof> = made.into_iter().collect::<Result<_, _>>()?;
    let waiting: Vec<_> = proofs.iter().cycle().take(WAITING).cloned().collect();
    let mut verdicts = verifier.verify_batch(&proofs);
    profiles.push(profile("A verification in a batch of 256", cpu, WAITING, |_| {
        verdicts.extend(verifier.verify_batch(&waiting))
    })?);
    progress.finish_and_clear();
    ensure!(verdicts.iter().all(|verdict| *verdict == Verdict::Valid), "a proof does not verify");
    Ok(Report { lanes: cpu.lanes(), profiles })
}

impl Report {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(
            out,
            "One thread, {} lanes. A floor is the field products times the cost of one.",
            self.lanes
        )?;
        for Profile { task, product_seconds, stages } in &self.profiles {
            writeln!(out, "\n{task}, at {:.1} ns a product", product_seconds * 1e9)?;
            writeln!(out, "  {:<22}{:>10}{:>11}{:>10}{:>8}", "stage", "time", "products", "floor", "ratio")?;
            for Stage { name, seconds, products, floor_seconds } in stages {
                write!(out, "  {name:<22}{:>10}", duration(*seconds))?;
                if *products > 0.0 {
                    let ratio = seconds / floor_seconds;
                    write!(out, "{products:>11}{:>10}{ratio:>7.2}x", duration(*floor_seconds))?;
                }
                writeln!(out)?;
            }
        }
        Ok(())
    }
}
