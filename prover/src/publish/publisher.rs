//! Takes ids, then proves.

use std::collections::HashMap;

use rlnx_circuits::{Circuit, Scheme};
use rlnx_protocol::waku::{
    Cluster, Gossip, MAX_MESSAGE_BYTES, RuleSet, Rules, Timestamp, Untimely, WakuMessage,
};
use rlnx_protocol::{AnyWitness, Fr, Identity, MerklePath, RlnProof, Spend};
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
    pub(super) fn witness(&self, circuit: &Circuit, x: Fr, external_nullifier: Fr) -> AnyWitness {
        let is_v1 = circuit.shape().is_some_and(|shape| shape.scheme == Scheme::V1);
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
    #[error(
        "the message would have {0} bytes; the size limit is {limit}, or {MAX_MESSAGE_BYTES} with its frame",
        limit = max_message_bytes()
    )]
    TooLarge(usize),
    /// No relay would decode it.
    #[error(transparent)]
    Malformed(rlnx_protocol::waku::DecodeError),
    /// nwaku takes no message without one.
    #[error("the content topic is empty")]
    EmptyTopic,
    /// The timestamp that was asked for is not fresh.
    #[error(transparent)]
    Untimely(Untimely),
    /// The timestamp is fresh, but an epoch has ended between it and the clock.
    #[error(
        "the timestamp is in another epoch than the clock; stamp the message anew, or leave that to the clock"
    )]
    OtherEpoch,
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

/// The longest message that fits a frame on the Waku Network.
fn max_message_bytes() -> usize {
    Gossip::max_data_bytes(&Cluster::default().pubsub_topic(0))
}

/// Whether a message can be published under these rules, whatever its member and its time.
///
/// # Errors
/// If it is too large, or lacks what relays demand.
pub fn check_form(message: &WakuMessage, rules: &Rules) -> Result<(), PublishError> {
    if rules.set == RuleSet::WakuV1 || !rules.set.is_waku() {
        return Err(PublishError::RuleSet(rules.set));
    }
    if message.content_topic.trim().is_empty() {
        return Err(PublishError::EmptyTopic);
    }
    let len = message.len_with_proof(message.timestamp);
    if len > max_message_bytes() {
        return Err(PublishError::TooLarge(len));
    }
    WakuMessage::decode(&message.encode()).map_err(PublishError::Malformed)?;
    Ok(())
}

/// Hold-offs and promises of `--unused` are about the clock's epoch. Ids of another could be repeats.
fn check_timestamp(timestamp: Timestamp, rules: &Rules, now: Timestamp) -> Result<(), PublishError> {
    let epoch = rules.epoch_at(timestamp);
    rules.check_time(timestamp, epoch, now).map_err(PublishError::Untimely)?;
    if epoch != rules.epoch_at(now) {
        return Err(PublishError::OtherEpoch);
    }
    Ok(())
}

/// One id for each of these members in turn, all in one commit.
fn take_ids(
    members: &[&Member],
    rules: &Rules,
    ids: &dyn MessageIds,
    now: Timestamp,
) -> Vec<Result<u64, PublishError>> {
    if members.is_empty() {
        return Vec::new();
    }
    let mut requests = Vec::<IdRequest>::new();
    let mut place_of = HashMap::new();
    let mut places = Vec::new();
    for member in members {
        let commitment = member.identity.commitment();
        let place = *place_of.entry((commitment, member.limit)).or_insert(requests.len());
        if place == requests.len() {
            requests.push(IdRequest::new(commitment, member.limit, 0));
        }
        requests[place].count += 1;
        places.push(place);
    }

    let mut granted = match ids.take(rules, now, &requests) {
        Ok(granted) => granted,
        Err(error) => return vec![Err(error.into()); members.len()],
    };
    let quota_spent = IdRefusal::QuotaSpent(now.until(rules.start_of(rules.epoch_at(now) + 1)));
    let next_id = |place: usize| match &mut granted[place] {
        Ok(ids) => ids.next().ok_or(quota_spent.into()),
        Err(refusal) => Err((*refusal).into()),
    };
    places.into_iter().map(next_id).collect()
}

