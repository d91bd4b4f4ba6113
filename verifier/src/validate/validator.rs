//! Runs the cheap checks side by side, and hands what passes to the judge.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_protocol::{Fr, Incoming, Roots, SignalMessage};

use super::judge::{Candidate, Judge};
use super::{Decision, Rejection, signals, waku};
use crate::{LogError, NullifierLog, NullifierStore, Verifier};

#[derive(Clone, Copy)]
enum Item<'a> {
    Waku(&'a [u8]),
    Signal(&'a SignalMessage),
}

/// Decides on messages, with the results of checking them one by one in order.
pub struct Validator {
    pub(super) rules: Rules,
    pub(super) judge: Judge,
    /// The public inputs that follow from each fresh epoch.
    scopes: BTreeMap<u64, Vec<Fr>>,
}

impl Validator {
    /// For the Waku Network, with a log that ends with the process.
    pub fn builtin() -> Self {
        Self::new(Verifier::builtin(), Rules::default(), NullifierLog::temporary())
    }

    /// For any key, rules and log.
    pub fn new(verifier: impl Into<Arc<Verifier>>, rules: Rules, log: impl NullifierStore + 'static) -> Self {
        Self { rules, judge: Judge::new(verifier.into(), Box::new(log)), scopes: BTreeMap::new() }
    }

    /// The rules that it applies.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// How many proofs it has verified. Repeats and cheap rejects add none.
    pub fn proofs_checked(&self) -> u64 {
        self.judge.proofs_checked
    }

    /// One decision for each Waku message. An unknown root makes it refresh `roots` once and look again.
    /// After an error none of the batch counts as seen.
    pub fn validate_batch<M: AsRef<[u8]>>(
        &mut self,
        messages: &[M],
        roots: &dyn Roots,
        now: Timestamp,
    ) -> Result<Vec<Decision>, LogError> {
        self.validate(messages.iter().map(|message| Item::Waku(message.as_ref())).collect(), roots, now)
    }

    /// As [`Validator::validate_batch`], for signals of 32/RLN-V1 and of the multi-message circuit too.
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
        let (rules, fresh) = (&self.rules, self.rules.fresh_epochs(now));
        self.judge.log.prune(*fresh.start())?;
        self.scopes.retain(|epoch, _| fresh.contains(epoch));
        fresh.for_each(|epoch| _ = self.scopes.entry(epoch).or_insert_with(|| waku::scope(rules, epoch)));
        let (scopes, epochs) =
            (&self.scopes, self.scopes.iter().map(|(epoch, scope)| (scope[0], *epoch)).collect::<Vec<_>>());

        let screen = |item| match item {
            Item::Signal(signal) => signals::screen(signal, &epochs, roots),
            Item::Waku(bytes) => {
                let proof = waku::screen(bytes, rules, roots, now)?;
                let statement =
                    waku::statement(&proof, scopes.get(&proof.epoch).ok_or(Rejection::ExternalNullifier)?);
                Ok(Candidate {
                    statement,
                    epoch: proof.epoch,
                    slots: vec![(proof.nullifier, proof.share)],
                    message: bytes.into(),
                })
            }
        };
        let mut screened: Vec<_> = items.par_iter().copied().with_min_len(32).map(screen).collect();
        let is_unknown = |outcome: &Result<_, _>| matches!(outcome, Err(Rejection::UnknownRoot));
        if screened.iter().any(is_unknown) {
            roots.refresh();
            screened
                .iter_mut()
                .zip(items)
                .filter(|(it, _)| is_unknown(it))
                .for_each(|(screened, item)| *screened = screen(item));
        }
        self.judge.decide(screened)
    }
}
