//! Proofs in other programs' forms.

#![allow(clippy::unwrap_used)]

use ark_bn254::{G1Affine, G2Affine};
use ark_ec::{AffineRepr, CurveGroup};
use ark_serialize::CanonicalSerialize;
use rlnx_protocol::formats::{ByteFormat, FormatError};
use rlnx_protocol::{AnyProof, Fr, Proof};
use rlnx_testkit::vector;
use serde_json::{Value, json};

fn statement(seed: u64) -> AnyProof {
    let in_g1 = |factor: u64| (G1Affine::generator() * Fr::from(factor)).into_affine();
    let mut proof = Proof([0; 128]);
    (in_g1(seed), G2Affine::generator(), in_g1(2 * seed)).serialize_compressed(&mut proof.0[..]).unwrap();
    AnyProof { proof, public_inputs: [1, 2, 3, 4, 5].map(Fr::from).into() }
}

fn read(record: Value) -> Result<AnyProof, String> {
    AnyProof::from_json(&record.to_string()).map_err(|error| error.to_string())
}

#[test]
fn zerokits_forms_are_told_apart_even_when_both_version_bytes_are_zero() {
    let all: Vec<AnyProof> = (1..600).map(statement).collect();
    let ambiguous = [0, 127].map(|place| all.iter().find(|it| it.proof.0[place] == 0).unwrap());
    for statement in ambiguous.into_iter().chain(&all[..3]) {
        for format in
            [ByteFormat::Zerokit288, ByteFormat::Zerokit289, ByteFormat::Zerokit290, ByteFormat::Zerokit3]
        {
            assert_eq!(
                AnyProof::from_zerokit(&statement.to_bytes(format).unwrap()).as_ref(),
                Ok(statement),
                "{format:?}"
            );
        }
    }
    assert_eq!(
        [AnyProof::from_zerokit(&[1; 290]), AnyProof::from_zerokit(&[255; 288])],
        [Err(FormatError::Version), Err(FormatError::Value)]
    );
}

#[test]
fn an_uncompressed_proof_is_big_endian_and_must_be_on_its_curves() {
    let mut bytes = statement(1).to_bytes(ByteFormat::Uncompressed).unwrap();
    // The generators, as EIP-197 writes them.
    assert_eq!(hex::encode(&bytes[..68]), format!("{:064x}{:064x}198e9393", 1, 2));
    assert_eq!(Proof::from_bytes(&bytes), Ok(statement(1).proof));
    bytes[63] = 3;
    assert_eq!(Proof::from_bytes(&bytes), Err(FormatError::Point));
    let mut snarkjs = statement(1).proof.to_snarkjs().unwrap();
    snarkjs["pi_a"][1] = json!("3");
    assert_eq!(
        read(json!({"proof": snarkjs, "publicSignals": []})),
        Err("`pi_a` is no point on its curve".into())
    );
}

#[test]
fn a_named_value_that_is_not_the_verified_one_is_refused() {
    let (mut record, whole) =
        (json!(statement(1)), hex::encode(statement(1).to_bytes(ByteFormat::Zerokit288).unwrap()));
    record["publicSignals"] = json!([1, 2, 3, 4, 5]);
    assert_eq!(read(record.clone()), Ok(statement(1)));
    let mut stray = json!(statement(1));
    stray["nullifiers"] = json!([9]);
    assert!(read(stray).is_err());
    record["root"] = json!(9);
    assert!(read(record).is_err() && read(json!({"proof": whole, "nullifier": 9})).is_err());
    assert!(read(json!({"proof": whole, "publicSignals": [1, 2, 3, 4, 6]})).is_err());
}

#[test]
fn every_form_in_the_vectors_is_the_same_proof() {
    let Some(vectors) = vector("proofs/generated-waku-proofs.json") else { return };
    for case in vectors["cases"].as_array().unwrap() {
        let statement =
            read(json!({"proof": case["proof_hex"], "publicSignals": case["public_signals"]})).unwrap();
        assert_eq!(
            read(json!({"proof": case["proof_snarkjs"], "publicSignals": case["public_signals"]})).as_ref(),
            Ok(&statement)
        );
        assert_eq!(read(json!({"proof": case["zerokit_output_hex"]})).as_ref(), Ok(&statement));
        assert_eq!(read(json!(statement)).as_ref(), Ok(&statement));
        assert_eq!(statement.proof.to_snarkjs().unwrap()["pi_b"][1], case["proof_snarkjs"]["pi_b"][1]);
    }
}
