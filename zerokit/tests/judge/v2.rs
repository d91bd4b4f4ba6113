//! Zerokit 2.0.2.

use std::time::Duration;

use rlnx_testkit::{Tool, needs};

use super::*;

fn opened() -> Both {
    let mut both = Both::start(Release::V2);
    both.agree("open", &NOTHING).bytes();
    both
}

/// What `verify` takes, for a proof's 290 bytes.
fn claim(proof: &[u8]) -> Vec<Vec<u8>> {
    let values = proof[130..].chunks(32);
    let roots = [&le(1), &proof[130..162]].concat();
    [&proof[1..129]].into_iter().chain(values).chain([SIGNAL, &roots]).map(<[u8]>::to_vec).collect()
}

#[test]
fn elements_hashes_and_identities_are_the_same_bytes() {
    needs!(Tool::Zerokit);
    let mut both = Both::start(Release::V2);
    assert_eq!(both.agree("zero", &NOTHING).bytes(), [0; 32]);
    let elements = [le(0), le(1), le(-1), le(hash_to_field(b"any"))];
    for element in &elements {
        assert_eq!(both.agree("reread_element", &[element]).bytes(), *element);
        assert_eq!(both.agree("reread_element", &[[&element[..], &[9]].concat()]).bytes(), *element);
        for bad in [&plus_r(element)[..], &element[..31], &[]] {
            assert_eq!(both.agree("reread_element", &[bad]), refused("ffi_bytes_le_to_cfr"));
        }
        for other in &elements {
            both.agree("poseidon", &[element, other]).bytes();
            let secret = both.agree("recover", &[element, &le(5), other, &le(6)]);
            assert_eq!(secret == refused("ffi_compute_id_secret"), element == other);
        }
    }
    for count in [0, 1, 9] {
        let all = elements.concat().repeat(count);
        assert_eq!(both.agree("reread_elements", &[&all]).bytes(), all);
    }
    for len in [0, 1, 32, 135, 136, 137, 150_000] {
        both.agree("hash", &[vec![7; len]]).bytes();
        both.agree("seeded_identity", &[vec![7; len]]).bytes();
    }

    let [_, first] = both.call("identity", &NOTHING).map(Answer::bytes);
    let [_, second] = both.call("identity", &NOTHING).map(Answer::bytes);
    assert_ne!(first, second);
    let values: Vec<&[u8]> = first.chunks(32).collect();
    assert_eq!(both.agree("poseidon", &values[..2]).bytes(), values[2]);
    assert_eq!(le(rlnx_protocol::poseidon([Fr::from_le_bytes_mod_order(values[2])])), values[3]);
    both.finish();
}

#[test]
fn each_accepts_the_others_proofs_and_both_refuse_the_same() {
    needs!(Tool::Zerokit);
    let mut both = opened();
    let [theirs, ours] = both.call("prove", &parts(&witness(0))).map(Answer::bytes);
    assert_eq!((ours[0], &ours[129..]), (theirs[0], &theirs[129..]));
    for proof in [&theirs, &ours] {
        both.agree("verify", &claim(proof)).bytes();
        assert_eq!(both.agree("reread_proof", &[proof]).bytes(), [&proof[130..], proof].concat());
    }

    let claim = claim(&ours);
    both.agree("verify", &changed(&claim, 7, [])).bytes();
    for place in 1..8 {
        assert_eq!(both.agree("verify", &changed(&claim, place, le(3))), refused("ffi_verify_with_roots"));
    }
    for len in [0, 127, 129] {
        assert_eq!(both.agree("verify", &changed(&claim, 0, &ours[1..=len])), refused("ffi_rln_proof_new"));
    }
    for points in spoiled_points(&claim[0]) {
        assert!(matches!(both.agree("verify", &changed(&claim, 0, &points[..])), Answer::Refused(_)));
        both.agree("reread_proof", &[with(&ours, 1, &points)]);
    }

    let mut damaged = vec![vec![], ours[..289].into(), [&ours[..], &[0]].concat()];
    damaged.extend([(0, 1), (0, 2), (129, 1)].map(|(place, version)| with(&ours, place, &[version])));
    damaged.extend((130..290).step_by(32).map(|start| with(&ours, start, &plus_r(&ours[start..][..32]))));
    for bytes in damaged {
        assert_eq!(both.agree("reread_proof", &[bytes]), refused("ffi_bytes_le_to_rln_proof"));
    }

    let good = parts(&witness(0));
    for bad in [changed(&good, 1, le(0)), changed(&good, 4, le(100)), changed(&good, 3, [0; 19])] {
        assert_eq!(both.agree("prove", &bad), refused("ffi_rln_witness_input_new"));
    }
    for depth in [0, 19, 21, 70] {
        let other_depth = changed(&changed(&good, 2, vec![0; 32 * depth]), 3, vec![1; depth]);
        assert_eq!(both.agree("prove", &other_depth), refused("ffi_generate_rln_proof"));
        assert_eq!(both.agree("prove_partly", &other_depth), refused("ffi_generate_partial_zk_proof"));
    }
    both.finish();
}

