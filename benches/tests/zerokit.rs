//! Zerokit judges our proofs and our verdicts.

#![allow(clippy::unwrap_used)]

use std::sync::{Arc, LazyLock};

use ark_bn254::{Fq2, G1Affine, G2Affine};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::PrimeField;
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
use rlnx_benches::workload::witness;
use rlnx_benches::zerokit::Zerokit;
use rlnx_circuits::{Circuit, builtin_verifying_key};
use rlnx_kernels::Cpu;
use rlnx_protocol::{Fr, RlnProof, Signals};
use rlnx_prover::Prover;
use rlnx_verifier::{Invalid, Verdict, Verifier};

type Points = (G1Affine, G2Affine, G1Affine);

static ZEROKIT: LazyLock<Zerokit> = LazyLock::new(Zerokit::default);

static GOOD: LazyLock<Vec<RlnProof>> = LazyLock::new(|| {
    let witnesses: Vec<_> = (0..21).map(|i| witness(i % 3, i)).collect();
    Prover::builtin().prove_batch(&witnesses).into_iter().map(Result::unwrap).collect()
});

fn altered(mut proof: RlnProof, change: impl FnOnce(&mut Points)) -> RlnProof {
    let mut points = Points::deserialize_compressed(&proof.proof.0[..]).unwrap();
    change(&mut points);
    points.serialize_compressed(&mut proof.proof.0[..]).unwrap();
    proof
}

/// Checks that exactly the proofs at `bad` are refused: by zerokit, and by every lane type alone,
/// in a first batch, and in a batch after a failure.
fn assert_bad(proofs: &[RlnProof], bad: &[usize]) -> Vec<Verdict> {
    let expected: Vec<bool> = (0..proofs.len()).map(|i| !bad.contains(&i)).collect();
    assert_eq!(proofs.iter().map(|proof| ZEROKIT.accepts(proof)).collect::<Vec<_>>(), expected);
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let mut alone = Vec::new();
    for cpu in Cpu::supported() {
        let verifier = Verifier::with_cpu(&builtin_verifying_key(), cpu).unwrap();
        alone = proofs.iter().map(|proof| verifier.verify(proof)).collect();
        assert_eq!(alone.iter().map(|verdict| *verdict == Verdict::Valid).collect::<Vec<_>>(), expected);
        assert_eq!(one_thread.install(|| verifier.verify_batch(proofs)), alone);
        assert_eq!(verifier.verify_batch(proofs), alone);
    }
    alone
}

#[test]
fn zerokit_accepts_our_proofs_from_every_lane_type() {
    let witnesses = [witness(1, 0), witness(2, 99), witness(1, 1), witness(1, 100)];
    // The first derives the bases for all.
    let cache = tempfile::tempdir().unwrap();
    for cpu in Cpu::supported() {
        let builder = Prover::builder(Circuit::builtin()).cache_folder(cache.path());
        let prover = builder.backend(Arc::new(cpu)).build().unwrap();
        for _cold_then_warm in 0..2 {
            assert!(
                prover.prove_batch(&witnesses).iter().all(|proof| ZEROKIT.accepts(proof.as_ref().unwrap()))
            );
            prover.warm_up();
        }
    }
}

#[test]
fn we_accept_zerokits_proofs_and_have_its_signals() {
    let partial = ZEROKIT.partial(&witness(0, 0)).unwrap();
    let theirs = [ZEROKIT.prove(&witness(0, 0)).unwrap(), ZEROKIT.finish(&partial, &witness(0, 3)).unwrap()];
    assert_eq!(theirs.map(|proof| proof.signals), [GOOD[0].signals, GOOD[3].signals]);
    assert_bad(&[&theirs[..], &GOOD].concat(), &[]);
}

#[test]
fn repeats_and_empty_batches_are_judged() {
    assert_eq!(assert_bad(&[], &[]), []);
    assert_bad(&[GOOD[0]; 20], &[]);
    let negated = altered(GOOD[0], |(a, b, _)| (*a, *b) = (-*a, -*b));
    assert_bad(&[GOOD[0], negated].repeat(10), &[]);
}

#[test]
fn two_errors_that_cancel_are_both_found() {
    let shift = G1Affine::generator();
    let mut proofs = GOOD.clone();
    proofs[2] = altered(proofs[2], |points| points.2 = (points.2 + shift).into_affine());
    proofs[5] = altered(proofs[5], |points| points.2 = (points.2 - shift).into_affine());
    assert_bad(&proofs, &[2, 5]);

    let mut proofs = GOOD.clone();
    (proofs[0].signals, proofs[8].signals) = (GOOD[8].signals, GOOD[0].signals);
    assert_bad(&proofs, &[0, 8]);
}

#[test]
fn every_signal_is_bound() {
    let mut proofs = GOOD.clone();
    for i in 0..5 {
        let mut inputs = proofs[4 * i].signals.public_inputs();
        inputs[i] += Fr::from(1);
        proofs[4 * i].signals = Signals::from_public_inputs(inputs);
    }
    assert_bad(&proofs, &[0, 4, 8, 12, 16]);
}

#[test]
fn b_outside_the_subgroup_is_named() {
    let on_twist = (1..).find_map(|x| G2Affine::get_point_from_x_unchecked(Fq2::from(x), true)).unwrap();
    let torsion = on_twist.mul_bigint(Fr::MODULUS);
    let mut proofs = GOOD.clone();
    proofs[20] = altered(proofs[20], |points| points.1 = (torsion + points.1).into_affine());
    assert_eq!(assert_bad(&proofs, &[20])[20], Verdict::Invalid(Invalid::OutsideSubgroup));
}

#[test]
fn points_at_infinity_and_junk_leave_their_neighbours_alone() {
    let mut proofs = GOOD.clone();
    proofs[0] = altered(proofs[0], |points| points.0 = G1Affine::zero());
    proofs[7] = altered(proofs[7], |points| points.1 = G2Affine::zero());
    proofs[8] = altered(proofs[8], |points| points.2 = G1Affine::zero());
    (proofs[9].proof.0, proofs[10].proof.0) = ([0; 128], [0xff; 128]);
    let verdicts = assert_bad(&proofs, &[0, 7, 8, 9, 10]);
    assert!([0, 7, 8, 9, 10].iter().all(|&i| matches!(verdicts[i], Verdict::Invalid(Invalid::Point(_)))));
}

#[test]
fn any_flipped_bit_spoils_just_its_proof() {
    let flipped = (0..1024).map(|bit| {
        let mut proof = GOOD[bit % 21];
        proof.proof.0[bit / 8] ^= 1 << (bit % 8);
        [proof, GOOD[bit % 20]]
    });
    let verdicts = Verifier::builtin().verify_batch(&flipped.flatten().collect::<Vec<_>>());
    assert!(verdicts.chunks(2).all(|pair| pair[0] != Verdict::Valid && pair[1] == Verdict::Valid));
}
