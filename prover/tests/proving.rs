//! The prover as its users see it.

#![allow(clippy::unwrap_used)]

use rlnx_protocol::{Fr, Identity, MerklePath, MerkleTree, Secret, Witness, field};
use rlnx_prover::{ProveError, Prover};
use rlnx_testkit::vector;
use rlnx_verifier::{Verdict, Verifier};

fn witness(message_id: u64, user_message_limit: u64) -> Witness {
    Witness {
        identity_secret: Identity::from_seed(b"member").secret().clone(),
        user_message_limit,
        message_id,
        path: MerkleTree::new(20).unwrap().path(0xa5a5a).unwrap(),
        x: Fr::from(12),
        external_nullifier: Fr::from(34),
    }
}

#[test]
fn inputs_at_the_edge_are_proved_and_those_past_it_refused() {
    let (zero, last) = (Fr::from(0), -Fr::from(1));
    let too_wide = Err(ProveError::LimitWidth { bits: 16 });
    let shallow = Err(ProveError::InputLength { name: "pathElements", expected: 20, actual: 19 });
    let cases = [
        (witness(0, 1), Ok(())),
        (witness(1, 1), Err(ProveError::OverLimit)),
        (witness(0, 0), Err(ProveError::OverLimit)),
        (witness(0, 65536), Ok(())),
        (witness(0, 65537), too_wide.clone()),
        (witness(65535, 131071), Ok(())),
        (witness(65536, 65537), too_wide.clone()),
        (witness(u64::MAX - 1, u64::MAX), too_wide),
        (Witness { x: zero, ..witness(0, 1) }, Err(ProveError::ZeroSignal)),
        (Witness { path: MerklePath::new(0, vec![zero; 19]).unwrap(), ..witness(0, 1) }, shallow),
        (Witness { identity_secret: Secret::new(zero), external_nullifier: zero, ..witness(0, 1) }, Ok(())),
        (
            Witness { x: last, path: MerklePath::new(0xfffff, vec![last; 20]).unwrap(), ..witness(0, 1) },
            Ok(()),
        ),
    ];
    let (witnesses, expected): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    let verifier = Verifier::builtin();
    let results = Prover::builtin().prove_batch(&witnesses);
    assert_eq!(results.len(), expected.len());
    for ((result, witness), expected) in results.into_iter().zip(&witnesses).zip(expected) {
        let judged = result.map(|proof| (verifier.verify(&proof), proof.signals));
        assert_eq!(judged, expected.map(|()| (Verdict::Valid, witness.signals())));
    }
}

#[test]
fn two_proofs_of_one_witness_share_no_element() {
    let prover = Prover::builtin();
    let mut results = prover.prove_batch(&vec![witness(3, 10); 40]);
    results.push(prover.prove(&witness(3, 10)));
    let proofs: Vec<_> = results.into_iter().map(Result::unwrap).collect();
    let parts: std::collections::HashSet<_> =
        proofs.iter().flat_map(|proof| proof.proof.0.chunks(32)).collect();
    assert_eq!(parts.len(), 4 * 41);
    assert_eq!(Verifier::builtin().verify_batch(&proofs), [Verdict::Valid; 41]);
    assert_eq!(prover.prove_batch(&[]), []);
}

#[test]
fn signals_equal_those_of_zerokit_wasm() {
    let Some(vectors) = vector("proofs/generated-waku-proofs.json") else { return };
    let prover = Prover::builtin();
    for case in vectors["cases"].as_array().unwrap().iter().filter(|case| case["rules"] != "v1") {
        let element = |key: &str| field::parse(case[key].as_str().unwrap()).unwrap();
        let list = |key: &str| {
            case[key].as_array().unwrap().iter().map(|it| field::parse(it.as_str().unwrap()).unwrap())
        };
        let proof = prover.prove(&Witness {
            identity_secret: Secret::new(element("identity_secret")),
            user_message_limit: case["limit"].as_u64().unwrap(),
            message_id: case["message_id"].as_u64().unwrap(),
            path: MerklePath::new(case["leaf_index"].as_u64().unwrap(), list("path").collect()).unwrap(),
            x: element("x"),
            external_nullifier: element("external_nullifier"),
        });
        assert_eq!(
            proof.unwrap().signals.public_inputs().to_vec(),
            list("public_signals").collect::<Vec<_>>()
        );
    }
}
