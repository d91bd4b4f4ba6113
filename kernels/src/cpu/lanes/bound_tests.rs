//! The kernels in lanes of 29-bit limbs, whose every operation checks its operands' limbs in this build.

use ark_bn254::{Bn254, Fr, G1Projective, G2Projective};
use ark_ec::pairing::Pairing;
use ark_ec::{CurveGroup, VariableBaseMSM};
use ark_ff::UniformRand;

use super::limbs29::Limbs29;
use super::{Field, Fq, Kind};
use crate::Transform;
use crate::cpu::curve::{G1, G2, pack};
use crate::cpu::msm::msm_without_table;
use crate::cpu::{ntt, pairing};
use crate::domain::Domain;

type Vector = Limbs29<
    cfg_select! {
        neon => super::neon::Neon,
        simd128 => super::simd128::Simd128,
        _ => super::quad::Quad,
    },
>;

fn has_such_lanes() -> bool {
    let has_them = Kind::supported().iter().any(|kind| matches!(kind.width(), 2 | 4));
    if !has_them {
        rlnx_testkit::not_run("the check of the limbs' bounds, as this processor has no AVX2");
    }
    has_them
}

fn random<T: UniformRand>(count: usize) -> Vec<T> {
    let mut rng = ark_std::test_rng();
    (0..count).map(|_| T::rand(&mut rng)).collect()
}

#[test]
fn msms_transforms_and_pairings_keep_to_the_bounds() {
    if !has_such_lanes() {
        return;
    }
    let scalars = random::<Fr>(256);
    let in_g1 = G1Projective::normalize_batch(&random(256));
    let in_g2 = G2Projective::normalize_batch(&random(256));
    let sum = msm_without_table::<Vector, G1>(&pack::<Vector, G1>(&in_g1), &scalars);
    assert_eq!(sum, G1Projective::msm_unchecked(&in_g1, &scalars));
    let sum = msm_without_table::<Vector, G2>(&pack::<Vector, G2>(&in_g2), &scalars);
    assert_eq!(sum, G2Projective::msm_unchecked(&in_g2, &scalars));

    let transform = ntt::Plan::<Vector>::new(Domain::new(256).unwrap());
    let mut values = scalars.clone();
    transform.forward(&mut values).unwrap();
    transform.inverse(&mut values).unwrap();
    assert_eq!(values, scalars);

    let pairs: Vec<_> = in_g1.iter().copied().zip(in_g2.iter().copied()).take(8).collect();
    let product =
        pairing::final_exponentiation_of::<Vector>(pairing::miller_product::<Vector>(&pairs).unwrap());
    assert_eq!(product, Bn254::multi_pairing(&in_g1[..8], &in_g2[..8]).0);
}

#[test]
fn a_loose_operand_where_a_reduced_one_belongs_is_caught() {
    if !has_such_lanes() {
        return;
    }
    let reduced = Fq::<Vector>::load(&random(4));
    let loose = reduced.loose_minus(Fq::<Vector>::one()).unreduced;
    assert!(std::panic::catch_unwind(|| loose * loose).is_err());
    assert!(std::panic::catch_unwind(|| loose + reduced).is_err());
    assert!(std::panic::catch_unwind(|| super::Prime::dot([&loose; 3], [&reduced; 3])).is_err());
}
