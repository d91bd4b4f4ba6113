//! What is left to compute of a proof, as plain data.
//!
//! A Groth16 proof is four multi-scalar multiplications (MSMs). A, B and L are linear in the wires,
//! and H is bilinear in the rows. So a cache can hold their sums for one witness, and a plan needs
//! only what differs from it. Each shortcut is a source of plans, and nothing else knows of it.

use std::sync::Arc;

use ark_bn254::{Fr, G1Projective, G2Projective};
use ark_ff::Zero;
use rlnx_kernels::Wiped;
use zeroize::Zeroize;

use crate::queries::{Form, Queries};

/// The results of the four MSMs. They are functions of the witness, so they are wiped.
#[derive(Clone, Default)]
pub(crate) struct Sums {
    pub a: G1Projective,
    pub b: G2Projective,
    pub l: G1Projective,
    pub h: G1Projective,
}

impl Sums {
    pub fn add(&mut self, other: &Self) {
        self.a += other.a;
        self.b += other.b;
        self.l += other.l;
        self.h += other.h;
    }

    /// The sums that are linear in the wires, with no H.
    pub fn linear_part(&self) -> Self {
        Self { a: self.a, b: self.b, l: self.l, h: G1Projective::zero() }
    }
}

impl Drop for Sums {
    fn drop(&mut self) {
        self.a.zeroize();
        self.b.zeroize();
        self.l.zeroize();
        self.h.zeroize();
    }
}

/// All the scalars of one witness in A, B and L.
#[derive(Clone)]
pub(crate) struct Scalars {
    pub form: Form,
    pub wires: Arc<Wiped<Fr>>,
    /// Of the rows that L has bases for in that form.
    pub products: Wiped<Fr>,
}

/// The scalars of the four MSMs. A zero costs nothing.
#[derive(Clone)]
pub(crate) struct Terms {
    /// For A and B.
    pub wires: Wiped<Fr>,
    pub in_l: Wiped<Fr>,
    /// For H: the left and the right factor of each row.
    pub rows: [Wiped<Fr>; 2],
}

impl Terms {
    /// Their cost, roughly, in points of an MSM in G1.
    pub fn weight(&self) -> f64 {
        let wires = self.wires.iter().filter(|wire| !wire.is_zero()).count();
        (self.rows[0].len() + 3 * wires) as f64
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
pub(crate) fn add_starts(plans: &[Plan], sums: &mut [Sums]) {
    for (place, plan) in plans.iter().enumerate() {
        match &plan.start {
            Start::Zero => {}
            Start::Cached(cached) => sums[place].add(cached),
            Start::Plan(earlier) => {
                let earlier = sums[*earlier].linear_part();
                sums[place].add(&earlier);
            }
        }
    }
}
