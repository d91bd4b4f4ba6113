//! Field elements, hashes, identities and the tree.

#![allow(clippy::unwrap_used)]

use ark_ff::{Field, PrimeField};
use light_poseidon::{Poseidon, PoseidonHasher};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rlnx_protocol::field::{self, FieldError};
use rlnx_protocol::{Fr, Identity, MerkleTree, Secret, Spend, TreeError, Witness, hash_to_field, poseidon};
use rlnx_testkit::vector;
use serde_json::Value;
use sha3::{Digest, Keccak256};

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
    let empty = deep.root();
    let last = u64::MAX >> 1;
    deep.set(&[(last, Fr::ONE)]).unwrap();
    assert_eq!(deep.path(last).unwrap().root(Fr::ONE), deep.root());
    deep.remove(last).unwrap();
    assert_eq!(deep.root(), empty);
}

fn plain_poseidon(inputs: &[Fr]) -> Fr {
    Poseidon::<Fr>::new_circom(inputs.len()).unwrap().hash(inputs).unwrap()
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
        let mut tree = MerkleTree::new(7).unwrap();
        let mut leaves = vec![Fr::from(0); 128];
        for batch in batches {
            let batch: Vec<_> = batch.into_iter().map(|(index, leaf)| (index, Fr::from(leaf))).collect();
            for &(index, leaf) in &batch {
                leaves[index as usize] = leaf;
            }
            tree.set(&batch).unwrap();
            prop_assert_eq!(tree.root(), plain_root(leaves.clone()));
            prop_assert_eq!(tree.path(77).unwrap().root(leaves[77]), tree.root());
            let members = (0..).zip(leaves.iter().copied()).filter(|(_, leaf)| *leaf != Fr::from(0));
            prop_assert!(tree.members().eq(members));
        }
    }
}

#[test]
fn debug_shows_no_limit_and_no_message_id() {
    let one = Spend::Id { limit: 7654, id: 4321 };
    let several = Spend::Ids { limit: 7654, slots: vec![(4321, true)] };
    assert_eq!(format!("{one:?} {several:?}"), "Id { .. } Ids { .. }");
}

#[test]
fn poseidon_matches_light_poseidon() {
    for a in [Fr::from(0), Fr::ONE, -Fr::ONE, hash_to_field(b"any")] {
        let b = a.square() + Fr::from(7);
        assert_eq!(poseidon([a]), plain_poseidon(&[a]));
        assert_eq!(poseidon([a, b]), plain_poseidon(&[a, b]));
        assert_eq!(poseidon([b, a, -b]), plain_poseidon(&[b, a, -b]));
    }
}

#[test]
fn hash_to_field_is_little_endian_keccak_mod_r() {
    for len in 0..300 {
        let bytes = vec![0xa5; len];
        assert_eq!(hash_to_field(&bytes), Fr::from_le_bytes_mod_order(&Keccak256::digest(&bytes)));
    }
}

/// The elements that zerokit draws from a seed: numbers of 254 bits below r, divided by 2^256.
fn plain_draws(seed: &[u8]) -> [Fr; 2] {
    let mut stream = [[0; 32]; 64];
    ChaCha20Rng::from_seed(Keccak256::digest(seed).into()).fill_bytes(stream.as_flattened_mut());
    let mut draws = Vec::new();
    for mut bytes in stream {
        bytes[31] &= 0x3f;
        if let Ok(number) = field::from_le_bytes(&bytes) {
            draws.push(number / Fr::from(2).pow([256]));
        }
    }
    [draws[0], draws[1]]
}

#[test]
fn seeded_identities_match_a_plain_derivation() {
    // A quarter of all draws are r or more, so some of these seeds draw again.
    for seed in 0..20 {
        let [first, second] = plain_draws(&[seed]);
        assert_eq!(*Identity::from_seed_simple(&[seed]).secret().expose(), first);

        let extended = Identity::from_seed(&[seed]);
        let secret = plain_poseidon(&[first, second]);
        assert_eq!(extended.parts(), Some((&Secret::new(first), &Secret::new(second))));
        assert_eq!(*extended.secret().expose(), secret);
        assert_eq!(extended.commitment(), plain_poseidon(&[secret]));
    }
}

#[test]
fn a_lone_members_path_and_root_match_plain_hashing_at_depth_20() {
    let identity = Identity::from_seed(b"member");
    let leaf = plain_poseidon(&[identity.commitment(), Fr::from(100)]);
    assert_eq!(identity.leaf(100), leaf);
    for index in [0, 1, 0xa5a5a, (1 << 20) - 1] {
        let mut siblings = Vec::new();
        let mut empty = Fr::from(0);
        let mut node = leaf;
        for height in 0..20 {
            siblings.push(empty);
            let is_left = (index >> height) & 1 == 0;
            node = if is_left { plain_poseidon(&[node, empty]) } else { plain_poseidon(&[empty, node]) };
            empty = plain_poseidon(&[empty, empty]);
        }

        let mut tree = MerkleTree::new(20).unwrap();
        assert_eq!(tree.root(), empty);
        tree.set(&[(index, leaf)]).unwrap();
        assert_eq!(tree.root(), node);
        assert_eq!(tree.path(index).unwrap().siblings(), siblings);
    }
}

#[test]
fn hashes_match_nwaku() {
    let Some(vectors) = vector("hashes/poseidon-and-hash-to-field.json") else { return };
    let pair = &vectors["poseidon"][0];
    let bytes_case = &vectors["hash_to_field"][0];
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
        let mut tree = empty.clone();
        let index = case["index"].as_u64().unwrap();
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

#[test]
fn the_nullifier_of_rln_v1_hashes_no_id() {
    let (member, epoch) = (Identity::from_seed(b"a"), Fr::from(5));
    let slope = plain_poseidon(&[*member.secret().expose(), epoch]);
    assert_eq!(member.nullifier_v1(epoch), plain_poseidon(&[slope]));
}
