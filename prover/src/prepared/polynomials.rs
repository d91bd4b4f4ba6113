//! The scalars of a prepared member. With S the rows that a message changes, Z_S the polynomial that
//! vanishes on them and Z the domain's, the polynomial of a factor splits as
//!
//! ```text
//! A = q·Z_S + Z·n/Z_S
//! ```
//!
//! The cofactor q follows from the rows outside S, and the numerator n from those inside.

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, Field, batch_inversion};
use rlnx_kernels::{Backend, BackendError, Cpu, Toeplitz, Transform, Wiped, meter};

use super::layout::Layout;
use crate::domain::{inverse, powers, root_of_unity};

fn multiply(values: &mut [Fr], factors: impl IntoIterator<Item = Fr>) {
    meter::count(|| values.len() as f64);
    for (value, factor) in values.iter_mut().zip(factors) {
        *value *= factor;
    }
}

/// The coefficients of Z_S.
pub(super) fn vanishing_polynomial(layout: &Layout) -> Vec<Fr> {
    let root = root_of_unity(layout.domain);
    let mut coefficients = vec![Fr::ONE];
    for row in &layout.rows {
        let zero = root.pow([*row as u64]);
        coefficients.insert(0, Fr::ZERO);
        for degree in 0..coefficients.len() - 1 {
            let above = coefficients[degree + 1];
            coefficients[degree] -= zero * above;
        }
    }
    coefficients
}

/// Divides by Z_S on the coset, where that has no zero.
pub(super) struct Cofactors {
    transform: Box<dyn Transform>,
    shift: Fr,
    inverse_values: Vec<Fr>,
}

impl Cofactors {
    pub fn new(cpu: Cpu, layout: &Layout, vanishing: &[Fr]) -> Result<Self, BackendError> {
        let transform = cpu.load_transform(layout.domain)?;
        let shift = root_of_unity(2 * layout.domain);
        let mut inverse_values = vanishing.to_vec();
        multiply(&mut inverse_values, powers(Fr::ONE, shift));
        inverse_values.resize(layout.domain, Fr::ZERO);
        transform.forward(&mut inverse_values)?;
        batch_inversion(&mut inverse_values);
        Ok(Self { transform, shift, inverse_values })
    }

    /// The coefficients of q, from a factor's value in every row.
    pub fn of(&self, layout: &Layout, all_rows: &[Fr]) -> Result<Wiped<Fr>, BackendError> {
        let mut values = Wiped::from_slice(all_rows);
        for row in &layout.rows {
            values[*row] = Fr::ZERO;
        }
        self.transform.inverse(&mut values)?;
        multiply(&mut values, powers(Fr::ONE, self.shift));
        self.transform.forward(&mut values)?;
        multiply(&mut values, self.inverse_values.iter().copied());
        self.transform.inverse(&mut values)?;
        multiply(&mut values, powers(Fr::ONE, inverse(self.shift)));
        Ok(values)
    }
}

/// From a factor's values aⱼ in S to the coefficients of n = Σⱼ aⱼ·ωʲ/size · Z_S/(X − ωʲ).
///
/// Its coefficient of degree k is Σₗ Z_S[k + l + 1]·pₗ, with the power sums pₗ = Σⱼ aⱼ·ωʲ/size · ωʲˡ.
/// Those are a convolution too, by Bluestein's 2jl = j² + l² − (l − j)²,
/// <https://doi.org/10.1109/TAU.1970.1162132>.
pub(super) struct Numerators {
    before_chirp: Vec<Fr>,
    /// It gives the power sums from the last to the first.
    chirp: Toeplitz,
    after_chirp: Vec<Fr>,
    by_vanishing: Toeplitz,
}

impl Numerators {
    pub fn new(cpu: Cpu, layout: &Layout, vanishing: &[Fr]) -> Result<Self, BackendError> {
        let order = 2 * layout.domain;
        let shift_powers: Vec<Fr> = powers(Fr::ONE, root_of_unity(order)).take(order).collect();
        let shift_to = |exponent: i64| shift_powers[exponent.rem_euclid(order as i64) as usize];
        let over_size = inverse(Fr::from(layout.domain as u64));

        let degrees: Vec<usize> = (0..layout.rows.len()).collect();
        let falling: Vec<usize> = degrees.iter().rev().copied().collect();
        let coefficient = |distance: isize| {
            let degree = degrees.len().checked_add_signed(distance);
            degree.and_then(|degree| vanishing.get(degree)).copied().unwrap_or(Fr::ZERO)
        };
        Ok(Self {
            before_chirp: layout.rows.iter().map(|&j| shift_to((j * (j + 2)) as i64) * over_size).collect(),
            chirp: Toeplitz::between(cpu, &falling, &layout.rows, |distance| {
                shift_to(-(distance as i64).pow(2))
            })?,
            after_chirp: falling.iter().map(|&l| shift_to((l * l) as i64)).collect(),
            by_vanishing: Toeplitz::new(cpu, &degrees, coefficient)?,
        })
    }

    pub fn of(&self, values: &[Fr]) -> Result<Wiped<Fr>, BackendError> {
        // A wire often stands in only one of the factors.
        let mut values = Wiped::from_slice(values);
        if values.iter().all(|value| *value == Fr::ZERO) {
            return Ok(values);
        }
        multiply(&mut values, self.before_chirp.iter().copied());
        let mut power_sums = self.chirp.times(&values)?;
        multiply(&mut power_sums, self.after_chirp.iter().copied());
        self.by_vanishing.times(&power_sums)
    }
}

/// The matrix from a factor's values in S to X·A′(X)/size there, if all other rows are zero.
pub(super) fn derivative_matrix(cpu: Cpu, layout: &Layout) -> Result<Toeplitz, BackendError> {
    let n = layout.domain;
    let size = Fr::from(n as u64);
    // X·Lⱼ′(X) at ωⁱ is 1/(ωⁱ⁻ʲ − 1), or (n − 1)/2 if i = j.
    let denominators = powers(Fr::ONE, root_of_unity(n)).map(|power| (power - Fr::ONE) * size);
    let mut entries: Vec<Fr> = denominators.take(n).collect();
    batch_inversion(&mut entries);
    entries[0] = (size - Fr::ONE) * inverse(size.double());
    Toeplitz::new(cpu, &layout.rows, |distance| entries[distance.rem_euclid(n as isize) as usize])
}
