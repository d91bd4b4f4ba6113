//! How many field products the fixed routines take for each lane, and how long one takes.

use std::hint::black_box;
use std::time::Instant;

use super::Cpu;
use super::lanes::{Field, Fq, Kind, Lanes, dispatch, in_lanes};
use crate::meter;

pub(super) const DECOMPRESSION: f64 = 1280.0;
pub(super) const COEFFICIENT: f64 = 980.0;
pub(super) const JOINING_A_WINDOW: f64 = 39.0;
pub(super) const MILLER_SQUARES: f64 = 2646.0;
pub(super) const MILLER_PAIR: f64 = 6297.0;
pub(super) const MILLER_AFFINE_PAIR: f64 = 4660.0;
pub(super) const MILLER_FIXED_PAIR: f64 = 2958.0;
pub(super) const FINAL_EXPONENTIATION: f64 = 7618.0;

/// Counts `products` in every lane.
pub(super) fn count<L: Lanes>(products: f64) {
    meter::count(|| products * L::WIDTH as f64);
}

impl Cpu {
    pub(crate) fn product_seconds(self) -> f64 {
        seconds_each(self.kind, 1 << 18)
    }
}

/// The time of one product, over about `products` of them.
pub(super) fn seconds_each(kind: Kind, products: usize) -> f64 {
    const VECTORS: usize = 16;
    dispatch!(kind, L => {
        let rounds = products.div_ceil(VECTORS * L::WIDTH);
        let factor = black_box(Fq::<L>::splat(-ark_bn254::Fq::from(3)));
        let (mut values, start) = ([factor; VECTORS], Instant::now());
        in_lanes!(L, {
            for _ in 0..rounds {
                for value in black_box(&mut values) {
                    *value = *value * factor;
                }
            }
        });
        start.elapsed().as_secs_f64() / (rounds * VECTORS * L::WIDTH) as f64
    })
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use ark_bn254::{Fr, G1Affine, G2Affine};
    use ark_ec::{AffineRepr, CurveGroup};
    use ark_ff::UniformRand;
    use ark_serialize::CanonicalSerialize;

    use super::*;
    use crate::cpu::curve::{Affine, G1, G2, Group, Jacobian, pack};
    use crate::cpu::lanes::portable::{Carries, Plain, Single};
    use crate::cpu::pairing::{
        AffinePair, FixedLines, FixedPair, Pair, affine_miller_loops, final_exponentiation, miller_loop,
    };
    use crate::cpu::{decompress, equation, msm, multiply, ntt};
    use crate::domain::Domain;

    thread_local!(static ROWS: Cell<usize> = const { Cell::new(0) });

    /// A product is eight rows of words.
    #[derive(Clone, Copy, Default)]
    struct Counting;

    impl Carries for Counting {
        #[inline(never)]
        fn add_row(sum: [u64; 5], factor: u64, words: &[u64; 4]) -> [u64; 5] {
            ROWS.set(ROWS.get() + 1);
            Plain::add_row(sum, factor, words)
        }
    }

    type L = Single<Counting>;

    /// What is amiss if the meter's count is more than 3% from the true one.
    fn miscount<R>(what: &str, work: impl FnOnce() -> R) -> Option<String> {
        ROWS.set(0);
        let stated: f64 = meter::record(|| drop(black_box(work()))).iter().map(|stage| stage.products).sum();
        let actual = ROWS.get() as f64 / 8.0;
        ((stated / actual - 1.0).abs() > 0.03).then(|| format!("{what}: {stated} for {actual}"))
    }

    fn group_miscounts<G: Group>(name: &str) -> [Option<String>; 2] {
        let rng = &mut ark_std::test_rng();
        let step = crate::cpu::curve::ArkProjective::<G>::rand(rng);
        let points: Vec<_> =
            std::iter::successors(Some(step), |sum| Some(*sum + sum + sum + step)).take(300).collect();
        let (points, scalars) = (CurveGroup::normalize_batch(&points), [(); 300].map(|()| Fr::rand(rng)));
        [
            miscount(&format!("MSM in {name}"), || {
                msm::msm_without_table::<L, G>(&pack::<L, G>(&points), &scalars)
            }),
            miscount(&format!("multiple in {name}"), || {
                multiply::multiply_vector::<L, G>(&mut [points[0]], &scalars[..1])
            }),
        ]
    }

    #[test]
    fn the_stated_counts_are_those_of_the_code() {
        let (p, q, rng) = (G1Affine::generator(), G2Affine::generator(), &mut ark_std::test_rng());
        let (in_lanes, lines) = (Affine::from_fn(|_| p), FixedLines::<L>::new(|_| q));
        let mut pair = [Pair::<L>::new(in_lanes, Affine::from_fn(|_| q))];
        let fixed = [FixedPair::new(&in_lanes, &lines)];
        let value = miller_loop(&mut [], &fixed);
        let in_g2 = std::iter::repeat(Affine::from_fn(|_| q));
        let mut affine_pairs = AffinePair::<L>::all(&[Jacobian::from_affine(&in_lanes); 16], in_g2);
        let mut proof = [0; 128];
        (p, q, p).serialize_compressed(&mut proof[..]).unwrap();
        let proof = decompress::Compressed::parse(&proof).unwrap();
        let (plan, mut data) = (ntt::Plan::<L>::new(Domain::new(256).unwrap()), [Field::one(); 256]);
        let bases = [(); 30].map(|()| G1Affine::rand(rng));
        let terms: Vec<_> = (0..30).map(|place| (Fr::rand(rng), place)).collect();
        let found = [
            miscount("no pair", || miller_loop::<L>(&mut [], &[])),
            miscount("a pair", || miller_loop(&mut pair, &[])),
            miscount("affine pairs", || affine_miller_loops(&mut affine_pairs, 8, &[])),
            miscount("a fixed pair", || miller_loop(&mut [], &fixed)),
            miscount("final exponentiation", || final_exponentiation(&value)),
            miscount("decompression", || decompress::lift::<L>(&[&proof], &mut Vec::new())),
            miscount("coefficients", || {
                [(); 16].map(|()| equation::coefficients::scale::<L>(&in_lanes, &[u128::rand(rng)]))
            }),
            miscount("combinations", || msm::combinations::<L>(&bases, &terms.chunks(3).collect::<Vec<_>>())),
            miscount("a comb in G1", || msm::Comb::<L, G1>::new(&[p])),
            miscount("a comb in G2", || msm::Comb::<L, G2>::new(&[q])),
            miscount("interpolation", || plan.interpolate(&mut data)),
            miscount("evaluation", || plan.evaluate(&mut data)),
        ];
        let found = found.into_iter().chain(group_miscounts::<G1>("G1")).chain(group_miscounts::<G2>("G2"));
        assert_eq!(found.flatten().collect::<Vec<_>>(), [""; 0]);
    }
}
