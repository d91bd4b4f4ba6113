//! When members are prepared, and with each of their caches corrupted.

use std::sync::Arc;

use rlnx_circuits::Circuit;
use rlnx_protocol::{Fr, Identity, MerklePath, Witness, hash_to_field};
use rlnx_verifier::{Verdict, Verifier};

use super::{Layout, PreparedMember, Thresholds};
use crate::reference::{
    BUILTIN, QUERY_FAULTS, SMALL, SUM_FAULTS, assert_is_plain_proof, traffic, with_faulty_query,
};
use crate::{ProveError, Prover};

fn small_prover(busy_after: usize) -> Prover {
    let prover = Prover::builder(SMALL.circuit.clone()).busy_after(busy_after).build().unwrap();
    SMALL.give_bases_to(&prover);
    prover
}

fn only_prepared(prover: &Prover) -> Option<Arc<PreparedMember>> {
    prover.pipeline().caches().prepared.state.lock().policy.only_member().1
}

fn message(sibling: u64, message_id: u64) -> Witness {
    Witness {
        identity_secret: Identity::from_seed(b"busy").secret().clone(),
        user_message_limit: 9,
        message_id,
        path: MerklePath::new(1, vec![Fr::from(sibling), Fr::from(5)]).unwrap(),
        x: hash_to_field(&[message_id as u8]),
        external_nullifier: hash_to_field(&[message_id as u8 / 4]),
    }
}

#[test]
fn the_deployed_circuit_changes_505_wires_504_constraints_and_4_public_rows() {
    let layout = Layout::of(&Circuit::builtin()).unwrap();
    assert_eq!((layout.part.wires.len(), layout.rows.len()), (505, 508));
    assert_eq!(layout.break_even, Thresholds { prepare: 44, fold: 467 });
}

#[test]
fn a_member_is_prepared_after_tens_of_messages_and_at_once_under_its_next_root() {
    let prover = Prover::builtin();
    BUILTIN.give_bases_to(&prover);
    let send = |turn: usize, count| {
        assert!(prover.prove_batch(&vec![traffic().remove(turn); count]).iter().all(Result::is_ok));
        let steps = std::iter::repeat_with(|| prover.work_ahead(1)).take_while(|had_work| *had_work).count();
        (steps, prover.busy_members())
    };
    assert_eq!([send(0, 43), send(0, 1), send(0, 2), send(4, 1)], [(0, 0), (29, 1), (0, 1), (28, 1)]);
    assert!(only_prepared(&prover).unwrap().cross_terms.is_some());
    assert_eq!(prover.backend_status().redone_proofs, 0);
}

#[test]
fn a_busy_member_gets_the_plain_proof_across_a_change_of_root() {
    let circuit = SMALL.circuit.clone();
    let verifier = Verifier::new(circuit.key().verifying_key()).unwrap();
    let prover = small_prover(2);
    let proves =
        |witness: &Witness| assert_eq!(verifier.verify(&prover.prove(witness).unwrap()), Verdict::Valid);

    for sibling in [1, 2] {
        proves(&message(sibling, 0));
        assert_eq!((prover.busy_members(), prover.work_ahead(1)), (0, false));
        if sibling == 2 {
            // Half a preparation for a path that is then left must not be carried on.
            [message(3, 0), message(3, 1)].iter().for_each(proves);
            assert!(prover.work_ahead(3));
            proves(&message(sibling, 0));
        }
        proves(&message(sibling, 1));
        while prover.work_ahead(100) {
            proves(&message(sibling, 2));
        }
        assert_eq!(prover.busy_members(), 1);

        for witness in [0, 3, 8].map(|id| message(sibling, id)) {
            let witness = witness.into();
            let observed = prover.pipeline().observe(std::slice::from_ref(&witness)).remove(0);
            assert!(observed.is_prepared);
            assert_is_plain_proof(&circuit, &witness, &observed.sums);
        }
        let mut stranger = message(sibling, 4);
        stranger.identity_secret = Identity::from_seed(b"other").secret().clone();
        let results = prover.prove_batch(&[message(sibling, 9), stranger, message(sibling, 4)]);
        let verdicts: Vec<_> =
            results.into_iter().map(|it| it.map(|proof| verifier.verify(&proof))).collect();
        assert_eq!(verdicts, [Err(ProveError::OverLimit), Ok(Verdict::Valid), Ok(Verdict::Valid)]);
    }
    prover.forget(&message(2, 0).identity_secret);
    assert_eq!((prover.busy_members(), prover.backend_status().redone_proofs), (0, 0));
}

#[test]
fn a_fault_in_any_cache_of_a_prepared_member_spoils_no_proof() {
    let prover = small_prover(1);
    let verifier = Verifier::new(SMALL.circuit.key().verifying_key()).unwrap();
    let state = &prover.pipeline().caches().prepared.state;
    prover.prove(&message(1, 0)).unwrap();
    while prover.busy_members() == 0 {
        assert!(prover.work_ahead(1));
    }
    let with_cross_terms = only_prepared(&prover).unwrap();
    while prover.work_ahead(1000) {}
    let folded = only_prepared(&prover).unwrap();
    assert!(with_cross_terms.cross_terms.is_some() && folded.cross_terms.is_none());

    let key_part = folded.key_part.clone();
    let mut faulty = Vec::new();
    for sound in [with_cross_terms, folded] {
        let mut add = |fault: &dyn Fn(&mut PreparedMember)| {
            let mut member = PreparedMember::clone(&sound);
            fault(&mut member);
            faulty.push(member);
        };
        add(&|member| member.origin.changing_wires[7] += Fr::from(1));
        add(&|member| member.origin.changing_rows[0][7] += Fr::from(1));
        add(&|member| member.origin.public_inputs[1] += Fr::from(1));
        if !sound.origin.carried.is_empty() {
            add(&|member| member.origin.carried.fill(Fr::from(1)));
        }
        for fault in SUM_FAULTS {
            add(&|member| fault(&mut Arc::make_mut(&mut member.memo).sums));
        }
        for query in QUERY_FAULTS {
            add(&|member| member.queries = Arc::new(with_faulty_query(&member.queries, query)));
        }
    }

    for (redone_before, member) in (0..).zip(faulty) {
        prover.prove(&message(1, 1)).unwrap();
        let admission = state.lock().policy.only_member().0;
        state.lock().policy.set_prepared(admission, member);

        let proof = prover.prove(&message(1, 2)).unwrap();
        assert_eq!(verifier.verify(&proof), Verdict::Valid);
        assert_eq!((prover.busy_members(), prover.backend_status().redone_proofs), (0, redone_before + 1));
    }
    // All that members share is made anew.
    prover.prove(&message(1, 3)).unwrap();
    while prover.work_ahead(usize::MAX) {}
    assert!(!Arc::ptr_eq(&only_prepared(&prover).unwrap().key_part, &key_part));
}

#[test]
fn nobody_is_prepared_without_room() {
    let prover = Prover::builder(Circuit::builtin()).memo_bytes(0).busy_after(1).build().unwrap();
    prover.prove(&traffic()[0]).unwrap();
    assert!(!prover.work_ahead(1));
}
