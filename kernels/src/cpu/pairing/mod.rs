//! The optimal ate pairing, one pair to a lane.
//!
//! Vercauteren, "Optimal Pairings", <https://eprint.iacr.org/2008/096>.

mod affine;
mod exponent;
mod fq12;
mod miller;

use ark_bn254::{G1Affine, G2Affine};
use ark_ec::AffineRepr;

use super::curve::Affine;
use super::lanes::{Lanes, first_lanes};
pub(super) use affine::{AffinePair, affine_miller_loops};
pub(super) use exponent::final_exponentiation;
pub(super) use fq12::Fq12;
pub(super) use miller::{FixedLines, FixedPair, Pair, is_in_g2, miller_loop};

/// `pairs` in lanes. A spare lane pairs infinity with the generator, which yields one.
pub(super) fn load_pairs<L: Lanes>(pairs: &[(G1Affine, G2Affine)]) -> impl Iterator<Item = Pair<L>> {
    pairs.chunks(L::WIDTH).map(|pairs| {
        let pair = |lane: usize| match pairs.get(lane) {
            Some(pair) if !pair.1.is_zero() => *pair,
            _ => (G1Affine::zero(), G2Affine::generator()),
        };
        Pair::new(Affine::from_fn(|lane| pair(lane).0), Affine::from_fn(|lane| pair(lane).1))
    })
}

/// The product of all lanes' Miller loops, or `None` if any point of the twist is outside G2.
pub(super) fn product_over_lanes<L: Lanes>(
    pairs: &mut [Pair<L>],
    fixed: &[FixedPair<'_, L>],
) -> Option<ark_bn254::Fq12> {
    let product = miller_loop(pairs, fixed);
    let all_in_g2 = pairs.iter().all(|pair| pair.lanes_in_g2() == first_lanes(L::WIDTH));
    all_in_g2.then(|| product.values()[..L::WIDTH].iter().product())
}

pub(super) fn miller_product<L: Lanes>(pairs: &[(G1Affine, G2Affine)]) -> Option<ark_bn254::Fq12> {
    product_over_lanes(&mut load_pairs::<L>(pairs).collect::<Vec<_>>(), &[])
}

pub(super) fn final_exponentiation_of<L: Lanes>(value: ark_bn254::Fq12) -> ark_bn254::Fq12 {
    final_exponentiation(&Fq12::<L>::from_fn(|_| value)).values()[0]
}
