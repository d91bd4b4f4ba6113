//! Finds the settings under which a rejected message would pass.

use std::num::NonZeroU32;

use rlnx_protocol::waku::{NullifierOrder, RuleSet, Rules, Timestamp};
use rlnx_protocol::{Fr, Roots};

use super::Validator;
use super::waku::{decode, scope, screen, statement};
use crate::Verdict;

/// Settings under which a message passes every check but the log's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Alternative {
    /// The rules.
    pub rules: Rules,
    /// The time at which it was fresh, if it is not now.
    pub now: Option<Timestamp>,
    /// The root that it was made under, if that is not one of the group's.
    pub root: Option<Fr>,
}

impl Validator {
    /// For each rule set under which a message's proof holds, the settings that it needs. This costs
    /// several pairings, so it is for operators, not for every reject.
    pub fn explain(&self, bytes: &[u8], roots: &dyn Roots, now: Timestamp) -> Vec<Alternative> {
        let Ok((message, proof)) = decode(bytes) else { return Vec::new() };
        let inferred = (message.timestamp.seconds() as f64 / proof.epoch as f64).round() as u32;
        let lengths = [Some(self.rules.epoch_seconds), NonZeroU32::new(inferred)];
        let root = Some(proof.root).filter(|root| !roots.is_recent(root));
        let under = |set: RuleSet, nullifier_order| {
            let mut rules = Rules::new(set);
            (rules.rln_identifier, rules.nullifier_order) = (proof.rln_identifier, nullifier_order);
            let mut settings = [None, Some(message.timestamp)]
                .into_iter()
                .flat_map(|time| lengths.map(|length| (time, length)));
            let passing = settings.find_map(|(time, length)| {
                rules.epoch_seconds = length?;
                screen(bytes, &rules, &vec![proof.root], time.unwrap_or(now)).ok()?;
                Some(Alternative { rules, now: time, root })
            });
            passing.filter(|it| {
                self.judge.verifier.verify(&statement(&proof, &scope(&it.rules, proof.epoch)))
                    == Verdict::Valid
            })
        };
        let orders = [NullifierOrder::EpochFirst, NullifierOrder::IdentifierFirst];
        RuleSet::ALL.iter().filter_map(|set| orders.iter().find_map(|order| under(*set, *order))).collect()
    }
}
