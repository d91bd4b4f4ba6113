//! snarkjs's reduction from constraints to polynomials, for `ark-groth16`.

use ark_ff::PrimeField;
use ark_groth16::r1cs_to_qap::{LibsnarkReduction, R1CSToQAP};
use ark_poly::EvaluationDomain;
use ark_relations::gr1cs::{ConstraintSystemRef, Matrix, SynthesisError};

/// With this, `ark_groth16::Groth16` makes and uses keys in the form of [`crate::ProvingKey`].
#[derive(Debug)]
pub struct SnarkjsReduction;

/// The domain of `size` points, and its shift to the odd powers of the next root of unity.
fn domain_and_coset<F: PrimeField, D: EvaluationDomain<F>>(size: usize) -> Result<(D, D), SynthesisError> {
    let too_large = || SynthesisError::PolynomialDegreeTooLarge;
    let domain = D::new(size).ok_or_else(too_large)?;
    let doubled = D::new(2 * domain.size()).ok_or_else(too_large)?;
    let coset = domain.get_coset(doubled.group_gen()).ok_or_else(too_large)?;
    Ok((domain, coset))
}

impl R1CSToQAP for SnarkjsReduction {
    fn instance_map_with_evaluation<F: PrimeField, D: EvaluationDomain<F>>(
        system: ConstraintSystemRef<F>,
        at: &F,
    ) -> Result<(Vec<F>, Vec<F>, Vec<F>, F, usize, usize), SynthesisError> {
        LibsnarkReduction::instance_map_with_evaluation::<F, D>(system, at)
    }

    fn witness_map_from_matrices<F: PrimeField, D: EvaluationDomain<F>>(
        matrices: &[Matrix<F>],
        public_wires: usize,
        constraints: usize,
        wires: &[F],
    ) -> Result<Vec<F>, SynthesisError> {
        let (domain, coset) = domain_and_coset::<F, D>(constraints + public_wires)?;
        let row_values = |matrix: &Matrix<F>| -> Vec<F> {
            matrix.iter().map(|row| row.iter().map(|(factor, wire)| *factor * wires[*wire]).sum()).collect()
        };
        let mut a = row_values(&matrices[0]);
        let b = row_values(&matrices[1]);
        let c = a.iter().zip(&b).map(|(a, b)| *a * b).collect();
        a.extend(&wires[..public_wires]);
        let [a, b, c] = [a, b, c].map(|values| coset.fft(&domain.ifft(&values)));
        Ok((0..domain.size()).map(|k| a[k] * b[k] - c[k]).collect())
    }

    /// A·B − C vanishes on the even powers, so the odd Lagrange polynomials of the doubled domain
    /// span it.
    fn h_query_scalars<F: PrimeField, D: EvaluationDomain<F>>(
        highest_power: usize,
        at: F,
        _vanishing: F,
        delta_inverse: F,
    ) -> Result<Vec<F>, SynthesisError> {
        let doubled = D::new(2 * (highest_power + 1)).ok_or(SynthesisError::PolynomialDegreeTooLarge)?;
        let odd = doubled.evaluate_all_lagrange_coefficients(at).into_iter().skip(1).step_by(2);
        Ok(odd.map(|value| value * delta_inverse).collect())
    }
}
