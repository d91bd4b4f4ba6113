//! Sums over the bases of the public inputs, and α.

use std::marker::PhantomData;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use ark_bn254::{Fr, G1Affine};

use crate::Wiped;
use crate::cpu::lanes::Lanes;
use crate::cpu::msm::Multiples;

const FIRST_WINDOW_BITS: usize = 5;

/// The later table saves a third of the additions, for 260 KB and 2 ms a base.
const LATER_WINDOW_BITS: usize = 8;
const SUMS_THAT_REPAY_IT: usize = 512;
const MOST_BASES_IN_IT: usize = 32;

pub(super) struct InputTables<L> {
    bases: Vec<G1Affine>,
    first: Multiples,
    later: OnceLock<Multiples>,
    sums_so_far: AtomicUsize,
    lanes: PhantomData<L>,
}

impl<L: Lanes> InputTables<L> {
    pub fn new(bases: Vec<G1Affine>) -> Self {
        let first = Multiples::new::<L>(&bases, FIRST_WINDOW_BITS);
        Self { bases, first, later: OnceLock::new(), sums_so_far: AtomicUsize::new(0), lanes: PhantomData }
    }

    /// One sum for each vector. A vector may stop short of the last bases.
    pub fn sums(&self, vectors: impl Iterator<Item = Wiped<Fr>>) -> Vec<G1Affine> {
        let sums = self.later.get().unwrap_or(&self.first).sums::<L>(vectors);
        let before = self.sums_so_far.fetch_add(sums.len(), Ordering::Relaxed);
        // One caller alone crosses the mark, and no other waits for it.
        if (before..before + sums.len()).contains(&SUMS_THAT_REPAY_IT) && self.bases.len() <= MOST_BASES_IN_IT
        {
            self.later.set(Multiples::new::<L>(&self.bases, LATER_WINDOW_BITS)).ok();
        }
        sums
    }
}
