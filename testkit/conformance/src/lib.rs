//! The conformance suite: what every backend must compute, judged by arkworks.

#![allow(clippy::unwrap_used, missing_docs)]

use ark_bn254::{Fr, G1Affine, G1Projective, G2Projective};
use ark_ec::{CurveGroup, VariableBaseMSM};
use ark_ff::{AdditiveGroup, FftField, Field, PrimeField, UniformRand};
use ark_poly::{EvaluationDomain, Radix2EvaluationDomain};
use ark_std::rand::{Rng, SeedableRng, rngs::StdRng};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use rlnx_kernels::shortcuts::{ProofKey, ProofTerms, QuotientForm, Sums};
use rlnx_kernels::{Backend, BackendError, Bases, Rows};

/// How much of the suite a backend can bear in a test.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub largest: usize,
    pub random_cases: u32,
}

type Load<'a, P> = &'a dyn Fn(&[<P as CurveGroup>::Affine]) -> Box<dyn Bases<P>>;

fn rng() -> StdRng {
    StdRng::seed_from_u64(7)
}

fn points<P: CurveGroup>(len: usize, rng: &mut StdRng) -> Vec<P::Affine> {
    let (start, step) = (P::rand(rng), P::rand(rng));
    let walk = std::iter::successors(Some(start), |point| Some(point.double() + step));
    P::normalize_batch(&walk.take(len).collect::<Vec<_>>())
}

fn scalars(len: usize, rng: &mut StdRng) -> Vec<Fr> {
    (0..len).map(|_| Fr::rand(rng)).collect()
}

/// Values at which digits borrow, carry or change sign.
fn edge_scalars() -> Vec<Fr> {
    let half = Fr::from_bigint(Fr::MODULUS_MINUS_ONE_DIV_TWO).unwrap();
    let mut edges = vec![Fr::ZERO, half, half + Fr::ONE];
    for bits in (0..21).chain([31, 32, 63, 64, 127, 128, 247, 251, 252, 253]) {
        let power = Fr::from(2).pow([bits]);
        edges.extend([power, power - Fr::ONE, -power, Fr::ONE - power]);
    }
    edges
}

/// Compares before and after any precomputation.
fn check_msm<P: CurveGroup<ScalarField = Fr>>(
    what: &str,
    load: Load<P>,
    bases: &[P::Affine],
    batch: &[Vec<Fr>],
) {
    let expected: Vec<P> = batch.iter().map(|scalars| P::msm(bases, scalars).unwrap()).collect();
    let batch: Vec<&[Fr]> = batch.iter().map(Vec::as_slice).collect();
    let loaded = load(bases);
    assert_eq!(loaded.msm(&batch[..1]).unwrap(), expected[..1], "{what}, cold, {} bases", bases.len());
    assert_eq!(loaded.msm(&batch).unwrap(), expected, "{what}, {} bases", bases.len());
    loaded.warm_up();
    assert_eq!(loaded.msm(&batch).unwrap(), expected, "{what}, warm, {} bases", bases.len());
}

fn msm_suite<P: CurveGroup<ScalarField = Fr>>(load: Load<P>, effort: Effort) {
    let rng = &mut rng();
    for len in [0, 1, 2, 7, 8, 9, 65, effort.largest] {
        check_msm("random", load, &points::<P>(len, rng), &[scalars(len, rng), scalars(len, rng)]);
    }

    let edges = edge_scalars();
    let alone: Vec<Vec<Fr>> = edges.iter().map(|edge| vec![*edge]).collect();
    check_msm("one edge scalar", load, &points::<P>(1, rng), &alone);
    check_msm("edge scalars", load, &points::<P>(edges.len(), rng), &[edges]);

    let len = effort.largest;
    let same = |value: Fr| vec![value; len];
    let witness = (0..len).map(|i| if i % 5 == 0 { Fr::rand(rng) } else { Fr::from(rng.gen_range(0..2u8)) });
    let skewed = [witness.collect(), same(Fr::ZERO), same(Fr::ONE), same(-Fr::ONE), same(Fr::rand(rng))];
    check_msm("skewed scalars", load, &points::<P>(len, rng), &skewed);

    let (point, infinity) = (P::rand(rng).into_affine(), P::zero().into_affine());
    let doubled = (point + point).into_affine();
    let cycles: [&[P::Affine]; 5] = [
        &[point],
        &[point, -point],
        &[infinity],
        &[point, infinity, point, doubled],
        &[doubled, -point, -point],
    ];
    for cycle in cycles {
        let bases: Vec<_> = cycle.iter().copied().cycle().take(150).collect();
        let counting = (0..150u8).map(Fr::from).collect();
        let batch = [vec![Fr::ONE; 150], vec![Fr::rand(rng); 150], counting, scalars(150, rng)];
        check_msm("equal, opposite and infinite points", load, &bases, &batch);
    }

    let loaded = load(&[point; 3]);
    assert_eq!(loaded.msm(&[]).unwrap(), []);
    assert_eq!(loaded.msm(&[&[Fr::ONE; 2]]), Err(BackendError::Length { expected: 3, actual: 2 }));

    random_mixtures(load, effort);
}

