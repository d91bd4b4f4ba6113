//! Finds the bad proofs of a batch from what its combined check has already computed.
//!
//! The Miller products of small groups are kept. Any union of groups is then tested for the price of
//! three fixed pairings and a final exponentiation. A union that fails is cut in halves, of which one is
//! tested and the other follows by division, as in Law and Matt, "Finding Invalid Signatures in
//! Pairing-Based Batches", <https://doi.org/10.1007/978-3-540-77272-9_3>.
//!
//! **Soundness.** Let Eᵢ be the ratio of the two sides of proof i's own equation, and ρᵢ its
//! coefficient. A proof is accepted only by its own equation, or with a union whose Π Eᵢ^ρᵢ is one.
//! - A group with a B outside G2 is in no union, so every Eᵢ in a union lies in a group of prime order.
//!   If one of them is not one, at most one of its 2¹²⁸ coefficients lets that union pass.
//! - Which unions are tested depends on the coefficients, but all are nodes of one binary tree that does
//!   not. A tree over G groups has 2G − 1 nodes, so a bad proof passes with probability below 2G·2⁻¹²⁸.
//! - A value that follows by division is the very value that a test would give.
//! - A proof is refused only by its own equation, or if it is a group by itself and Eᵢ^ρᵢ is not one. Then
//!   neither is Eᵢ, so a good proof is never refused.

use std::ops::Range;

use ark_bn254::{Fq12, G1Affine};
use ark_ff::{CyclotomicMultSubgroup, One};

use super::checks::{Group, Sums, weights};
use super::coefficients::scalar;
use super::{Equation, Instance, Outcome};
use crate::cpu::msm::Term;
use crate::meter;

/// A group whose B all lie in G2.
struct Leaf {
    members: Vec<usize>,
    product: Fq12,
}

struct Batch<'a> {
    equation: &'a Equation,
    instances: &'a [Instance<'a>],
    coefficients: &'a [u128],
    leaves: Vec<Leaf>,
}

pub(super) fn outcomes(
    equation: &Equation,
    instances: &[Instance<'_>],
    coefficients: &[u128],
    group_len: usize,
) -> Vec<Outcome> {
    let mut leaves = Vec::new();
    let mut suspects = Vec::new();
    for Group { members, product } in
        equation.checks(instances.len()).groups(instances, coefficients, group_len)
    {
        match product {
            Some(product) => leaves.push(Leaf { members, product }),
            None => suspects.extend(members),
        }
    }
    let batch = Batch { equation, instances, coefficients, leaves };
    let mut outcomes = vec![Outcome::Holds; instances.len()];
    for leaf in batch.failing_leaves() {
        match &batch.leaves[leaf].members[..] {
            [only] => outcomes[*only] = Outcome::Fails,
            members => suspects.extend(members),
        }
    }

    let to_check: Vec<Instance<'_>> = suspects.iter().map(|place| instances[*place]).collect();
    for (place, outcome) in suspects.into_iter().zip(equation.check_each(&to_check)) {
        outcomes[place] = outcome;
    }
    outcomes
}

impl<'a> Batch<'a> {
    fn terms(&self, leaves: &[Leaf]) -> Vec<(Instance<'a>, u128)> {
        let members = leaves.iter().flat_map(|leaf| &leaf.members);
        members.map(|place| (self.instances[*place], self.coefficients[*place])).collect()
    }

    fn product(&self, leaves: Range<usize>) -> Fq12 {
        self.leaves[leaves].iter().map(|leaf| &leaf.product).product()
    }

    fn ratios(&self, combinations: &[(Fq12, Sums)]) -> Vec<Fq12> {
        self.equation.checks_for_separate(combinations.len()).ratios(&self.equation.key, combinations)
    }

    fn failing_leaves(&self) -> Vec<usize> {
        let all = 0..self.leaves.len();
        let sums =
            self.equation.checks(self.instances.len()).sums(&self.equation.key, &self.terms(&self.leaves));
        let ratio = self.ratios(&[(self.product(all.clone()), sums)])[0];
        if ratio.is_one() {
            return Vec::new();
        }

        let leaf_sums = meter::stage("sums in G1", || self.leaf_sums());
        let mut failing = Vec::new();
        // Each union that has failed, with its ratio. A whole level of the tree is tested at once, in lanes.
        let mut level = vec![(all, ratio)];
        while !level.is_empty() {
            failing.extend(
                level.extract_if(.., |(leaves, _)| leaves.len() == 1).map(|(leaves, _)| leaves.start),
            );
            let first_half = |leaves: &Range<usize>| leaves.start..leaves.start.midpoint(leaves.end);
            let combination =
                |leaves: Range<usize>| (self.product(leaves.clone()), total(&leaf_sums[leaves]));
            let halves: Vec<_> = level.iter().map(|(leaves, _)| combination(first_half(leaves))).collect();

            let mut next = Vec::new();
            for ((leaves, whole), first) in level.iter().zip(self.ratios(&halves)) {
                let second = first.cyclotomic_inverse().expect("a pairing is never zero") * whole;
                next.extend([(first_half(leaves), first), (first_half(leaves).end..leaves.end, second)]);
            }
            next.retain(|(_, ratio)| !ratio.is_one());
            level = next;
        }
        failing
    }

    fn leaf_sums(&self) -> Vec<Sums> {
        let points: Vec<G1Affine> = self.instances.iter().map(|instance| instance.proof.c).collect();
        let terms_of =
            |leaf: &Leaf| leaf.members.iter().map(|it| (scalar(self.coefficients[*it]), *it)).collect();
        let lists: Vec<Vec<Term>> = self.leaves.iter().map(terms_of).collect();
        let c = self.equation.cpu.combinations(&points, &lists.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let sums = |(leaf, c): (&[Leaf], &G1Affine)| Sums {
            weights: weights(&self.equation.key, &self.terms(leaf)),
            c: (*c).into(),
        };
        self.leaves.chunks(1).zip(c.iter()).map(sums).collect()
    }
}

fn total(all: &[Sums]) -> Sums {
    let mut total = all[0].clone();
    for sums in &all[1..] {
        total.c += sums.c;
        total.weights.iter_mut().zip(sums.weights.iter()).for_each(|(total, weight)| *total += weight);
    }
    total
}
