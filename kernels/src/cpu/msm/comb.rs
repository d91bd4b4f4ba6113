//! A handful of bases whose MSM must take as little time as can be, from a table of 8 KB each in G1.
//!
//! The table has the small multiples of every fourth window's shift. The digits fall into four groups,
//! which Horner's rule joins. Lim and Lee, "More Flexible Exponentiation with Precomputation",
//! <https://doi.org/10.1007/3-540-48658-5_11>.

use std::marker::PhantomData;

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, BigInt, BigInteger, PrimeField, Zero};
use zeroize::Zeroizing;

use super::digits::Windows;
use super::groups::Groups;
use super::small_digits::{BIAS, DIGIT_BITS, MULTIPLES, digits, fill_multiples};
use super::sum::sum_groups;
use super::window_table::WindowTable;
use crate::backend::check_lengths;
use crate::cpu::curve::{ArkAffine, ArkProjective, Group, is_infinity, pack, unpack};
use crate::cpu::lanes::Lanes;
use crate::{BackendError, Bases, Wiped};

const GROUPS: usize = 4;
const SHIFTS: usize = 256 / (GROUPS * DIGIT_BITS);

pub(in crate::cpu) struct Comb<L, G: Group> {
    is_finite: Vec<bool>,
    /// By base, then by shift, then by multiple.
    table: Wiped<G::Packed>,
    lanes: PhantomData<L>,
}

impl<L: Lanes, G: Group> Comb<L, G> {
    pub fn new(bases: &[ArkAffine<G>]) -> Self {
        let bases = Wiped::from(pack::<L, G>(bases));
        let mut shifts = Wiped::new(bases.len() * SHIFTS);
        WindowTable::<G>::fill::<L>(
            &bases,
            Windows { bits: GROUPS * DIGIT_BITS, count: SHIFTS },
            &mut shifts,
        );
        let mut table = Wiped::new(shifts.len() * MULTIPLES);
        fill_multiples::<L, G>(&shifts, &mut table);
        Self {
            is_finite: bases.iter().map(|base| !is_infinity::<G>(base)).collect(),
            table,
            lanes: PhantomData,
        }
    }
}

/// It stays on the calling thread.
impl<L: Lanes, G: Group> Bases<ArkProjective<G>> for Comb<L, G> {
    fn msm(&self, batch: &[&[Fr]]) -> Result<Vec<ArkProjective<G>>, BackendError> {
        check_lengths(self.is_finite.len(), batch.iter().copied())?;
        // Each term as its sum, its base and its biased scalar.
        let mut terms = Zeroizing::new(Vec::with_capacity(batch.len() * self.is_finite.len()));
        for (sum, scalars) in batch.iter().enumerate() {
            for (base, scalar) in scalars.iter().enumerate() {
                if self.is_finite[base] && !scalar.is_zero() {
                    let mut biased = scalar.into_bigint();
                    biased.add_with_carry(&BigInt([BIAS; 4]));
                    terms.push((sum, base, biased.0));
                }
            }
        }
        let entries = terms.iter().flat_map(|&(sum, base, biased)| {
            digits(biased).map(move |pick| {
                (sum * GROUPS + pick.window % GROUPS, pick.entry(base * SHIFTS + pick.window / GROUPS))
            })
        });
        let groups = sum_groups::<L, G>(&self.table, &Groups::sort(batch.len() * GROUPS, entries));

        let join = |groups: &[G::Packed]| {
            let groups = Zeroizing::new(unpack::<L, G>(groups).collect::<Vec<_>>());
            let mut sum = ArkProjective::<G>::zero();
            for group in groups.iter().rev() {
                for _ in 0..DIGIT_BITS {
                    sum.double_in_place();
                }
                sum += group;
            }
            sum
        };
        Ok(groups[..batch.len() * GROUPS].chunks(GROUPS).map(join).collect())
    }
}
