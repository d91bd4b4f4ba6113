//! Messages, rules and the light tree.

#![allow(clippy::unwrap_used)]

use proptest::prelude::*;
use rlnx_protocol::waku::{DecodeError, RuleSet, Rules, Timestamp, Untimely, WakuMessage};
use rlnx_protocol::{Fr, LightTree, MerkleTree, ROOT_WINDOW, RootWindow, Roots, TreeError, field};
use rlnx_testkit::vector;
use serde_json::Value;

fn bytes(value: &Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}

fn at(seconds: &str) -> Timestamp {
    seconds.parse().unwrap()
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
        let (proof, element) = (message.rate_limit_proof.unwrap(), |key: &str| {
            field::parse(case[key].as_str().unwrap()).unwrap()
        });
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
    let (rules, old) = (Rules::default(), Rules::new(RuleSet::Waku030));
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
    (0..=ROOT_WINDOW as u64).chain([50, 50]).for_each(|root| window.push(Fr::from(root)));
    assert_eq!([0, 1, 50].map(|root| window.is_recent(&Fr::from(root))), [false, true, true]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: prop::test_runner::RngSeed::Fixed(7), ..Default::default() })]

    #[test]
    fn a_light_tree_follows_a_full_one(own in 0..16u64, removals in prop::collection::vec(prop::option::of(0..16u64), 16)) {
        let (mut full, mut light, zero) = (MerkleTree::new(4).unwrap(), LightTree::new(4).unwrap(), Fr::from(0));
        for (index, removal) in (0..).zip(removals) {
            let (leaf, before) = (Fr::from(100 + index), full.root());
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
