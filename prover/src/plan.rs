//! What is left to compute of a proof, as plain data.
//!
//! A Groth16 proof is four multi-scalar multiplications (MSMs). A, B and L are linear in the wires,
//! and H is bilinear in the rows. So a cache can hold their sums for one witness, and a plan needs
//! only what differs from it. Each shortcut is a source of plans, and nothing else knows of it.

use std::sync::Arc;

use ark_bn254::Fr;
use ark_ff::Zero;
use rlnx_kernels::shortcuts::ProofTerms;
pub(crate) use rlnx_kernels::shortcuts::Sums;
use rlnx_kernels::{Rows, Wiped};

use crate::queries::{Form, Queries};

/// All the scalars of one witness in A, B and L.
#[derive(Clone)]
pub(crate) struct Scalars {
    pub form: Form,
    pub wires: Arc<Wiped<Fr>>,
    /// Of the rows that L has bases for in that form.
    pub products: Wiped<Fr>,
}

/// The scalars of the four MSMs. A zero costs nothing.
pub(crate) struct Terms {
    /// For A, B and L: those of the wires, and then those of the products.
    pub linear: Wiped<Fr>,
    /// For H: the left and the right factor of each row.
    pub rows: [Wiped<Fr>; 2],
    /// See [`weight`].
    pub weight: f64,
}

/// The cost of a plan, roughly, in points of an MSM in G1.
pub(crate) fn weight(rows: usize, nonzero_wires: usize) -> f64 {
    (rows + 3 * nonzero_wires) as f64
}

impl Terms {
    pub fn new(linear: Wiped<Fr>, wires: usize, rows: [Wiped<Fr>; 2]) -> Self {
        let nonzero_wires = linear[..wires].iter().filter(|wire| !wire.is_zero()).count();
        Self { weight: weight(rows[0].len(), nonzero_wires), linear, rows }
    }

    pub fn borrowed(&self) -> ProofTerms<'_> {
        ProofTerms { linear: &self.linear, rows: Rows { a: &self.rows[0], b: &self.rows[1] } }
    }
}

/// What the terms are added to.
#[allow(clippy::large_enum_variant, reason = "most plans start from a cache")]
pub(crate) enum Start {
    Zero,
    Cached(Sums),
    /// The linear part of an earlier plan of the batch, so that all MSMs of a batch can start at once.
    Plan(usize),
}

pub(crate) struct Plan {
    pub start: Start,
    pub terms: Terms,
    /// The bases of the terms, if they are not the key's.
    pub own_bases: Option<Arc<Queries>>,
}

/// Turns the sums of each plan's terms into the sums of its whole proof.
pub(crate) fn add_starts(starts: &[Start], sums: &mut [Sums]) {
    for (place, start) in starts.iter().enumerate() {
        match start {
            Start::Zero => {}
            Start::Cached(cached) => sums[place].add(cached),
            Start::Plan(earlier) => {
                let earlier = sums[*earlier].linear_part();
                sums[place].add(&earlier);
            }
        }
    }
}
