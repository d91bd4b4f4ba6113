//! Each stage's time beside its floor: its field products times the cost of one.

use std::io::{self, Write};
use std::sync::Arc;

use anyhow::{Result, ensure};
use indicatif::ProgressBar;
use rlnx_circuits::Circuit;
use rlnx_kernels::{Cpu, meter};
use rlnx_protocol::{RlnProof, Witness};
use rlnx_prover::{ProveError, Prover};
use rlnx_verifier::{Verdict, Verifier};
use serde::Serialize;

use super::report::duration;
use super::sample::SampleGroup;
use crate::options::Compute;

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
#[serde(rename_all = "camelCase")]
pub struct Report {
    lanes: &'static str,
    profiles: Vec<Profile>,
    /// Of a lone proof for a new member.
    serial_share: f64,
}

/// The round that is the median by its distance from the floor. The cost of a product is measured
/// on both sides of each, since a machine's speed drifts.
fn profile(
    task: &'static str,
    cpu: Cpu,
    rounds: usize,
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
    let mut measured: Vec<_> = one_thread.install(|| (0..rounds).map(measure).collect());
    measured.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(measured.swap_remove(rounds / 2).1)
}

/// The share of a proof's time that is not in an MSM's additions or in a transform, which any number of
/// threads share.
fn serial_share(profile: &Profile) -> f64 {
    let is_shared = |stage: &&Stage| stage.name.starts_with("MSM") || stage.name == "NTT";
    let shared: f64 = profile.stages.iter().filter(is_shared).map(|stage| stage.seconds).sum();
    1.0 - shared / profile.stages.last().expect("the last is the total").seconds
}

/// Makes the proofs of each route, and keeps them to be verified.
struct Routes {
    cpu: Cpu,
    prover: Prover,
    group: SampleGroup,
    progress: ProgressBar,
    made: Vec<Result<RlnProof, ProveError>>,
}

impl Routes {
    fn proving(
        &mut self,
        task: &'static str,
        batch: usize,
        witness: impl Fn(&SampleGroup, usize) -> Result<Witness>,
    ) -> Result<Profile> {
        self.progress.set_message(task);
        let witnesses = (0..ROUNDS * batch).map(|i| witness(&self.group, i)).collect::<Result<Vec<_>>>()?;
        profile(task, self.cpu, ROUNDS, batch, |round| {
            self.made.extend(self.prover.prove_batch(&witnesses[round * batch..][..batch]));
        })
    }

    fn precomputing(&mut self) -> Result<[Profile; 2]> {
        let witnesses = (0..ROUNDS as u64).map(|i| self.group.witness(2, i)).collect::<Result<Vec<_>>>()?;
        let mut ready = Vec::new();
        let precomputing = profile("Precomputing a proof", self.cpu, ROUNDS, 1, |round| {
            ready.push(self.prover.precompute(&witnesses[round].clone().into()));
        })?;
        let mut ready = ready.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter();
        let finishing = profile("Finishing a precomputed proof", self.cpu, ROUNDS, 1, |round| {
            let proof = ready.next().expect("each round has its own").finish(witnesses[round].x);
            self.made.push(proof.map(|proof| proof.single().expect("the circuit is for single messages")));
        })?;
        Ok([precomputing, finishing])
    }

    /// Sends the busy member's messages until the next stage of its preparation is due, and takes that.
    fn preparing(&mut self, task: &'static str) -> Result<Profile> {
        self.progress.set_message(task);
        // The first step is for what all members share, and for the start of the member's own.
        while !self.prover.work_ahead(1) {
            let witnesses =
                (0..PROOFS as u64).map(|i| self.group.witness(0, i)).collect::<Result<Vec<_>>>()?;
            self.made.extend(self.prover.prove_batch(&witnesses));
        }
        profile(task, self.cpu, 1, 1, |_| while self.prover.work_ahead(usize::MAX) {})
    }
}

/// With `busy` it also prepares a busy member, which takes about 500 proofs.
pub fn run(compute: &Compute, busy: bool) -> Result<Report> {
    let cpu = Cpu::detect();
    let members = ROUNDS * PROOFS;
    let prover = compute.builder(Circuit::builtin()).backend(Arc::new(cpu)).build()?;
    let progress = ProgressBar::new_spinner().with_message("Warming up");
    progress.tick();
    prover.warm_up();
    let mut routes =
        Routes { cpu, prover, group: SampleGroup::new(4 * members)?, progress, made: Vec::new() };

    let new = routes.proving("A proof for a new member", PROOFS, |group, i| group.stranger(members + i))?;
    let lone =
        routes.proving("A lone proof for a new member", 1, |group, i| group.stranger(2 * members + i))?;
    // This proof makes the tree known. Without it the first round would be dearer than the others.
    routes.made.push(routes.prover.prove(&routes.group.witness(1, 0)?));
    // Each is the first in its subtree of four leaves.
    let in_tree =
        routes.proving("A new member of a known tree", PROOFS, |group, i| group.witness(4 * i, 0))?;
    let next = routes.proving("A member's next message", PROOFS, |group, i| group.witness(4 * i, 1))?;
    let serial_share = serial_share(&lone);
    let mut others = vec![lone, in_tree];
    others.extend(routes.precomputing()?);

    let mut profiles = vec![new, next];
    if busy {
        let message = |group: &SampleGroup, i: usize| group.witness(0, i as u64);
        others.push(routes.preparing("Preparing a busy member")?);
        others.push(routes.proving("A prepared member's message", PROOFS, message)?);
        others.push(routes.preparing("Folding its cross terms")?);
        profiles.push(routes.proving("A busy member's message", PROOFS, message)?);
    }

    let verifier = Verifier::builtin();
    let proofs: Vec<RlnProof> = routes.made.into_iter().collect::<Result<_, _>>()?;
    let waiting: Vec<_> = proofs.iter().cycle().take(WAITING).cloned().collect();
    let mut verdicts = verifier.verify_batch(&proofs);
    profiles.push(profile("A verification in a batch of 256", cpu, ROUNDS, WAITING, |_| {
        verdicts.extend(verifier.verify_batch(&waiting))
    })?);
    routes.progress.finish_and_clear();
    ensure!(verdicts.iter().all(|verdict| *verdict == Verdict::Valid), "a proof does not verify");
    // Programs read the first few by their places.
    profiles.extend(others);
    Ok(Report { lanes: cpu.lanes(), profiles, serial_share })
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
        writeln!(
            out,
            "\nThreads share the MSMs and the NTT. The other stages are {:.1}% of a lone proof for a new member.",
            100.0 * self.serial_share
        )
    }
}
