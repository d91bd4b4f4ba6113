//! The kernels of the prover's shortcuts against plain sums, on every lane type that this processor has.

#![allow(clippy::unwrap_used)]

use ark_bn254::g1::Config;
use ark_bn254::{Fr, G1Affine, G1Projective, G2Affine};
use ark_ec::AffineRepr;
use ark_ec::scalar_mul::glv::GLVConfig;
use ark_ff::{FftField, Field, UniformRand};
use rlnx_kernels::shortcuts::{
    PointTransform, ProductDerivative, comb_in_g1, comb_in_g2, linear_combinations,
};
use rlnx_kernels::{Bases, Cpu, Rows};

fn scalars() -> Vec<Fr> {
    let rng = &mut ark_std::test_rng();
    let half = Fr::from(2).inverse().unwrap();
    let edges = (-17..=17).map(Fr::from).chain([half, -half, Config::LAMBDA, -Config::LAMBDA]);
    let powers = [63, 64, 126, 127, 128, 253].map(|bits| Fr::from(2).pow([bits]));
    edges.chain(powers).chain([(); 100].map(|()| Fr::rand(rng))).collect()
}

#[test]
fn linear_combinations_match_arkworks() {
    let rng = &mut ark_std::test_rng();
    let (p, q) = (G1Affine::rand(rng), G1Affine::rand(rng));
    let points = [p, q, G1Affine::zero(), -p, (p * Fr::from(16)).into(), Config::endomorphism_affine(&p)];
    let scalars = scalars();
    let mut lists: Vec<Vec<(Fr, usize)>> = scalars.iter().map(|scalar| vec![(*scalar, 0)]).collect();
    lists.extend(scalars.windows(6).map(|scalars| scalars.iter().copied().zip(0..).collect::<Vec<_>>()));
    // These have no terms, cancel, or meet an equal or an opposite point between two windows.
    let [one, sixteen, random] = [Fr::ONE, Fr::from(16), scalars[100]];
    lists.extend([vec![], vec![(random, 2)], vec![(random, 0), (random, 3)], vec![(random, 1), (random, 1)]]);
    lists.extend([vec![(sixteen, 0), (one, 4)], vec![(sixteen, 3), (one, 4)]]);
    let plain = |terms: &Vec<(Fr, usize)>| {
        terms.iter().map(|(scalar, place)| points[*place] * scalar).sum::<G1Projective>().into()
    };
    let expected: Vec<G1Affine> = lists.iter().map(plain).collect();
    let lists: Vec<&[_]> = lists.iter().map(Vec::as_slice).collect();
    for cpu in Cpu::supported() {
        assert_eq!(*linear_combinations(cpu, &points, &lists), expected, "{}", cpu.lanes());
        assert!(linear_combinations(cpu, &[], &[]).is_empty());
    }
}

fn check_comb<P: AffineRepr<ScalarField = Fr>>(comb: impl Fn(Cpu, &[P]) -> Box<dyn Bases<P::Group>>) {
    let point = P::rand(&mut ark_std::test_rng());
    let bases = [point, P::zero(), point, P::generator()];
    let scalars = scalars();
    let batch: Vec<&[Fr]> = scalars.windows(4).step_by(3).chain([&[Fr::ONE; 4][..]]).collect();
    let plain = |scalars: &&[Fr]| bases.iter().zip(*scalars).map(|(base, scalar)| *base * scalar).sum();
    let expected: Vec<P::Group> = batch.iter().map(plain).collect();
    for cpu in Cpu::supported() {
        let comb = comb(cpu, &bases);
        assert_eq!(comb.msm(&batch).unwrap(), expected, "{}", cpu.lanes());
        assert!(comb.msm(&[&scalars[..3]]).is_err());
    }
}

#[test]
fn combs_match_arkworks() {
    check_comb::<G1Affine>(comb_in_g1);
    check_comb::<G2Affine>(comb_in_g2);
}

#[test]
fn a_transform_of_points_matches_the_plain_sums() {
    let rng = &mut ark_std::test_rng();
    for size in [1, 2, 16] {
        let root = Fr::get_root_of_unity(size as u64).unwrap();
        let mut points: Vec<G1Affine> = (0..3 * size).map(|_| G1Affine::rand(rng)).collect();
        points[size..2 * size].fill(G1Affine::generator());
        points[2 * size] = G1Affine::zero();
        let plain = |place: usize| {
            let run = points[place - place % size..][..size].iter().zip(0..);
            run.map(|(point, k)| *point * root.pow([place as u64 * k])).sum::<G1Projective>().into()
        };
        let expected: Vec<G1Affine> = (0..points.len()).map(plain).collect();
        for cpu in Cpu::supported() {
            let mut transform = PointTransform::new(cpu, &points, size, root);
            while transform.result().is_none() {
                transform.step();
            }
            assert_eq!(transform.result().unwrap(), expected, "{size} points, {}", cpu.lanes());
        }
    }
}

#[test]
fn the_derivative_of_a_product_matches_the_plain_sums() {
    let rng = &mut ark_std::test_rng();
    for size in [2, 8, 64] {
        let n = Fr::from(size as u64);
        let root = Fr::get_root_of_unity(size as u64).unwrap();
        let [a, b] = [(); 2].map(|()| (0..size).map(|_| Fr::rand(rng)).collect::<Vec<_>>());
        // X·Lⱼ′(X) at ωⁱ.
        let slope = |i: usize, j: usize| match (root.pow([(size + i - j) as u64]) - Fr::ONE).inverse() {
            Some(inverse) => inverse,
            None => (n - Fr::ONE) / Fr::from(2),
        };
        let plain = |i| (0..size).map(|j| slope(i, j) * (a[j] * b[i] + a[i] * b[j])).sum::<Fr>() / n;
        let expected: Vec<Fr> = (0..size - 1).map(plain).collect();
        for cpu in Cpu::supported() {
            let derivative = ProductDerivative::new(cpu, size).unwrap();
            assert_eq!(*derivative.values(&Rows { a: &a, b: &b }, size - 1).unwrap(), expected);
            assert!(derivative.values(&Rows { a: &a, b: &[] }, 1).is_err());
        }
    }
}
