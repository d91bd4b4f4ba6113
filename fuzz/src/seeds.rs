//! Well-formed inputs.

use aes::cipher::{KeyIvInit, StreamCipher};
use ark_ff::{BigInt, BigInteger, PrimeField};
use ark_serialize::CanonicalSerialize;
use rlnx_circuits::formats;
use rlnx_protocol::formats::ByteFormat;
use rlnx_protocol::waku::{RateLimitProof, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{AnyProof, Fr, Proof, Share};
use rlnx_verifier::{NullifierLog, NullifierStore, Sighting};
use serde_json::json;
use sha3::{Digest, Keccak256};

pub const PASSWORD: &str = "password";

fn share() -> Share {
    Share { x: Fr::from(3), y: -Fr::from(4) }
}

pub fn records() -> Vec<Vec<u8>> {
    let witness = json!({"identitySecret": "0x12", "userMessageLimit": 9, "messageId": "1", "pathElements": [1, "2"],
                         "identityPathIndex": [0, 1], "x": 5, "externalNullifier": "6", "note": {"a": ["}\\"]}});
    let proof = json!({"proof": "ab".repeat(128), "root": 1, "externalNullifier": 2, "x": 3, "y": 4, "nullifier": "5"});
    let utf16 = format!("\u{feff}{witness}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    vec![format!("{witness}\n{proof}\n").into(), format!("{:#}", json!([witness, proof])).into(), utf16]
}

pub fn waku_message() -> Vec<Vec<u8>> {
    let mut message = WakuMessage::new("/a/1/b/c", "hello");
    let one = Fr::from(1);
    message.timestamp = Timestamp::from_seconds(1_760_000_000);
    message.rate_limit_proof = Some(RateLimitProof {
        proof: Proof([7; 128]),
        root: one,
        epoch: 2_933_333,
        share: share(),
        nullifier: one,
        rln_identifier: [8; 32],
    });
    vec![message.encode()]
}

/// A keystore that holds `plaintext`, at the least cost.
pub fn sealed(plaintext: &[u8]) -> String {
    let (key, mut text) =
        (pbkdf2::pbkdf2_hmac_array::<sha2::Sha256, 32>(PASSWORD.as_bytes(), &[1], 1), plaintext.to_vec());
    ctr::Ctr128BE::<aes::Aes128>::new_from_slices(&key[..16], &[0; 16]).unwrap().apply_keystream(&mut text);
    let crypto = json!({"cipher": "aes-128-ctr", "cipherparams": {"iv": "00".repeat(16)}, "ciphertext": hex::encode(&text), "kdf": "pbkdf2",
                        "kdfparams": {"c": 1, "dklen": 32, "prf": "hmac-sha256", "salt": "01"},
                        "mac": hex::encode(Keccak256::digest([&key[16..], &text].concat()))});
    json!({"version": "0.2", "credentials": {"AB": {"crypto": crypto}}}).to_string()
}

pub fn keystore() -> Vec<Vec<u8>> {
    vec![format!("{}\n{{ \"credentials\": [1] }}", sealed(&credential()[0])).into()]
}

pub fn credential() -> Vec<Vec<u8>> {
    let indexed: serde_json::Value = (0..32).map(|i| (i.to_string(), json!(i))).collect();
    let identity = json!({"idSecretHash": vec![1; 32], "idCommitment": indexed});
    let contract = json!({"chainId": "0x1", "address": "0x2", "rateLimit": "3"});
    vec![
        json!({"identityCredential": identity, "membershipContract": contract, "treeIndex": 4})
            .to_string()
            .into(),
        json!({"identity_secret_hash": "01".repeat(32), "identity_commitment": "02".repeat(32), "registry_id": "a:b:c"})
            .to_string()
            .into(),
    ]
}

pub fn member_list() -> Vec<Vec<u8>> {
    let lists = [
        "# members\n5\n\n\"0x1f\",\n0 # removed\n5",
        "[\n \"5\", 6\n]",
        "{\"registry\": [5]}",
        "name;leaf\n\"a\";5\n",
    ];
    lists.map(Vec::from).into()
}

fn count(count: u64) -> Vec<u8> {
    count.to_le_bytes().into()
}

fn value(value: u64) -> Vec<u8> {
    rlnx_protocol::field::to_le_bytes(Fr::from(value)).into()
}

pub fn member_file() -> Vec<Vec<u8>> {
    let mix = [count(1), count(3), value(5), count(2), count(100)];
    vec![[count(2), value(5), value(6)].concat(), mix.concat(), "index,commitment,limit\n1,5,9\n".into()]
}

pub fn witness_forms() -> Vec<Vec<u8>> {
    let path = [count(1), value(8)].concat();
    let tail = [path.clone(), count(1), vec![1], value(7), value(42)].concat();
    let multi = [vec![1], value(1), value(9), tail.clone(), count(1), value(3), count(1), vec![1]];
    let arrays = json!({"identity_secret": value(1), "user_message_limit": value(9), "message_id": value(3),
                        "path_elements": path, "identity_path_index": [1], "x": value(7), "external_nullifier": value(42)});
    vec![[value(1), value(9), value(3), tail].concat(), multi.concat(), arrays.to_string().into()]
}

pub fn message_forms() -> Vec<Vec<u8>> {
    let rest = json!({"payload": "aGk=", "contentTopic": "t", "version": 1, "timestamp": 5, "proof": "AQ=="});
    let hello = rlnx_protocol::field::to_le_bytes(rlnx_protocol::hash_to_field(b"hello"));
    let output = [vec![7; 128], value(1), value(2), hello.into(), value(4), value(5)].concat();
    let status = [b"\x12\x05hello\x1a\xa0\x02", &output[..], b"\x20\x09"].concat();
    let one = hex::encode(value(1));
    let logos = json!({"proof": "07".repeat(128), "root": one, "share_x": one, "share_y": one, "nullifier": one, "epoch": one});
    let records =
        [json!({"messages": [{"message": rest}]}), json!({"value": logos.to_string(), "signalText": "a"})];
    let bytes = [status, [output, count(5), b"hello".into()].concat(), waku_message().remove(0)];
    records.map(|record| record.to_string().into()).into_iter().chain(bytes).collect()
}

pub fn foreign_keystore() -> Vec<Vec<u8>> {
    let sealed = include_str!("../../keystore/tests/fixtures/rln_sealed.json");
    vec![sealed.into(), include_str!("../../keystore/tests/fixtures/mix.json").into()]
}

pub fn nullifier_log() -> Vec<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let sightings = [1, 2].map(|nullifier| Sighting {
        epoch: 1,
        nullifier: Fr::from(nullifier),
        share: share(),
        message: b"hello",
    });
    NullifierLog::open(folder.path(), &Rules::default()).unwrap().record(&sightings).unwrap();
    vec![std::fs::read(folder.path().join("600s-1.log")).unwrap()]
}

pub fn witness_graph() -> Vec<Vec<u8>> {
    let body =
        hex::decode("0300000000000000040a0208010712050a030a010504220218010e0a010212090a0178120408011001")
            .unwrap();
    vec![[b"wtns.graph.001", &body[..]].concat()]
}

pub fn proof_forms() -> Vec<Vec<u8>> {
    let key = rlnx_circuits::builtin_verifying_key();
    let mut proof = Proof([0; 128]);
    (key.alpha_g1, key.beta_g2, key.alpha_g1).serialize_compressed(&mut proof.0[..]).unwrap();
    let multi = AnyProof { proof, public_inputs: [1, 0, 2, 3, 0, 4, 5, 1, 0].map(Fr::from).into() };
    let single = AnyProof { proof, public_inputs: multi.public_inputs[..5].into() };
    let uncompressed = hex::encode(single.to_bytes(ByteFormat::Uncompressed).unwrap());
    let listed = |proof| json!({"proof": proof, "publicSignals": [1, "2"], "signal": "00"});
    let records = [json!(multi), listed(proof.to_snarkjs().unwrap()), listed(json!(uncompressed))];
    records
        .map(|record| record.to_string().into())
        .into_iter()
        .chain(single.to_bytes(ByteFormat::Zerokit289))
        .chain(single.to_calldata().map(Vec::from))
        .collect()
}

/// Keys of one wire, whose points are all infinity.
pub fn proving_key() -> Vec<Vec<u8>> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    let field = |modulus: BigInt<4>| [words(&[32]), modulus.to_bytes_le()].concat();
    let header =
        [field(ark_bn254::Fq::MODULUS), field(Fr::MODULUS), words(&[1, 0, 1]), vec![0; 576]].concat();
    let coefficients = [words(&[1, 0, 0, 0]), Fr::R2.to_bytes_le()].concat();
    let mut zkey = [b"zkey".into(), words(&[1, 9])].concat();
    let sections = [
        words(&[1]),
        header,
        vec![0; 64],
        coefficients,
        vec![0; 64],
        vec![0; 64],
        vec![0; 128],
        Vec::new(),
        vec![0; 64],
    ];
    for (number, section) in (1..).zip(sections) {
        zkey.extend([words(&[number, section.len() as u32, 0]), section].concat());
    }

    let one = vec![ark_bn254::G1Affine::identity()];
    let mut arkzkey = Vec::new();
    let vk = rlnx_circuits::VerifyingKey {
        alpha_g1: rlnx_circuits::builtin_verifying_key().alpha_g1,
        gamma_abc_g1: one.clone(),
        ..Default::default()
    };
    (vk, [one[0]; 2], [&one; 2], vec![ark_bn254::G2Affine::identity()], &one)
        .serialize_compressed(&mut arkzkey)
        .unwrap();
    arkzkey.extend([0; 80]);
    vec![zkey, arkzkey]
}

pub fn verification_key() -> Vec<Vec<u8>> {
    vec![formats::verification_key::write(&rlnx_circuits::builtin_verifying_key()).into()]
}

pub fn wtns() -> Vec<Vec<u8>> {
    vec![formats::wtns::write(&[1, 2, -3].map(Fr::from)).to_vec()]
}
