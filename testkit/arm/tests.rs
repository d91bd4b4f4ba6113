//! The conformance suite and whole proofs on AArch64, in sizes that an emulator gets through in a minute.
//! On a real one, `cargo test` runs these and all the others.

#![cfg(target_arch = "aarch64")]
#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use ark_ff::{BigInt, PrimeField};
use rlnx_circuits::{Circuit, builtin_verifying_key};
use rlnx_conformance::{self as suite, Effort};
use rlnx_kernels::Cpu;
use rlnx_kernels::shortcuts::OneLane;
use rlnx_protocol::{AnyProof, Fr, Identity, MerkleTree, Witness, hash_to_field};
use rlnx_prover::Prover;
use rlnx_verifier::{Verdict, Verifier};

/// The lanes that no other processor has.
fn arm_lanes() -> Vec<Cpu> {
    let lanes: Vec<Cpu> = Cpu::supported().into_iter().filter(|cpu| cpu.lanes() != "portable").collect();
    assert_eq!(lanes.iter().map(Cpu::lanes).collect::<Vec<_>>(), ["neon", "portable-umulh"]);
    lanes
}

#[test]
fn the_lanes_conform() {
    for cpu in arm_lanes() {
        for check in [suite::msm_g1, suite::msm_g2, suite::transforms, suite::quotients] {
            check(&cpu, Effort { largest: 130, random_cases: 4 });
        }
    }
}

#[test]
fn the_carry_chains_are_right_where_every_word_carries() {
    let top = Fr::MODULUS.0[3];
    let words = |bits: u32| std::array::from_fn(|word| if bits >> word & 1 == 1 { u64::MAX } else { 0 });
    let raw = |[a, b, c]: [u64; 3]| [0, top - 1].map(|d| Fr::new_unchecked(BigInt([a, b, c, d])));
    let edges: Vec<Fr> = (0..8).map(words).flat_map(raw).flat_map(|edge| [edge, -edge]).collect();
    let lane = OneLane::detect();
    for (&a, &b) in edges.iter().flat_map(|a| edges.iter().map(move |b| (a, b))) {
        assert_eq!([lane.add(a, b), lane.sub(a, b), lane.mul(a, b)], [a + b, a - b, a * b]);
        assert_eq!(lane.dot3([a, b, a], [b, b, a]), a * b + b * b + a * a);
    }
}

#[test]
fn proofs_from_each_kind_of_lanes_hold_in_all() {
    let witness = |message_id| Witness {
        identity_secret: Identity::from_seed(b"member").secret().clone(),
        user_message_limit: 100,
        message_id,
        path: MerkleTree::new(20).unwrap().path(0xa5a5a).unwrap(),
        x: hash_to_field(b"hello"),
        external_nullifier: Fr::from(7),
    };
    let mut proofs: Vec<AnyProof> = Vec::new();
    for cpu in arm_lanes() {
        let prover = Prover::builder(Circuit::builtin()).backend(Arc::new(cpu)).build().unwrap();
        for id in 0..2 {
            let proof = prover.prove(&witness(id)).unwrap();
            assert_eq!(proof.signals, witness(id).signals());
            proofs.push(proof.into());
        }
        assert_eq!(prover.backend_status().redone_proofs, 0);
    }

    // These were made on x86-64, and the second is bad.
    let from_elsewhere = include_str!("../../rlnx/examples/proofs.jsonl").lines();
    proofs.extend(from_elsewhere.map(|line| AnyProof::from_json(line).unwrap()));
    for cpu in Cpu::supported() {
        let verifier = Verifier::with_cpu(&builtin_verifying_key(), cpu).unwrap();
        let are_valid = verifier.verify_batch(&proofs).into_iter().map(|verdict| verdict == Verdict::Valid);
        assert_eq!(are_valid.collect::<Vec<_>>(), [true, true, true, true, true, false, true]);
    }
}
