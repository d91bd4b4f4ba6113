//! Batch-affine addition: each lane owns a sum, and a round adds one point to every sum
//! with a single inversion.
//!
//! The inversion is shared by Montgomery's trick, from "Speeding the Pollard and elliptic curve
//! methods of factorization", <https://doi.org/10.1090/S0025-5718-1987-0866113-7>.

use super::groups::Entry;
use crate::cpu::curve::{Affine, Group};
use crate::cpu::lanes::{Field, Fq, Lanes, Loose, Mask, first_lanes, in_lanes};
use crate::{Wiped, meter};

/// How many points ahead to ask the cache for.
const PREFETCH_DISTANCE: usize = 32;

/// Vectors that go through one step before the next step starts. The products of a step are
/// independent, so the processor overlaps them, and the strip stays in the first-level cache.
const STRIP: usize = 8;

#[derive(Clone, Copy, Default)]
struct Slot<L: Lanes, G: Group> {
    sum: Affine<G::Coordinate<L>>,
    /// The added point's, and later the new sum's.
    x: G::Coordinate<L>,
    rise: Loose<G::Coordinate<L>>,
    /// Of the difference in x.
    norm: Loose<Fq<L>>,
    /// The product of the norms before this one, and later this norm's inverse.
    prefix: Fq<L>,
    /// Lanes that sit this round out.
    idle: Mask,
}

pub(super) struct BatchAffine<L: Lanes, G: Group> {
    slots: Wiped<Slot<L, G>>,
}

/// The points that `picks[first..]` name, and the lanes in which to negate them.
#[inline(always)]
fn fetch<L: Lanes, G: Group>(
    points: &[G::Packed],
    picks: &[Entry],
    first: usize,
) -> (Affine<G::Coordinate<L>>, Mask) {
    if let Some(ahead) = picks.get(first + PREFETCH_DISTANCE..first + PREFETCH_DISTANCE + L::WIDTH) {
        for pick in ahead {
            points[pick.index()].as_ref().iter().for_each(L::prefetch);
        }
    }
    let picks = &picks[first..first + L::WIDTH];
    let mut negative = 0;
    for (lane, pick) in picks.iter().enumerate() {
        negative |= Mask::from(pick.is_negative()) << lane;
    }
    (G::gather::<L>(|lane| &points[picks[lane].index()]), negative)
}

impl<L: Lanes, G: Group> BatchAffine<L, G> {
    pub fn new(sums: usize) -> Self {
        Self { slots: Wiped::new(sums.div_ceil(L::WIDTH)) }
    }

    /// Sets the sums to the picked points. `picks` fills whole vectors.
    pub fn start(&mut self, points: &[G::Packed], picks: &[Entry]) {
        in_lanes!(L, {
            for (i, slot) in self.slots[..picks.len() / L::WIDTH].iter_mut().enumerate() {
                let (point, negative) = fetch::<L, G>(points, picks, i * L::WIDTH);
                slot.sum = Affine { x: point.x, y: point.y.negate_where(negative) };
            }
        });
    }

    /// Adds the picked points to the first `active` sums. Where a point is its sum or the opposite,
    /// the chord has no slope: the sum stays as it is and `left_out` is told its position.
    pub fn add(&mut self, points: &[G::Packed], picks: &[Entry], active: usize, left_out: impl FnMut(usize)) {
        meter::count(|| active as f64 * G::PRODUCTS_TO_ADD);
        let slots = &mut self.slots[..active.div_ceil(L::WIDTH)];
        let mut product = Self::differences(slots, points, picks, active);
        if in_lanes!(L, product.zero_lanes()) != 0 {
            product = Self::skip_collisions(slots, left_out);
        }
        Self::chords(slots, product.inverse());
    }

    /// Writes the first `count` sums to `out[place(i)]`.
    pub fn finish(&self, count: usize, out: &mut [G::Packed], place: impl Fn(usize) -> usize) {
        in_lanes!(L, {
            for (slot, first) in self.slots.iter().zip((0..count).step_by(L::WIDTH)) {
                G::scatter::<L>(&slot.sum, count - first, out, |lane| place(first + lane));
            }
        });
    }

    fn differences(slots: &mut [Slot<L, G>], points: &[G::Packed], picks: &[Entry], active: usize) -> Fq<L> {
        in_lanes!(L, {
            let mut product = Fq::<L>::one();
            for (i, slot) in slots.iter_mut().enumerate() {
                let (point, negative) = fetch::<L, G>(points, picks, i * L::WIDTH);
                slot.x = point.x;
                slot.rise = point.y.signed_minus(negative, slot.sum.y);
                slot.norm = G::norm::<L>(&point.x, &slot.sum.x);
                slot.idle = first_lanes(L::WIDTH) & !first_lanes(active - i * L::WIDTH);
                if slot.idle != 0 {
                    slot.norm = slot.norm.one_where(slot.idle);
                }
                slot.prefix = product;
                product = slot.norm.times(product);
            }
            product
        })
    }

    #[cold]
    fn skip_collisions(slots: &mut [Slot<L, G>], mut left_out: impl FnMut(usize)) -> Fq<L> {
        in_lanes!(L, {
            let mut product = Fq::<L>::one();
            for (i, slot) in slots.iter_mut().enumerate() {
                let collided = slot.norm.zero_lanes();
                for lane in (0..L::WIDTH).filter(|lane| collided >> lane & 1 == 1) {
                    left_out(i * L::WIDTH + lane);
                }
                slot.idle |= collided;
                slot.norm = slot.norm.one_where(collided);
                slot.prefix = product;
                product = slot.norm.times(product);
            }
            product
        })
    }

    fn chords(slots: &mut [Slot<L, G>], mut inverse: Fq<L>) {
        in_lanes!(L, {
            let mut slopes = [G::Coordinate::<L>::default(); STRIP];
            for strip in slots.rchunks_mut(STRIP) {
                for slot in strip.iter_mut().rev() {
                    (inverse, slot.prefix) = (slot.norm.times(inverse), inverse * slot.prefix);
                }
                for (slot, slope) in strip.iter().zip(&mut slopes) {
                    *slope = slot.rise.times(G::invert_with::<L>(&slot.x, &slot.sum.x, &slot.prefix));
                }
                for (slot, slope) in strip.iter_mut().zip(&slopes) {
                    slot.x = slope.square_minus(&slot.sum.x, &slot.x);
                }
                for (slot, slope) in strip.iter_mut().zip(&slopes) {
                    let y = slope.product_minus(&slot.sum.x.loose_minus(slot.x), &slot.sum.y);
                    let sum = Affine { x: slot.x, y };
                    slot.sum = if slot.idle == 0 { sum } else { Affine::select(slot.idle, &slot.sum, &sum) };
                }
            }
        });
    }
}