pub(super) fn with_id(mut witness: AnyWitness, taken: u64) -> AnyWitness {
    if let Spend::Id { id, .. } = &mut witness.spend {
        *id = taken;
    }
    witness
}

fn ids_left_after(witness: &AnyWitness) -> u64 {
    if let Spend::Id { limit, id } = witness.spend { limit - id - 1 } else { 0 }
}

fn attach(mut message: WakuMessage, proof: RlnProof, rules: &Rules, remaining: u64) -> Published {
    let epoch = rules.epoch_at(message.timestamp);
    message.rate_limit_proof = Some(rules.rate_limit_proof(&proof, epoch));
    Published { message: message.encode(), proof, epoch, remaining }
}

impl Prover {
    /// Does ahead of need the part of a member's next proof that follows from its path.
    ///
    /// # Errors
    /// If the member could not prove with this circuit.
    pub fn prepare(&self, member: &Member) -> Result<(), ProveError> {
        // The proof is dropped, so its id is not spent.
        let witness = member.witness(self.circuit(), Fr::from(1), Fr::from(1));
        self.prove_any(&[witness]).swap_remove(0)?;
        Ok(())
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
        for draft in &mut drafts {
            draft.message.timestamp = now;
        }
        self.publish_dated(drafts, rules, ids, now)
    }

    /// As [`Prover::publish`], but a draft that has a timestamp keeps it. That must be fresh, and in the
    /// epoch of `now`.
    pub fn publish_dated(
        &self,
        mut drafts: Vec<Draft<'_>>,
        rules: &Rules,
        ids: &dyn MessageIds,
        now: Timestamp,
    ) -> Vec<Result<Published, PublishError>> {
        for draft in drafts.iter_mut().filter(|draft| draft.message.timestamp == Timestamp::default()) {
            draft.message.timestamp = now;
        }
        let external_nullifier = rules.external_nullifier(rules.epoch_at(now));
        let check = |Draft { member, message }: &Draft<'_>| {
            check_form(message, rules)?;
            check_timestamp(message.timestamp, rules, now)?;
            let witness = member.witness(self.circuit(), rules.signal(message), external_nullifier);
            witness::check(self.circuit(), &witness)?;
            Ok(witness)
        };
        let checked: Vec<Result<AnyWitness, PublishError>> = drafts.iter().map(check).collect();

        let passed = drafts.iter().zip(&checked).filter(|(_, witness)| witness.is_ok());
        let members: Vec<&Member> = passed.map(|(draft, _)| draft.member).collect();
        let mut taken = take_ids(&members, rules, ids, now).into_iter();
        let numbered = |witness: Result<AnyWitness, PublishError>| {
            Ok(with_id(witness?, taken.next().expect("each draft that passed asked for an id")?))
        };
        let witnesses: Vec<Result<AnyWitness, PublishError>> = checked.into_iter().map(numbered).collect();

        let to_prove: Vec<AnyWitness> = witnesses.iter().flatten().cloned().collect();
        let mut proofs = self.prove_any(&to_prove).into_iter();
        for witness in &to_prove {
            self.pipeline()
                .caches()
                .stock
                .count_message(self.pipeline().member_key(&witness.identity_secret));
        }
        let finish = |(witness, draft): (Result<AnyWitness, PublishError>, Draft<'_>)| {
            let remaining = ids_left_after(&witness?);
            let proof = proofs.next().expect("each witness has a result")?;
            let proof = proof.single().ok_or(ProveError::Unsatisfied)?;
            Ok(attach(draft.message, proof, rules, remaining))
        };
        witnesses.into_iter().zip(drafts).map(finish).collect()
    }
}
