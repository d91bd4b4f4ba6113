//! The batches of `/v1/publish`.

mod doppelgangers;
mod ids;
mod lifetimes;
mod nullifiers;
mod order;
mod replies;
mod senders;

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rlnx::Clock;
use rlnx_protocol::waku::Rules;
use rlnx_prover::{Draft, IdRefusal, IdRequest, PublishError, Published};

use crate::failure::{Code, Failure};
use crate::health::{Health, Part};
use crate::proofs::Proving;
use crate::queue::Work;
pub(crate) use doppelgangers::{Doppelgangers, Seen};
pub(crate) use ids::{Ids, LocalIds};
pub(crate) use lifetimes::Lifetimes;
pub(crate) use order::{Order, Reply, key_reused};
pub(crate) use replies::{KEPT_FOR, Replies};
pub(crate) use senders::Senders;

pub(crate) struct Publishing {
    pub proving: Arc<Proving>,
    pub senders: Arc<Senders>,
    pub ids: Arc<dyn Ids>,
    pub doppelgangers: Arc<Doppelgangers>,
    pub replies: Mutex<Replies>,
    pub rules: Rules,
    pub clock: Clock,
}

/// Where an order's reply comes from.
enum Source {
    Known(Reply),
    /// The place of a new message among those of the batch.
    New(usize),
}

impl Publishing {
    fn health(&self) -> &Health {
        &self.proving.health
    }

    fn publish(&self, orders: &[&Order]) -> Vec<Reply> {
        if let Err(error) = self.doppelgangers.settle() {
            return vec![Err(self.ids.failure_code().because(error)); orders.len()];
        }
        let members = self.senders.members(orders.iter().map(|order| &*order.sender));
        let mut drafts = Vec::new();
        for (member, order) in members.iter().zip(orders) {
            if let Ok(member) = member {
                drafts.push(Draft { member, message: order.message.clone() });
            }
        }
        let Proving { prover, pool, .. } = &*self.proving;
        let results =
            pool.install(|| prover.publish_dated(drafts, &self.rules, &*self.ids, self.clock.now()));
        let faults = results.iter().filter_map(|result| match result {
            Err(PublishError::Prove(error)) => Some(error),
            _ => None,
        });
        self.proving.note_outcome(results.iter().flatten().count(), faults);

        let mut results = results.into_iter();
        let reply = |(member, order): (&Result<_, Failure>, &&Order)| match member {
            Ok(_) => self.reply(order, results.next().expect("each draft has a result")),
            Err(failure) => Err(failure.clone()),
        };
        members.iter().zip(orders).map(reply).collect()
    }

    fn reply(&self, order: &Order, result: Result<Published, PublishError>) -> Reply {
        let published = match result {
            Ok(published) => published,
            Err(PublishError::Ledger(error)) => return Err(self.ids.failure_code().because(error)),
            Err(error) => return Err(error.into()),
        };
        let signals = &published.proof.signals;
        if !self.doppelgangers.may_release(published.epoch, signals.nullifier, signals.x) {
            let wait = self.clock.now().until(self.rules.start_of(published.epoch + 1));
            return Err(PublishError::Refused(IdRefusal::UsedElsewhere(wait)).into());
        }
        self.health()
            .metrics()
            .quota_left
            .with_label_values(&[&order.sender])
            .set(published.remaining as i64);
        serde_json::to_string(&published).map_err(|error| Code::Internal.because(error))
    }

    fn replies_failed(&self, error: rusqlite::Error) -> Failure {
        let cause = rlnx_storage::describe_database_error(&error);
        let failure = Code::StorageFailed.because(format_args!("cannot keep replies: {cause}"));
        self.health().fail(Part::Replies, &failure.error);
        failure
    }

