//! The constants of a power-of-two evaluation domain, shared by every backend.

use ark_bn254::Fr;
use ark_ff::{FftField, Field};

use crate::BackendError;

#[derive(Clone, Copy)]
pub(crate) struct Domain {
    pub size: usize,
    pub size_inverse: Fr,
    pub root: Fr,
    pub root_inverse: Fr,
    /// The square root of `root` that shifts the domain onto snarkjs's coset.
    pub shift: Fr,
}

impl Domain {
    pub fn new(size: usize) -> Result<Self, BackendError> {
        let constants = || {
            let doubled = size.checked_mul(2).filter(|n| n.is_power_of_two())?;
            let shift = Fr::get_root_of_unity(doubled as u64)?;
            let root = shift.square();
            let size_inverse = Fr::from(size as u64).inverse()?;
            Some(Self { size, size_inverse, root, root_inverse: root.inverse()?, shift })
        };
        constants().ok_or(BackendError::DomainSize(size))
    }

    /// `k / size` for each degree k. They take the coefficients of A to those of X·A′(X)/size.
    pub fn derivative_factors(&self) -> Vec<Fr> {
        (0..self.size as u64).map(|degree| Fr::from(degree) * self.size_inverse).collect()
    }
}

/// Refuses a buffer that ends inside a vector.
pub(crate) fn check_whole(size: usize, values: &[Fr]) -> Result<(), BackendError> {
    match values.len() % size {
        0 => Ok(()),
        actual => Err(BackendError::Length { expected: size, actual }),
    }
}

/// `first`, `first·ratio`, `first·ratio²`, …
pub(crate) fn geometric(first: Fr, ratio: Fr, len: usize) -> Vec<Fr> {
    std::iter::successors(Some(first), |term| Some(*term * ratio)).take(len).collect()
}

/// `index` with its bits reversed, in a range of `len`, a power of two.
pub(crate) fn bit_reverse(index: usize, len: usize) -> usize {
    index.reverse_bits().checked_shr(usize::BITS - len.ilog2()).unwrap_or(0)
}
