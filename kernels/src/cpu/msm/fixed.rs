//! Bases that serve many MSMs.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use ark_bn254::Fr;
use ark_ec::AffineRepr;
use ark_ff::Zero;
use zeroize::Zeroizing;

use super::buckets::{msm_by_windows, msm_with_table};
use super::digits::Terms;
use super::window_table::WindowTable;
use crate::backend::check_lengths;
use crate::cpu::curve::{ArkAffine, ArkProjective, Group, pack};
use crate::cpu::lanes::Lanes;
use crate::cpu::parallel;
use crate::{BackendError, Bases, Wiped, meter};

/// The table costs about what it saves in this many full MSMs. Building it then is at worst twice
/// as costly as knowing the future, and a one-off proof never pays for it.
const USES_THAT_REPAY_A_TABLE: usize = 24;

/// Keeps a part's digits within 32-bit counts.
const LARGEST_PART: usize = 1 << 22;

pub(in crate::cpu) struct FixedBases<L, G: Group> {
    len: usize,
    /// The bases that are not infinity, and where each stood.
    points: Wiped<G::Packed>,
    positions: Vec<usize>,
    scalars_seen: AtomicUsize,
    table_claimed: AtomicBool,
    table: OnceLock<Option<WindowTable<G>>>,
    lanes: PhantomData<L>,
}

impl<L: Lanes, G: Group> FixedBases<L, G> {
    pub fn new(bases: &[ArkAffine<G>]) -> Self {
        let positions: Vec<usize> = (0..bases.len()).filter(|position| !bases[*position].is_zero()).collect();
        let points: Vec<ArkAffine<G>> = positions.iter().map(|position| bases[*position]).collect();
        Self {
            len: bases.len(),
            points: pack::<L, G>(&Zeroizing::new(points)).into(),
            positions,
            scalars_seen: AtomicUsize::new(0),
            table_claimed: AtomicBool::new(false),
            table: OnceLock::new(),
            lanes: PhantomData,
        }
    }

    /// Counts work that is about to be done, and builds the table once it is due.
    pub fn expect(&self, scalars: usize) {
        if self.table_claimed.load(Ordering::Relaxed) {
            return;
        }
        let seen = self.scalars_seen.fetch_add(scalars, Ordering::Relaxed) + scalars;
        if seen >= USES_THAT_REPAY_A_TABLE * self.points.len() {
            self.warm_up();
        }
    }

    /// One MSM of a batch of `batch_len`. It takes the threads that would otherwise be idle.
    pub fn sum(&self, scalars: &[Fr], batch_len: usize) -> ArkProjective<G> {
        let len = self.points.len();
        let threads = rayon::current_num_threads() / batch_len;
        let starts = (0..len).step_by(LARGEST_PART);
        starts.map(|start| self.sum_part(scalars, start..len.min(start + LARGEST_PART), threads)).sum()
    }

    fn sum_part(&self, scalars: &[Fr], bases: Range<usize>, threads: usize) -> ArkProjective<G> {
        let terms =
            meter::stage("digits", || Terms::new(bases.map(|base| (base, &scalars[self.positions[base]]))));
        match self.table.get() {
            _ if terms.len() == 0 => Zero::zero(),
            Some(Some(table)) => msm_with_table::<L, G>(table, terms, threads),
            _ => msm_by_windows::<L, G>(&self.points, terms, threads),
        }
    }
}

fn nonzero(scalars: &[Fr]) -> usize {
    scalars.iter().filter(|scalar| !scalar.is_zero()).count()
}

impl<L: Lanes, G: Group> Bases<ArkProjective<G>> for FixedBases<L, G> {
    fn msm(&self, batch: &[&[Fr]]) -> Result<Vec<ArkProjective<G>>, BackendError> {
        check_lengths(self.len, batch.iter().copied())?;
        if self.table.get().is_none() {
            self.expect(batch.iter().map(|scalars| nonzero(scalars).min(self.points.len())).sum());
        }
        Ok(parallel::map(batch.len(), &|item| self.sum(batch[item], batch.len())))
    }

    fn warm_up(&self) {
        // Nobody waits for the builder: rayon may run another MSM on the builder's own stack.
        if !self.table_claimed.swap(true, Ordering::Relaxed) {
            self.table.set(WindowTable::build::<L>(&self.points)).ok();
        }
    }
}
