//! Finds the settings under which a rejected Waku message would pass.

use std::num::NonZeroU32;

use rlnx_protocol::waku::{NullifierOrder, RateLimitProof, RuleSet, Rules, Timestamp};
use rlnx_protocol::{Fr, Roots};

use super::{Validator, waku};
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
        let Ok((message, proof)) = waku::decode(bytes) else { return Vec::new() };
        let unknown_root = if roots.is_recent(&proof.root) { None } else { Some(proof.root) };
        // The sender's epochs are as long as ours, or as its timestamp and epoch number suggest.
        let inferred_length = (message.timestamp.seconds() as f64 / proof.epoch as f64).round() as u32;
        let mut epoch_lengths = vec![self.rules.epoch_seconds];
        epoch_lengths.extend(NonZeroU32::new(inferred_length));
        let search = Search { bytes, proof, sent_at: message.timestamp, now, epoch_lengths, unknown_root };

        let mut alternatives = Vec::new();
        for &set in RuleSet::ALL.iter().filter(|set| set.is_waku()) {
            for order in [NullifierOrder::EpochFirst, NullifierOrder::IdentifierFirst] {
                if let Some(alternative) = search.passing_prechecks(set, order)
                    && self.is_valid_under(&alternative.rules, &proof)
                {
                    alternatives.push(alternative);
                    break;
                }
            }
        }
        alternatives
    }

    fn is_valid_under(&self, rules: &Rules, proof: &RateLimitProof) -> bool {
        let claim = waku::with_public_inputs(proof, &waku::epoch_inputs(rules, proof.epoch));
        self.checker.verifier.verify(&claim) == Verdict::Valid
    }
}

/// A message, and the settings that are tried for it under each rule set.
struct Search<'a> {
    bytes: &'a [u8],
    proof: RateLimitProof,
    sent_at: Timestamp,
    now: Timestamp,
    epoch_lengths: Vec<NonZeroU32>,
    /// The proof's root, if it is not one of the group's.
    unknown_root: Option<Fr>,
}

impl Search<'_> {
    /// The first clock and epoch length with which the message passes all checks that need no pairing.
    fn passing_prechecks(&self, set: RuleSet, order: NullifierOrder) -> Option<Alternative> {
        let mut rules = Rules::new(set);
        rules.rln_identifier = self.proof.rln_identifier;
        rules.nullifier_order = order;
        let roots = vec![self.proof.root];
        for other_time in [None, Some(self.sent_at)] {
            for &epoch_length in &self.epoch_lengths {
                rules.epoch_seconds = epoch_length;
                if waku::precheck(self.bytes, &rules, &roots, other_time.unwrap_or(self.now)).is_ok() {
                    return Some(Alternative { rules, now: other_time, root: self.unknown_root });
                }
            }
        }
        None
    }
}
