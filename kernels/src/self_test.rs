//! The known-answer test that a device must pass before it is used.

use ark_bn254::{Fr, G1Projective, G2Projective};
use ark_ec::{CurveGroup, PrimeGroup};
use ark_ff::{AdditiveGroup, Field};

use crate::cpu::derivative::ProductDerivative;
use crate::domain::geometric;
use crate::proof_key::{ProofKey, ProofTerms, QuotientForm, Sums};
use crate::{Backend, BackendError, Bases, Cpu, Rows};

/// How large the test must be for a backend.
#[derive(Clone, Copy, Debug)]
pub struct TestSizes {
    /// Of an MSM and of a transform.
    pub len: usize,
    /// The proofs in a batch.
    pub proofs: usize,
}

impl TestSizes {
    /// Enough for a transform of two passes, and a bucket of many pieces.
    pub const SMALL: Self = Self { len: 512, proofs: 2 };
}

fn expect(what: &str, is_right: bool) -> Result<(), BackendError> {
    is_right
        .then_some(())
        .ok_or_else(|| BackendError::WrongResult(format!("its {what} fails the known-answer test")))
}

/// Small multiples of the generator: equal points, opposite points and infinity among them.
fn multiple(index: usize) -> Fr {
    Fr::from(index as i64 % 7 - 3)
}

fn bases<P: CurveGroup<ScalarField = Fr>>(len: usize) -> Vec<P::Affine> {
    let cycle: Vec<_> = (0..7).map(|index| (P::generator() * multiple(index)).into_affine()).collect();
    cycle.into_iter().cycle().take(len).collect()
}

/// The MSM of `scalars` over the first of `bases`.
fn known_sum<P: PrimeGroup<ScalarField = Fr>>(scalars: &[Fr]) -> P {
    P::generator() * scalars.iter().enumerate().map(|(index, scalar)| multiple(index) * scalar).sum::<Fr>()
}

fn msm_is_right<P: PrimeGroup<ScalarField = Fr>>(
    bases: &dyn Bases<P>,
    batch: &[&[Fr]],
) -> Result<bool, BackendError> {
    Ok(bases.msm(batch)? == batch.iter().map(|scalars| known_sum(scalars)).collect::<Vec<P>>())
}

/// `item` at both ends, and `zero`, which costs little, in the places between.
fn batch_of<T: Clone>(len: usize, item: T, zero: T) -> Vec<T> {
    (0..len).map(|place| if place == 0 || place + 1 == len { item.clone() } else { zero.clone() }).collect()
}

/// Runs every kind of work on `backend`, on fixed inputs, and checks the results.
///
/// # Errors
/// If a result is wrong, or the backend fails.
pub fn self_test(backend: &dyn Backend) -> Result<(), BackendError> {
    let TestSizes { len, proofs } = backend.test_sizes();
    let cpu = Cpu::detect();
    let full = geometric(-Fr::ONE, Fr::from(u128::MAX / 11), len);
    let zeros = vec![Fr::ZERO; len];
    let in_g1 = bases::<G1Projective>(len);
    let in_g2 = bases::<G2Projective>(len);

    // All ones fill a single bucket.
    let batch = [&full[..], &vec![Fr::ONE; len]];
    expect("MSM in G1", msm_is_right(&*backend.load_g1(&in_g1)?, &batch)?)?;
    expect("MSM in G2", msm_is_right(&*backend.load_g2(&in_g2)?, &batch)?)?;

    let mut values = full.clone();
    let mut transformed = full.clone();
    backend.load_transform(len)?.forward(&mut values)?;
    cpu.load_transform(len)?.forward(&mut transformed)?;
    expect("NTT", values == transformed)?;

    let rows = Rows { a: &full, b: &transformed };
    let zero_rows = Rows { a: &zeros, b: &zeros };
    let expected = cpu.load_quotient(&in_g1)?.commit(&[rows])?[0];
    let sums = backend.load_quotient(&in_g1)?.commit(&batch_of(proofs, rows, zero_rows))?;
    expect("quotient", sums == batch_of(proofs, expected, G1Projective::ZERO))?;

    // As in a member's next message, few scalars are left, and no bucket is large.
    let mut sparse = zeros.clone();
    sparse[..len / 16].copy_from_slice(&full[..len / 16]);
    let wires = len - len / 4;
    let key = ProofKey {
        a: &in_g1[..wires],
        b: &in_g2[..wires],
        l: &in_g1[..len - 1],
        first_in_l: 1,
        h: &in_g1,
        form: QuotientForm::Sparse,
        domain_size: len,
        rows_in_use: len,
    };
    let expected = Sums {
        a: known_sum(&sparse[..wires]),
        b: known_sum(&sparse[..wires]),
        l: known_sum(&sparse[1..]),
        h: known_sum(&ProductDerivative::new(cpu, len)?.values(&rows, len)?),
    };
    let terms = ProofTerms { linear: &sparse, rows };
    let batch = batch_of(proofs, terms, ProofTerms { linear: &zeros, rows: zero_rows });
    let sums = backend.load_proof_key(&key)?.sums(&batch)?;
    expect("whole proof", sums == batch_of(proofs, expected, Sums::default()))
}
