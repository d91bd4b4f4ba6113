//! Decompression, pairings and Groth16's equation on every lane type, judged by arkworks.

#![allow(clippy::unwrap_used)]

use ark_bn254::{Bn254, Fq, Fq2, Fr, G1Affine, G2Affine};
use ark_ec::bn::BnConfig;
use ark_ec::short_weierstrass::SWCurveConfig;
use ark_ec::{AffineRepr, CurveConfig, CurveGroup, pairing::Pairing};
use ark_ff::{AdditiveGroup, BigInteger, Field, PrimeField, UniformRand};
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
use ark_std::rand::{Rng, RngCore};
use num_bigint::{BigInt, BigUint};
use num_integer::Integer;
use rlnx_kernels::shortcuts::has_b_in_g2;
use rlnx_kernels::{Cpu, Equation, EquationKey, Instance, Outcome, PointError, PointFault, ProofPoints};

type Triple = (G1Affine, G2Affine, G1Affine);

fn compress(points: Triple) -> [u8; 128] {
    let mut bytes = [0; 128];
    points.serialize_compressed(&mut bytes[..]).unwrap();
    bytes
}

fn decode(points: Triple) -> ProofPoints {
    Cpu::detect().decompress(&[&compress(points)])[0].unwrap()
}

fn twist_cofactor() -> BigUint {
    BigUint::from(ark_ff::BigInt::<4>(ark_bn254::g2::Config::COFACTOR.try_into().unwrap()))
}

fn on_twist(rng: &mut impl Rng) -> G2Affine {
    std::iter::repeat_with(|| G2Affine::get_point_from_x_unchecked(Fq2::rand(rng), true))
        .flatten()
        .next()
        .unwrap()
}

fn of_order_10069(rng: &mut impl Rng) -> G2Affine {
    let multiplier = twist_cofactor() / 10069u32 * BigUint::from(Fr::MODULUS);
    let point = on_twist(rng).mul_bigint(multiplier.to_u64_digits()).into_affine();
    assert!(!point.is_zero() && point.mul_bigint([10069]).into_affine().is_zero());
    point
}

