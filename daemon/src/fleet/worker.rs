//! Takes the publish jobs for the credentials that this host holds.

use std::collections::HashSet;
use std::time::Duration;

use async_nats::header::NATS_MESSAGE_ID;
use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::{AckKind, Message};
use futures_util::future::{join_all, try_join_all};
use futures_util::stream::FuturesUnordered;
use futures_util::{StreamExt, TryStreamExt};
use rlnx_protocol::waku::WakuMessage;
use tokio::time::sleep;

use super::connection::Fleet;
use super::jobs::token;
use super::kv::create;
use super::stores::Stores;
use crate::error::Cause;
use crate::failure::{Code, Failure};
use crate::publishing::{Order, Publishing, Reply};
use crate::queue::{Requests, Work};

/// A job goes to another host when its own has been silent for this long.
const ACK_WAIT: Duration = Duration::from_secs(5);

const LONG_POLL: Duration = Duration::from_secs(2);

/// The wait before a job that this host could not decide is offered again.
const OFFER_AGAIN: Duration = Duration::from_millis(500);

fn id_of(job: &Message) -> String {
    let id = job.headers.as_ref().and_then(|headers| headers.get(NATS_MESSAGE_ID));
    token(id.map_or("unnamed", |id| id.as_str()))
}

/// Waits for one job, and takes whatever else is there.
async fn next_batch(consumer: &PullConsumer, most: usize) -> Result<Vec<Message>, Cause> {
    let mut long_poll = consumer.batch().max_messages(1).expires(LONG_POLL).messages().await?;
    let Some(first) = long_poll.try_next().await? else { return Ok(Vec::new()) };
    let waiting = first.info()?.pending.min(most as u64 - 1) as usize;
    let mut jobs = vec![first];
    if waiting > 0 {
        let others = consumer.fetch().max_messages(waiting).expires(LONG_POLL).messages().await?;
        jobs.extend(others.try_collect::<Vec<_>>().await?);
    }
    Ok(jobs)
}

/// Such a failure is this host's, and says nothing of the job.
fn is_for_another_try(failure: &Failure) -> bool {
    matches!(failure.code, Code::FleetUnavailable | Code::Overloaded | Code::UnknownCredential)
}

async fn finish(stores: &Stores, job: &Message, reply: Reply) -> Result<(), Cause> {
    if reply.as_ref().is_err_and(is_for_another_try) {
        return job.ack_with(AckKind::Nak(Some(OFFER_AGAIN))).await;
    }
    create(&stores.replies, &format!("job.{}", id_of(job)), serde_json::to_vec(&reply)?.into()).await?;
    stores.client.publish(stores.done_subject(&id_of(job)), Default::default()).await?;
    job.ack().await
}

async fn work_on(
    stores: &Stores,
    queue: &Requests<Publishing>,
    sender: &str,
    jobs: &[Message],
) -> Result<(), Cause> {
    let earlier = try_join_all(jobs.iter().map(async |job| stores.reply_to(&id_of(job)).await)).await?;
    let mut open = Vec::new();
    let mut orders = Vec::new();
    for (job, earlier) in jobs.iter().zip(earlier) {
        match (earlier, WakuMessage::decode(&job.payload)) {
            // Delivered again: it spends no second id.
            (Some(_), _) => job.ack().await?,
            (None, Err(error)) => finish(stores, job, Err(Code::BadRequest.because(error))).await?,
            (None, Ok(message)) => {
                open.push(job);
                orders.push(Order { sender: sender.into(), message, key: None });
            }
        }
    }
    let replies = queue.submit(orders).await.unwrap_or_else(|failure| vec![Err(failure); open.len()]);
    try_join_all(open.into_iter().zip(replies).map(|(job, reply)| finish(stores, job, reply))).await.map(drop)
}

/// Until the daemon stops, or no longer holds the sender. Returns the sender's name.
async fn serve_sender(
    fleet: &Fleet,
    stores: &Stores,
    queue: &Requests<Publishing>,
    sender: String,
) -> Result<String, Cause> {
    let name = token(&sender);
    let config = pull::Config {
        durable_name: Some(name.clone()),
        filter_subject: stores.job_subject(&sender),
        ack_wait: ACK_WAIT,
        ..Default::default()
    };
    let consumer = stores.jobs.get_or_create_consumer(&name, config).await?;
    while queue.work().senders.holds(&sender) {
        let next = next_batch(&consumer, queue.work().batch_size());
        let Some(jobs) = fleet.left.run_until_cancelled(next).await.transpose()? else { break };
        let keep_claims = async {
            loop {
                sleep(ACK_WAIT / 4).await;
                join_all(jobs.iter().map(|job| job.ack_with(AckKind::Progress))).await;
            }
        };
        tokio::select! {
            done = work_on(stores, queue, &sender, &jobs) => done?,
            () = keep_claims => {}
        }
    }
    Ok(sender)
}

/// Until the daemon stops, or NATS fails. It follows the senders as they change.
pub(super) async fn take_jobs(
    fleet: &Fleet,
    stores: &Stores,
    queue: Option<&Requests<Publishing>>,
) -> Result<(), Cause> {
    let Some(queue) = queue else { return Ok(()) };
    let senders = &queue.work().senders;
    let mut changes = senders.changes();
    let mut served = HashSet::new();
    let mut serving = FuturesUnordered::new();
    while !fleet.left.is_cancelled() {
        for sender in senders.all() {
            if served.insert(sender.name.clone()) {
                serving.push(serve_sender(fleet, stores, queue, sender.name.clone()));
            }
        }
        tokio::select! {
            Some(ended) = serving.next() => {
                served.remove(&ended?);
            }
            _ = changes.changed() => {}
            () = fleet.left.cancelled() => {}
        }
    }
    // The jobs in hand are finished.
    serving.try_collect::<Vec<_>>().await.map(drop)
}