/// Few distinct points and scalars, so that sums meet each other at every stage.
fn random_mixtures<P: CurveGroup<ScalarField = Fr>>(load: Load<P>, effort: Effort) {
    let base = P::rand(&mut rng());
    let pool: Vec<_> = (-4..=4).map(|k| (base * Fr::from(k)).into_affine()).collect();
    let values = [edge_scalars(), scalars(20, &mut rng())].concat();
    let config = Config { cases: effort.random_cases, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let terms = proptest::collection::vec((0..pool.len(), 0..values.len()), 0..200);
    let outcome = runner.run(&terms, |terms| {
        let (bases, scalars): (Vec<_>, Vec<_>) = terms.iter().map(|&(p, s)| (pool[p], values[s])).unzip();
        check_msm("mixture", load, &bases, &[scalars]);
        Ok(())
    });
    outcome.unwrap();
}

pub fn msm_g1(backend: &dyn Backend, effort: Effort) {
    msm_suite::<G1Projective>(&|bases| backend.load_g1(bases).unwrap(), effort);
}

pub fn msm_g2(backend: &dyn Backend, effort: Effort) {
    msm_suite::<G2Projective>(&|bases| backend.load_g2(bases).unwrap(), effort);
}

pub fn transforms(backend: &dyn Backend, effort: Effort) {
    for size in (0..=effort.largest.ilog2() + 1).map(|log| 1usize << log) {
        let domain = Radix2EvaluationDomain::<Fr>::new(size).unwrap();
        let edges = edge_scalars().into_iter().cycle().take(size).collect();
        let input = [scalars(size, &mut rng()), vec![-Fr::ONE; size], edges].concat();
        let transform = backend.load_transform(size).unwrap();

        let mut values = input.clone();
        transform.forward(&mut values).unwrap();
        assert_eq!(values, input.chunks(size).flat_map(|v| domain.fft(v)).collect::<Vec<_>>(), "size {size}");
        let mut values = input.clone();
        transform.inverse(&mut values).unwrap();
        assert_eq!(
            values,
            input.chunks(size).flat_map(|v| domain.ifft(v)).collect::<Vec<_>>(),
            "size {size}"
        );
        transform.forward(&mut []).unwrap();
    }
    for size in [0, 3, 1000, 1 << 28, usize::MAX] {
        assert_eq!(backend.load_transform(size).err(), Some(BackendError::DomainSize(size)));
    }
    let ragged = backend.load_transform(4).unwrap().forward(&mut [Fr::ONE; 6]);
    assert_eq!(ragged, Err(BackendError::Length { expected: 4, actual: 2 }));
}

fn plain_quotient(bases: &[G1Affine], rows: &Rows) -> G1Projective {
    let domain = Radix2EvaluationDomain::<Fr>::new(bases.len()).unwrap();
    let coset = domain.get_coset(Fr::get_root_of_unity(2 * bases.len() as u64).unwrap()).unwrap();
    let products: Vec<Fr> = rows.a.iter().zip(rows.b).map(|(a, b)| a * b).collect();
    let [a, b, c] = [rows.a, rows.b, &products].map(|values| coset.fft(&domain.ifft(values)));
    let scalars: Vec<Fr> = (0..bases.len()).map(|k| a[k] * b[k] - c[k]).collect();
    G1Projective::msm(bases, &scalars).unwrap()
}

pub fn quotients(backend: &dyn Backend, effort: Effort) {
    let rng = &mut rng();
    for size in [1, 2, 32, 64, 1 << effort.largest.ilog2()] {
        let mut bases = points::<G1Projective>(size, rng);
        bases[size / 2..][..size / 16].fill(G1Affine::identity());
        let vectors = [scalars(size, rng), scalars(size, rng), vec![Fr::ZERO; size], vec![-Fr::ONE; size]];
        let batch =
            [(0, 1), (1, 1), (0, 2), (3, 3), (3, 0)].map(|(a, b)| Rows { a: &vectors[a], b: &vectors[b] });
        let expected = batch.map(|rows| plain_quotient(&bases, &rows));
        let quotient = backend.load_quotient(&bases).unwrap();
        assert_eq!(quotient.commit(&batch[..1]).unwrap(), expected[..1], "size {size}");
        quotient.warm_up();
        assert_eq!(quotient.commit(&batch).unwrap(), expected, "size {size}");
        assert_eq!(quotient.commit(&[]).unwrap(), Vec::<G1Projective>::new());
        let short = quotient.commit(&[Rows { a: &vectors[0], b: &vectors[1][1..] }]);
        assert_eq!(short, Err(BackendError::Length { expected: size, actual: size - 1 }));
    }
}

fn sparse_quotient(bases: &[G1Affine], rows: &Rows) -> G1Projective {
    let domain = Radix2EvaluationDomain::<Fr>::new(rows.a.len()).unwrap();
    let [of_a, of_b] = [rows.a, rows.b].map(|values| {
        let times_degree: Vec<Fr> =
            domain.ifft(values).iter().zip(0u64..).map(|(it, k)| *it * Fr::from(k)).collect();
        domain.fft(&times_degree)
    });
    let scalar = |i: usize| (of_a[i] * rows.b[i] + rows.a[i] * of_b[i]) * domain.size_inv;
    G1Projective::msm(bases, &(0..bases.len()).map(scalar).collect::<Vec<_>>()).unwrap()
}

pub fn whole_proofs(backend: &dyn Backend, effort: Effort) {
    let rng = &mut rng();
    let largest = 1 << effort.largest.ilog2();
    let (sparse, on_coset) = (QuotientForm::Sparse, QuotientForm::OnCoset);
    for (form, domain_size, rows_in_use, wires, first_in_l, linear) in [
        (sparse, 1, 1, 1, 0, 1),
        (sparse, largest, largest / 2 + 3, 90, 0, 121),
        (on_coset, 64, 37, 33, 6, 33),
    ] {
        let key = ProofKey {
            a: &points::<G1Projective>(wires, rng),
            b: &points::<G2Projective>(wires, rng),
            l: &points::<G1Projective>(linear - first_in_l, rng),
            first_in_l,
            h: &points::<G1Projective>(if form == sparse { rows_in_use } else { domain_size }, rng),
            form,
            domain_size,
            rows_in_use,
        };
        let mut padded = || [scalars(rows_in_use, rng), vec![Fr::ZERO; domain_size - rows_in_use]].concat();
        let rows = [padded(), padded(), vec![Fr::ZERO; domain_size]];
        let vectors = [scalars(linear, rng), vec![Fr::ZERO; linear], vec![-Fr::ONE; linear]];
        let batch = [(0, 0, 1), (1, 1, 1), (2, 2, 0)]
            .map(|(i, a, b)| ProofTerms { linear: &vectors[i], rows: Rows { a: &rows[a], b: &rows[b] } });
        let expected = batch.map(|terms| Sums {
            a: G1Projective::msm(key.a, &terms.linear[..wires]).unwrap(),
            b: G2Projective::msm(key.b, &terms.linear[..wires]).unwrap(),
            l: G1Projective::msm(key.l, &terms.linear[first_in_l..]).unwrap(),
            h: if form == sparse { sparse_quotient } else { plain_quotient }(key.h, &terms.rows),
        });

        let loaded = backend.load_proof_key(&key).unwrap();
        assert_eq!(loaded.sums(&batch[..1]).unwrap(), expected[..1], "{form:?}, size {domain_size}");
        assert_eq!(loaded.sums(&batch).unwrap(), expected, "{form:?}, size {domain_size}");
        assert_eq!(loaded.sums(&[]).unwrap(), []);
        let short = loaded.sums(&[ProofTerms { linear: &vectors[0][1..], ..batch[0] }]);
        assert_eq!(short, Err(BackendError::Length { expected: linear, actual: linear - 1 }));
    }
}

pub fn all(backend: &dyn Backend, effort: Effort) {
    rlnx_kernels::self_test(backend).unwrap();
    [msm_g1, msm_g2, transforms, quotients, whole_proofs].iter().for_each(|check| check(backend, effort));
}
