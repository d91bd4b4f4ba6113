//! The pairings of the equation, for one lane type.

use std::sync::OnceLock;

use ark_bn254::g1::Config as G1Config;
use ark_bn254::{Fr, G1Affine, G1Projective, G2Affine};
use ark_ec::scalar_mul::glv::GLVConfig;
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::Field as _;

use super::coefficients::{halves, scalar, scale};
use super::input_tables::InputTables;
use super::{Equation, EquationKey, Instance, Outcome};
use crate::cpu::curve::{Affine, G1, Jacobian, pack};
use crate::cpu::fq2::Fq2;
use crate::cpu::lanes::{Fq, Lanes, Mask, first_lanes, in_lanes};
use crate::cpu::msm::msm_without_table;
use crate::cpu::pairing::{self, AffinePair, FixedLines, FixedPair, Fq12, Pair};
use crate::{Wiped, meter};

/// From this many proofs on, the inversions of the affine Miller loop are shared widely enough to gain.
pub(super) const FEWEST_AFFINE: usize = 16;

/// The right side of a combination of equations, before its pairings.
#[derive(Clone)]
pub(super) struct Sums {
    /// The sum of the coefficients, and of the coefficients times each public input.
    pub weights: Wiped<Fr>,
    /// Of the coefficients times C.
    pub c: G1Projective,
}

/// Proofs whose left sides are multiplied together.
pub(super) struct Group {
    /// Their places in the batch.
    pub members: Vec<usize>,
    /// The product of their Miller functions, or `None` if one's B lies outside G2.
    pub product: Option<ark_bn254::Fq12>,
}

