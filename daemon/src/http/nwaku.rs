//! nwaku's REST routes under `/relay/v1`, for the scripts that were written against it.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, HeaderValue};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use rlnx::{Mesh, MeshError};
use rlnx_protocol::waku::{Gossip, message_to_rest};
use serde_json::Value;

use super::inboxes::{Inboxes, Topic};
use super::service::Service;
use super::{body, publish};
use crate::failure::{Code, Failure};

#[derive(Clone)]
struct Api {
    service: Arc<Service>,
    inboxes: Arc<Inboxes>,
}

/// Makes a topic of the kind that a route is about.
type Kind = fn(String) -> Topic;

/// A failure in plain text, as nwaku gives it.
struct Plain(Failure);

impl<T: Into<Failure>> From<T> for Plain {
    fn from(failure: T) -> Self {
        Self(failure.into())
    }
}

impl IntoResponse for Plain {
    fn into_response(self) -> Response {
        let text = self.0.error.clone();
        let (mut head, _) = self.0.into_response().into_parts();
        head.headers.remove(CONTENT_LENGTH);
        head.headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
        Response::from_parts(head, text.into())
    }
}

/// A shard cannot be added while the relay runs, so no message of another would ever come.
fn require_relayed(mesh: &dyn Mesh, topic: &Topic) -> Result<(), MeshError> {
    let route = match topic {
        Topic::Pubsub(name) => mesh.check_route(name),
        Topic::Content(name) => mesh.route(name).map(drop),
    };
    match route {
        Err(MeshError::Unavailable(_)) => Ok(()),
        route => route,
    }
}

impl Api {
    async fn topics_in(&self, body: Body, kind: Kind) -> Result<Vec<Topic>, Failure> {
        let body = body::read(&self.service, body).await?;
        // As UTF-8, a body in UTF-16 may be half as long again.
        let text = rlnx_text::read_text(&body.bytes[..], 2 * body.bytes.len()).ok();
        let names: Vec<String> = text
            .and_then(|text| serde_json::from_str(&text).ok())
            .ok_or_else(|| Code::BadRequest.because("the body must be a JSON array of topics"))?;
        Ok(names.into_iter().map(kind).collect())
    }

    async fn subscribe(self, body: Body, kind: Kind) -> Result<&'static str, Plain> {
        let topics = self.topics_in(body, kind).await?;
        let mesh = self.service.require_mesh()?;
        for topic in &topics {
            require_relayed(mesh, topic)?;
        }
        self.inboxes.open(mesh, topics)?;
        Ok("OK")
    }

    async fn unsubscribe(self, body: Body, kind: Kind) -> Result<&'static str, Plain> {
        for topic in self.topics_in(body, kind).await? {
            self.inboxes.close(&topic);
        }
        Ok("OK")
    }

    fn take_messages(&self, topic: &Topic) -> Result<Json<Vec<Value>>, Plain> {
        self.service.require_mesh()?;
        let messages = self
            .inboxes
            .take(topic)
            .ok_or_else(|| Code::NotFound.because("subscribe to this topic first"))?;
        Ok(Json(messages.iter().filter_map(|gossip| message_to_rest(&gossip.data).ok()).collect()))
    }

    async fn publish(self, in_path: Option<String>, body: Body) -> Result<&'static str, Plain> {
        let body = body::read(&self.service, body).await?;
        let mut publication = publish::only_record(&body.bytes)?;
        if let Some(in_path) = in_path
            && *publication.pubsub_topic.get_or_insert_with(|| in_path.clone()) != in_path
        {
            return Err(Code::BadRequest.because("`pubsubTopic` is not the one in the path").into());
        }
        let mesh = self.service.require_mesh()?;
        let pubsub_topic = publish::route(&self.service, mesh, &publication)?;
        let data =
            publish::prove_with_any(&self.service, publication.credential, publication.message).await?;
        mesh.send(Gossip { pubsub_topic, data }).await?;
        Ok("OK")
    }
}

fn subscriptions(kind: Kind) -> MethodRouter<Api> {
    post(move |State(api): State<Api>, body: Body| api.subscribe(body, kind))
        .delete(move |State(api): State<Api>, body: Body| api.unsubscribe(body, kind))
}

fn messages(kind: Kind) -> MethodRouter<Api> {
    get(move |State(api): State<Api>, Path(name): Path<String>| async move { api.take_messages(&kind(name)) })
}

pub(super) fn router(service: Arc<Service>) -> Router<Arc<Service>> {
    let inboxes = Arc::new(Inboxes::default());
    // As in nwaku, the shards that it was started with need no subscription.
    if let Ok(mesh) = service.require_mesh()
        && let Err(failure) =
            inboxes.open(mesh, mesh.pubsub_topics().into_iter().map(Topic::Pubsub).collect())
    {
        tracing::warn!("/relay/v1 starts with no subscriptions: {}", failure.error);
    }
    let on_shard =
        |State(api): State<Api>, Path(topic): Path<String>, body: Body| api.publish(Some(topic), body);
    let by_content_topic = |State(api): State<Api>, body: Body| api.publish(None, body);
    Router::new()
        .route("/relay/v1/subscriptions", subscriptions(Topic::Pubsub))
        .route("/relay/v1/messages/{topic}", messages(Topic::Pubsub).post(on_shard))
        .route("/relay/v1/auto/subscriptions", subscriptions(Topic::Content))
        .route("/relay/v1/auto/messages", post(by_content_topic))
        .route("/relay/v1/auto/messages/{topic}", messages(Topic::Content))
        .with_state(Api { service, inboxes })
}
