//! Proofs in other programs' forms.

#![allow(clippy::unwrap_used)]

use ark_bn254::{G1Affine, G2Affine};
use ark_ec::{AffineRepr, CurveGroup};
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
use rlnx_protocol::formats::{ByteFormat, FormatError};
use rlnx_protocol::{AnyProof, Fr, Proof};
use rlnx_testkit::vector;
use serde_json::{Value, json};

fn sample(seed: u64) -> AnyProof {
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
    let all: Vec<AnyProof> = (1..600).map(sample).collect();
    let ambiguous = [0, 127].map(|place| all.iter().find(|it| it.proof.0[place] == 0).unwrap());
    for proof in ambiguous.into_iter().chain(&all[..3]) {
        for format in
            [ByteFormat::Zerokit288, ByteFormat::Zerokit289, ByteFormat::Zerokit290, ByteFormat::Zerokit3]
        {
            assert_eq!(
                AnyProof::from_zerokit(&proof.to_bytes(format).unwrap()).as_ref(),
                Ok(proof),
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
    let mut bytes = sample(1).to_bytes(ByteFormat::Uncompressed).unwrap();
    // The generators, as EIP-197 writes them.
    assert_eq!(hex::encode(&bytes[..68]), format!("{:064x}{:064x}198e9393", 1, 2));
    assert_eq!(Proof::from_bytes(&bytes), Ok(sample(1).proof));
    bytes[63] = 3;
    assert_eq!(Proof::from_bytes(&bytes), Err(FormatError::Point));
    let mut snarkjs = sample(1).proof.to_snarkjs().unwrap();
    snarkjs["pi_a"][1] = json!("3");
    assert_eq!(
        read(json!({"proof": snarkjs, "publicSignals": []})),
        Err("`pi_a` is no point on its curve".into())
    );
}

#[test]
fn a_named_value_that_is_not_the_verified_one_is_refused() {
    let mut record = json!(sample(1));
    let whole = hex::encode(sample(1).to_bytes(ByteFormat::Zerokit288).unwrap());
    record["publicSignals"] = json!([1, 2, 3, 4, 5]);
    assert_eq!(read(record.clone()), Ok(sample(1)));
    let mut stray = json!(sample(1));
    stray["nullifiers"] = json!([9]);
    assert!(read(stray).is_err());
    record["root"] = json!(9);
    assert!(read(record).is_err() && read(json!({"proof": whole, "nullifier": 9})).is_err());
    assert!(read(json!({"proof": whole, "publicSignals": [1, 2, 3, 4, 6]})).is_err());
}

#[test]
fn zerokits_layouts_have_each_value_in_its_place() {
    let proof = sample(1);
    let points = hex::encode(proof.proof.0);
    let words =
        |values: &[u8]| values.iter().map(|value| format!("{value:02x}{:062}", 0)).collect::<String>();
    // In `sample`, y is 1, the root 2, the nullifier 3, x 4 and the external nullifier 5.
    let root_first = words(&[2, 5, 4, 1, 3]);
    let layouts = [
        (ByteFormat::Zerokit288, format!("{points}{root_first}")),
        (ByteFormat::Zerokit289, format!("00{points}{root_first}")),
        (ByteFormat::Zerokit290, format!("00{points}00{root_first}")),
        (ByteFormat::Zerokit3, format!("{points}00{}", words(&[1, 2, 3, 4, 5]))),
    ];
    for (format, expected) in layouts {
        assert_eq!(hex::encode(proof.to_bytes(format).unwrap()), expected, "{format:?}");
        assert_eq!(read(json!({"proof": expected})).as_ref(), Ok(&proof), "{format:?}");
    }

    let six_signals = read(json!({"proof": format!("{points}{root_first}{}", words(&[6]))})).unwrap();
    assert_eq!(six_signals.public_inputs, [1, 2, 3, 4, 5, 6].map(Fr::from));
    assert_eq!(six_signals.to_bytes(ByteFormat::Zerokit288), Err(FormatError::InputCount(6)));
}

#[test]
fn every_form_of_a_real_proof_is_the_same_proof() {
    for message in rlnx_testkit::messages::published() {
        let proof = AnyProof::from_json(message.record).unwrap();
        let inputs: Vec<String> = proof.public_inputs.iter().map(Fr::to_string).collect();
        let (a, b, c) = <(G1Affine, G2Affine, G1Affine)>::deserialize_compressed(&proof.proof.0[..]).unwrap();
        let snarkjs = proof.proof.to_snarkjs().unwrap();
        assert_eq!(snarkjs["pi_b"][1], json!([b.y.c0.to_string(), b.y.c1.to_string()]));

        let mut arkworks = Vec::new();
        (a, b, c).serialize_uncompressed(&mut arkworks).unwrap();
        let big_endian = proof.to_bytes(ByteFormat::Uncompressed).unwrap();
        for form in [snarkjs, json!(hex::encode(arkworks)), json!(hex::encode(big_endian))] {
            assert_eq!(read(json!({"proof": form, "publicSignals": inputs})).as_ref(), Ok(&proof));
        }
        assert_eq!(read(json!(proof)), Ok(proof));
    }
}

#[test]
fn every_form_in_the_vectors_is_the_same_proof() {
    let Some(vectors) = vector("proofs/generated-waku-proofs.json") else { return };
    for case in vectors["cases"].as_array().unwrap() {
        let proof =
            read(json!({"proof": case["proof_hex"], "publicSignals": case["public_signals"]})).unwrap();
        assert_eq!(
            read(json!({"proof": case["proof_snarkjs"], "publicSignals": case["public_signals"]})).as_ref(),
            Ok(&proof)
        );
        assert_eq!(read(json!({"proof": case["zerokit_output_hex"]})).as_ref(), Ok(&proof));
        assert_eq!(read(json!(proof)).as_ref(), Ok(&proof));
        assert_eq!(proof.proof.to_snarkjs().unwrap()["pi_b"][1], case["proof_snarkjs"]["pi_b"][1]);
    }
}
