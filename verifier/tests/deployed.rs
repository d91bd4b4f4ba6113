//! The deployed key, and proofs that released software made with it.

#![allow(clippy::unwrap_used)]

use rlnx_protocol::{Proof, RlnProof, Signals, field};
use rlnx_testkit::vector;
use rlnx_verifier::{Invalid, KeyError, Verdict, Verifier};
use serde_json::Value;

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
