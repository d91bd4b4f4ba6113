//! Runs the cheap checks side by side, and hands what passes on to be verified.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use rayon::prelude::*;
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_protocol::{Fr, Incoming, Roots, SignalMessage};

use super::batch::{BatchChecker, Candidate};
use super::{Decision, Rejection, signals, waku};
use crate::{LogError, NullifierLog, NullifierStore, Verifier};

/// The cheap checks of fewer messages than this are not worth another thread.
const MIN_ITEMS_PER_TASK: usize = 32;

#[derive(Clone, Copy)]
enum Item<'a> {
    Waku(&'a [u8]),
    Signal(&'a SignalMessage),
}

/// Decides on messages, with the results of checking them one by one in order.
pub struct Validator {
    pub(super) rules: Rules,
    pub(super) checker: BatchChecker,
    /// The public inputs that follow from each fresh epoch.
    epoch_inputs: BTreeMap<u64, Vec<Fr>>,
}

impl fmt::Debug for Validator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Validator")
            .field("rules", &self.rules)
            .field("proofs_checked", &self.proofs_checked())
            .finish_non_exhaustive()
    }
}

impl Validator {
    /// For the Waku Network, with a log that ends with the process.
    pub fn builtin() -> Self {
        Self::new(Verifier::builtin(), Rules::default(), NullifierLog::temporary())
    }

    /// For any key, rules and log.
    pub fn new(verifier: impl Into<Arc<Verifier>>, rules: Rules, log: impl NullifierStore + 'static) -> Self {
        Self {
            rules,
            checker: BatchChecker::new(verifier.into(), Box::new(log)),
            epoch_inputs: BTreeMap::new(),
        }
    }

    /// The rules that it applies.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// How many proofs it has verified. Repeats and cheap rejects add none.
    pub fn proofs_checked(&self) -> u64 {
        self.checker.proofs_checked
    }

    /// One decision for each Waku message. An unknown root makes it refresh `roots` once and look again.
    ///
    /// # Errors
    /// If the nullifier log fails. Then none of the batch counts as seen.
    pub fn validate_batch<M: AsRef<[u8]>>(
        &mut self,
        messages: &[M],
        roots: &dyn Roots,
        now: Timestamp,
    ) -> Result<Vec<Decision>, LogError> {
        self.validate(messages.iter().map(|message| Item::Waku(message.as_ref())).collect(), roots, now)
    }

    /// As [`Validator::validate_batch`], for signals of 32/RLN-V1 and of the multi-message circuit too.
    ///
    /// # Errors
    /// As [`Validator::validate_batch`].
    pub fn validate_any(
        &mut self,
        messages: &[Incoming],
        roots: &dyn Roots,
        now: Timestamp,
    ) -> Result<Vec<Decision>, LogError> {
        let items = messages.iter().map(|message| match message {
            Incoming::Waku(bytes) => Item::Waku(bytes),
            Incoming::Signal(signal) => Item::Signal(signal),
        });
        self.validate(items.collect(), roots, now)
    }

    fn validate(
        &mut self,
        items: Vec<Item<'_>>,
        roots: &dyn Roots,
        now: Timestamp,
    ) -> Result<Vec<Decision>, LogError> {
        self.advance_to(now)?;

        // The log is not `Sync`, so the threads borrow only what they need.
        let prechecks = Prechecks { rules: &self.rules, epoch_inputs: &self.epoch_inputs, roots, now };
        let in_parallel = items.par_iter().with_min_len(MIN_ITEMS_PER_TASK);
        let mut prechecked: Vec<_> = in_parallel.map(|item| prechecks.run(*item)).collect();

        let has_unknown_root = |outcome: &Result<_, _>| matches!(outcome, Err(Rejection::UnknownRoot));
        if prechecked.iter().any(has_unknown_root) {
            roots.refresh();
            for (outcome, item) in prechecked.iter_mut().zip(items) {
                if has_unknown_root(outcome) {
                    *outcome = prechecks.run(item);
                }
            }
        }
        self.checker.decide(prechecked)
    }

    /// Forgets the epochs that are no longer fresh, and computes the public inputs of new ones.
    fn advance_to(&mut self, now: Timestamp) -> Result<(), LogError> {
        let fresh = self.rules.fresh_epochs(now);
        self.checker.log.prune(*fresh.start())?;
        self.epoch_inputs.retain(|epoch, _| fresh.contains(epoch));
        for epoch in fresh {
            self.epoch_inputs.entry(epoch).or_insert_with(|| waku::epoch_inputs(&self.rules, epoch));
        }
        Ok(())
    }
}

/// The checks that need neither a pairing nor the log.
struct Prechecks<'a> {
    rules: &'a Rules,
    epoch_inputs: &'a BTreeMap<u64, Vec<Fr>>,
    roots: &'a dyn Roots,
    now: Timestamp,
}

impl Prechecks<'_> {
    fn run<'m>(&self, item: Item<'m>) -> Result<Candidate<'m>, Rejection> {
        match item {
            Item::Waku(bytes) => self.waku_message(bytes),
            Item::Signal(signal) => {
                signals::precheck(signal, self.rules, |value| self.epoch_of(value), self.roots, self.now)
            }
        }
    }

    fn waku_message<'m>(&self, bytes: &'m [u8]) -> Result<Candidate<'m>, Rejection> {
        let proof = waku::precheck(bytes, self.rules, self.roots, self.now)?;
        let epoch_inputs = self.epoch_inputs.get(&proof.epoch).ok_or(Rejection::ExternalNullifier)?;
        Ok(Candidate {
            proof: waku::with_public_inputs(&proof, epoch_inputs),
            epoch: proof.epoch,
            slots: vec![(proof.nullifier, proof.share)],
            message: bytes.into(),
        })
    }

    /// The fresh epoch that has this external nullifier.
    fn epoch_of(&self, external_nullifier: Fr) -> Option<u64> {
        let (epoch, _) = self.epoch_inputs.iter().find(|(_, inputs)| inputs[0] == external_nullifier)?;
        Some(*epoch)
    }
}
