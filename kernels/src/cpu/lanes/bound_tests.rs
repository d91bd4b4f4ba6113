//! The kernels in AVX2 lanes, whose every operation checks its operands' limbs in this build.

use ark_bn254::{Bn254, Fr, G1Projective, G2Projective};
use ark_ec::pairing::Pairing;
use ark_ec::{CurveGroup, VariableBaseMSM};
use ark_ff::UniformRand;

use super::avx2::Avx2;
use super::{Field, Fq, Kind};
use crate::Transform;
use crate::cpu::curve::{G1, G2, pack};
use crate::cpu::msm::msm_without_table;
use crate::cpu::{ntt, pairing};
use crate::domain::Domain;

fn has_avx2() -> bool {
    let has_avx2 = Kind::supported().contains(&Kind::Avx2);
    if !has_avx2 {
        rlnx_testkit::not_run("the check of AVX2's limb bounds, as this processor has no AVX2");
    }
    has_avx2
}

fn random<T: UniformRand>(count: usize) -> Vec<T> {
    let mut rng = ark_std::test_rng();
    (0..count).map(|_| T::rand(&mut rng)).collect()
}

#[test]
fn msms_transforms_and_pairings_keep_to_the_bounds() {
    if !has_avx2() {
        return;
    }
    let scalars = random::<Fr>(256);
    let in_g1 = G1Projective::normalize_batch(&random(256));
    let in_g2 = G2Projective::normalize_batch(&random(256));
    let sum = msm_without_table::<Avx2, G1>(&pack::<Avx2, G1>(&in_g1), &scalars);
    assert_eq!(sum, G1Projective::msm_unchecked(&in_g1, &scalars));
    let sum = msm_without_table::<Avx2, G2>(&pack::<Avx2, G2>(&in_g2), &scalars);
    assert_eq!(sum, G2Projective::msm_unchecked(&in_g2, &scalars));

    let transform = ntt::Plan::<Avx2>::new(Domain::new(256).unwrap());
    let mut values = scalars.clone();
    transform.forward(&mut values).unwrap();
    transform.inverse(&mut values).unwrap();
    assert_eq!(values, scalars);

    let pairs: Vec<_> = in_g1.iter().copied().zip(in_g2.iter().copied()).take(8).collect();
    let product = pairing::final_exponentiation_of::<Avx2>(pairing::miller_product::<Avx2>(&pairs).unwrap());
    assert_eq!(product, Bn254::multi_pairing(&in_g1[..8], &in_g2[..8]).0);
}

#[test]
fn a_loose_operand_where_a_reduced_one_belongs_is_caught() {
    if !has_avx2() {
        return;
    }
    let reduced = Fq::<Avx2>::load(&random(4));
    let loose = reduced.loose_minus(Fq::<Avx2>::one()).unreduced;
    assert!(std::panic::catch_unwind(|| loose * loose).is_err());
    assert!(std::panic::catch_unwind(|| loose + reduced).is_err());
    assert!(std::panic::catch_unwind(|| super::Prime::dot([&loose; 3], [&reduced; 3])).is_err());
}
