//! The routes, from which the OpenAPI document is made.

use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::extract::{MatchedPath, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use rlnx_protocol::{AnyProof, AnyWitness, Incoming};
use serde_json::json;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Info, OpenApi, Paths, RefOr, Required};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::service::{Service, lacking};
use super::{body, messages, nwaku, publish, schemas};
use crate::failure::{Code, Failure};

type Shared = State<Arc<Service>>;

const JSON: [(header::HeaderName, &str); 1] = [(header::CONTENT_TYPE, "application/json")];

/// Makes a proof for each witness.
#[utoipa::path(post, path = "/v1/prove", security(("token" = [])),
    request_body(content = schemas::Witness, content_type = "application/x-ndjson"),
    responses((status = 200, description = "A line for each", body = schemas::ProofOrRefusal, content_type = "application/x-ndjson"),
              (status = "default", description = "No line was answered", body = Failure)))]
async fn prove(State(service): Shared, body: Body) -> Result<Response, Failure> {
    let queue = service.prove.as_ref().ok_or_else(|| lacking("a proving key"))?;
    body::answer_records(&service, queue, body, None, AnyWitness::from_json).await
}

/// Gives a verdict on each proof.
#[utoipa::path(post, path = "/v1/verify", security(("token" = [])),
    request_body(content = schemas::Proof, content_type = "application/x-ndjson"),
    responses((status = 200, description = "A line for each", body = schemas::Verdict, content_type = "application/x-ndjson"),
              (status = "default", description = "No line was answered", body = Failure)))]
async fn verify(State(service): Shared, body: Body) -> Result<Response, Failure> {
    body::answer_records(&service, &service.verify, body, None, AnyProof::from_json).await
}

/// Decides on each Waku message, and catches spammers.
#[utoipa::path(post, path = "/v1/validate", security(("token" = [])),
    request_body(content = schemas::Message, content_type = "application/x-ndjson"),
    responses((status = 200, description = "A line for each", body = schemas::Decision, content_type = "application/x-ndjson"),
              (status = "default", description = "No line was answered", body = Failure)))]
async fn validate(State(service): Shared, body: Body) -> Result<Response, Failure> {
    let queue = service.validate.as_ref().ok_or_else(|| lacking("a group"))?;
    // A relay does not wait for the fleet, so the proofs would be verified in vain.
    if let Some(fleet) = service.fleet.as_ref().filter(|fleet| fleet.is_relaying()) {
        fleet.check_reachable()?;
    }
    body::answer_records(&service, queue, body, Some(Incoming::LIST_KEY), Incoming::from_json).await
}

/// Answers once the daemon can serve.
#[utoipa::path(get, path = "/healthz", responses((status = 200, description = "It is running")))]
async fn health() -> Json<serde_json::Value> {
    Json(json!({"status": "ok"}))
}

/// As `/healthz`, but fails while something keeps it from its work. Lesser faults are `warnings`.
#[utoipa::path(get, path = "/readyz", responses((status = 200, description = "It can do its work, as far as any `warnings` allow"),
                                                (status = 503, description = "It cannot", body = Failure)))]
async fn readiness(State(service): Shared) -> Response {
    let fleet = service.fleet.as_ref().map_or(Ok(()), |fleet| fleet.check_reachable());
    match fleet.and_then(|()| service.health.readiness()) {
        Ok(warnings) if warnings.is_empty() => health().await.into_response(),
        Ok(warnings) => Json(json!({"status": "ok", "warnings": warnings})).into_response(),
        Err(failure) => (StatusCode::SERVICE_UNAVAILABLE, failure).into_response(),
    }
}

/// Counts and timings for Prometheus.
#[utoipa::path(get, path = "/metrics", responses((status = 200, description = "Prometheus text", content_type = "text/plain")))]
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

/// A body of JSON Lines may have none, and then gets none. One record is plain JSON too.
fn describe_json_lines(document: &mut OpenApi) {
    let operations = document.paths.paths.values_mut().filter_map(|path| path.post.as_mut());
    for body in operations.filter_map(|operation| operation.request_body.as_mut()) {
        if let RefOr::T(body) = body
            && let Some(record) = body.content.get("application/x-ndjson").cloned()
        {
            body.required = Some(Required::False);
            body.content.insert("application/json".into(), record);
        }
    }
}

pub(super) fn router(service: Arc<Service>) -> Router {
    let document = OpenApi::new(Info::new("rlnx", env!("CARGO_PKG_VERSION")), Paths::new());
    let routes = [
        routes!(prove),
        routes!(verify),
        routes!(validate),
        routes!(publish::publish),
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
    describe_json_lines(&mut document);
    let document = document.to_json().expect("the document has only text keys");
    router
        .route("/openapi.json", axum::routing::get(async move || (JSON, document)))
        .merge(nwaku::router(service.clone()))
        .fallback(async || Code::NotFound.because("no such route; /openapi.json lists them"))
        .method_not_allowed_fallback(async || {
            Code::MethodNotAllowed.because("this route takes another method")
        })
        .layer(middleware::from_fn_with_state(service.clone(), guard))
        .with_state(service)
}