#[test]
fn partial_proofs_are_the_same_bytes() {
    needs!(Tool::Zerokit);
    let mut both = opened();
    let witness = parts(&witness(3));
    let partial = both.agree("prove_partly", &witness).bytes();
    assert_eq!(both.agree("reread_partial_proof", &[&partial]).bytes(), partial);

    // A handle that has not made the partial proof takes it too.
    both.agree("open", &NOTHING).bytes();
    let with_partial = [witness.clone(), vec![partial.clone()]].concat();
    for proof in both.call("finish", &with_partial) {
        both.agree("verify", &claim(&proof.bytes())).bytes();
    }

    let end = partial.len();
    let damaged = [
        vec![],
        vec![0],
        partial[..end - 1].into(),
        [&partial[..], &[0]].concat(),
        with(&partial, 0, &[1]),
        with(&partial, 1, &[0; 8]),
        with(&partial, 20, &[2]),
        with(&partial, end - 32, &[0; 32]),
    ];
    for bytes in damaged {
        assert_eq!(
            both.agree("reread_partial_proof", &[bytes]),
            refused("ffi_bytes_le_to_rln_partial_proof")
        );
    }
    for bad in [changed(&witness, 1, le(0)), changed(&witness, 3, [0; 19])] {
        assert_eq!(both.agree("prove_partly", &bad), refused("ffi_rln_partial_witness_input_new"));
    }

    let absurd_count = both.ours.call("reread_partial_proof", &[with(&partial, 1, &[0xff; 8])]);
    assert_eq!(absurd_count, refused("ffi_bytes_le_to_rln_partial_proof"));

    let [theirs, ours] = both.call("finish", &changed(&with_partial, 0, le(5)));
    assert_eq!(ours, refused("ffi_finish_rln_proof"));
    assert_eq!(both.agree("verify", &claim(&theirs.bytes())), refused("ffi_verify_with_roots"));
    both.finish();
}

#[test]
fn a_key_and_a_graph_can_be_given() {
    needs!(Tool::Zerokit);
    let mut both = Both::start(Release::V2);
    let [key, graph] = circuit_files();
    for bad in [[&key[..1000], &graph], [&key, &graph[..1000]], [&key, &[]]] {
        assert_eq!(both.agree("open", &bad), refused("ffi_rln_new_with_params"));
    }
    both.agree("open", &[key, graph]).bytes();
    let proof = both.ours.call("prove", &parts(&witness(0))).bytes();
    both.agree("verify", &claim(&proof)).bytes();
    both.finish();
}

#[test]
fn we_refuse_where_zerokit_gives_away_the_secret_or_an_invalid_proof() {
    needs!(Tool::Zerokit);
    let mut both = opened();
    let good = parts(&witness(0));
    let [theirs, ours] = both.call("prove", &changed(&good, 5, le(0)));
    assert_eq!(theirs.bytes()[226..258], good[0]);
    assert_eq!(ours, refused("ffi_generate_rln_proof"));
    assert!(both.ours.cause.contains("would reveal the identity secret"));

    for bad in
        [changed(&good, 3, [2; 20]), changed(&good, 1, le(1 << 17)), changed(&good, 1, le(1u128 << 64))]
    {
        let [theirs, ours] = both.call("prove", &bad);
        assert_eq!(ours, refused("ffi_generate_rln_proof"));
        assert_eq!(both.agree("verify", &claim(&theirs.bytes())), refused("ffi_verify_with_roots"));
    }
    assert_eq!(both.ours.call("pass_nulls", &NOTHING), refused("ffi_generate_rln_proof"));
    assert_eq!(both.ours.cause, "`witness` is null");
    both.finish();
}

/// The time that the threads for idle work have run, if there are any.
fn idle_work(host: &Host) -> Option<u64> {
    let threads = std::fs::read_dir(format!("/proc/{}/task", host.id())).unwrap();
    let stats = threads.filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("stat")).ok());
    let ticks = |stat: String| {
        let fields: Vec<String> = stat.split_once("(rlnx idle) ")?.1.split(' ').map(Into::into).collect();
        assert_eq!(fields[16], "19", "its niceness");
        fields[11].parse::<u64>().ok()
    };
    stats.filter_map(ticks).reduce(|sum, ticks| sum + ticks)
}

#[test]
fn whatever_was_guessed_each_proof_is_for_the_witness_that_was_asked_for() {
    needs!(Tool::Zerokit);
    let mut both = opened();
    assert_eq!(idle_work(&both.ours), None);
    let next_epoch = Witness { external_nullifier: Fr::from(8), ..witness(5) };
    let new_root = Witness { path: MerkleTree::new(20).unwrap().path(1).unwrap(), ..witness(6) };
    let mut points = std::collections::HashSet::new();
    for asked in [witness(0), witness(1), witness(1), witness(2), witness(4), next_epoch, new_root] {
        let proof = both.ours.call("prove", &parts(&asked)).bytes();
        let signals = asked.signals();
        let values = [signals.root, signals.external_nullifier, signals.x, signals.y, signals.nullifier];
        assert_eq!(proof[130..], values.map(le).concat());
        both.agree("verify", &claim(&proof)).bytes();
        assert!(points.insert(proof[1..33].to_vec()), "a blinding was used twice");
        std::thread::sleep(Duration::from_millis(500));
    }
    assert!(idle_work(&both.ours).is_some());
    both.finish();
}

#[test]
fn guessing_can_be_turned_off() {
    needs!(Tool::Zerokit);
    let start = |setting| Host::start(programs(Release::V2)[1].command().env("RLNX_PRECOMPUTE", setting));
    let mut host = start("off");
    host.call("open", &NOTHING).bytes();
    host.call("prove", &parts(&witness(0))).bytes();
    assert_eq!(idle_work(&host), None);

    let mut host = start("many");
    assert_eq!(host.call("open", &NOTHING), refused("ffi_rln_new"));
    assert_eq!(host.cause, "RLNX_PRECOMPUTE must be `off` or a number up to 1024");
}

#[test]
fn the_leak_checker_sees_what_the_library_allocates() {
    needs!(Tool::Zerokit);
    let mut both = Both::start(Release::V2);
    both.agree("leak", &NOTHING).bytes();
    for host in [both.theirs, both.ours] {
        assert!(leaked(&host.finish()).1 >= 7);
    }
}
