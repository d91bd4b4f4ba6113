//! Signed digits of four bits, and the table of a point's multiples that they pick from.

use super::groups::Entry;
use crate::cpu::curve::{self, Group, Jacobian};
use crate::cpu::lanes::{Field, Lanes, Mask, in_lanes};
use crate::cpu::parallel;
use crate::{Wiped, meter};

pub(super) const DIGIT_BITS: usize = 4;

/// A digit lies from −8 to 7, so a point needs its multiples from 1 to 8.
pub(super) const MULTIPLES: usize = 8;

/// Half a digit in every window. Once it is added, no carry runs from one digit to the next.
pub(super) const BIAS: u64 = 0x8888_8888_8888_8888;

/// Points whose multiples share an inversion.
const STRIP: usize = 64;

/// For each digit of a biased number that is not zero, its window and the multiple that it picks.
#[inline(always)]
pub(super) fn digits<const WORDS: usize>(biased: [u64; WORDS]) -> impl Iterator<Item = Pick> + Clone {
    (0..WORDS * 64 / DIGIT_BITS).filter_map(move |window| {
        let bit = window * DIGIT_BITS;
        let digit = (biased[bit / 64] >> (bit % 64) & 15) as i8 - 8;
        let multiple = usize::from(digit.unsigned_abs()).checked_sub(1)?;
        Some(Pick { window, multiple, negative: digit < 0 })
    })
}

#[derive(Clone, Copy)]
pub(super) struct Pick {
    pub window: usize,
    /// The digit's magnitude less one.
    multiple: usize,
    negative: bool,
}

impl Pick {
    /// Its entry among the multiples of the point at `place`.
    #[inline(always)]
    pub fn entry(self, place: usize) -> Entry {
        Entry::new(place * MULTIPLES + self.multiple, self.negative)
    }
}

/// Fills `out` with the multiples of each point in turn. Those of infinity are not points at all.
pub(super) fn fill_multiples<L: Lanes, G: Group>(points: &[G::Packed], out: &mut [G::Packed]) {
    parallel::fill_chunks((points, STRIP), (out, STRIP * MULTIPLES), fill_strip::<L, G>);
}

fn fill_strip<L: Lanes, G: Group>(points: &[G::Packed], out: &mut [G::Packed]) {
    meter::count(|| points.len() as f64 * G::PRODUCTS_FOR_MULTIPLES);
    let mut multiples = Wiped::new(points.len().div_ceil(L::WIDTH) * MULTIPLES);
    for (multiples, points) in multiples.chunks_mut(MULTIPLES).zip(points.chunks(L::WIDTH)) {
        let point = curve::load::<L, G>(points);
        in_lanes!(L, {
            multiples[0] = Jacobian::from_affine(&point);
            for multiple in 2..=MULTIPLES {
                let mut sum = multiples[if multiple % 2 == 0 { multiple / 2 - 1 } else { multiple - 2 }];
                if multiple % 2 == 0 {
                    sum.double();
                } else {
                    sum.add_where(Mask::MAX, &point);
                }
                multiples[multiple - 1] = sum;
            }
            // A zero would spoil the inversion for every point of its lane.
            let infinite = point.y.zero_lanes();
            if infinite != 0 {
                for multiple in multiples {
                    multiple.z = Field::select(infinite, Field::one(), multiple.z);
                }
            }
        });
    }
    let multiples = Jacobian::normalize(&multiples);
    for (multiples, out) in multiples.chunks(MULTIPLES).zip(out.chunks_mut(L::WIDTH * MULTIPLES)) {
        let count = out.len() / MULTIPLES;
        in_lanes!(L, {
            for (place, multiple) in multiples.iter().enumerate() {
                G::scatter::<L>(multiple, count, out, |lane| lane * MULTIPLES + place);
            }
        });
    }
}
