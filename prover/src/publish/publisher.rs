//! Takes ids, then proves.

use std::collections::HashMap;

use rlnx_circuits::Scheme;
use rlnx_protocol::waku::{MAX_MESSAGE_BYTES, RateLimitProof, RuleSet, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{AnyWitness, Fr, Identity, MerklePath, Proof, RlnProof, Share, Spend};
use serde::Serialize;

use super::{IdRefusal, IdRequest, LedgerError, MessageIds};
use crate::{ProveError, Prover, witness};

/// Who publishes.
#[derive(Clone, Debug)]
pub struct Member {
    /// The identity.
    pub identity: Identity,
    /// The quota that it was registered with, which in RLN-V1 is 1.
    pub limit: u64,
    /// The path of its leaf under the newest root. An old root narrows down who the sender is.
    pub path: MerklePath,
}

impl Member {
    /// Under id 0. In RLN-V1 that is the only one.
    fn witness(&self, prover: &Prover, x: Fr, external_nullifier: Fr) -> AnyWitness {
        let is_v1 = prover.circuit.shape().is_some_and(|shape| shape.scheme == Scheme::V1);
        let spend =
            if is_v1 && self.limit == 1 { Spend::Epoch } else { Spend::Id { limit: self.limit, id: 0 } };
        AnyWitness {
            identity_secret: self.identity.secret().clone(),
            spend,
            path: self.path.clone(),
            x,
            external_nullifier,
        }
    }
}

/// A message that has no timestamp and no proof yet.
#[derive(Clone, Debug)]
pub struct Draft<'a> {
    /// Its sender.
    pub member: &'a Member,
    /// Its content.
    pub message: WakuMessage,
}

/// A message that is ready to be gossiped. It serialises to the JSON that `rlnx publish` writes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Published {
    /// The encoded message.
    #[serde(serialize_with = "hex::serialize")]
    pub message: Vec<u8>,
    /// The proof in it.
    #[serde(flatten)]
    pub proof: RlnProof,
    /// Its epoch.
    pub epoch: u64,
    /// The member's ids that are left in that epoch.
    pub remaining: u64,
}

