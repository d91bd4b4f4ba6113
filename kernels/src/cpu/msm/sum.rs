//! Sums of groups of points, whatever the groups' sizes.

use ark_ec::CurveGroup;
use zeroize::Zeroizing;

use super::batch_affine::BatchAffine;
use super::groups::{Entry, Groups};
use crate::Wiped;
use crate::cpu::curve::{ArkProjective, Group, is_infinity, pack, unpack};
use crate::cpu::lanes::Lanes;

/// Sums that share an inversion: enough to hide its cost, few enough for the second-level cache.
const BLOCK: usize = 1024;

const LONGEST_SEGMENT: usize = 64;

/// A run of entries that one lane adds up.
#[derive(Clone, Copy, Default)]
struct Segment {
    start: u32,
    len: u32,
    /// Where its sum goes.
    place: u32,
}

/// The sum of each group, in order, followed by scratch values. No entry may name infinity.
///
/// A long group, such as the bucket of a witness's many ones, is cut into segments whose sums are
/// then added in the same way. So every round has many sums to share its inversion.
pub(super) fn sum_groups<L: Lanes, G: Group>(
    points: &[G::Packed],
    groups: &Groups<Entry>,
) -> Wiped<G::Packed> {
    let longest = (groups.items.len() / BLOCK).clamp(2, LONGEST_SEGMENT);
    let (segments, split) = cut(groups, longest);
    let places = split.last().map_or(groups.count(), |(_, places)| places.end);
    let mut sums = Wiped::new(places);
    add_segments::<L, G>(points, &groups.items, &segments.items, &mut sums);

    if !split.is_empty() {
        let totals = sum_groups::<L, G>(&sums, &group_pieces::<G>(&sums, &split));
        for ((group, _), total) in split.iter().zip(totals.iter()) {
            sums[*group] = *total;
        }
    }
    sums
}

type SplitGroups = Vec<(usize, std::ops::Range<usize>)>;

/// For each group that was cut, the sums of its pieces that are not infinity.
fn group_pieces<G: Group>(sums: &[G::Packed], split: &SplitGroups) -> Groups<Entry> {
    let pieces = split.iter().enumerate().flat_map(|(i, (_, places))| {
        let finite = places.clone().filter(|&place| !is_infinity::<G>(&sums[place]));
        finite.map(move |place| (i, Entry::new(place, false)))
    });
    Groups::sort(split.len(), pieces)
}

/// The segments, longest first, and for each group that was cut the places of its pieces.
fn cut(groups: &Groups<Entry>, longest: usize) -> (Groups<Segment>, SplitGroups) {
    let segment = |start: usize, len: usize, place: usize| {
        (longest - len, Segment { start: start as u32, len: len as u32, place: place as u32 })
    };
    let (mut split, mut pieces) = (Vec::new(), Vec::new());
    for (group, (start, len)) in groups.spans().enumerate().filter(|(_, (_, len))| *len > longest) {
        let first_place = groups.count() + pieces.len();
        for (piece, done) in (0..len).step_by(longest).enumerate() {
            pieces.push(segment(start + done, longest.min(len - done), first_place + piece));
        }
        split.push((group, first_place..groups.count() + pieces.len()));
    }
    let whole = groups.spans().enumerate().filter(|(_, (_, len))| (1..=longest).contains(len));
    let whole = whole.map(|(group, (start, len))| segment(start, len, group));
    (Groups::sort(longest, whole.chain(pieces.iter().copied())), split)
}

fn add_segments<L: Lanes, G: Group>(
    points: &[G::Packed],
    entries: &[Entry],
    segments: &[Segment],
    sums: &mut [G::Packed],
) {
    let blocks = segments.len().div_ceil(BLOCK).max(1);
    let block_len = segments.len().div_ceil(blocks).max(1).next_multiple_of(L::WIDTH);
    let mut running_sums = BatchAffine::<L, G>::new(block_len);
    let mut picks = Wiped::<Entry>::new(block_len);
    let mut left_out = Vec::new();
    for block in segments.chunks(block_len) {
        for round in 0..block[0].len {
            let active = block.partition_point(|segment| segment.len > round);
            // Spare lanes of the last vector keep some earlier pick, which is a valid index.
            let picks = &mut picks[..active.next_multiple_of(L::WIDTH)];
            for (pick, segment) in picks.iter_mut().zip(&block[..active]) {
                *pick = entries[(segment.start + round) as usize];
            }
            match round {
                0 => running_sums.start(points, picks),
                _ => running_sums.add(points, picks, active, |i| left_out.push((block[i].place, picks[i]))),
            }
        }
        running_sums.finish(block.len(), sums, |i| block[i].place as usize);
    }
    if !left_out.is_empty() {
        add_left_out::<L, G>(points, left_out, sums);
    }
}

/// Doublings and cancellations are rare, so arkworks' complete addition takes them.
#[cold]
fn add_left_out<L: Lanes, G: Group>(
    points: &[G::Packed],
    mut left_out: Vec<(u32, Entry)>,
    sums: &mut [G::Packed],
) {
    sort_by_place(&mut left_out);
    let by_place = || left_out.chunk_by(|a, b| a.0 == b.0);
    let point =
        |packed: &G::Packed| unpack::<L, G>(std::slice::from_ref(packed)).next().expect("there is one");
    let totals = by_place().map(|run| {
        run.iter().fold(point(&sums[run[0].0 as usize]).into(), |sum: ArkProjective<G>, (_, entry)| {
            let term = point(&points[entry.index()]);
            if entry.is_negative() { sum - term } else { sum + term }
        })
    });
    let totals = Zeroizing::new(totals.collect::<Vec<_>>());
    let totals = Zeroizing::new(CurveGroup::normalize_batch(&totals));
    for (run, total) in by_place().zip(pack::<L, G>(&totals)) {
        sums[run[0].0 as usize] = total;
    }
}

/// Apart from its caller, so that the sort is compiled once and not for each type of lanes.
fn sort_by_place(left_out: &mut [(u32, Entry)]) {
    left_out.sort_unstable_by_key(|(place, _)| *place);
}