    /// For each order where its reply comes from, and the orders that need a new message.
    fn sort_out<'a>(&self, orders: &'a [Order]) -> rusqlite::Result<(Vec<Source>, Vec<&'a Order>)> {
        let replies = self.replies.lock();
        let mut sources = Vec::new();
        let mut new = Vec::<&Order>::new();
        let mut place_of_key = HashMap::new();
        for order in orders {
            if let Some(key) = order.key {
                // An earlier request under this key, with its fingerprint.
                let stored = replies.get(&key, self.clock.now())?;
                let earlier = match (stored, place_of_key.get(&key)) {
                    (Some((fingerprint, json)), _) => Some((fingerprint, Source::Known(Ok(json)))),
                    (None, Some(&place)) => Some((Order::fingerprint(new[place]), Source::New(place))),
                    (None, None) => None,
                };
                if let Some((fingerprint, source)) = earlier {
                    let is_retry = fingerprint == order.fingerprint();
                    sources.push(if is_retry { source } else { Source::Known(Err(key_reused())) });
                    continue;
                }
                place_of_key.insert(key, new.len());
            }
            sources.push(Source::New(new.len()));
            new.push(order);
        }
        Ok((sources, new))
    }

    /// Reads each sender's quota, which a new epoch or another host may have changed, and reports the
    /// senders that cannot publish until someone acts.
    pub fn check_senders(&self) {
        let senders = self.senders.all();
        let request =
            |sender: &Arc<rlnx::Sender>| IdRequest::new(sender.identity.commitment(), sender.limit, 0);
        let requests: Vec<IdRequest> = senders.iter().map(request).collect();
        let Ok(answers) = self.ids.take(&self.rules, self.clock.now(), &requests) else { return };

        let mut problems = Vec::new();
        let mut lasting = 0;
        for (sender, ids) in senders.iter().zip(answers) {
            let left = ids.as_ref().map_or(0, |ids| sender.limit.saturating_sub(ids.end));
            self.health().metrics().quota_left.with_label_values(&[&sender.name]).set(left as i64);
            let (problem, is_lasting) = match (self.senders.member(&sender.name), ids) {
                (Err(failure), _) if failure.code == Code::NotAMember => {
                    ("it is not a member of this group".into(), true)
                }
                (Err(failure), _) if failure.code == Code::GroupUnavailable => {
                    (format!("its path cannot be read: {}", failure.error), true)
                }
                (_, Err(IdRefusal::UsedElsewhere(_))) => {
                    ("it is in use elsewhere in this epoch".into(), false)
                }
                (_, Err(refusal)) if refusal.retry_after().is_none() => (refusal.to_string(), true),
                _ => continue,
            };
            lasting += usize::from(is_lasting);
            problems.push(format!("the credential {} cannot publish: {problem}", sender.name.escape_debug()));
        }
        let summary = match &problems[..] {
            [] => return self.health().recover(Part::Credentials),
            [only] => only.clone(),
            [first, others @ ..] => format!("{first}; nor can {} more", others.len()),
        };
        if lasting == senders.len() {
            self.health().fail(Part::Credentials, summary);
        } else {
            self.health().warn(Part::Credentials, summary);
        }
    }
}

/// One thread publishes, so a retry that comes while the first try is under way finds its reply.
impl Work for Publishing {
    type Item = Order;
    type Output = Reply;

    const NAME: &'static str = "publish";

    fn batch_size(&self) -> usize {
        self.proving.batch_size()
    }

    fn run(&self, orders: Vec<Order>) -> Result<Vec<Reply>, Failure> {
        let (sources, new) = self.sort_out(&orders).map_err(|error| self.replies_failed(error))?;
        let replies = self.publish(&new);

        let mut to_keep = Vec::new();
        for (order, reply) in new.iter().zip(&replies) {
            if let (Some(key), Ok(json)) = (order.key, reply) {
                to_keep.push((key, order.fingerprint(), json.as_str()));
            }
        }
        self.replies.lock().put(to_keep, self.clock.now()).map_err(|error| self.replies_failed(error))?;

        let reply = |source| match source {
            Source::Known(reply) => reply,
            Source::New(place) => replies[place].clone(),
        };
        Ok(sources.into_iter().map(reply).collect())
    }
}
