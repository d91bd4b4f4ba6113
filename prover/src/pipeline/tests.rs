//! The pipeline on every lane type, and with a fault in each of its caches.

use rlnx_kernels::Cpu;
use rlnx_protocol::Witness;
use rlnx_verifier::{Verdict, Verifier};

use super::*;
use crate::Prover;
use crate::reference::{BUILTIN, QUERY_FAULTS, SUM_FAULTS, plain, points_of, traffic, with_faulty_query};

/// What one pass on the CPU gave for a witness.
pub(crate) struct Observed {
    pub sums: Sums,
    pub form: Form,
    pub is_prepared: bool,
    /// The wires that its plan did not take from a cache.
    pub wires: usize,
}

impl Pipeline {
    pub(crate) fn observe(&self, witnesses: &[AnyWitness]) -> Vec<Observed> {
        let tasks = self.tasks(&witnesses.iter().collect::<Vec<_>>());
        let tasks: Vec<Task> = tasks.into_iter().map(Result::unwrap).collect();
        self.take_up_derived_bases(0);
        let plans = self.plan(&self.dispatch.cpu().queries(), &tasks, UseCaches::Yes).plans;
        let summed = self.sums(self.start(tasks)).unwrap();
        let proofs = self.release.blind_and_verify(&summed.sums, &summed.public_inputs).unwrap();
        let observed = (0..plans.len()).map(|i| Observed {
            sums: summed.sums[i].clone(),
            form: summed.scalars[i].form,
            is_prepared: summed.tasks[i].prepared().is_some(),
            wires: plans[i].terms.linear[..summed.scalars[i].wires.len()]
                .iter()
                .filter(|it| **it != Fr::from(0))
                .count(),
        });
        let observed = observed.collect();
        self.remember_verified(summed, &proofs);
        observed
    }
}

#[test]
fn every_lane_type_and_any_room_gives_the_plain_proof() {
    let circuit = Circuit::builtin();
    let witnesses: Vec<AnyWitness> = traffic().into_iter().map(Into::into).collect();
    let expected: Vec<_> = witnesses.iter().map(|witness| plain(&circuit, witness)).collect();
    let one_member = circuit.key().wires() * 48;
    let roomy = Cpu::supported().into_iter().map(|cpu| (cpu, 1 << 20));
    for (cpu, memo_bytes) in roomy.chain([(Cpu::detect(), one_member), (Cpu::detect(), 0)]) {
        let builder = Prover::builder(circuit.clone()).backend(Arc::new(cpu));
        let prover = builder.memo_bytes(memo_bytes).build().unwrap();
        for batch_len in [1, 4] {
            let observed = witnesses.chunks(batch_len).flat_map(|batch| prover.pipeline().observe(batch));
            let points: Vec<_> = observed.map(|it| points_of(&circuit, &it.sums)).collect();
            assert_eq!(
                points,
                expected,
                "{}, {memo_bytes} bytes of memo, batches of {batch_len}",
                cpu.lanes()
            );
            BUILTIN.give_bases_to(&prover);
            prover.warm_up();
        }
    }
}

#[test]
fn with_no_room_nothing_is_kept_and_forgetting_drops_all() {
    let witness: AnyWitness = traffic().remove(0).into();
    let prover = |memo_bytes| Prover::builder(Circuit::builtin()).memo_bytes(memo_bytes).build().unwrap();
    let wires = |prover: &Prover| prover.pipeline().observe(std::slice::from_ref(&witness))[0].wires;
    let (without, with) = (prover(0), prover(1 << 20));
    let all = wires(&without);
    assert_eq!([wires(&without), wires(&with), wires(&with)], [all, all, 0]);
    with.forget(&witness.identity_secret);
    assert_eq!(wires(&with), all);
}

/// Proves for both members, and returns how many of the proofs had to be made again.
fn proofs_redone_in_a_batch(prover: &Prover) -> u64 {
    let before = prover.backend_status().redone_proofs;
    let proofs: Vec<_> = prover.prove_batch(&traffic()[..3]).into_iter().map(Result::unwrap).collect();
    assert_eq!(Verifier::builtin().verify_batch(&proofs), [Verdict::Valid; 3]);
    prover.backend_status().redone_proofs - before
}

