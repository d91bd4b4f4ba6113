//! Messages, rules and the light tree.

#![allow(clippy::unwrap_used)]

use proptest::prelude::*;
use rlnx_protocol::waku::{DecodeError, RateLimitProof, RuleSet, Rules, Timestamp, Untimely, WakuMessage};
use rlnx_protocol::{
    Fr, Identity, LightTree, MerkleTree, ROOT_WINDOW, RlnProof, RootWindow, Roots, TreeError, Witness, field,
    hash_to_field, poseidon,
};
use rlnx_testkit::messages::{CONTENT_TOPIC, LIMIT, SEED, SENT_AT, published};
use rlnx_testkit::vector;
use serde_json::Value;
use sha2::{Digest, Sha256};

fn bytes(value: &Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}

fn at(seconds: &str) -> Timestamp {
    seconds.parse().unwrap()
}

#[test]
fn our_messages_encode_again_from_their_parts() {
    let identity = Identity::from_seed(SEED);
    let mut tree = MerkleTree::new(20).unwrap();
    tree.push(identity.leaf(LIMIT)).unwrap();

    for published in published() {
        let rules = Rules::new(published.rules.parse().unwrap());
        let mut message = WakuMessage::new(CONTENT_TOPIC, published.payload);
        message.timestamp = Timestamp::from_seconds(SENT_AT);
        let epoch = rules.epoch_at(message.timestamp);
        let witness = Witness {
            identity_secret: identity.secret().clone(),
            user_message_limit: LIMIT,
            message_id: published.message_id,
            path: tree.path(0).unwrap(),
            x: rules.signal(&message),
            external_nullifier: rules.external_nullifier(epoch),
        };
        let RlnProof { proof, signals } = RlnProof::from_json(published.record).unwrap();
        assert_eq!(witness.signals(), signals);

        message.rate_limit_proof = Some(RateLimitProof {
            proof,
            root: signals.root,
            epoch,
            share: signals.share(),
            nullifier: signals.nullifier,
            rln_identifier: rules.rln_identifier,
        });
        assert_eq!(message.encode(), published.bytes);
        assert_eq!(WakuMessage::decode(&published.bytes), Ok(message));
    }
}

#[test]
fn each_rule_set_hashes_its_own_parts() {
    let mut message = WakuMessage::new("topic", "payload");
    message.timestamp = Timestamp(0x0102);
    let with_time = hash_to_field(b"payloadtopic\x02\x01\0\0\0\0\0\0");
    let without_time = hash_to_field(b"payloadtopic");
    let as_numbers = [Fr::from(7), Fr::from(9)];
    let as_hashes = as_numbers.map(|number| hash_to_field(&field::to_le_bytes(number)));

    for (set, x, parts) in [
        (RuleSet::Waku038, with_time, as_hashes),
        (RuleSet::Waku036, with_time, as_numbers),
        (RuleSet::Waku030, without_time, as_numbers),
        (RuleSet::WakuV1, without_time, as_numbers),
    ] {
        let mut rules = Rules::new(set);
        rules.rln_identifier = field::to_le_bytes(Fr::from(9));
        assert_eq!(rules.signal(&message), x, "{set}");
        assert_eq!(rules.external_nullifier(7), poseidon(parts), "{set}");
    }
}

#[test]
fn a_message_hash_covers_both_topics_the_content_and_the_big_endian_time() {
    let mut message = WakuMessage::new("<topic>", "<payload>");
    message.meta = b"<meta>".into();
    message.timestamp = Timestamp(0x0102);
    message.ephemeral = true;
    let expected = Sha256::digest(b"<pubsub><payload><topic><meta>\0\0\0\0\0\0\x01\x02");
    assert_eq!(message.hash("<pubsub>")[..], expected[..]);
}

#[test]
fn messages_and_their_bindings_match_the_vectors() {
    let Some(vectors) = vector("proofs/generated-waku-proofs.json") else { return };
    for case in vectors["cases"].as_array().unwrap() {
        let name = case["rules"].as_str().unwrap().replace("v0", "0");
        let mut rules = Rules::new(format!("waku-{name}").parse().unwrap());
        if rules.set == RuleSet::WakuV1 {
            rules.epoch_seconds = 1.try_into().unwrap();
        }
        let message = WakuMessage::decode(&bytes(&case["waku_message_hex"])).unwrap();
        assert_eq!(message.encode(), bytes(&case["waku_message_hex"]));
        let proof = message.rate_limit_proof.unwrap();
        let element = |key: &str| field::parse(case[key].as_str().unwrap()).unwrap();
        assert_eq!(
            (proof.epoch, proof.rln_identifier),
            (rules.epoch_at(message.timestamp), rules.rln_identifier)
        );
        assert_eq!(
            [rules.signal(&message), rules.external_nullifier(proof.epoch)],
            ["x", "external_nullifier"].map(element)
        );
        assert_eq!([proof.root, proof.share.y, proof.nullifier], ["root", "y", "nullifier"].map(element));
    }
}

