//! The routes.

use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::extract::{MatchedPath, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use rlnx_protocol::{AnyProof, AnyWitness, Incoming};
use serde_json::json;

use super::service::{Service, lacking};
use super::{body, messages, nwaku, publish};
use crate::failure::{Code, Failure};

type Shared = State<Arc<Service>>;

/// A change to a route or a body goes in here too. A test holds it to real requests and answers.
const OPENAPI: &str = include_str!("../../openapi.json");

const JSON: [(header::HeaderName, &str); 1] = [(header::CONTENT_TYPE, "application/json")];

/// Makes a proof for each witness.
async fn prove(State(service): Shared, body: Body) -> Result<Response, Failure> {
    let queue = service.prove.as_ref().ok_or_else(|| lacking("a proving key"))?;
    body::answer_records(&service, queue, body, None, AnyWitness::from_json).await
}

/// Gives a verdict on each proof.
async fn verify(State(service): Shared, body: Body) -> Result<Response, Failure> {
    body::answer_records(&service, &service.verify, body, None, AnyProof::from_json).await
}

/// Decides on each Waku message, and catches spammers.
async fn validate(State(service): Shared, body: Body) -> Result<Response, Failure> {
    let queue = service.validate.as_ref().ok_or_else(|| lacking("a group"))?;
    // A relay does not wait for the fleet, so the proofs would be verified in vain.
    if let Some(fleet) = service.fleet.as_ref().filter(|fleet| fleet.is_relaying()) {
        fleet.check_reachable()?;
    }
    body::answer_records(&service, queue, body, Some(Incoming::LIST_KEY), Incoming::from_json).await
}

/// Answers once the daemon can serve.
async fn health() -> Json<serde_json::Value> {
    Json(json!({"status": "ok"}))
}

/// As `/healthz`, but fails while something keeps it from its work. Lesser faults are `warnings`.
async fn readiness(State(service): Shared) -> Response {
    let fleet = service.fleet.as_ref().map_or(Ok(()), |fleet| fleet.check_reachable());
    match fleet.and_then(|()| service.health.readiness()) {
        Ok(warnings) if warnings.is_empty() => health().await.into_response(),
        Ok(warnings) => Json(json!({"status": "ok", "warnings": warnings})).into_response(),
        Err(failure) => (StatusCode::SERVICE_UNAVAILABLE, failure).into_response(),
    }
}

/// Counts and timings for Prometheus.
async fn metrics(State(service): Shared) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], service.render_metrics())
}

/// Demands the token under `/v1` and `/relay`, and counts every request.
async fn guard(State(service): Shared, request: Request, next: Next) -> Response {
    let start = Instant::now();
    let route = request.extensions().get::<MatchedPath>().cloned();
    let needs_token = ["/v1", "/relay"].iter().any(|start| request.uri().path().starts_with(start));
    let is_allowed = !needs_token || service.is_token_in(request.headers());
    let response = if is_allowed {
        next.run(request).await
    } else {
        Code::Unauthorized.because("send the header `Authorization: Bearer TOKEN`").into_response()
    };
    // A stranger's path must not become a label.
    let route = route.as_ref().map_or("other", MatchedPath::as_str);
    let metrics = service.health.metrics();
    metrics.requests.with_label_values(&[route, response.status().as_str()]).inc();
    metrics.latencies.with_label_values(&[route]).observe(start.elapsed().as_secs_f64());
    response
}

pub(super) fn router(service: Arc<Service>) -> Router {
    Router::new()
        .route("/v1/prove", post(prove))
        .route("/v1/verify", post(verify))
        .route("/v1/validate", post(validate))
        .route("/v1/publish", post(publish::publish))
        .route("/v1/messages", get(messages::messages))
        .route("/healthz", get(health))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .route("/openapi.json", get(async || (JSON, OPENAPI)))
        .merge(nwaku::router(service.clone()))
        .fallback(async || Code::NotFound.because("no such route; /openapi.json lists them"))
        .method_not_allowed_fallback(async || {
            Code::MethodNotAllowed.because("this route takes another method")
        })
        .layer(middleware::from_fn_with_state(service.clone(), guard))
        .with_state(service)
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[test]
    fn the_document_has_this_version_and_every_failure_code() {
        let document: Value = serde_json::from_str(OPENAPI).unwrap();
        assert_eq!(document["info"]["version"], env!("CARGO_PKG_VERSION"));

        // Serde's complaint names the unknown code, and then all that there are, each in backticks.
        let complaint = serde_json::from_value::<Code>("unknown".into()).unwrap_err().to_string();
        let codes: Vec<&str> = complaint.split('`').skip(3).step_by(2).collect();
        assert_eq!(document["components"]["schemas"]["Code"]["enum"], json!(codes));
    }
}