#[test]
fn a_fault_in_a_memo_spoils_no_proof_and_is_gone_afterwards() {
    // With no subtrees, the other member does not start from this one.
    let prover = Prover::builder(Circuit::builtin()).subtree_bytes(0).build().unwrap();
    let memos = &prover.pipeline().caches.memos;
    let member = memos.key(&traffic()[0].identity_secret);
    let corrupt = |fault: &dyn Fn(&mut Memo)| {
        assert_eq!(proofs_redone_in_a_batch(&prover), 0);
        let mut memo = Memo::clone(&memos.get(member).unwrap());
        fault(&mut memo);
        memos.put(member, memo);
    };
    corrupt(&|memo| Arc::make_mut(&mut memo.scalars.wires)[3000] += Fr::from(1));
    let log = rlnx_testkit::logged(|| assert_eq!(proofs_redone_in_a_batch(&prover), 2));
    assert!(log.contains("2 proofs did not verify"), "{log}");

    for fault in &SUM_FAULTS[..3] {
        corrupt(&|memo| fault(&mut memo.sums));
        assert_eq!(proofs_redone_in_a_batch(&prover), 2);
    }
}

#[test]
fn a_fault_in_a_neighbour_spoils_no_proof_and_is_gone_afterwards() {
    let prover = Prover::builtin();
    let [first, second]: [Witness; 2] = traffic()[..2].to_vec().try_into().unwrap();
    let subtrees = &prover.pipeline().caches.subtrees;
    let member = prover.pipeline().member_key(&first.identity_secret);
    for (redone_before, fault) in (0..).zip(0..4) {
        prover.prove(&first).unwrap();
        let sound = subtrees.of_member(member).unwrap();
        let mut neighbour = Neighbour { inputs: sound.inputs.clone(), sums: sound.sums.clone(), ..*sound };
        match fault {
            3 => Arc::make_mut(&mut neighbour.inputs)[9] += Fr::from(1),
            _ => SUM_FAULTS[fault](&mut neighbour.sums),
        }
        subtrees.put(member, neighbour);
        for _ in 0..2 {
            prover.forget(&second.identity_secret);
            assert_eq!(Verifier::builtin().verify(&prover.prove(&second).unwrap()), Verdict::Valid);
            assert_eq!(prover.backend_status().redone_proofs, redone_before + 1);
        }
    }
}

#[test]
fn a_fault_in_the_tables_of_the_key_spoils_no_proof_and_is_gone_afterwards() {
    let prover = Prover::builtin();
    let cpu = prover.pipeline().dispatch.cpu();
    for (query, form) in QUERY_FAULTS.into_iter().flat_map(|it| [(it, Form::Plain), (it, Form::Sparse)]) {
        if form == Form::Sparse {
            BUILTIN.give_bases_to(&prover);
            prover.pipeline().take_up_derived_bases(0);
        }
        assert_eq!(cpu.queries().form, form);
        cpu.set_queries(with_faulty_query(&cpu.queries(), query).into());
        assert_eq!(proofs_redone_in_a_batch(&prover), 3, "{query}");
        assert_eq!(proofs_redone_in_a_batch(&prover), 0, "{query}");
    }
}

#[test]
fn wires_that_break_a_constraint_get_no_proof_and_count_as_no_fault() {
    let prover = Prover::builtin();
    let inputs = witness::inputs(prover.circuit(), &traffic()[0].clone().into()).unwrap();
    let sound = witness::wires(prover.circuit().graph().unwrap(), &inputs);
    let mut broken = sound.clone();
    broken[3000] += Fr::from(1);
    let results = prover.prove_wires(&[broken, sound]);
    assert!(matches!(results[..], [Err(ProveError::Unsatisfied), Ok(_)]));
    assert_eq!(prover.backend_status().redone_proofs, 0);
}