#[test]
fn message_hashes_match_nwaku() {
    let Some(cases) = vector("hashes/message-hash.json") else { return };
    for case in cases.as_array().unwrap() {
        let mut message =
            WakuMessage::new(case["content_topic"].as_str().unwrap(), bytes(&case["payload_hex"]));
        (message.meta, message.timestamp.0) =
            (bytes(&case["meta_hex"]), case["timestamp_ns"].as_str().unwrap().parse().unwrap());
        assert_eq!(message.hash(case["pubsub_topic"].as_str().unwrap()).to_vec(), bytes(&case["hash"]));
    }
}

#[test]
fn an_empty_payload_is_written_and_demanded() {
    assert_eq!(hex::encode(WakuMessage::new("", []).encode()), "0a001200180050005a00aa0100f80100");
    assert_eq!(WakuMessage::decode(&[0x12, 0]), Err(DecodeError::Missing("payload")));
    assert_eq!(WakuMessage::decode(&[0x0a, 0, 0x12, 0]), Ok(WakuMessage::default()));
}

#[test]
fn freshness_ends_where_nwakus_does() {
    let rules = Rules::default();
    let old = Rules::new(RuleSet::Waku030);
    let check = |timestamp, epoch, now| rules.check_time(at(timestamp), epoch, at(now));
    assert_eq!([check("599", 0, "619.999"), check("620.999", 1, "600")], [Ok(()), Ok(())]);
    assert_eq!(check("599", 0, "620"), Err(Untimely::Timestamp { seconds_ahead: -21 }));
    assert_eq!(check("599", 1, "600"), Err(Untimely::Epoch { expected: 0, actual: 1 }));
    assert!(rules.check_time(Timestamp(i64::MIN), 0, at("1")).is_err());
    assert_eq!(["620.99", "621"].map(|now| rules.oldest_fresh_epoch(at(now))), [0, 1]);
    assert_eq!(
        [0, 1, 3, 4].map(|epoch| old.check_time(at("0"), epoch, at("1200")).is_ok()),
        [false, true, true, false]
    );
    assert_eq!(old.oldest_fresh_epoch(at("1200")), 1);
    // 1,760,000,400 is a multiple of 600.
    assert_eq!(
        ["1760000399.999999", "1760000399.999999999"].map(|time| rules.epoch_at(at(time))),
        [2_933_333, 2_933_334]
    );
    assert!(["", "-1", "1e9", "1.2.3", "99999999999"].iter().all(|text| text.parse::<Timestamp>().is_err()));
}

#[test]
fn a_window_keeps_the_newest_roots() {
    let mut window = RootWindow::default();
    assert!(!window.is_recent(&Fr::from(0)));
    for root in (0..=ROOT_WINDOW as u64).chain([50, 50]) {
        window.push(Fr::from(root));
    }
    assert_eq!([0, 1, 50].map(|root| window.is_recent(&Fr::from(root))), [false, true, true]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: prop::test_runner::RngSeed::Fixed(7), ..Default::default() })]

    #[test]
    fn a_light_tree_follows_a_full_one(own in 0..16u64, removals in prop::collection::vec(prop::option::of(0..16u64), 16)) {
        let mut full = MerkleTree::new(4).unwrap();
        let mut light = LightTree::new(4).unwrap();
        let zero = Fr::from(0);
        for (index, removal) in (0..).zip(removals) {
            let leaf = Fr::from(100 + index);
            let before = full.root();
            full.push(leaf).unwrap();
            assert_eq!(if index == own { light.push_own(leaf) } else { light.push(leaf) }, Ok(index));
            assert_eq!([full.root_of_first(index), full.root_of_first(index + 1)], [before, full.root()]);
            if let Some(removed) = removal.map(|removal| removal % (index + 1)) {
                let path = full.path(removed).unwrap();
                assert_eq!(light.replace(&path, Fr::from(1), zero), Err(TreeError::StalePath));
                light.replace(&path, full.leaf(removed), zero).unwrap();
                full.remove(removed).unwrap();
            }
            assert_eq!(light.root(), full.root());
            if index >= own {
                assert_eq!(light, LightTree::from_tree(&full, own).unwrap());
                assert_eq!(light.own_path(), Some(&full.path(own).unwrap()));
            }
        }
        assert_eq!(light.push(zero), Err(TreeError::Index { index: 16, depth: 4 }));
    }
}
