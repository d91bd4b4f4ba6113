//! Many short linear combinations of points in G1, each with its own points and scalars.
//!
//! Each scalar is split in two by the curve's endomorphism, as in GLV (Gallant, Lambert and Vanstone),
//! <https://doi.org/10.1007/3-540-44647-8_11>. The terms of a combination share their doublings, as in
//! Straus's method, <https://doi.org/10.2307/2310929>.

use ark_bn254::g1::Config as G1Config;
use ark_bn254::{Fr, G1Affine, G1Projective};
use ark_ec::scalar_mul::glv::GLVConfig;
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::{BigInt, BigInteger, PrimeField};

use super::groups::Groups;
use super::small_digits::{BIAS, DIGIT_BITS, MULTIPLES, digits, fill_multiples};
use super::sum::sum_groups;
use crate::cpu::curve::{self, Affine, G1, Group, Jacobian, is_infinity, pack};
use crate::cpu::lanes::{Field, Fq, Lanes, Mask, in_lanes};
use crate::cpu::{parallel, products};
use crate::{Wiped, meter};

type Packed = <G1 as Group>::Packed;

/// A scalar, and the place of the point that it multiplies.
pub type Term = (Fr, usize);

const WINDOWS: usize = 128 / DIGIT_BITS;

/// Combinations that a thread takes at once.
const CHUNK: usize = 64;

/// (u, v) with u + λ·v = `scalar`, both below 2^126.4 in magnitude.
///
/// The vectors (A, −B) and (B, C) span the pairs that stand for zero. The nearest such pair to
/// (`scalar`, 0) is taken from it. What is left is short, so its low 128 bits are all of it.
fn split(scalar: &Fr) -> [i128; 2] {
    const A: u128 = 147_946_756_881_789_319_000_765_030_803_803_410_728;
    const B: u128 = 9_931_322_734_385_697_763;
    const C: u128 = A + B;
    // 2²⁵⁶·C/r and 2²⁵⁶·B/r.
    const C_OVER_R: BigInt<4> = BigInt!("782660544089080853131326142527431468389");
    const B_OVER_R: BigInt<4> = BigInt!("52538187511802934231");

    let scalar = scalar.into_bigint();
    let low_half = |number: BigInt<4>| u128::from(number.0[0]) | u128::from(number.0[1]) << 64;
    let [first, second] = [C_OVER_R, B_OVER_R].map(|ratio| {
        let (fraction, whole) = scalar.mul(&ratio);
        low_half(whole) + u128::from(fraction.get_bit(255))
    });
    let u = low_half(scalar).wrapping_sub(first.wrapping_mul(A)).wrapping_sub(second.wrapping_mul(B));
    let v = first.wrapping_mul(B).wrapping_sub(second.wrapping_mul(C));
    [u.cast_signed(), v.cast_signed()]
}

fn biased(half: i128) -> [u64; 2] {
    let sum = half.cast_unsigned().wrapping_add(u128::from(BIAS) << 64 | u128::from(BIAS));
    [sum as u64, (sum >> 64) as u64]
}

/// The multiples of each point, and then those of each point's image under the endomorphism.
fn table_of<L: Lanes>(points: &[G1Affine]) -> Wiped<Packed> {
    let mut table = Wiped::new(2 * points.len() * MULTIPLES);
    let (plain, turned) = table.split_at_mut(points.len() * MULTIPLES);
    fill_multiples::<L, G1>(&Wiped::from(pack::<L, G1>(points)), plain);

    meter::count(|| plain.len() as f64);
    let cube_root = Fq::<L>::splat(G1Config::ENDO_COEFFS[0]);
    parallel::fill_chunks((plain, L::WIDTH), (turned, L::WIDTH), |plain, turned| {
        let Affine { x, y } = curve::load::<L, G1>(plain);
        in_lanes!(L, G1::scatter::<L>(&Affine { x: x * cube_root, y }, plain.len(), turned, |lane| lane));
    });
    table
}

