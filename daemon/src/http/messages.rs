//! The stream of accepted messages.

use std::convert::Infallible;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{RawQuery, State};
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures_util::StreamExt;
use rlnx_protocol::waku::{Gossip, WakuMessage};
use serde::Serialize;
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;

use super::service::Service;
use crate::failure::Failure;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Accepted {
    pubsub_topic: String,
    content_topic: String,
    payload: String,
    /// Nanoseconds since 1970, in decimal.
    timestamp: String,
    /// The hash that store nodes know it by, in hex.
    hash: String,
    /// The bytes of the WakuMessage, in hex.
    message: String,
}

/// The topics that a reader has asked for. An empty list stands for all.
struct Topics {
    content: Vec<String>,
    pubsub: Vec<String>,
}

fn line(Gossip { pubsub_topic, data }: &Gossip, topics: &Topics) -> Option<String> {
    let is_in = |list: &[String], topic: &String| list.is_empty() || list.contains(topic);
    let message = WakuMessage::decode(data)
        .ok()
        .filter(|it| is_in(&topics.content, &it.content_topic) && is_in(&topics.pubsub, pubsub_topic))?;
    let accepted = Accepted {
        pubsub_topic: pubsub_topic.clone(),
        payload: STANDARD.encode(&message.payload),
        timestamp: message.timestamp.0.to_string(),
        hash: hex::encode(message.hash(pubsub_topic)),
        message: hex::encode(data),
        content_topic: message.content_topic,
    };
    serde_json::to_string(&accepted).ok()
}

async fn next_line(accepted: &mut Receiver<Arc<Gossip>>, topics: &Topics) -> Option<String> {
    loop {
        match accepted.recv().await {
            Ok(gossip) => {
                if let Some(line) = line(&gossip, topics) {
                    return Some(line);
                }
            }
            Err(RecvError::Lagged(count)) => return Some(format!("{{\"missed\":{count}}}")),
            Err(RecvError::Closed) => return None,
        }
    }
}

/// Streams each message that the relay accepts from now on. A reader that falls 2,048 behind gets
/// `{"missed": N}` in their place.
pub(super) async fn messages(
    State(service): State<Arc<Service>>,
    RawQuery(query): RawQuery,
) -> Result<Response, Failure> {
    let mesh = service.require_mesh()?;
    let pairs = form_urlencoded::parse(query.as_deref().unwrap_or_default().as_bytes());
    let values = |name: &str| pairs.filter(|(key, _)| key == name).map(|(_, topic)| topic.into()).collect();
    let topics = Topics { content: values("contentTopic"), pubsub: values("pubsubTopic") };
    let subscription = (mesh.subscribe_to(&topics.content), topics);
    let lines = futures_util::stream::unfold(subscription, async |(mut accepted, topics)| {
        let line = next_line(&mut accepted, &topics).await?;
        Some((Ok::<_, Infallible>(line + "\n"), (accepted, topics)))
    });
    // A stream has no end of its own, so it must not outlast the token that opened it.
    let mut token = service.token.subscribe();
    let lines = lines.take_until(async move { service.stopping.run_until_cancelled(token.changed()).await });
    Ok(([(CONTENT_TYPE, "application/x-ndjson")], Body::from_stream(lines)).into_response())
}
