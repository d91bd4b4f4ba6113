//! Takes the publish jobs for the credentials that this host holds.

use std::time::Duration;

use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::{AckKind, Message};
use futures_util::future::{join_all, try_join_all};
use futures_util::{StreamExt, TryStreamExt};
use rlnx_protocol::waku::WakuMessage;
use tokio::time::sleep;

use super::Fault;
use super::jobs::token;
use super::stores::{Stores, create};
use crate::batcher::Batcher;
use crate::daemon::Service;
use crate::failure::Code;
use crate::publishing::{Order, Publisher, Reply};

/// A job goes to another host when its own has been silent for this long.
const ACK_WAIT: Duration = Duration::from_secs(5);

const LONG_POLL: Duration = Duration::from_secs(2);

fn id_of(job: &Message) -> String {
    token(
        job.headers
            .as_ref()
            .and_then(|headers| headers.get(async_nats::header::NATS_MESSAGE_ID))
            .map_or("unnamed", |id| id.as_str()),
    )
}

/// Waits for one job, and takes whatever else is there.
async fn next_batch(consumer: &PullConsumer, most: usize) -> Result<Vec<Message>, Fault> {
    let Some(first) =
        consumer.batch().max_messages(1).expires(LONG_POLL).messages().await?.next().await.transpose()?
    else {
        return Ok(Vec::new());
    };
    let waiting = first.info()?.pending.min(most as u64 - 1) as usize;
    let mut jobs = vec![first];
    if waiting > 0 {
        jobs.extend(
            consumer
                .fetch()
                .max_messages(waiting)
                .expires(LONG_POLL)
                .messages()
                .await?
                .try_collect::<Vec<_>>()
                .await?,
        );
    }
    Ok(jobs)
}

async fn finish(stores: &Stores, job: &Message, reply: Reply) -> Result<(), Fault> {
    // Without ids there is no verdict on the job, and it is tried again.
    if reply.as_ref().is_err_and(|failure| matches!(failure.code, Code::FleetUnavailable | Code::Overloaded))
    {
        return job.ack_with(AckKind::Nak(Some(Duration::from_millis(500)))).await;
    }
    create(&stores.replies, &format!("job.{}", id_of(job)), serde_json::to_vec(&reply)?.into()).await?;
    stores.client.publish(stores.done_subject(&id_of(job)), Default::default()).await?;
    job.ack().await
}

async fn work_on(
    stores: &Stores,
    queue: &Batcher<Publisher>,
    sender: &str,
    jobs: &[Message],
) -> Result<(), Fault> {
    let earlier = try_join_all(jobs.iter().map(async |job| stores.reply_to(&id_of(job)).await)).await?;
    let (mut open, mut orders) = (Vec::new(), Vec::new());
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

async fn serve_sender(
    stores: &Stores,
    service: &Service,
    queue: &Batcher<Publisher>,
    sender: &str,
) -> Result<(), Fault> {
    let (name, filter_subject) = (token(sender), stores.job_subject(sender));
    let config = pull::Config {
        durable_name: Some(name.clone()),
        filter_subject,
        ack_wait: ACK_WAIT,
        ..Default::default()
    };
    let consumer = stores.jobs.get_or_create_consumer(&name, config).await?;
    let most = || service.prover.as_ref().map_or(1, |prover| prover.batch_size());
    while let Some(jobs) =
        service.answered.run_until_cancelled(next_batch(&consumer, most())).await.transpose()?
    {
        let keep_claims = async {
            loop {
                sleep(ACK_WAIT / 4).await;
                join_all(jobs.iter().map(|job| job.ack_with(AckKind::Progress))).await;
            }
        };
        tokio::select! {
            done = work_on(stores, queue, sender, &jobs) => done?,
            () = keep_claims => {}
        }
    }
    Ok(())
}

/// Until the daemon stops, or NATS fails.
pub(super) async fn take_jobs(stores: &Stores, service: &Service) -> Result<(), Fault> {
    let senders = service
        .publish
        .iter()
        .flat_map(|(publishing, queue)| publishing.senders.all().map(move |sender| (sender, queue)));
    let serving = try_join_all(
        senders.map(|(sender, queue)| serve_sender(stores, service, queue, &sender.name)).collect::<Vec<_>>(),
    );
    // A server that comes back empty needs its stream and buckets made again.
    let watching = async {
        while service.answered.run_until_cancelled(sleep(LONG_POLL)).await.is_some() {
            stores.jobs.get_info().await?;
        }
        Ok::<(), Fault>(())
    };
    tokio::try_join!(serving, watching)?;
    Ok(stores.client.flush().await?)
}
