//! The routes, from which the OpenAPI document is made.

use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use rlnx_protocol::waku::{Gossip, WakuMessage, message_from_json};
use rlnx_protocol::{AnyProof, AnyWitness, Incoming};
use rlnx_text::{InputError, Object, Records, Value};
use serde_json::json;
use sha2::{Digest, Sha256};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Info, OpenApi, Paths};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{body, messages, schemas};
use crate::daemon::Service;
use crate::failure::{Code, Failure};
use crate::publishing::Order;

type Shared = State<Arc<Service>>;

const JSON: [(header::HeaderName, &str); 1] = [(header::CONTENT_TYPE, "application/json")];

fn lacking(what: &str) -> Failure {
    Code::NotConfigured.because(format_args!("this daemon was started without {what}"))
}

/// Makes a proof for each witness.
#[utoipa::path(post, path = "/v1/prove", security(("token" = [])),
    request_body(content = schemas::Witness, content_type = "application/x-ndjson"),
    responses((status = 200, description = "A line for each", body = schemas::ProofOrRefusal, content_type = "application/x-ndjson"),
              (status = "default", description = "No line was answered", body = Failure)))]
async fn prove(State(service): Shared, body: Body) -> Result<Response, Failure> {
    let queue = service.prove.as_ref().ok_or_else(|| lacking("a proving key"))?;
    body::answer_records(&service, queue, body, AnyWitness::from_json).await
}

/// Gives a verdict on each proof.
#[utoipa::path(post, path = "/v1/verify", security(("token" = [])),
    request_body(content = schemas::Proof, content_type = "application/x-ndjson"),
    responses((status = 200, description = "A line for each", body = schemas::Verdict, content_type = "application/x-ndjson"),
              (status = "default", description = "No line was answered", body = Failure)))]
async fn verify(State(service): Shared, body: Body) -> Result<Response, Failure> {
    body::answer_records(&service, &service.verify, body, AnyProof::from_json).await
}

/// Decides on each Waku message, and catches spammers.
#[utoipa::path(post, path = "/v1/validate", security(("token" = [])),
    request_body(content = schemas::Message, content_type = "application/x-ndjson"),
    responses((status = 200, description = "A line for each", body = schemas::Decision, content_type = "application/x-ndjson"),
              (status = "default", description = "No line was answered", body = Failure)))]
async fn validate(State(service): Shared, body: Body) -> Result<Response, Failure> {
    let (_, queue) = service.validate.as_ref().ok_or_else(|| lacking("a group"))?;
    body::answer_records(&service, queue, body, Incoming::from_json).await
}

/// In either alphabet, padded or not, and wrapped as the `base64` command wraps it.
fn from_base64(value: Value<'_>) -> Result<Vec<u8>, InputError> {
    let text = value.string()?.replace(char::is_whitespace, "").replace('-', "+").replace('_', "/");
    STANDARD_NO_PAD.decode(text.trim_end_matches('=')).map_err(|_| value.error("must be base64"))
}

/// The start of a credential's name, and the message.
fn parse_publication(text: &str) -> Result<(String, WakuMessage), InputError> {
    let object = Object::parse(text)?;
    let mut message =
        WakuMessage::new(object.require("contentTopic")?.string()?, from_base64(object.require("payload")?)?);
    message.meta = object.get("meta")?.map(from_base64).transpose()?.unwrap_or_default();
    let flag = |value: Value<'_>| value.json().parse().map_err(|_| value.error("must be true or false"));
    message.ephemeral = object.get("ephemeral")?.map(flag).transpose()?.unwrap_or_default();
    Ok((object.get("credential")?.map(|name| name.string()).transpose()?.unwrap_or_default().into(), message))
}

fn only_record(bytes: &[u8]) -> Result<(String, WakuMessage), Failure> {
    match Records::in_bytes(bytes).take(2).collect::<Result<Vec<_>, _>>().map(<[_; 1]>::try_from) {
        Ok(Ok([record])) => {
            record.text.and_then(|text| parse_publication(&text)).map_err(|error| match error {
                InputError::TooLong => Code::TooLarge.because(error),
                error => Code::BadRequest.because(error),
            })
        }
        _ => Err(Code::BadRequest.because("the body must be one JSON object")),
    }
}

/// Makes a Waku message under the next message id.
#[utoipa::path(post, path = "/v1/publish", security(("token" = [])), request_body = schemas::Publication,
    params(("Idempotency-Key" = Option<String>, Header, description = "For an hour, a retry gets the same message and spends no id")),
    responses((status = 200, description = "The message", body = schemas::Published),
              (status = 429, description = "No id is to be had before `Retry-After`", body = Failure),
              (status = "default", description = "No message was made", body = Failure)))]