/// Why a draft was not published.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PublishError {
    /// No relay would take it.
    #[error("the message would have {0} bytes; the size limit is {MAX_MESSAGE_BYTES}")]
    TooLarge(usize),
    /// No relay would decode it.
    #[error(transparent)]
    Malformed(rlnx_protocol::waku::DecodeError),
    /// Messages of this rule set can only be validated.
    #[error("messages cannot be published under {0}")]
    RuleSet(RuleSet),
    /// The member has no id now.
    #[error(transparent)]
    Refused(#[from] IdRefusal),
    /// The ledger failed.
    #[error(transparent)]
    Ledger(#[from] LedgerError),
    /// There is no proof.
    #[error(transparent)]
    Prove(#[from] ProveError),
}

fn rate_limit_proof(RlnProof { proof, signals }: &RlnProof, rules: &Rules, epoch: u64) -> RateLimitProof {
    let (root, nullifier, rln_identifier) = (signals.root, signals.nullifier, rules.rln_identifier);
    RateLimitProof { proof: *proof, root, epoch, share: signals.share(), nullifier, rln_identifier }
}

fn check_form(message: &WakuMessage, rules: &Rules) -> Result<(), PublishError> {
    let (mut message, zero) = (message.clone(), Fr::default());
    let (proof, share) = (Proof([0; 128]), Share { x: zero, y: zero });
    message.rate_limit_proof =
        Some(RateLimitProof { proof, root: zero, epoch: 0, share, nullifier: zero, rln_identifier: [0; 32] });
    match message.encode() {
        _ if rules.set == RuleSet::WakuV1 => Err(PublishError::RuleSet(rules.set)),
        bytes if bytes.len() > MAX_MESSAGE_BYTES => Err(PublishError::TooLarge(bytes.len())),
        bytes => WakuMessage::decode(&bytes).map(drop).map_err(PublishError::Malformed),
    }
}

/// One id for each draft that has passed its checks so far, all in one commit.
fn assign_ids(
    witnesses: &mut [Result<AnyWitness, PublishError>],
    drafts: &[Draft<'_>],
    take: impl FnOnce(&[IdRequest]) -> Result<Vec<Result<std::ops::Range<u64>, IdRefusal>>, LedgerError>,
    spent: IdRefusal,
) {
    let key = |draft: &Draft<'_>| (draft.member.identity.commitment(), draft.member.limit);
    let (mut requests, mut places) = (Vec::new(), HashMap::new());
    for (_, draft) in witnesses.iter().zip(drafts).filter(|(witness, _)| witness.is_ok()) {
        let place = *places.entry(key(draft)).or_insert(requests.len());
        if place == requests.len() {
            requests.push(IdRequest::new(key(draft).0, draft.member.limit, 0));
        }
        requests[place].count += 1;
    }
    let mut granted = if requests.is_empty() { Ok(Vec::new()) } else { take(&requests) };
    for (outcome, draft) in witnesses.iter_mut().zip(drafts) {
        let Ok(witness) = outcome else { continue };
        let id = match &mut granted {
            Ok(granted) => granted[places[&key(draft)]]
                .as_mut()
                .map_or_else(|refusal| Err(*refusal), |ids| ids.next().ok_or(spent))
                .map_err(Into::into),
            Err(error) => Err(error.clone().into()),
        };
        match id {
            Ok(taken) => {
                if let Spend::Id { id, .. } = &mut witness.spend {
                    *id = taken;
                }
            }
            Err(error) => *outcome = Err(error),
        }
    }
}

impl Prover {
    /// Does ahead of need the part of a member's next proof that follows from its path.
    pub fn prepare(&self, member: &Member) -> Result<(), ProveError> {
        // The proof is dropped, so its id is not spent.
        self.prove_any(&[member.witness(self, Fr::from(1), Fr::from(1))]).swap_remove(0).map(drop)
    }

    /// Stamps each draft with `now` and proves it under its member's next id. A draft that is
    /// refused for its content spends no id.
    pub fn publish(
        &self,
        mut drafts: Vec<Draft<'_>>,
        rules: &Rules,
        ids: &dyn MessageIds,
        now: Timestamp,
    ) -> Vec<Result<Published, PublishError>> {
        let epoch = rules.epoch_at(now);
        let external_nullifier = rules.external_nullifier(epoch);
        let check = |Draft { member, message }: &mut Draft<'_>| {
            message.timestamp = now;
            check_form(message, rules)?;
            let witness = member.witness(self, rules.signal(message), external_nullifier);
            witness::check(&self.circuit, &witness)?;
            Ok(witness)
        };
        let mut witnesses: Vec<Result<AnyWitness, PublishError>> = drafts.iter_mut().map(check).collect();
        let spent = IdRefusal::QuotaSpent(now.until(rules.start_of(epoch + 1)));
        assign_ids(&mut witnesses, &drafts, |requests| ids.take(rules, now, requests), spent);

        let mut proofs = self.prove_any(&witnesses.iter().flatten().cloned().collect::<Vec<_>>()).into_iter();
        let finish = |(witness, Draft { mut message, .. }): (Result<AnyWitness, PublishError>, Draft<'_>)| {
            let remaining = if let Spend::Id { limit, id } = witness?.spend { limit - id - 1 } else { 0 };
            let proof = proofs
                .next()
                .transpose()?
                .and_then(|statement| statement.single())
                .ok_or(ProveError::Unsatisfied)?;
            message.rate_limit_proof = Some(rate_limit_proof(&proof, rules, epoch));
            Ok(Published { message: message.encode(), proof, epoch, remaining })
        };
        witnesses.into_iter().zip(drafts).map(finish).collect()
    }
}
