//! Decides how a batch is checked: all at once, in groups, or each proof in its own lane.
//!
//! The choice follows the share of bad proofs lately seen. It changes the time, and never a verdict.

use std::sync::atomic::{AtomicU32, Ordering};

use rlnx_kernels::{Equation, Instance, Outcome};

// Costs in field products.
const OWN_CHECK: f32 = 23_300.0;
const MEMBER_OF_A_GROUP: f32 = 6100.0;
const GROUP: f32 = 3000.0;
const TEST_OF_A_UNION: f32 = 22_200.0;

const LONGEST_GROUP: usize = 16;

/// A batch of this size weighs as much in the share as all before it.
const HALF_WEIGHT: f32 = 256.0;

/// The proofs that are looked at first where many are expected to be bad.
const SAMPLE: usize = 8;

/// If most proofs turn out bad, these cost far more than separate checks. Groups of one do not, since
/// their proofs need no check of their own.
const SHORT_GROUPS: [usize; 2] = [2, 3];

/// A relay checks a suspect peer's proofs in batches of this size.
const TINY_BATCH: usize = 4;

/// The share of bad proofs in recent batches.
#[derive(Default)]
struct BadShare(AtomicU32);

impl BadShare {
    fn get(&self) -> f32 {
        f32::from_bits(self.0.load(Ordering::Relaxed))
    }

    /// Threads may overwrite each other here, which only loses a batch's say.
    fn record(&self, outcomes: &[Outcome], half_weight: f32) {
        let share = (self.get() * half_weight + bad_among(outcomes)) / (half_weight + outcomes.len() as f32);
        self.0.store(share.to_bits(), Ordering::Relaxed);
    }
}

fn bad_among(outcomes: &[Outcome]) -> f32 {
    outcomes.iter().filter(|outcome| **outcome != Outcome::Holds).count() as f32
}

/// The length of group that costs least at this share of bad proofs, or `None` if separate checks do.
fn best_group_len(bad_share: f32) -> Option<usize> {
    let fails = |len: usize| 1.0 - (1.0 - bad_share).powi(len as i32);
    let cost = |len: usize| {
        // Each union that fails takes one test, of its first half.
        let unions = (1..=8).map(|height| len << height);
        let tests: f32 = unions.map(|union| fails(union) / union as f32).sum();
        let own_checks = if len == 1 { 0.0 } else { fails(len) };
        MEMBER_OF_A_GROUP + GROUP / len as f32 + tests * TEST_OF_A_UNION + own_checks * OWN_CHECK
    };
    (1..=LONGEST_GROUP).min_by(|a, b| cost(*a).total_cmp(&cost(*b))).filter(|len| cost(*len) < OWN_CHECK)
}

/// `None` if the system has no randomness. Checking each proof needs none.
fn random_numbers(count: usize) -> Option<Vec<u128>> {
    let mut bytes = vec![[0; 16]; count];
    getrandom::fill(bytes.as_flattened_mut()).ok()?;
    Some(bytes.into_iter().map(u128::from_le_bytes).collect())
}

/// Each size of batch keeps its own share, so that a suspect peer's tiny batches slow no others.
#[derive(Default)]
pub(crate) struct Strategy {
    in_tiny: BadShare,
    in_small: BadShare,
    in_large: BadShare,
}

fn check_small(equation: &Equation, instances: &[Instance<'_>], bad_share: f32) -> Vec<Outcome> {
    let is_likely_good = (1.0 - bad_share).powi(instances.len() as i32) > 0.5;
    if is_likely_good
        && let Some(coefficients) = random_numbers(instances.len())
        && equation.holds_for_all(instances, &coefficients)
    {
        return vec![Outcome::Holds; instances.len()];
    }
    equation.check_each(instances)
}

/// A sample is small, so it overrules the past only if it is clearly better or worse.
fn group_len_after_sample(expected: Option<usize>, bad_in_sample: f32) -> Option<usize> {
    match expected {
        None => best_group_len((bad_in_sample + 0.2) / SAMPLE as f32),
        Some(len) => (bad_in_sample < SAMPLE as f32 / 2.0).then_some(len),
    }
}

impl Strategy {
    pub fn check(&self, equation: &Equation, instances: &[Instance<'_>]) -> Vec<Outcome> {
        if instances.len() <= 1 {
            return equation.check_each(instances);
        }
        if instances.len() < Equation::FEWEST_IN_GROUPS {
            let share = if instances.len() <= TINY_BATCH { &self.in_tiny } else { &self.in_small };
            let outcomes = check_small(equation, instances, share.get());
            share.record(&outcomes, Equation::FEWEST_IN_GROUPS as f32);
            return outcomes;
        }
        let outcomes =
            self.check_large(equation, instances).unwrap_or_else(|| equation.check_each(instances));
        self.in_large.record(&outcomes, HALF_WEIGHT);
        outcomes
    }

    /// The batch is shuffled first, so a sender gains nothing by choosing the places of its bad proofs.
    fn check_large(&self, equation: &Equation, instances: &[Instance<'_>]) -> Option<Vec<Outcome>> {
        let random = random_numbers(2 * instances.len())?;
        let (keys, coefficients) = random.split_at(instances.len());
        let mut order: Vec<usize> = (0..instances.len()).collect();
        order.sort_unstable_by_key(|place| keys[*place]);
        let shuffled: Vec<Instance<'_>> = order.iter().map(|place| instances[*place]).collect();

        let mut found = Vec::new();
        let mut group_len = best_group_len(self.in_large.get());
        // Otherwise batches that are good and bad by turns would each get the wrong treatment.
        if group_len.is_none_or(|len| SHORT_GROUPS.contains(&len) && instances.len() >= 4 * SAMPLE) {
            found = equation.check_each(&shuffled[..SAMPLE]);
            group_len = group_len_after_sample(group_len, bad_among(&found));
        }
        let rest = &shuffled[found.len()..];
        found.extend(match group_len {
            Some(group_len) => equation.check_in_groups(rest, &coefficients[..rest.len()], group_len),
            None => equation.check_each(rest),
        });

        let mut outcomes = vec![Outcome::Fails; instances.len()];
        for (place, outcome) in order.into_iter().zip(found) {
            outcomes[place] = outcome;
        }
        Some(outcomes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_shrink_as_bad_proofs_grow_common() {
        let lengths = [0.0, 0.01, 0.12, 0.3, 1.0].map(best_group_len);
        assert_eq!(lengths, [Some(16), Some(4), Some(1), None, None]);
    }

    #[test]
    fn a_sample_overrules_the_past_only_if_it_is_clear() {
        let after = |expected| [0.0, 3.0, 8.0].map(|bad| group_len_after_sample(expected, bad).is_some());
        assert_eq!([after(None), after(Some(2))], [[true, false, false], [true, true, false]]);
    }
}
