//! Zerokit 0.9.0.

use rlnx_testkit::{Tool, needs};

use super::*;

/// As nwaku 0.38 writes them.
const TREE_SETTINGS: &[u8] = br#"{"resources_folder":"tree_height_/","tree_config":
    {"cache_capacity":15000,"mode":"high_throughput","compression":false,"flush_every_ms":500}}"#;

const PROVE: &str = "generate_rln_proof_with_witness";

fn opened() -> Both {
    let mut both = Both::start(Release::V0);
    both.agree("new", &[&[20], TREE_SETTINGS]).bytes();
    both
}

fn count(count: usize) -> Vec<u8> {
    (count as u64).to_le_bytes().into()
}

fn joined(parts: &[Vec<u8>]) -> Vec<u8> {
    let [secret, limit, path, index, id, x, external_nullifier] = parts else { unreachable!() };
    let counts = [count(path.len() / 32), count(index.len())];
    [secret, limit, id, &counts[0], path, &counts[1], index, x, external_nullifier]
        .map(Vec::as_slice)
        .concat()
}

fn with_signal(proof: &[u8]) -> Vec<u8> {
    [proof, &count(SIGNAL.len()), SIGNAL].concat()
}

#[test]
fn hashes_and_identities_are_the_same_bytes_in_both_orders() {
    needs!(Tool::Zerokit);
    let mut both = Both::start(Release::V0);
    for order in [[1], [0]] {
        for len in [1, 32, 136, 150_000] {
            both.agree("hash", &[&vec![7; len][..], &order]).bytes();
            both.agree("seeded_extended_key_gen", &[&vec![7; len][..], &order]).bytes();
        }
        for inputs in 1..=8 {
            let count = if order == [1] { count(inputs) } else { (inputs as u64).to_be_bytes().into() };
            // Most are r or more, as Keccak digests are.
            let input = [count, (0..32 * inputs).map(|i| (255 - i % 251) as u8).collect()].concat();
            both.agree("poseidon_hash", &[&input[..], &order]).bytes();
            assert_eq!(
                both.agree("poseidon_hash", &[&input[..input.len() - 1], &order]),
                refused("poseidon_hash")
            );
        }
    }
    let [_, identity] = both.call("extended_key_gen", &[[1]]).map(Answer::bytes);
    for (inputs, hash) in [(0..64, 64..96), (64..96, 96..128)] {
        let input = [&count(inputs.len() / 32), &identity[inputs]].concat();
        assert_eq!(both.agree("poseidon_hash", &[&input[..], &[1]]).bytes(), identity[hash]);
    }
    both.finish();
}

#[test]
fn each_accepts_the_others_proofs_and_both_refuse_the_same() {
    needs!(Tool::Zerokit);
    let mut both = opened();
    let good = parts(&witness(0));
    let with_raw_digest = joined(&changed(&good, 5, plus_r(&good[5])));
    let [theirs, ours] = both.call(PROVE, &[&with_raw_digest]).map(Answer::bytes);
    assert_eq!(ours[128..], theirs[128..]);
    let root = &ours[128..160];
    let roots = [&le(1), root].concat();
    for proof in [&theirs, &ours] {
        assert_eq!(both.agree("verify", &[proof]).bytes(), [1]);
        assert_eq!(both.agree("verify_with_roots", &[&with_signal(proof), &roots]).bytes(), [1]);
    }
    for points in both.call("prove", &[joined(&good)]) {
        assert_eq!(both.agree("verify", &[[&points.bytes(), &ours[128..]].concat()]).bytes(), [1]);
    }

    let claim = with_signal(&ours);
    assert_eq!(both.agree("verify_with_roots", &[&claim, &plus_r(root)]).bytes(), [1]);
    assert_eq!(both.agree("verify_with_roots", &[&claim, &le(1)]).bytes(), [0]);
    assert_eq!(both.agree("verify_with_roots", &[&with(&claim, 296, b"j"), &roots]).bytes(), [0]);
    assert_eq!(both.agree("verify_rln_proof", &[&claim]).bytes(), [0]);
    for start in (128..288).step_by(32) {
        assert_eq!(both.agree("verify", &[with(&ours, start, &le(3))]).bytes(), [0]);
    }
    for points in spoiled_points(&ours[..128]) {
        assert_ne!(
            both.agree("verify_with_roots", &[&with(&claim, 0, &points), &roots]),
            Answer::Ok(vec![1])
        );
    }
    let too_long = [joined(&good), vec![0]].concat();
    for bad in [joined(&changed(&good, 4, le(101))), too_long, joined(&good)[..200].into()] {
        assert_eq!(both.agree(PROVE, &[bad]), refused(PROVE));
    }
    assert_eq!(both.agree("new", &[&[20], &b"{"[..]]), refused("new"));
    both.finish();
}

