//! Field elements, hashes, identities and the tree.

#![allow(clippy::unwrap_used)]

use ark_ff::{Field, PrimeField};
use light_poseidon::{Poseidon, PoseidonHasher};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rlnx_protocol::field::{self, FieldError};
use rlnx_protocol::{Fr, Identity, MerkleTree, Secret, TreeError, Witness, hash_to_field, poseidon};
use rlnx_testkit::vector;
use serde_json::Value;

fn element(value: &Value) -> Fr {
    field::parse(value.as_str().unwrap()).unwrap()
}

fn bytes(value: &Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}

#[test]
fn only_canonical_integers_are_field_elements() {
    let r = Fr::MODULUS.to_string();
    assert_eq!(field::parse(&field::to_decimal(-Fr::ONE)), Ok(-Fr::ONE));
    assert_eq!(field::to_decimal(Fr::from(0)), "0");
    assert_eq!(field::parse(&format!(" {}255 ", "0".repeat(200))), field::parse("0XfF"));
    let two_to_256 = format!("0x1{}", "0".repeat(64));
    for (text, error) in [
        (r.as_str(), FieldError::TooLarge),
        (&two_to_256, FieldError::TooLarge),
        ("-1", FieldError::Negative),
        ("2.1e76", FieldError::FloatingPoint),
        ("", FieldError::NotAnInteger),
        ("0x", FieldError::NotAnInteger),
        ("ff", FieldError::NotAnInteger),
        ("1 2", FieldError::NotAnInteger),
        ("inf", FieldError::NotAnInteger),
        ("١", FieldError::NotAnInteger),
    ] {
        assert_eq!(field::parse(text), Err(error), "{text}");
    }
    assert_eq!(field::from_le_bytes(&[0xff; 32]), Err(FieldError::TooLarge));
}

#[test]
fn two_shares_reveal_the_secret_and_debug_does_not() {
    let secret = Secret::new(Fr::from(987654321));
    let identity = Identity::from_secret(secret.clone());
    let path = MerkleTree::new(20).unwrap().path(765432).unwrap();
    let first = Witness {
        identity_secret: secret.clone(),
        user_message_limit: 5,
        message_id: 1,
        path,
        x: Fr::from(10),
        external_nullifier: Fr::from(3),
    };
    let shown = format!("{first:?} {identity:?} {:?}", first.path);
    assert!(!shown.contains("987654321") && !shown.contains("765432"), "{shown}");

    let second = Witness { x: Fr::from(11), ..first.clone() }.signals();
    let other_id = Witness { x: Fr::from(11), message_id: 2, ..first.clone() }.signals();
    let first = first.signals();
    assert_eq!(first.nullifier, second.nullifier);
    assert_eq!(first.share().recover_secret(&second.share()), Some(secret.clone()));
    assert_ne!(first.share().recover_secret(&other_id.share()), Some(secret));
    assert_eq!(first.share().recover_secret(&first.share()), None);
}

#[test]
fn a_tree_refuses_what_does_not_fit_and_stays_as_it_was() {
    assert_eq!(MerkleTree::new(0).err(), Some(TreeError::Depth(0)));
    assert_eq!(MerkleTree::new(64).err(), Some(TreeError::Depth(64)));
    let mut tree = MerkleTree::new(1).unwrap();
    let error = TreeError::Index { index: 2, depth: 1 };
    assert_eq!(tree.set(&[(0, Fr::ONE), (2, Fr::ONE)]), Err(error));
    assert_eq!([(); 3].map(|()| tree.push(Fr::ONE)), [Ok(0), Ok(1), Err(error)]);
    assert_eq!(tree.path(2), Err(error));

    let mut deep = MerkleTree::new(63).unwrap();
    let (empty, last) = (deep.root(), u64::MAX >> 1);
    deep.set(&[(last, Fr::ONE)]).unwrap();
    assert_eq!(deep.path(last).unwrap().root(Fr::ONE), deep.root());
    deep.remove(last).unwrap();
    assert_eq!(deep.root(), empty);
}

