//! Prepared members against `ark-groth16`, point for point, and with each of their caches corrupted.

use std::sync::{Arc, LazyLock};

use rlnx_circuits::graph::Graph;
use rlnx_circuits::setup::Design;
use rlnx_circuits::{Circuit, ProvingKey};
use rlnx_protocol::{Fr, Identity, MerklePath, Witness, hash_to_field};
use rlnx_verifier::{Verdict, Verifier};

use super::{Layout, PreparedMember};
use crate::reference::{QUERY_FAULTS, SUM_FAULTS, assert_is_plain_proof, with_faulty_query};
use crate::{ProveError, Prover};

static SMALL_CIRCUIT: LazyLock<Circuit> = LazyLock::new(|| {
    let blueprint = Design::v2(2, 4).build().unwrap();
    let key = ProvingKey::from_bytes(&blueprint.make_key().unwrap()).unwrap();
    Circuit::new(key, Graph::from_bytes(blueprint.graph()).unwrap()).unwrap()
});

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
    assert_eq!((layout.part.wires.len(), layout.rows.len(), layout.break_even), (505, 508, 576));
}

#[test]
fn a_busy_member_gets_the_plain_proof_across_a_change_of_root() {
    let circuit = SMALL_CIRCUIT.clone();
    let verifier = Verifier::new(circuit.key().verifying_key()).unwrap();
    let prover = Prover::builder(circuit.clone()).busy_after(2).build().unwrap();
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
            let (sums, is_prepared) = prover.pipeline().sums_of(std::slice::from_ref(&witness)).remove(0);
            assert!(is_prepared);
            assert_is_plain_proof(&circuit, &witness, &sums);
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
    let prover = Prover::builder(SMALL_CIRCUIT.clone()).busy_after(1).build().unwrap();
    let verifier = Verifier::new(SMALL_CIRCUIT.key().verifying_key()).unwrap();
    let state = &prover.pipeline().prepared().state;
    prover.prove(&message(1, 0)).unwrap();
    while prover.work_ahead(1000) {}
    let (_, sound) = state.lock().policy.only_prepared();

    let with_fault = |fault: &dyn Fn(&mut PreparedMember)| {
        let mut member = sound.clone();
        fault(&mut member);
        member
    };
    let mut faulty = vec![
        with_fault(&|member| member.origin.changing_wires[7] += Fr::from(1)),
        with_fault(&|member| member.origin.public_inputs[1] += Fr::from(1)),
        with_fault(&|member| member.origin.carried.fill(Fr::from(1))),
    ];
    if sound.origin.carried.is_empty() {
        faulty.pop();
    }
    faulty.extend(SUM_FAULTS.map(|fault| with_fault(&|member| fault(&mut member.origin.sums))));
    faulty.extend(QUERY_FAULTS.map(|query| {
        with_fault(&|member| member.queries = Arc::new(with_faulty_query(&member.queries, query)))
    }));

    for (redone_before, member) in (0..).zip(faulty) {
        prover.prove(&message(1, 1)).unwrap();
        let admission = state.lock().policy.longest_waiting().map(|waiting| waiting.admission);
        let admission = admission.unwrap_or_else(|| state.lock().policy.only_prepared().0);
        state.lock().policy.set_prepared(admission, member);

        let proof = prover.prove(&message(1, 2)).unwrap();
        assert_eq!(verifier.verify(&proof), Verdict::Valid);
        assert_eq!((prover.busy_members(), prover.backend_status().redone_proofs), (0, redone_before + 1));
    }
    // The key's part is made anew too, so one step no longer starts on the member.
    prover.prove(&message(1, 3)).unwrap();
    let steps = std::iter::from_fn(|| prover.work_ahead(usize::MAX).then_some(())).count();
    assert_eq!((steps, prover.busy_members()), (2, 1));
}

#[test]
fn nobody_is_prepared_without_room() {
    let prover = Prover::builder(Circuit::builtin()).memo_bytes(0).busy_after(1).build().unwrap();
    prover.prove(&crate::reference::traffic()[0]).unwrap();
    assert!(!prover.work_ahead(1));
}
