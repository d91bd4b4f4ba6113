//! The conformance suite on every lane type that this processor has.

#![allow(clippy::unwrap_used, clippy::print_stdout)]

use rlnx_conformance as suite;

use ark_bn254::Fr;
use ark_ff::{Field, UniformRand};
use light_poseidon::{PoseidonHasher, parameters::bn254_x5::get_poseidon_parameters};
use rlnx_kernels::{Backend, Cpu, Poseidon};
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
