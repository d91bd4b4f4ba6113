//! Each point times its own scalar, one to a lane.

use ark_bn254::{Fr, G1Affine, G2Affine};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::{BigInteger, PrimeField};
use zeroize::Zeroizing;

use super::curve::{Affine, ArkAffine, G1, G2, Group, Jacobian};
use super::lanes::{Field, Lanes, Mask, dispatch, in_lanes};
use super::{Cpu, parallel, products};
use crate::Wiped;

/// The digits below the top one, of four bits each.
const DIGITS: usize = 63;

impl Cpu {
    /// Each point of G1 times the scalar in its place.
    pub fn multiply_in_g1(&self, points: &[G1Affine], scalars: &[Fr]) -> Vec<G1Affine> {
        dispatch!(self.kind.for_items(points.len()), L => multiply::<L, G1>(points, scalars))
    }

    /// Each point of G2 times the scalar in its place.
    pub fn multiply_in_g2(&self, points: &[G2Affine], scalars: &[Fr]) -> Vec<G2Affine> {
        dispatch!(self.kind.for_items(points.len()), L => multiply::<L, G2>(points, scalars))
    }
}

fn multiply<L: Lanes, G: Group>(points: &[ArkAffine<G>], scalars: &[Fr]) -> Vec<ArkAffine<G>> {
    let len = points.len().min(scalars.len());
    let mut results = points[..len].to_vec();
    parallel::fill_chunks((&scalars[..len], L::WIDTH), (&mut results, L::WIDTH), |scalars, points| {
        multiply_vector::<L, G>(points, scalars);
    });
    results
}

/// Odd digits from −15 to 15, the highest first. None is zero, so all lanes add in every window.
/// An even scalar is taken as the opposite of r less it.
fn odd_digits(scalar: Fr) -> Zeroizing<[i8; DIGITS + 1]> {
    let mut odd = Zeroizing::new(scalar.into_bigint());
    let sign = if odd.is_odd() { 1 } else { -1 };
    if sign < 0 {
        let mut opposite = Fr::MODULUS;
        opposite.sub_with_borrow(&odd);
        *odd = opposite;
    }
    Zeroizing::new(std::array::from_fn(|i| {
        let window = ((*odd >> (4 * (DIGITS - i)) as u32).0[0] & 31 | 1) as i8;
        sign * if i == 0 { window } else { window - 16 }
    }))
}

fn odd_multiples<F: Field>(point: &Affine<F>) -> Wiped<Affine<F>> {
    let mut sum = in_lanes!(F::Lanes, Jacobian::from_affine(point));
    let mut multiples = Wiped::from_slice(&[sum; 8]);
    sum.double();
    for multiple in 3..16 {
        sum.add_where(Mask::MAX, point);
        multiples[multiple / 2] = sum;
    }
    Jacobian::normalize(&multiples)
}

pub(super) fn multiply_vector<L: Lanes, G: Group>(points: &mut [ArkAffine<G>], scalars: &[Fr]) {
    products::count::<L>(G::PRODUCTS_TO_MULTIPLY);
    let digits: Vec<_> = scalars.iter().map(|scalar| odd_digits(*scalar)).collect();
    let table =
        odd_multiples(&Affine::<G::Coordinate<L>>::from_fn(|lane| points[lane.min(points.len() - 1)]));
    let term = |window: usize| {
        let (mut with_entry, mut negative) = ([0; 8], 0);
        for (lane, digits) in digits.iter().enumerate() {
            with_entry[usize::from(digits[window].unsigned_abs() / 2)] |= 1 << lane;
            negative |= Mask::from(digits[window] < 0) << lane;
        }
        in_lanes!(L, {
            let mut term = table[0];
            for (entry, lanes) in table.iter().zip(with_entry) {
                if lanes != 0 {
                    term = Affine::select(lanes, entry, &term);
                }
            }
            Affine { x: term.x, y: term.y.negate_where(negative) }
        })
    };
    let first = term(0);
    let mut sum = in_lanes!(L, Jacobian::from_affine(&first));
    for window in 1..=DIGITS {
        (0..4).for_each(|_| sum.double());
        sum.add_where(Mask::MAX, &term(window));
    }
    // The additions are incomplete. Each exception ends at infinity, and arkworks takes those again.
    for ((point, scalar), result) in
        points.iter_mut().zip(scalars).zip(Jacobian::normalize(&[sum])[0].points())
    {
        *point = if result.is_zero() { (*point * scalar).into_affine() } else { result };
    }
}