#[test]
fn a_key_and_a_graph_can_be_given_and_the_tree_is_empty() {
    needs!(Tool::Zerokit);
    let mut both = Both::start(Release::V0);
    let [key, graph] = circuit_files();
    assert_eq!(
        both.agree("new_with_params", &[&[20], &key[..1000], &graph, b"{}"]),
        refused("new_with_params")
    );
    both.agree("new_with_params", &[&[20], &key[..], &graph, b"{}"]).bytes();

    let secret = le(*witness(0).identity_secret.expose());
    let request = [secret, count(5), le(100), le(3), le(7), count(SIGNAL.len()), SIGNAL.into()].concat();
    let [theirs, ours] = both.call("generate_rln_proof", &[request]).map(Answer::bytes);
    assert_eq!(ours[128..], theirs[128..]);
    assert_eq!(both.agree("verify_with_roots", &[&with_signal(&ours), &ours[128..160]]).bytes(), [1]);
    both.finish();
}

#[test]
fn we_are_stricter_where_zerokit_takes_a_second_spelling_or_skips_a_check() {
    needs!(Tool::Zerokit);
    let mut both = opened();
    let good = parts(&witness(0));
    let proof = both.ours.call(PROVE, &[joined(&good)]).bytes();
    let verdicts = [Answer::Ok(vec![1]), Answer::Ok(vec![0])];
    for start in (128..288).step_by(32) {
        assert_eq!(both.call("verify", &[with(&proof, start, &plus_r(&proof[start..][..32]))]), verdicts);
    }
    let with_part_of_a_root = both.call("verify_with_roots", &[with_signal(&proof), vec![9; 31]]);
    assert_eq!(with_part_of_a_root, [Answer::Ok(vec![1]), refused("verify_with_roots")]);

    let [theirs, ours] = both.call(PROVE, &[joined(&changed(&good, 4, le(100)))]);
    assert_eq!((both.agree("verify", &[theirs.bytes()]).bytes(), ours), (vec![0], refused(PROVE)));
    assert_eq!(both.ours.call(PROVE, &[joined(&changed(&good, 5, plus_r(&le(0))))]), refused(PROVE));
    assert_eq!(both.ours.call("new", &[&[20], &br#"{"path":"tree"}"#[..]]), refused("new"));
    assert!(both.ours.finish().contains("rlnx: the tree's settings have a `path`"));
}

#[test]
fn no_cut_of_an_input_ends_the_host_as_it_does_with_zerokit() {
    needs!(Tool::Zerokit);
    let mut both = opened();
    let witness = joined(&parts(&witness(0)));
    let claim = with_signal(&both.ours.call(PROVE, &[&witness]).bytes());
    assert_eq!(both.call("verify", &[&claim[..100]]), [Answer::Crashed, refused("verify")]);

    let mut host = both.ours;
    for len in 0..witness.len() {
        assert_eq!(host.call(PROVE, &[&witness[..len]]), refused(PROVE));
    }
    for len in 0..claim.len() {
        assert_eq!(host.call("verify_with_roots", &[&claim[..len], &[]]), refused("verify_with_roots"));
    }
    assert_eq!(host.call(PROVE, &[with(&witness, 96, &[0xff; 8])]), refused(PROVE));
    assert_eq!(host.call("verify_rln_proof", &[with(&claim, 288, &[0xff; 8])]), refused("verify_rln_proof"));
    for inputs in [0, 9] {
        let input = [count(inputs), vec![0; 32 * inputs]].concat();
        assert_eq!(host.call("poseidon_hash", &[input, vec![1]]), refused("poseidon_hash"));
    }
    assert_eq!(host.call("verify_with_roots", &[&claim[..], &[]]).bytes(), [1]);
    assert!(!host.finish().contains("panicked"));
}