pub(super) trait Checks: Send + Sync {
    /// Judges each proof by its own equation.
    fn each(&self, equation: &Equation, instances: &[Instance<'_>]) -> Vec<Outcome>;

    /// The Miller product of both sides of the combination, or `None` if a B lies outside G2.
    fn combine(
        &self,
        key: &EquationKey,
        instances: &[Instance<'_>],
        coefficients: &[u128],
    ) -> Option<ark_bn254::Fq12>;

    /// The left sides of the combination, in groups of up to `group_len`.
    fn groups(&self, instances: &[Instance<'_>], coefficients: &[u128], group_len: usize) -> Vec<Group>;

    /// For each combination, given as its left side's Miller product and its sums, the ratio of its sides.
    fn ratios(&self, key: &EquationKey, combinations: &[(ark_bn254::Fq12, Sums)]) -> Vec<ark_bn254::Fq12>;

    fn sums(&self, key: &EquationKey, terms: &[(Instance<'_>, u128)]) -> Sums;
}

pub(super) struct Prepared<L: Lanes> {
    minus_gamma: FixedLines<L>,
    minus_delta: FixedLines<L>,
    minus_beta: OnceLock<FixedLines<L>>,
    /// −γ, −β and −δ, each in a lane of its own.
    side_by_side: OnceLock<Vec<FixedLines<L>>>,
    input_tables: InputTables<L>,
}

/// One field of each item in lanes, with the last item repeated in any lanes that are left.
fn lane<T>(items: &[T], lane: usize) -> &T {
    &items[lane.min(items.len() - 1)]
}

/// A spare lane has a point of G2, so that it spoils no group.
fn b_in_lanes<L: Lanes>(instances: &[Instance<'_>]) -> Affine<Fq2<L>> {
    Affine::from_fn(|i| instances.get(i).map_or(G2Affine::generator(), |instance| instance.proof.b))
}

/// A spare lane has infinity, so that its pairing is one.
fn a_in_lanes<L: Lanes>(instances: &[Instance<'_>]) -> Affine<Fq<L>> {
    Affine::from_fn(|i| instances.get(i).map(|instance| instance.proof.a).unwrap_or_default())
}

fn scaled_a<L: Lanes>(instances: &[Instance<'_>], coefficients: &[u128]) -> Vec<Jacobian<Fq<L>>> {
    let vectors = instances.chunks(L::WIDTH).zip(coefficients.chunks(L::WIDTH));
    let scaled =
        vectors.map(|(instances, coefficients)| scale::<L>(&a_in_lanes::<L>(instances), coefficients));
    meter::stage("coefficients on A", || scaled.collect())
}

pub(super) fn weights(key: &EquationKey, terms: &[(Instance<'_>, u128)]) -> Wiped<Fr> {
    let mut weights = Wiped::new(key.inputs.len());
    for (instance, coefficient) in terms {
        let weight = scalar(*coefficient);
        weights[0] += weight;
        for (sum, input) in weights[1..].iter_mut().zip(instance.inputs) {
            *sum += weight * input;
        }
    }
    weights
}

impl<L: Lanes> Prepared<L> {
    pub fn new(key: &EquationKey) -> Self {
        Self {
            minus_gamma: FixedLines::new(|_| -key.gamma),
            minus_delta: FixedLines::new(|_| -key.delta),
            minus_beta: OnceLock::new(),
            side_by_side: OnceLock::new(),
            input_tables: InputTables::new([&key.inputs[..], &[key.alpha]].concat()),
        }
    }

    /// For each combination, the points to pair with γ, β and δ.
    fn right_sides<'a>(&self, all: impl Iterator<Item = &'a Sums> + Clone) -> Vec<[G1Affine; 3]> {
        let weights = all.clone().flat_map(|sums| {
            let mut of_alpha = Wiped::new(sums.weights.len() + 1);
            of_alpha[sums.weights.len()] = sums.weights[0];
            [sums.weights.clone(), of_alpha]
        });
        let points = self.input_tables.sums(weights);
        let c = G1Projective::normalize_batch(&all.map(|sums| sums.c).collect::<Vec<_>>());
        points.as_chunks().0.iter().zip(c).map(|([inputs, alpha], c)| [*inputs, *alpha, c]).collect()
    }

    /// For each vector of proofs its Miller products, and the lanes whose B lies in G2.
    fn own_products(&self, instances: &[Instance<'_>], fixed: &[FixedPair<'_, L>]) -> Vec<(Fq12<L>, Mask)> {
        let vectors = instances.chunks(L::WIDTH);
        if instances.len() < FEWEST_AFFINE {
            let product = |(instances, fixed): (&[Instance<'_>], &[FixedPair<'_, L>])| {
                let mut pair = [Pair::new(a_in_lanes::<L>(instances), b_in_lanes(instances))];
                (pairing::miller_loop(&mut pair, fixed), pair[0].lanes_in_g2())
            };
            return vectors.zip(fixed.chunks(2)).map(product).collect();
        }
        let a: Vec<_> =
            vectors.clone().map(|it| in_lanes!(L, Jacobian::from_affine(&a_in_lanes::<L>(it)))).collect();
        let mut pairs = AffinePair::<L>::all(&a, vectors.map(b_in_lanes));
        let products = pairing::affine_miller_loops(&mut pairs, 1, fixed);
        products.into_iter().zip(pairs.iter().map(AffinePair::lanes_in_g2)).collect()
    }
}

impl<L: Lanes> Checks for Prepared<L> {
    fn each(&self, equation: &Equation, instances: &[Instance<'_>]) -> Vec<Outcome> {
        let with_constant = |instance: &Instance<'_>| {
            let inputs = if equation.fits(instance) { instance.inputs } else { &[] };
            Wiped::from([&[Fr::ONE][..], inputs].concat())
        };
        let input_sums =
            meter::stage("sums in G1", || self.input_tables.sums(instances.iter().map(with_constant)));
        let mut fixed = Vec::new();
        for (instances, input_sums) in instances.chunks(L::WIDTH).zip(input_sums.chunks(L::WIDTH)) {
            fixed.push(FixedPair::new(&Affine::from_fn(|i| *lane(input_sums, i)), &self.minus_gamma));
            fixed.push(FixedPair::new(&Affine::from_fn(|i| lane(instances, i).proof.c), &self.minus_delta));
        }
        let products = meter::stage("Miller loops", || self.own_products(instances, &fixed));

        let target = Fq12::<L>::from_fn(|_| equation.target);
        let mut outcomes = Vec::with_capacity(instances.len());
        for (instances, (product, in_g2)) in instances.chunks(L::WIDTH).zip(&products) {
            let holds = pairing::final_exponentiation(product).equal_lanes(&target);
            outcomes.extend(instances.iter().enumerate().map(|(i, instance)| {
                match (in_g2 >> i & 1, holds >> i & 1) {
                    (0, _) => Outcome::OutsideSubgroup,
                    (_, 1) if equation.fits(instance) => Outcome::Holds,
                    _ => Outcome::Fails,
                }
            }));
        }
        outcomes
    }

    fn combine(
        &self,
        key: &EquationKey,
        instances: &[Instance<'_>],
        coefficients: &[u128],
    ) -> Option<ark_bn254::Fq12> {
        let terms: Vec<_> = instances.iter().copied().zip(coefficients.iter().copied()).collect();
        let sums = self.sums(key, &terms);
        let right = meter::stage("sums in G1", || self.right_sides([&sums].into_iter())[0]);
        let fixed_points = [-key.gamma, -key.beta, -key.delta];

        let scaled = scaled_a::<L>(instances, coefficients);
        let a = scaled.iter().flat_map(|a| Jacobian::normalize(&[*a])[0].points().into_iter().take(L::WIDTH));
        let mut pairs: Vec<_> = a.zip(instances).map(|(a, instance)| (a, instance.proof.b)).collect();
        let mut fixed = Vec::new();
        // Lanes that would be idle take the right side for nothing.
        if pairs.len().next_multiple_of(L::WIDTH) - pairs.len() >= right.len() {
            pairs.extend(right.into_iter().zip(fixed_points));
        } else {
            let lines_of = |points: &[_]| FixedLines::new(|i| *lane(points, i));
            let lines =
                self.side_by_side.get_or_init(|| fixed_points.chunks(L::WIDTH).map(lines_of).collect());
            for (points, lines) in right.chunks(L::WIDTH).zip(lines) {
                fixed.push(FixedPair::new(
                    &Affine::from_fn(|i| points.get(i).copied().unwrap_or_default()),
                    lines,
                ));
            }
        }
        let mut pairs: Vec<Pair<L>> = pairing::load_pairs(&pairs).collect();
        meter::stage("Miller loops", || pairing::product_over_lanes(&mut pairs, &fixed))
    }

    fn groups(&self, instances: &[Instance<'_>], coefficients: &[u128], group_len: usize) -> Vec<Group> {
        let a = scaled_a::<L>(instances, coefficients);
        meter::stage("Miller loops", || {
            let mut pairs = AffinePair::<L>::all(&a, instances.chunks(L::WIDTH).map(b_in_lanes));
            let products = pairing::affine_miller_loops(&mut pairs, group_len, &[]);

            // A group is one lane of a run of vectors.
            let mut groups = Vec::new();
            for (run, (pairs, products)) in pairs.chunks(group_len).zip(&products).enumerate() {
                let in_g2 =
                    pairs.iter().fold(first_lanes(L::WIDTH), |lanes, pair| lanes & pair.lanes_in_g2());
                for (lane, product) in products.values().into_iter().take(L::WIDTH).enumerate() {
                    let first = run * group_len * L::WIDTH + lane;
                    let members: Vec<usize> =
                        (first..instances.len()).step_by(L::WIDTH).take(group_len).collect();
                    if !members.is_empty() {
                        groups.push(Group { members, product: (in_g2 >> lane & 1 == 1).then_some(product) });
                    }
                }
            }
            groups
        })
    }

    fn ratios(&self, key: &EquationKey, combinations: &[(ark_bn254::Fq12, Sums)]) -> Vec<ark_bn254::Fq12> {
        let minus_beta = self.minus_beta.get_or_init(|| FixedLines::new(|_| -key.beta));
        let lines = [&self.minus_gamma, minus_beta, &self.minus_delta];
        let right =
            meter::stage("sums in G1", || self.right_sides(combinations.iter().map(|(_, sums)| sums)));
        let mut ratios = Vec::new();
        for (combinations, right) in combinations.chunks(L::WIDTH).zip(right.chunks(L::WIDTH)) {
            let fixed =
                [0, 1, 2].map(|term| FixedPair::new(&Affine::from_fn(|i| lane(right, i)[term]), lines[term]));
            let left = Fq12::<L>::from_fn(|i| lane(combinations, i).0);
            let product = meter::stage("Miller loops", || pairing::miller_loop(&mut [], &fixed).mul(&left));
            ratios.extend(&pairing::final_exponentiation(&product).values()[..combinations.len()]);
        }
        ratios
    }

    fn sums(&self, key: &EquationKey, terms: &[(Instance<'_>, u128)]) -> Sums {
        meter::stage("sums in G1", || {
            let (mut points, mut scalars) = (Vec::new(), Vec::new());
            for (instance, coefficient) in terms {
                points.extend([instance.proof.c, G1Config::endomorphism_affine(&instance.proof.c)]);
                scalars.extend(halves(*coefficient));
            }
            Sums {
                weights: weights(key, terms),
                c: msm_without_table::<L, G1>(&pack::<L, G1>(&points), &scalars),
            }
        })
    }
}
