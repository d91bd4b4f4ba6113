//! The checks of WAKU-RLN-RELAY.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use rlnx_protocol::waku::{MAX_MESSAGE_BYTES, RateLimitProof, RuleSet, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{Fr, Roots, Signals, Statement};

use super::judge::{Candidate, Judge};
use super::{Decision, Rejection};
use crate::{LogError, NullifierLog, NullifierStore, Verifier};

/// Decides on Waku messages, with the results of checking them one by one in order.
pub struct Validator {
    pub(super) rules: Rules,
    pub(super) judge: Judge,
    /// The public inputs that follow from each fresh epoch.
    scopes: HashMap<u64, Vec<Fr>>,
}

pub(super) fn decode(bytes: &[u8]) -> Result<(WakuMessage, RateLimitProof), Rejection> {
    if bytes.len() > MAX_MESSAGE_BYTES {
        return Err(Rejection::TooLarge(bytes.len()));
    }
    let message = WakuMessage::decode(bytes).map_err(Rejection::Undecodable)?;
    let proof = message.rate_limit_proof.ok_or(Rejection::NoProof)?;
    Ok((message, proof))
}

/// Every check but the proof and the log.
pub(super) fn screen(
    bytes: &[u8],
    rules: &Rules,
    roots: &dyn Roots,
    now: Timestamp,
) -> Result<RateLimitProof, Rejection> {
    let (message, proof) = decode(bytes)?;
    rules.check_time(message.timestamp, proof.epoch, now).map_err(Rejection::Untimely)?;
    if proof.rln_identifier != rules.rln_identifier {
        Err(Rejection::Identifier)
    } else if !roots.is_recent(&proof.root) {
        Err(Rejection::UnknownRoot)
    } else if proof.share.x != rules.signal(&message) {
        Err(Rejection::Signal)
    } else {
        Ok(proof)
    }
}

/// The last public inputs: the external nullifier, or its parts where the circuit hashes them.
pub(super) fn scope(rules: &Rules, epoch: u64) -> Vec<Fr> {
    match rules.set {
        RuleSet::WakuV1 => rules.nullifier_parts(epoch).into(),
        _ => vec![rules.external_nullifier(epoch)],
    }
}

pub(super) fn statement(
    &RateLimitProof { proof, root, share, nullifier, .. }: &RateLimitProof,
    scope: &[Fr],
) -> Statement {
    let signals = Signals { root, external_nullifier: scope[0], x: share.x, y: share.y, nullifier };
    Statement { proof, public_inputs: [&signals.public_inputs(), &scope[1..]].concat() }
}

impl Validator {
    /// For the Waku Network, with a log that ends with the process.
    pub fn builtin() -> Self {
        Self::new(Verifier::builtin(), Rules::default(), NullifierLog::temporary())
    }

    /// For any key, rules and log.
    pub fn new(verifier: impl Into<Arc<Verifier>>, rules: Rules, log: impl NullifierStore + 'static) -> Self {
        Self { rules, judge: Judge::new(verifier.into(), Box::new(log)), scopes: HashMap::new() }
    }

    /// The rules that it applies.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// How many proofs it has verified. Repeats and cheap rejects add none.
    pub fn proofs_checked(&self) -> u64 {
        self.judge.proofs_checked
    }

    /// One decision for each message. An unknown root makes it refresh `roots` once and look again.
    /// After an error none of the batch counts as seen.
    pub fn validate_batch<M: AsRef<[u8]> + Sync>(
        &mut self,
        messages: &[M],
        roots: &dyn Roots,
        now: Timestamp,
    ) -> Result<Vec<Decision>, LogError> {
        let (rules, oldest) = (&self.rules, self.rules.oldest_fresh_epoch(now));
        self.judge.log.prune(oldest)?;
        self.scopes.retain(|epoch, _| *epoch >= oldest);

        let screen = |message: &M| screen(message.as_ref(), rules, roots, now);
        let mut screened: Vec<_> = messages.par_iter().with_min_len(32).map(screen).collect();
        if screened.contains(&Err(Rejection::UnknownRoot)) {
            roots.refresh();
            let unknown =
                screened.iter_mut().zip(messages).filter(|(it, _)| **it == Err(Rejection::UnknownRoot));
            unknown.for_each(|(screened, message)| *screened = screen(message));
        }
        let candidates = screened.into_iter().zip(messages).map(|(screened, message)| {
            let proof = screened?;
            let scope = self.scopes.entry(proof.epoch).or_insert_with(|| scope(rules, proof.epoch));
            let slots = vec![(proof.nullifier, proof.share)];
            Ok(Candidate {
                statement: statement(&proof, scope),
                epoch: proof.epoch,
                slots,
                message: message.as_ref(),
            })
        });
        self.judge.decide(candidates.collect())
    }
}
