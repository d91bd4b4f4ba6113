//! The deployed key, and real proofs under it.

#![allow(clippy::unwrap_used)]

use rlnx_protocol::{AnyProof, Fr, Proof, RlnProof, Signals, field};
use rlnx_testkit::messages::published;
use rlnx_testkit::vector;
use rlnx_verifier::{Invalid, KeyError, Verdict, Verifier};
use serde_json::Value;

fn our_proofs() -> [AnyProof; 5] {
    published().map(|message| AnyProof::from_json(message.record).unwrap())
}

/// A valid proof with one thing changed, in each of nine ways, and why that makes it invalid.
fn altered_proofs() -> Vec<(AnyProof, Invalid)> {
    let [valid, other, ..] = our_proofs();
    let mut altered = Vec::new();
    for input in 0..5 {
        let mut proof = valid.clone();
        proof.public_inputs[input] += Fr::from(1);
        altered.push((proof, Invalid::Equation));
    }
    // A, B or C from another proof.
    for point in [0..32, 32..96, 96..128] {
        let mut proof = valid.clone();
        proof.proof.0[point.clone()].copy_from_slice(&other.proof.0[point]);
        altered.push((proof, Invalid::Equation));
    }
    let mut longer = valid;
    longer.public_inputs.push(Fr::from(0));
    altered.push((longer, Invalid::InputCount { expected: 5, actual: 6 }));
    altered
}

fn proof(case: &Value, key: &str) -> RlnProof {
    let inputs = std::array::from_fn(|i| field::parse(case["public_signals"][i].as_str().unwrap()).unwrap());
    let bytes = hex::decode(case[key].as_str().unwrap()).unwrap();
    RlnProof { proof: Proof(bytes.try_into().unwrap()), signals: Signals::from_public_inputs(inputs) }
}

#[test]
fn v2_proofs_are_valid_and_a_v1_proof_is_not() {
    let Some(waku) = vector("proofs/generated-waku-proofs.json") else { return };
    let verifier = Verifier::builtin();
    for case in waku["cases"].as_array().unwrap() {
        let expected =
            if case["rules"] == "v1" { Verdict::Invalid(Invalid::Equation) } else { Verdict::Valid };
        assert_eq!(verifier.verify(&proof(case, "proof_hex")), expected, "{}", case["name"]);
    }
    let snarkjs = vector("proofs/zerokit-snarkjs-proof.json").unwrap();
    assert_eq!(verifier.verify(&proof(&snarkjs, "proof_compressed_hex")), Verdict::Valid);
}

#[test]
fn a_real_proof_is_valid_and_no_altered_one_is() {
    let verifier = Verifier::builtin();
    for proof in our_proofs() {
        assert_eq!(verifier.verify(&proof), Verdict::Valid);
    }
    for (proof, cause) in altered_proofs() {
        assert_eq!(verifier.verify(&proof), Verdict::Invalid(cause));
    }
    let mut no_point = our_proofs()[0].clone();
    no_point.proof.0[..32].fill(0x3f);
    assert!(matches!(verifier.verify(&no_point), Verdict::Invalid(Invalid::Point(_))));
}

#[test]
fn a_batch_gives_each_proof_the_verdict_that_it_gets_alone() {
    let all_valid: Vec<AnyProof> = our_proofs().into_iter().cycle().take(100).collect();
    assert_eq!(Verifier::builtin().verify_batch(&all_valid), [Verdict::Valid; 100]);

    for (number, (altered, cause)) in altered_proofs().into_iter().enumerate() {
        let place = 11 * number;
        let mut batch = all_valid.clone();
        batch[place] = altered;
        let mut expected = [Verdict::Valid; 100];
        expected[place] = Verdict::Invalid(cause);
        // A new verifier expects no failure, so it tries the combined check first.
        let verifier = Verifier::builtin();
        assert_eq!(verifier.verify_batch(&batch), expected);
        assert_eq!(verifier.verify_batch(&all_valid), [Verdict::Valid; 100]);
    }
}

#[test]
fn verdicts_do_not_depend_on_the_traffic_before_them() {
    let verifier = Verifier::builtin();
    let (valid, altered) = (our_proofs(), altered_proofs());
    // Each is a length and the distance between bad proofs. They lead through every way of checking.
    let large = [(300, 999), (64, 1), (64, 1), (70, 999), (90, 8), (16, 2), (257, 100), (17, 16)];
    let small = [(2, 999), (2, 2), (15, 1), (15, 1), (7, 999), (3, 3), (1, 1), (0, 1)];
    for (len, distance) in large.into_iter().chain(small) {
        let claim = |i: usize| match &altered[i % altered.len()] {
            (proof, cause) if (i + 1).is_multiple_of(distance) => (proof.clone(), Verdict::Invalid(*cause)),
            _ => (valid[i % 5].clone(), Verdict::Valid),
        };
        let (batch, expected): (Vec<_>, Vec<_>) = (0..len).map(claim).unzip();
        let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        assert_eq!(one_thread.install(|| verifier.verify_batch(&batch)), expected, "{len}, {distance}");
    }
}

#[test]
fn a_key_whose_delta_is_no_secret_is_refused() {
    let key = rlnx_circuits::builtin_verifying_key();
    let other = (key.gamma_g2 + key.beta_g2).into();
    for (gamma_g2, delta_g2) in
        [(key.gamma_g2, key.gamma_g2), (other, other), (other, -other), (other, key.gamma_g2)]
    {
        let weak = rlnx_circuits::VerifyingKey { gamma_g2, delta_g2, ..key.clone() };
        assert_eq!(Verifier::new(&weak).err(), Some(KeyError::NoContribution));
    }
}
