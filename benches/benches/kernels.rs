//! MSM, NTT and pairing at the built-in circuit's size, beside arkworks and halo2curves, on one thread.

#![allow(missing_docs, clippy::unwrap_used)]

use std::hint::black_box;

use ark_bn254::{Bn254, Fr, G1Affine, G1Projective, G2Affine, G2Projective};
use ark_ec::{CurveGroup, pairing::Pairing};
use ark_ff::UniformRand;
use ark_poly::{EvaluationDomain, Radix2EvaluationDomain};
use criterion::Criterion;
use halo2curves::ff::{Field, PrimeField};
use halo2curves::group::{Curve, Group};
use halo2curves::pairing::{MillerLoopResult, MultiMillerLoop};
use halo2curves::{CurveAffine, bn256};
use rlnx_kernels::{Backend, Bases, Cpu};
use rlnx_protocol::field;

const SIZE: usize = 8192;

fn scalars() -> (Vec<Fr>, Vec<bn256::Fr>) {
    let rng = &mut ark_std::test_rng();
    let ours: Vec<Fr> = (0..SIZE).map(|_| Fr::rand(rng)).collect();
    let halo =
        ours.iter().map(|value| bn256::Fr::from_repr(field::to_le_bytes(*value).into()).unwrap()).collect();
    (ours, halo)
}

fn msm<P: CurveGroup<ScalarField = Fr>, H: CurveAffine<ScalarExt = bn256::Fr>>(
    criterion: &mut Criterion,
    name: &str,
    load: impl Fn(Cpu, &[P::Affine]) -> Box<dyn Bases<P>>,
) {
    let (scalars, halo_scalars) = scalars();
    let bases: Vec<P::Affine> = P::generator().batch_mul(&scalars);
    let halo_bases: Vec<H> =
        halo_scalars.iter().map(|scalar| (H::CurveExt::generator() * scalar).to_affine()).collect();
    let mut group = criterion.benchmark_group(name);
    group.bench_function("arkworks", |b| b.iter(|| P::msm_unchecked(&bases, &scalars)));
    group
        .bench_function("halo2curves", |b| b.iter(|| halo2curves::msm::msm_best(&halo_scalars, &halo_bases)));
    for cpu in Cpu::supported() {
        let loaded = load(cpu, &bases);
        loaded.warm_up();
        assert_eq!(loaded.msm(&[&scalars]).unwrap(), [P::msm_unchecked(&bases, &scalars)]);
        group.bench_function(cpu.lanes(), |b| b.iter(|| loaded.msm(&[&scalars])));
        group.bench_function(format!("{}, no table", cpu.lanes()), |b| {
            b.iter(|| load(cpu, &bases).msm(&[&scalars]))
        });
    }
}

fn ntt(criterion: &mut Criterion) {
    let (mut values, mut halo_values) = scalars();
    let domain = Radix2EvaluationDomain::<Fr>::new(SIZE).unwrap();
    let root = bn256::Fr::ROOT_OF_UNITY.pow([1 << (bn256::Fr::S - SIZE.ilog2())]);
    let mut group = criterion.benchmark_group("ntt");
    group.bench_function("arkworks", |b| b.iter(|| domain.fft_in_place(&mut values)));
    group.bench_function("halo2curves", |b| {
        b.iter(|| halo2curves::fft::best_fft(&mut halo_values, root, SIZE.ilog2()))
    });
    for cpu in Cpu::supported() {
        let transform = cpu.load_transform(SIZE).unwrap();
        group.bench_function(cpu.lanes(), |b| b.iter(|| transform.forward(&mut values)));
    }
}

fn pairing(criterion: &mut Criterion) {
    let rng = &mut ark_std::test_rng();
    for count in [1, 64] {
        let pairs: Vec<_> = (0..count).map(|_| (G1Affine::rand(rng), G2Affine::rand(rng))).collect();
        let (p, q) = (bn256::G1Affine::generator(), bn256::G2Affine::generator());
        let mut group = criterion.benchmark_group(format!("product of {count} pairings"));
        let (left, right): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
        group.bench_function("arkworks", |b| b.iter(|| Bn254::multi_pairing(&left, &right)));
        group.bench_function("halo2curves", |b| {
            b.iter(|| {
                bn256::Bn256::multi_miller_loop(black_box(&vec![(&p, &q); count])).final_exponentiation()
            });
        });
        for cpu in Cpu::supported() {
            group.bench_function(cpu.lanes(), |b| b.iter(|| cpu.multi_pairing(&pairs)));
        }
    }
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    msm::<G1Projective, bn256::G1Affine>(&mut criterion, "msm g1", |cpu, bases| cpu.load_g1(bases).unwrap());
    msm::<G2Projective, bn256::G2Affine>(&mut criterion, "msm g2", |cpu, bases| cpu.load_g2(bases).unwrap());
    ntt(&mut criterion);
    pairing(&mut criterion);
    criterion.final_summary();
}
