//! Multi-scalar multiplication by buckets, with every addition in affine form.
//!
//! One primitive, [`sum::sum_groups`], adds up groups of points. Filling the buckets, weighing
//! them and multiplying by a table of multiples are all uses of it.

mod adder;
mod buckets;
mod digits;
mod fixed;
mod groups;
mod multiples;
mod shifts;
mod sum;

pub(super) use buckets::msm_without_table;
pub(super) use fixed::FixedBases;
pub(super) use multiples::Multiples;
#[cfg(feature = "wgpu")]
pub(super) use shifts::Shifts;
