//! Multi-scalar multiplication by Pippenger's bucket method, with batch-affine additions.
//!
//! One primitive, [`sum::sum_groups`], adds up groups of points. Filling the buckets, reducing
//! them and multiplying by a table of multiples are all uses of it.
//!
//! Pippenger, "On the evaluation of powers and related problems",
//! <https://doi.org/10.1109/SFCS.1976.21>.

mod batch_affine;
mod buckets;
mod comb;
mod combinations;
mod digits;
mod fixed;
mod groups;
mod multiples;
mod pages;
mod small_digits;
mod sum;
mod window_table;

pub(super) use buckets::msm_without_table;
pub(super) use comb::Comb;
pub use combinations::Term;
pub(super) use combinations::combinations;
pub(super) use fixed::FixedBases;
pub(super) use multiples::Multiples;
#[cfg(feature = "wgpu")]
pub(super) use window_table::WindowTable;
