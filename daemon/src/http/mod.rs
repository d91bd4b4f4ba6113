//! Accepts connections, and speaks HTTP on each.

mod body;
mod connections;
mod inboxes;
mod listener;
mod messages;
mod nwaku;
mod publish;
mod routes;
mod service;
mod tls;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::service::{Service as _, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutWriter;
use tokio_rustls::TlsAcceptor;
use tokio_util::task::TaskTracker;

use crate::failure::Code;
use crate::health::Part;
pub(crate) use connections::Connections;
use connections::{Admission, Place};
use listener::Duplex;
pub use listener::Listener;
pub(crate) use publish::prove_with_any;
pub(crate) use service::Service;
pub(crate) use tls::Tls;
pub use tls::TlsFiles;

/// Connections beyond the limit that can be open while they are told so.
const MOST_REFUSED: usize = 64;

/// The longest that a stop waits for answers.
const DRAIN: Duration = Duration::from_secs(80);

const HEADER_BYTES: usize = 64 << 10;

/// A connection that has been accepted, and how it will be answered.
struct Connection {
    stream: Box<dyn Duplex>,
    tls: Option<TlsAcceptor>,
    router: Router,
    keep_alive: bool,
}

async fn converse(connection: Connection, place: &Place, service: &Service) {
    let patience = service.limits.client_timeout;
    let stream = match connection.tls {
        None => connection.stream,
        Some(tls) => match timeout(patience, tls.accept(connection.stream)).await {
            Ok(Ok(stream)) => Box::new(stream),
            _ => return,
        },
    };
    let mut stream = TimeoutWriter::new(stream);
    stream.set_timeout(Some(patience));

    let router = TowerToHyperService::new(connection.router);
    let answer = service_fn(|request| {
        if service.is_token_in(hyper::Request::headers(&request)) {
            place.has_shown_token();
        }
        router.call(request)
    });
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(patience);
    http.max_buf_size(HEADER_BYTES).keep_alive(connection.keep_alive);
    let mut serving = std::pin::pin!(http.serve_connection(TokioIo::new(Box::pin(stream)), answer));
    if service.stopping.run_until_cancelled(&mut serving).await.is_none() {
        serving.as_mut().graceful_shutdown();
        serving.await.ok();
    }
}

fn note_closed(service: &Service, reason: &str, what: &str) {
    service.health.metrics().connections_closed.with_label_values(&[reason]).inc();
    let limit = service.limits.connections;
    service.health.warn(Part::Connections, format_args!("at the limit of {limit} connections: {what}"));
}

/// The process is out of file descriptors, most likely.
async fn recover_from(error: &io::Error, service: &Service) {
    // A client that gave up before it was accepted is no fault of ours.
    if error.kind() == io::ErrorKind::ConnectionAborted {
        return;
    }
    service.health.warn(Part::Connections, format_args!("cannot accept a connection: {error}"));
    let has_made_room = service.connections.close_oldest_anonymous();
    if has_made_room {
        service.health.metrics().connections_closed.with_label_values(&["no-token"]).inc();
    }
    sleep(Duration::from_millis(if has_made_room { 1 } else { 50 })).await;
}

pub(crate) async fn serve(listener: Listener, service: Arc<Service>) {
    let routes = routes::router(service.clone());
    let refusal = Router::new().fallback(async || Code::Overloaded.because("too many connections are open"));
    let refused = Connections::new(MOST_REFUSED);
    let tasks = TaskTracker::new();
    while let Some(accepted) = service.stopping.run_until_cancelled(listener.accept()).await {
        let stream = match accepted {
            Ok(stream) => stream,
            Err(error) => {
                recover_from(&error, &service).await;
                continue;
            }
        };
        let (place, has_room) = match service.connections.admit() {
            Admission::Free(place) => (place, true),
            Admission::Replacing(place) => {
                note_closed(&service, "no-token", "closing those that have shown no token");
                (place, true)
            }
            Admission::Refused => {
                note_closed(&service, "full", "refusing new ones");
                let (Admission::Free(place) | Admission::Replacing(place)) = refused.admit() else {
                    continue;
                };
                (place, false)
            }
        };
        let router = if has_room { routes.clone() } else { refusal.clone() };
        let tls = listener.tls.as_deref().map(Tls::acceptor);
        let connection = Connection { stream, tls, router, keep_alive: has_room };
        let service = service.clone();
        tasks.spawn(async move {
            service.health.metrics().connections.inc();
            place.closed.run_until_cancelled(converse(connection, &place, &service)).await;
            service.health.metrics().connections.dec();
        });
    }
    drop(listener);
    tasks.close();
    timeout(DRAIN, tasks.wait()).await.ok();
}
