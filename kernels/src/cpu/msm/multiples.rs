//! Many MSMs over a handful of bases, by a table of every digit's multiple in every window.

use std::ops::Deref;

use ark_bn254::{Fr, G1Affine, G1Projective};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::AdditiveGroup;

use super::digits::{Digits, FULL_BITS, Terms, Windows};
use super::groups::Groups;
use super::sum::sum_groups;
use crate::cpu::curve::{G1, Group, is_infinity, pack, unpack};
use crate::cpu::lanes::Lanes;

/// Holds points in the form of the lanes that built it, and must be used with those.
pub(in crate::cpu) struct Multiples {
    windows: Windows,
    points: Vec<<G1 as Group>::Packed>,
}

impl Multiples {
    pub fn new<L: Lanes>(bases: &[G1Affine], window_bits: usize) -> Self {
        let windows = Windows::new(window_bits, FULL_BITS);
        let mut multiples: Vec<G1Projective> = Vec::new();
        for base in bases {
            let mut unit = base.into_group();
            for _ in 0..windows.count {
                let mut multiple = G1Projective::ZERO;
                for _ in 0..windows.half() {
                    multiple += unit;
                    multiples.push(multiple);
                }
                unit = multiple.double();
            }
        }
        Self { windows, points: pack::<L, G1>(&G1Projective::normalize_batch(&multiples)) }
    }

    /// One sum for each vector. A vector may stop short of the last bases.
    pub fn sums<L: Lanes>(&self, vectors: impl Iterator<Item = impl Deref<Target = [Fr]>>) -> Vec<G1Affine> {
        let windows = self.windows;
        let digits: Vec<Digits> =
            vectors.map(|scalars| Terms::new(scalars.iter().enumerate()).biased(windows)).collect();
        let entries = digits.iter().enumerate().flat_map(|(vector, digits)| {
            digits.iter().filter_map(move |digit| {
                let index = (digit.base * windows.count + digit.window) * windows.half() + digit.bucket;
                (!is_infinity::<G1>(&self.points[index])).then_some((vector, digit.entry(index)))
            })
        });
        let sums = sum_groups::<L, G1>(&self.points, &Groups::sort(digits.len(), entries));
        unpack::<L, G1>(&sums[..digits.len()]).collect()
    }
}
