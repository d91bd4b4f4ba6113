//! Hands a publish job to whichever host holds its credential, and waits for the reply.
//!
//! A job is the bytes of a Waku message without a proof. Its subject names the credential, and its
//! `Nats-Msg-Id` is the job's id. The first reply that is stored under that id is the one that counts.

use std::time::Duration;

use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::PublishMessage;
use bytes::Bytes;
use futures_util::StreamExt;
use rlnx_protocol::waku::{MAX_MESSAGE_BYTES, WakuMessage};
use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::connection::{Fleet, unavailable};
use super::kv::{random_name, swap};
use super::stores::{JOB_LIFETIME, Stores};
use crate::error::Cause;
use crate::failure::{Code, Failure};
use crate::publishing::{Order, Reply, key_reused};

/// The wake-up can be lost when NATS restarts, so the bucket is read this often as well.
const POLL: Duration = Duration::from_secs(1);

/// What an `Idempotency-Key` stands for.
#[derive(Serialize, Deserialize)]
struct Claim {
    fingerprint: String,
    job: String,
}

/// A name that any credential can have in a subject.
pub(super) fn token(sender: &str) -> String {
    sender.replace(|it: char| !it.is_ascii_alphanumeric(), "-")
}

impl Stores {
    pub(super) fn job_subject(&self, sender: &str) -> String {
        format!("{}.jobs.{}", self.name, token(sender))
    }

    pub(super) fn done_subject(&self, job: &str) -> String {
        format!("{}.done.{job}", self.name)
    }

    pub(super) async fn reply_to(&self, job: &str) -> Result<Option<Reply>, Cause> {
        let Some(json) = self.replies.get(format!("job.{job}")).await? else { return Ok(None) };
        Ok(Some(serde_json::from_slice(&json)?))
    }

    /// The job that this order's key stands for: the earlier one, unless that is `refused`.
    async fn job_for(&self, order: &Order, refused: Option<&str>) -> Result<Result<String, Failure>, Cause> {
        let job = random_name()?;
        let Some(key) = order.key else { return Ok(Ok(job)) };
        let ours = Claim { fingerprint: hex::encode(order.fingerprint()), job };
        let claim = |stored: Option<&Bytes>| {
            let earlier: Option<Claim> = stored.map(|json| serde_json::from_slice(json)).transpose()?;
            Ok(match earlier {
                Some(earlier) if earlier.fingerprint != ours.fingerprint => (Err(key_reused()), None),
                Some(earlier) if Some(&*earlier.job) != refused => (Ok(earlier.job), None),
                _ => (Ok(ours.job.clone()), Some(serde_json::to_vec(&ours)?.into())),
            })
        };
        swap(&self.replies, &format!("key.{}", hex::encode(key)), claim).await
    }

    /// A refusal does not stick to a key: a retry after the quota has come back must be a new job.
    async fn submit(&self, order: &Order) -> Result<Result<String, Failure>, Cause> {
        let mut job = self.job_for(order, None).await?;
        if let (Some(_), Ok(earlier)) = (order.key, job.clone()) {
            match self.reply_to(&earlier).await? {
                Some(Ok(_)) => return Ok(job),
                Some(Err(_)) => job = self.job_for(order, Some(&earlier)).await?,
                None => {}
            }
        }
        let Ok(id) = &job else { return Ok(job) };
        let message = PublishMessage::build().payload(order.message.encode().into()).message_id(id);
        match self.context.send_publish(self.job_subject(&order.sender), message).await?.await {
            Err(error) if error.kind() == PublishErrorKind::Other => {
                Ok(Err(Code::Overloaded.because(format_args!("the fleet takes no job: {error}"))))
            }
            stored => Ok(stored.map(|_| job)?),
        }
    }
}

impl Fleet {
    /// For a credential that this host does not hold, by its full name.
    pub async fn publish_elsewhere(&self, order: Order) -> Reply {
        let unknown = |_| {
            Code::UnknownCredential
                .because("no host of the fleet holds a credential with this full membership hash")
        };
        self.stores()?.jobs.consumer_info(token(&order.sender)).await.map_err(unknown)?;
        self.publish(order).await
    }

    pub async fn publish(&self, order: Order) -> Reply {
        let WakuMessage { payload, content_topic, meta, .. } = &order.message;
        // The host that takes the job checks the size exactly. This keeps a huge one out of NATS.
        if payload.len() + content_topic.len() + meta.len() > MAX_MESSAGE_BYTES {
            return Err(Code::TooLarge
                .because(format_args!("the message exceeds the size limit of {MAX_MESSAGE_BYTES} bytes")));
        }
        let stores = self.stores()?;
        let room = self.room_for_jobs_of(token(&order.sender));
        let _place = room.try_acquire().map_err(|_| Code::Overloaded.because("too many jobs are waiting"))?;
        let job = stores.submit(&order).await.map_err(unavailable)??;
        let mut done = stores.client.subscribe(stores.done_subject(&job)).await.map_err(unavailable)?;
        // The job is stored, so this waits through an outage.
        let wait = async {
            loop {
                if let Ok(stores) = self.stores()
                    && let Ok(Some(reply)) = stores.reply_to(&job).await
                {
                    return reply;
                }
                if matches!(timeout(POLL, done.next()).await, Ok(None)) {
                    tokio::time::sleep(POLL).await;
                }
            }
        };
        timeout(JOB_LIFETIME, wait).await.map_err(|_| unavailable("no host has answered the job"))?
    }
}
