//! Every source of plans gives the plain proof, and no fault in a cache reaches a proof.

use rlnx_kernels::Cpu;
use rlnx_protocol::Witness;
use rlnx_verifier::{Verdict, Verifier};

use super::*;
use crate::Prover;
use crate::reference::{QUERY_FAULTS, SUM_FAULTS, plain, points_of, traffic, with_faulty_query};

impl Pipeline {
    pub(crate) fn prepared(&self) -> &PreparedMembers {
        &self.prepared
    }

    /// The sums of one pass on the CPU, each with whether its member was prepared.
    pub(crate) fn sums_of(&self, witnesses: &[Witness]) -> Vec<(Sums, bool)> {
        let tasks: Vec<Task> =
            witnesses.iter().map(|it| self.task(&it.clone().into(), true).unwrap()).collect();
        let pass = self.pass(self.dispatch.cpu(), &tasks, UseMemos::Yes, &mut || ()).unwrap();
        let sums = pass.sums.iter().cloned().zip(tasks.iter().map(|task| task.wires().is_none())).collect();
        self.keep_memos(tasks, pass);
        sums
    }
}

#[test]
fn every_way_to_the_sums_gives_the_plain_proof() {
    let circuit = Circuit::builtin();
    let witnesses = traffic();
    let expected: Vec<_> = witnesses.iter().map(|witness| plain(&circuit, witness)).collect();
    let one_member = circuit.key().wires() * 48;
    let roomy = Cpu::supported().into_iter().map(|cpu| (cpu, 1 << 20));
    for (cpu, memo_bytes) in roomy.chain([(Cpu::detect(), one_member), (Cpu::detect(), 0)]) {
        let builder = Prover::builder(circuit.clone()).backend(Arc::new(cpu));
        let prover = builder.memo_bytes(memo_bytes).build().unwrap();
        for batch_len in [1, 4] {
            let sums = witnesses.chunks(batch_len).flat_map(|batch| prover.pipeline().sums_of(batch));
            let points: Vec<_> = sums.map(|(sums, _)| points_of(&circuit, &sums)).collect();
            assert_eq!(
                points,
                expected,
                "{}, {memo_bytes} bytes of memo, batches of {batch_len}",
                cpu.lanes()
            );
            prover.warm_up();
        }
    }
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
    let prover = Prover::builtin();
    let memos = &prover.pipeline().memos;
    let member = memos.key(&traffic()[0].identity_secret);
    let corrupt = |fault: &dyn Fn(&mut Memo)| {
        assert_eq!(proofs_redone_in_a_batch(&prover), 0);
        let sound = memos.get(member).unwrap();
        let mut memo = Memo { wires: sound.wires.clone(), sums: sound.sums.clone() };
        fault(&mut memo);
        memos.put(member, memo);
    };
    corrupt(&|memo| memo.wires[3000] += Fr::from(1));
    let log = rlnx_testkit::logged(|| assert_eq!(proofs_redone_in_a_batch(&prover), 2));
    assert!(log.contains("2 proofs did not verify"), "{log}");

    for fault in &SUM_FAULTS[..3] {
        corrupt(&|memo| fault(&mut memo.sums));
        assert_eq!(proofs_redone_in_a_batch(&prover), 2);
    }
}

#[test]
fn a_fault_in_the_tables_of_the_key_spoils_no_proof_and_is_gone_afterwards() {
    let prover = Prover::builtin();
    let cpu = prover.pipeline().dispatch.cpu();
    for query in QUERY_FAULTS {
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