/// Horner's rule over the windows of up to one vector of combinations. A sum that meets an equal or an
/// opposite point ends with z = 0, as does one with no terms.
fn join_windows<L: Lanes>(windows: &[Packed]) -> Jacobian<Fq<L>> {
    let last = windows.len() / WINDOWS - 1;
    in_lanes!(L, {
        let mut sum = Jacobian::<Fq<L>>::default();
        let mut started: Mask = 0;
        for window in (0..WINDOWS).rev() {
            let packed = |lane: usize| &windows[lane.min(last) * WINDOWS + window];
            let finite: Mask =
                (0..L::WIDTH).map(|lane| Mask::from(!is_infinity::<G1>(packed(lane))) << lane).sum();
            let term = G1::gather::<L>(packed);
            if started != 0 {
                products::count::<L>(products::JOINING_A_WINDOW);
                (0..DIGIT_BITS).for_each(|_| sum.double());
                sum.add_where(finite & started, &term);
            }
            let starting = finite & !started;
            if starting != 0 {
                sum.x = Field::select(starting, term.x, sum.x);
                sum.y = Field::select(starting, term.y, sum.y);
                sum.z = Field::select(starting, Field::one(), sum.z);
                started |= starting;
            }
        }
        sum
    })
}

fn sum_chunk<L: Lanes>(points: &[G1Affine], table: &[Packed], chunk: &[&[Term]], out: &mut [G1Affine]) {
    // Each half of a term as its combination, its place in the table and its biased scalar.
    let mut halves =
        Wiped::<(usize, usize, [u64; 2])>::new(2 * chunk.iter().map(|it| it.len()).sum::<usize>());
    let mut len = 0;
    for (combination, terms) in chunk.iter().enumerate() {
        for (scalar, place) in terms.iter().filter(|(_, place)| !points[*place].is_zero()) {
            let [plain, turned] = split(scalar).map(biased);
            halves[len] = (combination, *place, plain);
            halves[len + 1] = (combination, points.len() + place, turned);
            len += 2;
        }
    }
    let entries = halves[..len].iter().flat_map(|&(combination, place, half)| {
        digits(half).map(move |pick| (combination * WINDOWS + pick.window, pick.entry(place)))
    });
    let windows = sum_groups::<L, G1>(table, &Groups::sort(chunk.len() * WINDOWS, entries));

    let vectors = windows[..chunk.len() * WINDOWS].chunks(L::WIDTH * WINDOWS);
    let mut sums = Wiped::from(vectors.map(join_windows::<L>).collect::<Vec<_>>());
    let mut exceptions = Vec::new();
    for (vector, sum) in sums.iter_mut().enumerate() {
        let lanes = in_lanes!(L, sum.z.zero_lanes());
        sum.z = in_lanes!(L, Field::select(lanes, Field::one(), sum.z));
        exceptions
            .extend((0..L::WIDTH).filter(|lane| lanes >> lane & 1 == 1).map(|lane| vector * L::WIDTH + lane));
    }
    for (sum, out) in Jacobian::normalize(&sums).iter().zip(out.chunks_mut(L::WIDTH)) {
        out.copy_from_slice(&sum.points()[..out.len()]);
    }
    for combination in exceptions.into_iter().filter(|combination| *combination < chunk.len()) {
        let terms = chunk[combination].iter().map(|(scalar, place)| points[*place] * scalar);
        out[combination] = terms.sum::<G1Projective>().into_affine();
    }
}

pub(in crate::cpu) fn combinations<L: Lanes>(points: &[G1Affine], all: &[&[Term]]) -> Wiped<G1Affine> {
    let table = table_of::<L>(points);
    let mut sums = Wiped::new(all.len());
    parallel::fill_chunks((all, CHUNK), (&mut sums, CHUNK), |chunk, out| {
        sum_chunk::<L>(points, &table, chunk, out)
    });
    sums
}