fn plain_root(mut level: Vec<Fr>) -> Fr {
    let mut hasher = Poseidon::<Fr>::new_circom(2).unwrap();
    while level.len() > 1 {
        level = level.chunks(2).map(|pair| hasher.hash(pair).unwrap()).collect();
    }
    level[0]
}

proptest! {
    #![proptest_config(Config { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn text_and_bytes_round_trip(bytes: [u8; 32]) {
        let value = Fr::from_le_bytes_mod_order(&bytes);
        let mut big_endian = field::to_le_bytes(value);
        prop_assert_eq!(field::from_le_bytes(&big_endian), Ok(value));
        big_endian.reverse();
        prop_assert_eq!(field::parse(&format!("0x{}", hex::encode(big_endian))), Ok(value));
        prop_assert_eq!(field::parse(&field::to_decimal(value)), Ok(value));
    }

    #[test]
    fn the_tree_matches_a_plain_one(batches in prop::collection::vec(prop::collection::vec((0..128u64, 0..3u64), 0..90), 1..4)) {
        let (mut tree, mut leaves) = (MerkleTree::new(7).unwrap(), vec![Fr::from(0); 128]);
        for batch in batches {
            let batch: Vec<_> = batch.into_iter().map(|(index, leaf)| (index, Fr::from(leaf))).collect();
            batch.iter().for_each(|&(index, leaf)| leaves[index as usize] = leaf);
            tree.set(&batch).unwrap();
            prop_assert_eq!(tree.root(), plain_root(leaves.clone()));
            prop_assert_eq!(tree.path(77).unwrap().root(leaves[77]), tree.root());
            let members = (0..).zip(leaves.iter().copied()).filter(|(_, leaf)| *leaf != Fr::from(0));
            prop_assert!(tree.members().eq(members));
        }
    }
}

#[test]
fn hashes_match_nwaku() {
    let Some(vectors) = vector("hashes/poseidon-and-hash-to-field.json") else { return };
    let (pair, bytes_case) = (&vectors["poseidon"][0], &vectors["hash_to_field"][0]);
    assert_eq!(poseidon([0, 1].map(|i| element(&pair["inputs"][i]))), element(&pair["output"]));
    assert_eq!(hash_to_field(&bytes(&bytes_case["input_hex"])), element(&bytes_case["output"]));
}

#[test]
fn seeded_identities_match_zerokit() {
    let Some(vectors) = vector("hashes/seeded-keygen.json") else { return };
    for case in vectors.as_array().unwrap() {
        let seed = bytes(&case["seed_hex"]);
        for (identity, name) in
            [(Identity::from_seed(&seed), "extended"), (Identity::from_seed_simple(&seed), "simple")]
        {
            assert_eq!(*identity.secret().expose(), element(&case[name]["secret"]));
            assert_eq!(identity.commitment(), element(&case[name]["commitment"]));
        }
    }
}

#[test]
fn roots_and_paths_match_zerokit() {
    let Some(vectors) = vector("hashes/tree-roots.json") else { return };
    let empty = MerkleTree::new(20).unwrap();
    assert_eq!(empty.root(), element(&vectors["empty_root"]));
    for case in vectors["single_leaf"].as_array().unwrap() {
        let identity = Identity::from_secret(Secret::new(element(&case["secret"])));
        let leaf = case["limit"].as_u64().map_or(identity.commitment(), |limit| identity.leaf(limit));
        let (mut tree, index) = (empty.clone(), case["index"].as_u64().unwrap());
        tree.set(&[(index, leaf)]).unwrap();
        assert_eq!((leaf, tree.root()), (element(&case["leaf"]), element(&case["root"])));
        let siblings: Vec<Fr> = case["path"].as_array().unwrap().iter().map(element).collect();
        assert_eq!(tree.path(index).unwrap().siblings(), siblings);
    }
    let mut tree = empty;
    for member in vectors["static_group"]["members"].as_array().unwrap() {
        let part = |key: &str| Secret::new(element(&member[key]));
        tree.push(Identity::from_parts(part("trapdoor"), part("nullifier")).commitment()).unwrap();
    }
    assert_eq!(tree.root(), element(&vectors["static_group"]["root_from_integers"]));
}
