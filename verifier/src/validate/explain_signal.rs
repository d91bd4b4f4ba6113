//! Finds the settings under which a rejected signal would pass.

use std::num::NonZeroU32;

use rlnx_protocol::waku::{NullifierOrder, RuleSet, Rules, Timestamp};
use rlnx_protocol::{Roots, SignalMessage, field, hash_to_field};

use super::signals::{PublicValues, completed};
use super::{Alternative, Validator};
use crate::Verdict;

/// Each setting of `set` that there is a reason to try, the usual ones first.
fn candidates(set: RuleSet, ours: &Rules, message: &SignalMessage, now: Timestamp) -> Vec<Rules> {
    let usual = Rules::new(set);
    let mut identifiers = Vec::from_iter(set.usual_identifier());
    identifiers.push(ours.rln_identifier);
    if set == RuleSet::Status {
        // Under another rule set, a name can be given only with padding.
        let padding = ours.rln_identifier.iter().rev().take_while(|byte| **byte == 0).count();
        identifiers.push(field::to_le_bytes(hash_to_field(&ours.rln_identifier[..32 - padding])));
    }
    if let Some(stated) = message.rln_identifier {
        identifiers = vec![stated];
    }
    let mut lengths = vec![ours.epoch_seconds, usual.epoch_seconds];
    let elapsed = usual.start_of(0).until(now).as_secs();
    let inferred = message.epoch.and_then(|epoch| elapsed.checked_div(epoch)?.try_into().ok());
    lengths.extend(inferred.and_then(NonZeroU32::new));
    let mut orders = vec![usual.nullifier_order];
    orders.extend(set.is_waku().then_some(NullifierOrder::IdentifierFirst));

    let mut candidates = Vec::new();
    for identifier in identifiers {
        for order in &orders {
            for length in &lengths {
                let mut rules = usual;
                rules.rln_identifier = identifier;
                rules.nullifier_order = *order;
                rules.epoch_seconds = *length;
                candidates.push(rules);
            }
        }
    }
    candidates
}

/// Whether the proof's public values are those of this signal, in an epoch that is fresh at `now`.
fn fits(message: &SignalMessage, rules: &Rules, now: Timestamp) -> bool {
    let Ok(values) = PublicValues::of(&completed(message, rules)) else { return false };
    let mut epochs = rules.fresh_epochs(now).filter(|epoch| message.epoch.is_none_or(|it| it == *epoch));
    epochs.any(|epoch| rules.external_nullifier(epoch) == values.external_nullifier)
        && values.x == rules.hash_signal(&message.signal)
}

impl Validator {
    /// As [`Validator::explain`], for a bare signal. A hash hides its epoch and its application, so only
    /// those are found that the record states, that this validator has, or that are a rule set's usual ones.
    pub fn explain_signal(
        &self,
        message: &SignalMessage,
        roots: &dyn Roots,
        now: Timestamp,
    ) -> Vec<Alternative> {
        let Ok(values) = PublicValues::of(&message.statement) else { return Vec::new() };
        let root = (!roots.is_recent(&values.root)).then_some(values.root);
        let is_valid =
            |rules: &Rules| self.checker.verifier.verify(&completed(message, rules)) == Verdict::Valid;
        let alternative = |set: &RuleSet| {
            let candidates = candidates(*set, &self.rules, message, now);
            let at_present = candidates.iter().map(|rules| (*rules, None));
            let back_then = candidates.iter().filter_map(|it| Some((*it, Some(it.start_of(message.epoch?)))));
            let (rules, then) = at_present
                .chain(back_then)
                .find(|(rules, then)| fits(message, rules, then.unwrap_or(now)) && is_valid(rules))?;
            Some(Alternative { rules, now: then, root })
        };
        RuleSet::ALL.iter().filter(|set| **set != RuleSet::WakuV1).filter_map(alternative).collect()
    }
}
