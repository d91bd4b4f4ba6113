//! The rows for proving. Batches have the command's size, and each proof is verified before release.

use std::cell::RefCell;
use std::sync::Arc;

use anyhow::{Result, ensure};
use rlnx_benches::workload::{Group, witness};
use rlnx_benches::zerokit::Zerokit;
use rlnx_circuits::Circuit;
use rlnx_kernels::Cpu;
use rlnx_protocol::{Witness, hash_to_field};
use rlnx_prover::{PrecomputedProof, Prover, ProverBuilder};

use super::Table;

pub const BATCH: u64 = 16;

/// What depends on the key alone is made ahead of time, and once for all runs.
pub fn warm_prover(cpu: Cpu, settings: fn(ProverBuilder) -> ProverBuilder) -> Result<Prover> {
    let folder = std::env::current_exe()?.with_file_name("rlnx-benches-cache");
    let builder = Prover::builder(Circuit::builtin()).backend(Arc::new(cpu)).cache_folder(folder);
    let prover = settings(builder).build()?;
    prover.warm_up();
    Ok(prover)
}

pub fn prove(prover: &Prover, witnesses: &[Witness]) -> usize {
    assert!(prover.prove_batch(witnesses).iter().all(Result::is_ok));
    // A shortcut that gave wrong sums would be hidden by the second try.
    assert_eq!(prover.backend_status().redone_proofs, 0);
    witnesses.len()
}

/// For each round, `count` witnesses that no earlier round has used.
pub fn by_round(rounds: u64, count: u64, witness: impl Fn(u64) -> Witness) -> Vec<Vec<Witness>> {
    (0..=rounds).map(|round| (0..count).map(|i| witness(round * count + i)).collect()).collect()
}

/// Times `finish_proof` on the first of these, from a partial proof that is made beforehand.
pub fn finishing<'a>(zerokit: &'a Zerokit, rounds: &'a [Vec<Witness>]) -> Result<impl Fn(u64) -> usize + 'a> {
    let partials =
        rounds.iter().map(|witnesses| zerokit.partial(&witnesses[0])).collect::<Result<Vec<_>>>()?;
    Ok(move |round: u64| {
        let finish = |_: &u8| zerokit.finish(&partials[round as usize], &rounds[round as usize][0]).is_ok();
        (0..3).filter(finish).count()
    })
}

fn generating<'a>(zerokit: &'a Zerokit, rounds: &'a [Vec<Witness>]) -> impl Fn(u64) -> usize + 'a {
    |round| rounds[round as usize][..2].iter().flat_map(|witness| zerokit.prove(witness)).count()
}

fn new_members(table: &mut Table<'_>, provers: &[Prover]) -> Result<()> {
    let rounds = by_round(table.rounds, BATCH, |i| witness(1000 + i, 0));
    table.row(
        "new members with unrelated paths, against `generate_proof`",
        Some("New members with unrelated paths"),
        generating(table.zerokit, &rounds),
        provers,
        |prover, round| prove(prover, &rounds[round as usize]),
    )
}

fn one_tree(table: &mut Table<'_>, provers: &[Prover]) -> Result<()> {
    let group = Group::new("a service", 1000)?;
    let mut order: Vec<usize> = (0..1000).collect();
    order.sort_by_cached_key(|member| hash_to_field(&member.to_le_bytes()));
    let witnesses = order.into_iter().map(|member| group.witness(member, 0)).collect::<Result<Vec<_>>>()?;
    let (untimed, timed) = witnesses.split_at(200);
    let start_of = |round: u64| timed.len() * round as usize / table.rounds as usize;
    let mut rounds = vec![untimed.to_vec()];
    rounds.extend((0..table.rounds).map(|round| timed[start_of(round)..start_of(round + 1)].to_vec()));
    table.row(
        "1,000 members of one tree, after the first 200, against `generate_proof`",
        Some("First messages of 1,000 members of one tree"),
        generating(table.zerokit, &rounds),
        provers,
        |prover, round| prove(prover, &rounds[round as usize]),
    )
}

fn taking_turns(table: &mut Table<'_>, provers: &[Prover]) -> Result<()> {
    let rounds = by_round(table.rounds, 50, |i| witness(100 + i % 50, i / 50));
    table.row(
        "a next message, fifty members taking turns, against `finish_proof`",
        Some("Next messages of fifty members"),
        finishing(table.zerokit, &rounds)?,
        provers,
        |prover, round| prove(prover, &rounds[round as usize]),
    )
}

/// Each round is one root. Like `rlnx prove`, it works ahead after each batch.
fn changing_root(table: &mut Table<'_>, provers: &[Prover]) -> Result<()> {
    let mut group = Group::new("a network", 1000)?;
    let mut rounds = Vec::new();
    for round in 0..=table.rounds {
        group.register("a network")?;
        rounds.push((0..200).map(|i| group.witness(5, 200 * round + i)).collect::<Result<Vec<_>>>()?);
    }
    let prove_and_prepare = |prover: &Prover, batch: &[Witness]| {
        let count = prove(prover, batch);
        prover.work_ahead(2 * count);
        count
    };
    table.row(
        "one member, a new root every 200 messages, preparation counted, against `finish_proof`",
        Some("One member, a new root every 200 messages"),
        finishing(table.zerokit, &rounds)?,
        provers,
        |prover, round| {
            rounds[round as usize].chunks(BATCH as usize).map(|it| prove_and_prepare(prover, it)).sum()
        },
    )
}

fn precomputed(table: &mut Table<'_>, provers: &[Prover]) -> Result<()> {
    let rounds = by_round(table.rounds, BATCH, |i| witness(7, i));
    let mut all_ready = Vec::new();
    for prover in provers {
        let precompute = |witness: &Witness| prover.precompute(&witness.clone().into());
        let ready = rounds.iter().flatten().map(precompute).collect::<Result<Vec<PrecomputedProof>, _>>()?;
        all_ready.push(RefCell::new(ready.into_iter()));
    }
    table.row(
        "finishing a precomputed proof, against `finish_proof`",
        None,
        finishing(table.zerokit, &rounds)?,
        &all_ready,
        |ready, round| {
            let mut ready = ready.borrow_mut();
            let pairs = rounds[round as usize].iter().zip(ready.by_ref());
            pairs.flat_map(|(witness, ready)| ready.finish(witness.x)).count()
        },
    )
}

fn prepared(table: &mut Table<'_>) -> Result<()> {
    let rounds = by_round(table.rounds, 3 * BATCH, |i| witness(7, i));
    let mut provers = Vec::new();
    for cpu in &table.cpus {
        let prover = warm_prover(*cpu, |builder| builder.busy_after(1))?;
        prover.prove(&witness(7, 0))?;
        while prover.work_ahead(usize::MAX) {}
        let is_accepted = table.zerokit.accepts(&prover.prove(&witness(7, 199))?);
        ensure!(prover.busy_members() == 1 && is_accepted, "the busy route failed");
        provers.push(prover);
    }
    table.row(
        "a prepared member under one root, against `finish_proof`",
        Some("One member under one root"),
        finishing(table.zerokit, &rounds)?,
        &provers,
        |prover, round| prove(prover, &rounds[round as usize]),
    )?;
    precomputed(table, &provers)
}

pub fn rows(table: &mut Table<'_>) -> Result<()> {
    let provers =
        table.cpus.iter().map(|cpu| warm_prover(*cpu, |builder| builder)).collect::<Result<Vec<_>>>()?;
    changing_root(table, &provers)?;
    one_tree(table, &provers)?;
    taking_turns(table, &provers)?;
    new_members(table, &provers)?;
    prepared(table)
}
