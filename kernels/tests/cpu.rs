//! The conformance suite on every lane type that this processor has.

#![allow(clippy::unwrap_used, clippy::print_stdout)]

use rlnx_conformance as suite;

use ark_bn254::Fr;
use ark_ec::AffineRepr;
use ark_ff::{Field, UniformRand};
use light_poseidon::{PoseidonHasher, parameters::bn254_x5::get_poseidon_parameters};
use rlnx_kernels::{Backend, Cpu, Poseidon, Toeplitz};
use suite::Effort;

fn on_every_lane_type(check: fn(&dyn Backend, Effort)) {
    // More threads than MSMs, so that lone MSMs are cut into parts.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
    for cpu in Cpu::supported() {
        println!("lanes: {}", cpu.lanes());
        pool.install(|| check(&cpu, Effort { largest: 4500, random_cases: 48 }));
    }
}

#[test]
fn msm_g1_conforms() {
    on_every_lane_type(suite::msm_g1);
}

#[test]
fn msm_g2_conforms() {
    on_every_lane_type(suite::msm_g2);
}

#[test]
fn transforms_conform() {
    on_every_lane_type(suite::transforms);
}

#[test]
fn quotients_conform() {
    on_every_lane_type(suite::quotients);
}

#[test]
fn poseidon_matches_light_poseidon() {
    let rng = &mut ark_std::test_rng();
    for arity in 1..=3 {
        let parameters = get_poseidon_parameters::<Fr>(arity as u8 + 1).unwrap();
        let mut reference = light_poseidon::Poseidon::<Fr>::new_circom(arity).unwrap();
        let edges = [Fr::from(0), Fr::ONE, -Fr::ONE].into_iter().flat_map(|edge| [edge; 3]);
        let inputs: Vec<Fr> =
            edges.chain(std::iter::repeat_with(|| Fr::rand(rng))).take(600 * arity).collect();
        let expected: Vec<Fr> = inputs.chunks(arity).map(|inputs| reference.hash(inputs).unwrap()).collect();
        for cpu in Cpu::supported() {
            let poseidon =
                Poseidon::new(cpu, parameters.full_rounds, &parameters.ark, &parameters.mds).unwrap();
            for count in [0, 1, 2, 9, 33, 600] {
                let mut out = vec![Fr::ONE; count];
                poseidon.hash(&inputs[..count * arity], &mut out);
                assert_eq!(out, expected[..count], "{arity} inputs, {}", cpu.lanes());
            }
        }
    }
}

#[test]
fn multiples_match_arkworks() {
    let rng = &mut ark_std::test_rng();
    // Scalars near r make the last addition meet an equal or an opposite point.
    let edges = (-33..=33).map(Fr::from).chain([Fr::from(2).pow([252]), Fr::from(2).inverse().unwrap()]);
    let scalars: Vec<Fr> = edges.chain([(); 10].map(|()| Fr::rand(rng))).collect();
    fn points<P: AffineRepr>(len: usize) -> Vec<P> {
        let rng = &mut ark_std::test_rng();
        (0..len).map(|i| if i % 25 == 24 { P::zero() } else { P::rand(rng) }).collect()
    }
    fn plain<P: AffineRepr<ScalarField = Fr>>(points: &[P], scalars: &[Fr]) -> Vec<P> {
        points.iter().zip(scalars).map(|(point, scalar)| (*point * scalar).into()).collect()
    }
    let (in_g1, in_g2) = (points(scalars.len()), points(scalars.len()));
    let expected = (plain(&in_g1, &scalars), plain(&in_g2, &scalars));
    for cpu in Cpu::supported() {
        assert_eq!((cpu.multiply_in_g1(&in_g1, &scalars), cpu.multiply_in_g2(&in_g2, &scalars)), expected);
    }
}

#[test]
fn toeplitz_products_match_the_plain_sums() {
    let rng = &mut ark_std::test_rng();
    let entry = |distance: isize| Fr::from(distance as i64 + 3).pow([77]);
    let runs: Vec<usize> = (5..140).chain(900..965).chain([31_000, 2, 2]).collect();
    let all_places = [&[][..], &[7], &[0, 31, 32, 63, 64], &runs];
    for (rows, columns) in all_places.into_iter().flat_map(|rows| all_places.map(|columns| (rows, columns))) {
        let values: Vec<Fr> = columns.iter().map(|_| Fr::rand(rng)).collect();
        let row = |i: &usize| {
            columns.iter().zip(&values).map(|(j, value)| entry(*i as isize - *j as isize) * value).sum()
        };
        let expected: Vec<Fr> = rows.iter().map(row).collect();
        for cpu in Cpu::supported() {
            let matrix = Toeplitz::between(cpu, rows, columns, entry).unwrap();
            assert_eq!(*matrix.times(&values).unwrap(), expected, "{}", cpu.lanes());
            assert!(matrix.times(&[Fr::ONE; 2]).is_err());
        }
    }
}
