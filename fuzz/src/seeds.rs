//! Well-formed inputs.

use aes::cipher::{KeyIvInit, StreamCipher};
use rlnx_protocol::waku::{RateLimitProof, Timestamp, WakuMessage};
use rlnx_protocol::{Fr, Proof, Share};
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
    let (mut message, one) = (WakuMessage::new("/a/1/b/c", "hello"), Fr::from(1));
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
    ]
}

pub fn member_list() -> Vec<Vec<u8>> {
    vec!["# members\n5\n\n\"0x1f\",\n0 # removed\n5".into()]
}

pub fn nullifier_log() -> Vec<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let sightings = [1, 2].map(|nullifier| Sighting {
        epoch: 1,
        nullifier: Fr::from(nullifier),
        share: share(),
        message: b"hello",
    });
    NullifierLog::open(folder.path()).unwrap().record(&sightings).unwrap();
    vec![std::fs::read(folder.path().join("1.log")).unwrap()]
}

pub fn witness_graph() -> Vec<Vec<u8>> {
    let body =
        hex::decode("0300000000000000040a0208010712050a030a010504220218010e0a010212090a0178120408011001")
            .unwrap();
    vec![[b"wtns.graph.001", &body[..]].concat()]
}
