//! The busy route against `ark-groth16`, point for point.

use rlnx_circuits::graph::Graph;
use rlnx_circuits::setup::Design;
use rlnx_circuits::{Circuit, ProvingKey};
use rlnx_protocol::{AnyWitness, Fr, Identity, MerklePath, Witness, hash_to_field};
use rlnx_verifier::{Verdict, Verifier};

use super::Layout;
use crate::reference::plain;
use crate::unblinded::Blinding;
use crate::{ProveError, Prover};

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
    let blueprint = Design::v2(2, 4).build().unwrap();
    let key = ProvingKey::from_bytes(&blueprint.make_key().unwrap()).unwrap();
    let (verifier, delta) = (Verifier::new(key.verifying_key()).unwrap(), key.verifying_key().delta_g2);
    let circuit = Circuit::new(key, Graph::from_bytes(blueprint.graph()).unwrap()).unwrap();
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
            let any = AnyWitness::from(witness.clone());
            let (unblinded, _) = prover.busy_member(&any).unwrap().unblinded(&circuit, &any).unwrap();
            let expected = plain(&circuit, &witness);
            assert_eq!(unblinded.points(), expected);
            let blinded =
                crate::unblinded::blind(prover.cpu, delta, &[unblinded], &Blinding::fixed(&[[3, 5]]));
            assert_eq!(blinded, [crate::reference::blinded(expected, delta, [3, 5])]);
        }
        let mut stranger = message(sibling, 4);
        stranger.identity_secret = Identity::from_seed(b"other").secret().clone();
        let results = prover.prove_batch(&[message(sibling, 9), stranger, message(sibling, 4)]);
        let verdicts: Vec<_> =
            results.into_iter().map(|it| it.map(|proof| verifier.verify(&proof))).collect();
        assert_eq!(verdicts, [Err(ProveError::OverLimit), Ok(Verdict::Valid), Ok(Verdict::Valid)]);
    }
    prover.forget(&message(2, 0).identity_secret);
    assert_eq!(prover.busy_members(), 0);
}

#[test]
fn nobody_is_prepared_without_room() {
    let prover = Prover::builder(Circuit::builtin()).memo_bytes(0).busy_after(1).build().unwrap();
    prover.prove(&crate::reference::traffic()[0]).unwrap();
    assert!(!prover.work_ahead(1));
}