#[test]
fn decompression_agrees_with_arkworks_on_any_bytes() {
    let rng = &mut ark_std::test_rng();
    let mut cases: Vec<[u8; 128]> =
        (0..21).map(|_| compress((rng.r#gen(), on_twist(rng), rng.r#gen()))).collect();
    for i in 0..600 {
        let mut bytes = cases[i % 21];
        rng.fill_bytes(&mut bytes[32 * (i % 4)..][..32]);
        cases.push(bytes);
    }
    // Points whose y² is real take the rare branches of the complex square root.
    let b = ark_bn254::g2::Config::COEFF_B;
    for im in (1..60).map(Fq::from) {
        if let Some(re) = ((im.square() * im - b.c1) / (Fq::from(3) * im)).sqrt() {
            let point = G2Affine::get_point_from_x_unchecked(Fq2::new(re, im), rng.r#gen()).unwrap();
            assert_eq!(point.y.square().c1, Fq::ZERO);
            cases.push(compress((rng.r#gen(), point, rng.r#gen())));
        }
    }
    let expected: Vec<Option<Triple>> = cases
        .iter()
        .map(|bytes| Triple::deserialize_compressed_unchecked(&bytes[..]).ok())
        .map(|points| points.filter(|(a, b, c)| !a.is_zero() && !b.is_zero() && !c.is_zero()))
        .collect();
    assert!(expected.iter().flatten().count() > 80 && expected.contains(&None));
    for cpu in Cpu::supported() {
        let decoded = cpu.decompress(&cases.iter().collect::<Vec<_>>());
        let decoded: Vec<_> = decoded.iter().map(|result| result.ok().map(|proof| proof.points())).collect();
        assert_eq!(decoded, expected, "{}", cpu.lanes());
    }
}

#[test]
fn decompression_names_the_point_and_its_fault() {
    let (g1, g2) = (G1Affine::generator(), G2Affine::generator());
    let with_a = |x: ark_ff::BigInt<4>| {
        let mut bytes = compress((g1, g2, g1));
        bytes[..32].copy_from_slice(&x.to_bytes_le());
        bytes
    };
    let mut one_plus_p = Fq::MODULUS;
    one_plus_p.add_with_carry(&1u8.into());
    let cases = [
        (compress((G1Affine::zero(), g2, g1)), 'A', PointFault::Infinity),
        (compress((g1, G2Affine::zero(), g1)), 'B', PointFault::Infinity),
        (compress((g1, g2, G1Affine::zero())), 'C', PointFault::Infinity),
        (with_a(one_plus_p), 'A', PointFault::NotCanonical),
        (with_a(0u8.into()), 'A', PointFault::NotOnCurve),
    ];
    for (bytes, point, fault) in cases {
        assert_eq!(Cpu::detect().decompress(&[&bytes]), [Err(PointError { point, fault })]);
    }
}

#[test]
fn pairings_match_arkworks() {
    let rng = &mut ark_std::test_rng();
    let mut pairs: Vec<(G1Affine, G2Affine)> = (0..17).map(|_| (rng.r#gen(), rng.r#gen())).collect();
    (pairs[2].0, pairs[4].1, pairs[6]) = (G1Affine::zero(), G2Affine::zero(), pairs[5]);
    for len in [0, 1, 2, 8, 17] {
        let (p, q): (Vec<_>, Vec<_>) = pairs[..len].iter().copied().unzip();
        let expected = Bn254::multi_pairing(p, q).0;
        for cpu in Cpu::supported() {
            assert_eq!(cpu.multi_pairing(&pairs[..len]), Some(expected), "{len} pairs, {}", cpu.lanes());
        }
    }
}

#[test]
fn points_outside_g2_are_caught_in_every_lane() {
    let rng = &mut ark_std::test_rng();
    let small = of_order_10069(rng);
    for outsider in [on_twist(rng), small, (small + G2Affine::rand(rng)).into_affine()] {
        for cpu in Cpu::supported() {
            let has_b_in_g2 =
                |b| has_b_in_g2(cpu, &decode((G1Affine::generator(), b, G1Affine::generator())));
            assert!(!has_b_in_g2(outsider) && has_b_in_g2(G2Affine::rand(rng)));
        }
        for place in 0..9 {
            let mut pairs = [(G1Affine::generator(), G2Affine::generator()); 9];
            pairs[place].1 = outsider;
            assert!(Cpu::supported().iter().all(|cpu| cpu.multi_pairing(&pairs).is_none()));
        }
    }
}

/// The number theory that `Pair::lanes_in_g2` rests on.
#[test]
fn the_subgroup_test_admits_no_other_order() {
    let (p, r) = (BigInt::from(BigUint::from(Fq::MODULUS)), BigInt::from(BigUint::from(Fr::MODULUS)));
    let trace = &p + 1 - &r;
    let loop_count =
        ark_bn254::Config::ATE_LOOP_COUNT.iter().rev().fold(BigInt::ZERO, |sum, digit| 2 * sum + digit);
    assert_eq!(loop_count, 6 * BigInt::from(ark_bn254::Config::X[0]) + 2);
    // With ψ² = tψ − p, the map is u + vψ, of degree u² + uvt + v²p.
    let u: BigInt = loop_count + &p - &trace * &p;
    let v: BigInt = 1 - &trace + &trace * &trace - &p;
    let degree: BigInt = &u * &u + &u * &v * &trace + &v * &v * &p;
    assert!(degree.is_multiple_of(&r));
    assert_eq!(degree.gcd(&twist_cofactor().into()), 1.into());
    assert_eq!(r.gcd(&twist_cofactor().into()), 1.into());
}

/// A key whose logarithms are known, so that any statement can be proved.
struct Trapdoor {
    logs: [Fr; 7],
}

impl Trapdoor {
    fn key(&self) -> EquationKey {
        let g1 = |i: usize| (G1Affine::generator() * self.logs[i]).into_affine();
        let g2 = |i: usize| (G2Affine::generator() * self.logs[i]).into_affine();
        EquationKey {
            alpha: g1(0),
            beta: g2(1),
            gamma: g2(2),
            delta: g2(3),
            inputs: vec![g1(4), g1(5), g1(6)],
        }
    }

    fn prove(&self, inputs: [Fr; 2], rng: &mut impl Rng) -> Triple {
        let [alpha, beta, gamma, delta, k0, k1, k2] = self.logs;
        let (a, b) = (Fr::rand(rng), Fr::rand(rng));
        let c = (a * b - alpha * beta - (k0 + k1 * inputs[0] + k2 * inputs[1]) * gamma) / delta;
        let (g1, g2) = (G1Affine::generator(), G2Affine::generator());
        ((g1 * a).into_affine(), (g2 * b).into_affine(), (g1 * c).into_affine())
    }
}

fn assert_outcomes(equation: &Equation, claims: &[(Triple, [Fr; 2])], expected: &[Outcome]) {
    let proofs: Vec<ProofPoints> = claims.iter().map(|(points, _)| decode(*points)).collect();
    let instances: Vec<_> =
        proofs.iter().zip(claims).map(|(proof, (_, inputs))| Instance { proof, inputs }).collect();
    assert_eq!(equation.check_each(&instances), expected);
    let rng = &mut ark_std::test_rng();
    let mut coefficients: Vec<u128> = claims.iter().map(|_| rng.r#gen()).collect();
    coefficients
        .iter_mut()
        .zip([0, u128::MAX, 1 << 64, 1])
        .for_each(|(coefficient, edge)| *coefficient = edge);
    let all_hold = expected.iter().all(|outcome| *outcome == Outcome::Holds);
    assert_eq!(equation.holds_for_all(&instances, &coefficients), all_hold, "{expected:?}");
    for group_len in [1, 2, 16] {
        assert_eq!(equation.check_in_groups(&instances, &coefficients, group_len), expected);
    }
}

#[test]
fn all_checks_find_exactly_the_bad_proofs() {
    let rng = &mut ark_std::test_rng();
    let trapdoor = Trapdoor { logs: [(); 7].map(|()| Fr::rand(rng)) };
    let [.., k0, k1, _] = trapdoor.logs;
    let mut inputs: Vec<[Fr; 2]> = (0..19).map(|_| [rng.r#gen(), rng.r#gen()]).collect();
    // The last of these puts the sum of the inputs at infinity.
    inputs[..3].copy_from_slice(&[[Fr::ZERO; 2], [-Fr::ONE, Fr::ONE], [-k0 / k1, Fr::ZERO]]);
    let mut good: Vec<_> = inputs.iter().map(|inputs| (trapdoor.prove(*inputs, rng), *inputs)).collect();
    good[11] = good[10];
    let small = of_order_10069(rng);
    for cpu in Cpu::supported() {
        let equation = Equation::new(cpu, trapdoor.key()).unwrap();
        for len in [0, 1, 2, 5, 8, 19] {
            assert_outcomes(&equation, &good[..len], &vec![Outcome::Holds; len]);
        }
        assert_outcomes(&equation, &[good[2]; 40], &[Outcome::Holds; 40]);
        for place in [0, 2, 7, 8, 18] {
            let (mut claims, mut expected) = (good.clone(), [Outcome::Holds; 19]);
            claims[place].1[1] += Fr::ONE;
            expected[place] = Outcome::Fails;
            assert_outcomes(&equation, &claims, &expected);
            assert_outcomes(&equation, &claims[place..=place], &[Outcome::Fails]);

            claims[place] = good[place];
            claims[place].0.1 = (good[place].0.1 + small).into_affine();
            expected[place] = Outcome::OutsideSubgroup;
            assert_outcomes(&equation, &claims, &expected);
        }
    }
}

/// Each trap at every place of a batch. The partner of a cancelling pair is in the same group, in the
/// same vector, or far off.
#[test]
fn no_trap_passes_at_any_place_and_none_costs_another_proof_its_verdict() {
    const LEN: usize = 21;
    let rng = &mut ark_std::test_rng();
    let trapdoor = Trapdoor { logs: [(); 7].map(|()| Fr::rand(rng)) };
    let inputs = [Fr::from(5), Fr::from(6)];
    let good = [(); LEN].map(|()| trapdoor.prove(inputs, rng));
    let (shift, small, outsider) = (G1Affine::rand(rng), of_order_10069(rng), on_twist(rng));
    let coefficients = [(); LEN].map(|()| rng.r#gen());

    for cpu in Cpu::supported() {
        let equation = Equation::new(cpu, trapdoor.key()).unwrap();
        // The other lanes run the same code, more slowly.
        let step = if cpu == Cpu::supported()[0] { 1 } else { 10 };
        for (place, trap) in (0..LEN).step_by(step).flat_map(|place| (0..8).map(move |trap| (place, trap))) {
            let other = (place + [cpu.width(), 1, 10][trap % 3]) % LEN;
            let (mut points, mut all_inputs) = (good, [inputs; LEN]);
            let mut expected = [Outcome::Holds; LEN];
            match trap {
                0..3 => {
                    points[place].2 = (good[place].2 + shift).into();
                    points[other].2 = (good[other].2 - shift).into();
                }
                3..6 => {
                    all_inputs[place][0] += Fr::ONE;
                    all_inputs[other][0] -= Fr::ONE;
                }
                6 => {
                    points[place].1 = (good[place].1 + small).into();
                    points[other].1 = (good[other].1 - small).into();
                }
                _ => (points[place].1, points[other].1) = (small, outsider),
            }
            let outcome = if trap < 6 { Outcome::Fails } else { Outcome::OutsideSubgroup };
            (expected[place], expected[other]) = (outcome, outcome);

            let proofs = points.map(decode);
            let instances: Vec<_> =
                (0..LEN).map(|i| Instance { proof: &proofs[i], inputs: &all_inputs[i] }).collect();
            let outcomes = equation.check_in_groups(&instances, &coefficients, 1 + place % 4);
            assert_eq!(outcomes, expected, "trap {trap} at {place}, {}", cpu.lanes());
        }
    }
}

#[test]
fn a_wrong_number_of_inputs_or_coefficients_never_holds() {
    let rng = &mut ark_std::test_rng();
    let trapdoor = Trapdoor { logs: [(); 7].map(|()| Fr::rand(rng)) };
    let equation = Equation::new(Cpu::detect(), trapdoor.key()).unwrap();
    let proof = &decode(trapdoor.prove([Fr::ZERO; 2], rng));
    for len in 0..5 {
        let instances = [Instance { proof, inputs: &[Fr::ZERO; 4][..len] }];
        assert_eq!(equation.check_each(&instances) == [Outcome::Holds], len == 2);
        assert_eq!(equation.holds_for_all(&instances, &[5]), len == 2);
        assert!(!equation.holds_for_all(&instances, &[]));
        assert_eq!(equation.check_in_groups(&instances, &[5], 4) == [Outcome::Holds], len == 2);
    }
}

#[test]
fn a_key_with_a_point_outside_its_group_is_refused() {
    let rng = &mut ark_std::test_rng();
    let key = Trapdoor { logs: [(); 7].map(|()| Fr::rand(rng)) }.key();
    let off_curve = G1Affine::new_unchecked(Fq::ONE, Fq::ONE);
    for broken in [
        EquationKey { gamma: on_twist(rng), ..key.clone() },
        EquationKey { delta: G2Affine::zero(), ..key.clone() },
        EquationKey { inputs: vec![off_curve], ..key.clone() },
        EquationKey { inputs: vec![], ..key.clone() },
    ] {
        assert!(Equation::new(Cpu::detect(), broken).is_none());
    }
}
