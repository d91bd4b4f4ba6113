//! The batches of `/v1/publish`.

mod replies;
mod senders;

use std::collections::HashMap;
use std::sync::Arc;

use rlnx_protocol::waku::{Rules, WakuMessage};
use rlnx_prover::{Draft, IdRequest, MessageIds, Prover, PublishError};
use sha2::{Digest, Sha256};

use crate::batcher::Work;
use crate::failure::{Code, Failure};
use crate::settings::Clock;
use crate::work::OnPool;
pub(crate) use replies::{KEPT_FOR, Replies};
pub(crate) use senders::Senders;

pub(crate) type Hash = [u8; 32];

/// A request to publish.
#[derive(Clone)]
pub(crate) struct Order {
    /// The sender's full name.
    pub sender: String,
    pub message: WakuMessage,
    /// The hash of its `Idempotency-Key`.
    pub key: Option<Hash>,
}

impl Order {
    /// Tells a retry from another request under the same key.
    pub fn fingerprint(&self) -> Hash {
        Sha256::new_with_prefix(Sha256::digest(&self.sender))
            .chain_update(self.message.encode())
            .finalize()
            .into()
    }
}

pub(crate) fn key_reused() -> Failure {
    Code::KeyReused.because("this Idempotency-Key was used for another request")
}

/// The JSON of a published message, or why there is none.
pub(crate) type Reply = Result<String, Failure>;

pub(crate) struct Publishing {
    pub prover: OnPool<Prover>,
    pub senders: Senders,
    pub ids: Arc<dyn MessageIds>,
    /// What a failure of `ids` is called.
    pub ids_failed: Code,
    pub rules: Rules,
    pub clock: Clock,
}

impl Publishing {
    fn publish(&self, orders: &[&Order]) -> Vec<Reply> {
        let members = self.senders.members(orders.iter().map(|order| &*order.sender));
        let drafts = members.iter().zip(orders).filter_map(|(member, order)| {
            Some(Draft { member: member.as_deref().ok()?, message: order.message.clone() })
        });
        let (drafts, OnPool { inner: prover, pool, metrics }) = (drafts.collect(), &self.prover);
        let mut results =
            pool.install(|| prover.publish(drafts, &self.rules, &*self.ids, self.clock.now())).into_iter();
        let reply = |(member, order): (&Result<_, Failure>, &&Order)| {
            member.as_ref().map_err(Clone::clone)?;
            let published = results.next().ok_or_else(|| Code::Internal.because("a draft got no result"))?;
            let published = published.map_err(|error| match error {
                PublishError::Ledger(error) => self.ids_failed.because(error),
                error => error.into(),
            })?;
            metrics.proofs.inc();
            metrics.quota_left.with_label_values(&[&order.sender]).set(published.remaining as i64);
            serde_json::to_string(&published).map_err(|error| Code::Internal.because(error))
        };
        members.iter().zip(orders).map(reply).collect()
    }

    /// Reads each sender's quota, which a new epoch or another host may have changed.
    pub fn note_quotas(&self) {
        let requests: Vec<_> =
            self.senders.all().map(|it| IdRequest::new(it.identity.commitment(), it.limit, 0)).collect();
        let Ok(answers) = self.ids.take(&self.rules, self.clock.now(), &requests) else { return };
        for (sender, ids) in self.senders.all().zip(answers) {
            let left = ids.map_or(0, |ids| sender.limit.saturating_sub(ids.end));
            self.prover.metrics.quota_left.with_label_values(&[&sender.name]).set(left as i64);
        }
    }
}

/// One thread publishes, so a retry that comes while the first try is under way finds its reply.
pub(crate) struct Publisher {
    pub publishing: Arc<Publishing>,
    pub replies: Replies,
}

enum Source {
    Known(Reply),
    Fresh(usize),
}

impl Work for Publisher {
    type Item = Order;
    type Output = Reply;

    const NAME: &'static str = "publish";

    fn batch_size(&self) -> usize {
        self.publishing.prover.inner.batch_size()
    }

    fn run(&mut self, orders: Vec<Order>) -> Result<Vec<Reply>, Failure> {
        let storage_failed =
            |error| Code::StorageFailed.because(format_args!("cannot keep replies: {error}"));
        let (mut fresh, mut first_under, mut sources) = (Vec::<&Order>::new(), HashMap::new(), Vec::new());
        let now = self.publishing.clock.now();
        for order in &orders {
            let stored = order
                .key
                .map(|key| self.replies.get(&key, now))
                .transpose()
                .map_err(storage_failed)?
                .flatten();
            let place = order.key.map_or(fresh.len(), |key| *first_under.get(&key).unwrap_or(&fresh.len()));
            sources.push(match (stored, fresh.get(place)) {
                (Some((fingerprint, json)), _) if fingerprint == order.fingerprint() => {
                    Source::Known(Ok(json))
                }
                (None, Some(first)) if first.fingerprint() == order.fingerprint() => Source::Fresh(place),
                (None, None) => {
                    first_under.extend(order.key.map(|key| (key, place)));
                    fresh.push(order);
                    Source::Fresh(place)
                }
                _ => Source::Known(Err(key_reused())),
            });
        }
        let replies = self.publishing.publish(&fresh);
        let keyed = fresh
            .iter()
            .zip(&replies)
            .filter_map(|(order, reply)| Some((order.key?, order.fingerprint(), reply.as_deref().ok()?)));
        self.replies.put(keyed.collect(), self.publishing.clock.now()).map_err(storage_failed)?;
        let reply = |source| match source {
            Source::Known(reply) => reply,
            Source::Fresh(place) => replies[place].clone(),
        };
        Ok(sources.into_iter().map(reply).collect())
    }
}
