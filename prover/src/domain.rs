//! Scalars of a key's evaluation domain.

use ark_bn254::Fr;
use ark_ff::{FftField, Field};

/// The one that arkworks and the backends use.
pub(crate) fn root_of_unity(order: usize) -> Fr {
    Fr::get_root_of_unity(order as u64).expect("a backend has taken the domain, so the field has its roots")
}

/// For a constant that cannot be zero.
pub(crate) fn inverse(value: Fr) -> Fr {
    value.inverse().expect("the constant is not zero")
}

/// `first`, `first·ratio`, `first·ratio²`, …
pub(crate) fn powers(first: Fr, ratio: Fr) -> impl Iterator<Item = Fr> {
    std::iter::successors(Some(first), move |term| Some(*term * ratio))
}