async fn publish(State(service): Shared, headers: HeaderMap, body: Body) -> Result<Response, Failure> {
    let (bytes, _room) = body::read(&service, body).await?;
    let (name, message) = only_record(&bytes)?;
    let route = service
        .mesh
        .get()
        .map(|mesh| mesh.route(&message.content_topic).map(|topic| (mesh, topic)))
        .transpose()?;
    let key =
        headers.get("idempotency-key").filter(|key| !key.is_empty()).map(|key| Sha256::digest(key).into());
    let held_here = service
        .publish
        .as_ref()
        .ok_or_else(|| lacking("a keystore"))
        .and_then(|(it, _)| it.senders.choose(&name));
    let reply = match (&service.fleet, &service.publish) {
        (Some(fleet), _) if held_here.is_err() && !name.is_empty() => {
            fleet.publish_elsewhere(Order { sender: name.to_ascii_uppercase(), message, key }).await?
        }
        (Some(fleet), _) => fleet.publish(Order { sender: held_here?, message, key }).await?,
        (None, Some((_, queue))) => {
            queue.submit(vec![Order { sender: held_here?, message, key }]).await?.swap_remove(0)?
        }
        (None, None) => return Err(lacking("a keystore")),
    };
    if let Some((mesh, pubsub_topic)) = route {
        let data = message_from_json(&reply).map_err(|error| Code::Internal.because(error))?;
        mesh.send(Gossip { pubsub_topic, data }).await?;
    }
    Ok((JSON, reply + "\n").into_response())
}

/// Answers once the daemon can serve.
#[utoipa::path(get, path = "/healthz", responses((status = 200, description = "It is running")))]
async fn health() -> Json<serde_json::Value> {
    Json(json!({"status": "ok"}))
}

/// As `/healthz`, but fails while the fleet cannot be reached.
#[utoipa::path(get, path = "/readyz", responses((status = 200, description = "It can publish and validate"),
                                                (status = 503, description = "It cannot", body = Failure)))]
async fn readiness(State(service): Shared) -> Result<Json<serde_json::Value>, Failure> {
    service.fleet.as_ref().map(|fleet| fleet.stores()).transpose()?;
    Ok(health().await)
}

/// Counts and timings for Prometheus.
#[utoipa::path(get, path = "/metrics", responses((status = 200, description = "Prometheus text", content_type = "text/plain")))]
async fn metrics(State(service): Shared) -> impl IntoResponse {
    service.prover.iter().for_each(|prover| service.metrics.note_prover(prover));
    service.metrics.peers.set(service.mesh.get().map_or(0, |mesh| mesh.peers() as i64));
    service.metrics.fleet_up.set(service.fleet.as_ref().is_some_and(|fleet| fleet.stores().is_ok()).into());
    ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], service.metrics.render())
}

/// Demands the token under `/v1`, and counts every request.
async fn guard(State(service): Shared, request: Request, next: Next) -> Response {
    // A stranger's path must not become a label.
    let (route, start) = (request.extensions().get::<MatchedPath>().cloned(), Instant::now());
    let has_token = request
        .headers()
        .get(header::AUTHORIZATION)
        .is_some_and(|value| service.token.is_in(value.as_bytes()));
    let response = match has_token || !request.uri().path().starts_with("/v1") {
        true => next.run(request).await,
        false => Code::Unauthorized.because("send the header `Authorization: Bearer TOKEN`").into_response(),
    };
    let route = route.as_ref().map_or("other", MatchedPath::as_str);
    service.metrics.requests.with_label_values(&[route, response.status().as_str()]).inc();
    service.metrics.latencies.with_label_values(&[route]).observe(start.elapsed().as_secs_f64());
    response
}

pub(super) fn router(service: Arc<Service>) -> Router {
    let document = OpenApi::new(Info::new("rlnx", env!("CARGO_PKG_VERSION")), Paths::new());
    let routes = [
        routes!(prove),
        routes!(verify),
        routes!(validate),
        routes!(publish),
        routes!(messages::messages),
        routes!(health),
        routes!(readiness),
        routes!(metrics),
    ];
    let (router, mut document) = routes
        .into_iter()
        .fold(OpenApiRouter::with_openapi(document), OpenApiRouter::routes)
        .split_for_parts();
    document
        .components
        .get_or_insert_default()
        .add_security_scheme("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    let document = document.to_json().unwrap_or_default();
    router
        .route("/openapi.json", axum::routing::get(async move || (JSON, document)))
        .fallback(async || Code::NotFound.because("no such route; /openapi.json lists them"))
        .method_not_allowed_fallback(async || {
            Code::MethodNotAllowed.because("this route takes another method")
        })
        .layer(middleware::from_fn_with_state(service.clone(), guard))
        .with_state(service)
}
