//! Points that make a denominator of the affine Miller loop zero.
//!
//! None is known on the twist itself, so these come from other curves with the same formulas.

use ark_bn254::{Fq2, G1Affine, G2Affine};
use ark_ff::{AdditiveGroup, Field, UniformRand};

use super::*;

const LEN: usize = 18;

/// A key, and proofs that are good under it.
fn good_proofs() -> (EquationKey, [ProofPoints; LEN]) {
    let rng = &mut ark_std::test_rng();
    let (g1, g2) = (G1Affine::generator(), G2Affine::generator());
    let key = EquationKey { alpha: g1, beta: g2, gamma: g2, delta: g2, inputs: vec![g1] };
    // With these logarithms the equation is a·b = 2 + c.
    let sound = |(a, b): (Fr, Fr)| ProofPoints {
        a: (g1 * a).into(),
        b: (g2 * b).into(),
        c: (g1 * (a * b - Fr::from(2))).into(),
    };
    (key, [(); LEN].map(|()| sound((Fr::rand(rng), Fr::rand(rng)))))
}

#[test]
fn groups_of_one_may_all_be_bad_in_either_way() {
    let (key, good) = good_proofs();
    let coefficients: [u128; LEN] = std::array::from_fn(|place| u128::MAX / (place as u128 + 2));
    let outside = (1..).find_map(|x| G2Affine::get_point_from_x_unchecked(Fq2::from(x), true)).unwrap();
    let cases = [
        (good.map(|proof| ProofPoints { c: -proof.c, ..proof }), Outcome::Fails),
        (good.map(|proof| ProofPoints { b: outside, ..proof }), Outcome::OutsideSubgroup),
    ];
    for cpu in Cpu::supported() {
        let equation = Equation::new(cpu, key.clone()).unwrap();
        for (proofs, outcome) in &cases {
            let instances = proofs.each_ref().map(|proof| Instance { proof, inputs: &[] });
            assert_eq!(equation.check_in_groups(&instances, &coefficients, 1), [*outcome; LEN]);
        }
    }
}

#[test]
fn a_zero_denominator_at_any_place_costs_that_proof_alone() {
    let rng = &mut ark_std::test_rng();
    let (key, good) = good_proofs();
    let coefficients = [(); LEN].map(|()| u128::rand(rng));
    // The first has order two, so its tangent is vertical. The second has order three, so a chord is.
    let traps = [G2Affine::new_unchecked(Fq2::ONE, Fq2::ZERO), G2Affine::new_unchecked(Fq2::ZERO, Fq2::ONE)];

    for cpu in Cpu::supported() {
        let equation = Equation::new(cpu, key.clone()).unwrap();
        let step = if cpu == Cpu::supported()[0] { 1 } else { 17 };
        for (place, trap) in (0..LEN).step_by(step).flat_map(|place| traps.map(|trap| (place, trap))) {
            let (mut proofs, mut expected) = (good, [Outcome::Holds; LEN]);
            (proofs[place].b, expected[place]) = (trap, Outcome::OutsideSubgroup);
            let instances = proofs.each_ref().map(|proof| Instance { proof, inputs: &[] });
            assert_eq!(equation.check_in_groups(&instances, &coefficients, 2), expected);
            assert_eq!(equation.check_each(&instances), expected);
        }
    }
}
