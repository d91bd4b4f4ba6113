//! The known-answer test that a device must pass before it is used.

use ark_bn254::{Fr, G1Projective, G2Projective};
use ark_ec::{CurveGroup, PrimeGroup};
use ark_ff::Field;

use crate::domain::geometric;
use crate::{Backend, BackendError, Bases, Cpu, Rows};

/// Enough for a transform of two passes, and a bucket of many pieces.
const SIZE: usize = 512;

fn expect(what: &str, is_right: bool) -> Result<(), BackendError> {
    is_right
        .then_some(())
        .ok_or_else(|| BackendError::WrongResult(format!("its {what} fails the known-answer test")))
}

/// Small multiples of the generator: equal points, opposite points and infinity among them.
fn multiple(index: usize) -> Fr {
    Fr::from(index as i64 % 7 - 3)
}

fn bases<P: CurveGroup<ScalarField = Fr>>() -> Vec<P::Affine> {
    let cycle: Vec<_> = (0..7).map(|index| (P::generator() * multiple(index)).into_affine()).collect();
    cycle.into_iter().cycle().take(SIZE).collect()
}

fn msm_is_right<P: PrimeGroup<ScalarField = Fr>>(
    bases: &dyn Bases<P>,
    batch: &[&[Fr]],
) -> Result<bool, BackendError> {
    let exponent = |scalars: &[Fr]| {
        scalars.iter().enumerate().map(|(index, scalar)| multiple(index) * scalar).sum::<Fr>()
    };
    Ok(bases.msm(batch)?
        == batch.iter().map(|scalars| P::generator() * exponent(scalars)).collect::<Vec<_>>())
}

/// Runs every kind of work on `backend`, on fixed inputs, and checks the results.
///
/// # Errors
/// If a result is wrong, or the backend fails.
pub fn self_test(backend: &dyn Backend) -> Result<(), BackendError> {
    let (full, ones) = (geometric(-Fr::ONE, Fr::from(u128::MAX / 11), SIZE), vec![Fr::ONE; SIZE]);
    let (in_g1, batch) = (bases::<G1Projective>(), [&full[..], &ones]);
    expect("MSM in G1", msm_is_right(&*backend.load_g1(&in_g1)?, &batch)?)?;
    expect("MSM in G2", msm_is_right(&*backend.load_g2(&bases::<G2Projective>())?, &batch)?)?;

    let (cpu, mut values, mut expected) = (Cpu::detect(), full.clone(), full.clone());
    backend.load_transform(SIZE)?.forward(&mut values)?;
    cpu.load_transform(SIZE)?.forward(&mut expected)?;
    expect("NTT", values == expected)?;
    let rows = [Rows { a: &full, b: &expected }];
    expect(
        "quotient",
        backend.load_quotient(&in_g1)?.commit(&rows)? == cpu.load_quotient(&in_g1)?.commit(&rows)?,
    )
}
