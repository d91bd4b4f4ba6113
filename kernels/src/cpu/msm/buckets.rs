//! From digits to buckets, and from buckets to one point.

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, Zero};
use zeroize::Zeroizing;

use super::digits::{Terms, Windows};
use super::groups::{Entry, Groups};
use super::sum::sum_groups;
use super::window_table::WindowTable;
use crate::cpu::curve::{ArkProjective, Group, is_infinity, unpack};
use crate::cpu::lanes::Lanes;
use crate::cpu::parallel;
use crate::meter;

/// A thread is given no fewer digits than this.
const DIGITS_A_THREAD: usize = 4096;

/// The MSM for bases with a window table: one set of buckets, and no doublings.
pub(super) fn msm_with_table<L: Lanes, G: Group>(
    table: &WindowTable<G>,
    terms: Terms,
    threads: usize,
) -> ArkProjective<G> {
    let windows = table.windows;
    let buckets = meter::stage("digits", || in_one_set(terms, windows));
    sum_buckets::<L, G>(table.points(), &buckets, Windows { count: 1, ..windows }, threads)
}

/// The MSM with a set of buckets for each window.
pub(super) fn msm_by_windows<L: Lanes, G: Group>(
    points: &[G::Packed],
    terms: Terms,
    threads: usize,
) -> ArkProjective<G> {
    let windows = Windows::cheapest(terms.bits, |windows| windows.count * (terms.len() + 2 * windows.half()));
    let buckets = meter::stage("digits", || in_a_set_each(terms, windows));
    sum_buckets::<L, G>(points, &buckets, windows, threads)
}

/// Sorts the digits of all windows into the same buckets. An entry names a row of the window table.
fn in_one_set(terms: Terms, windows: Windows) -> Groups<Entry> {
    let digits = terms.biased(windows);
    let entries =
        digits.iter().map(|digit| (digit.bucket, digit.entry(digit.base * windows.count + digit.window)));
    Groups::sort(windows.half(), entries)
}

/// Sorts the digits of each window into buckets of its own.
fn in_a_set_each(terms: Terms, windows: Windows) -> Groups<Entry> {
    let digits = terms.biased(windows);
    let entries =
        digits.iter().map(|digit| (digit.window * windows.half() + digit.bucket, digit.entry(digit.base)));
    Groups::sort(windows.count * windows.half(), entries)
}

/// Each thread fills and reduces a range of the buckets, so more threads add next to no work.
fn sum_buckets<L: Lanes, G: Group>(
    points: &[G::Packed],
    buckets: &Groups<Entry>,
    windows: Windows,
    threads: usize,
) -> ArkProjective<G> {
    let sum = |buckets: &Groups<Entry>| reduce_buckets::<L, G>(&sum_groups::<L, G>(points, buckets), windows);
    match threads.min(buckets.items.len() / DIGITS_A_THREAD) {
        0 | 1 => sum(buckets),
        parts => Zeroizing::new(parallel::map(parts, &|part| sum(&buckets.part(part, parts)))).iter().sum(),
    }
}

/// The MSM for up to 2^22 points that are used once.
pub(in crate::cpu) fn msm_without_table<L: Lanes, G: Group>(
    points: &[G::Packed],
    scalars: &[Fr],
) -> ArkProjective<G> {
    let finite = scalars.iter().enumerate().filter(|(base, _)| !is_infinity::<G>(&points[*base]));
    msm_by_windows::<L, G>(points, Terms::new(finite), 1)
}

/// The sum of every bucket times its digit and its window's power of two.
///
/// The usual running sum is one long chain, which lanes cannot share. Here a bucket is added to
/// the group of its digit's low half and to that of the high half, each of those sums to the group
/// of every bit that it stands for, and only the sums by bit are left for Horner's rule.
fn reduce_buckets<L: Lanes, G: Group>(buckets: &[G::Packed], windows: Windows) -> ArkProjective<G> {
    let halves = Halves::of(windows);
    let by_half = sum_groups::<L, G>(buckets, &halves.group_buckets::<G>(buckets));
    let mut by_bit = sum_groups::<L, G>(&by_half, &halves.group_by_bit::<G>(&by_half));

    let bits = windows.count * windows.bits;
    by_bit[..bits].reverse();
    unpack::<L, G>(&by_bit[..bits]).fold(ArkProjective::<G>::zero(), |sum, point| sum.double() + point)
}

/// The groups of a window: one for each low half of a digit, and then one for each high half.
#[derive(Clone, Copy)]
struct Halves {
    windows: Windows,
    low_bits: usize,
    lows: usize,
    count: usize,
}

impl Halves {
    fn of(windows: Windows) -> Self {
        let low_bits = windows.bits / 2;
        let lows = 1 << low_bits;
        Self { windows, low_bits, lows, count: lows + (windows.half() >> low_bits) + 1 }
    }

    fn group_buckets<G: Group>(self, buckets: &[G::Packed]) -> Groups<Entry> {
        let Self { windows, low_bits, lows, count } = self;
        let entries = finite::<G>(&buckets[..windows.count * windows.half()]).flat_map(|index| {
            let (window, digit) = (index >> (windows.bits - 1), (index & (windows.half() - 1)) + 1);
            let (low, high) = (digit & (lows - 1), digit >> low_bits);
            let groups = [(low != 0).then_some(low), (high != 0).then_some(lows + high)];
            groups.into_iter().flatten().map(move |group| (window * count + group, Entry::new(index, false)))
        });
        Groups::sort(windows.count * count, entries)
    }

    fn group_by_bit<G: Group>(self, by_half: &[G::Packed]) -> Groups<Entry> {
        let Self { windows, low_bits, lows, count } = self;
        let entries = finite::<G>(&by_half[..windows.count * count]).flat_map(|index| {
            let (window, group) = (index / count, index % count);
            let weight = if group < lows { group } else { (group - lows) << low_bits };
            let bits = (0..windows.bits).filter(move |bit| weight >> bit & 1 == 1);
            bits.map(move |bit| (window * windows.bits + bit, Entry::new(index, false)))
        });
        Groups::sort(windows.count * windows.bits, entries)
    }
}

fn finite<G: Group>(points: &[G::Packed]) -> impl Iterator<Item = usize> + Clone {
    (0..points.len()).filter(|&index| !is_infinity::<G>(&points[index]))
}
