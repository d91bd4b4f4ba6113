//! Connections, and the limits on them.

mod body;
pub(crate) mod listener;
mod messages;
mod routes;
mod schemas;
pub(crate) mod token;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutWriter;
use tokio_rustls::TlsAcceptor;
use tokio_util::task::TaskTracker;

use crate::daemon::Service;
use crate::failure::Code;
use listener::{Duplex, Listener};

/// Connections beyond the limit that are told so. Any more are just closed.
const TOLD_OFF: usize = 64;

/// The longest that a stop waits for answers.
const DRAIN: Duration = Duration::from_secs(80);

const HEADER_BYTES: usize = 64 << 10;

async fn converse(
    stream: Box<dyn Duplex>,
    tls: Option<TlsAcceptor>,
    router: Router,
    service: &Service,
    keep_alive: bool,
) -> Option<()> {
    let patience = service.limits.client_timeout;
    let stream = match tls {
        Some(tls) => Box::new(timeout(patience, tls.accept(stream)).await.ok()?.ok()?),
        None => stream,
    };
    let mut stream = TimeoutWriter::new(stream);
    stream.set_timeout(Some(patience));
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(patience)
        .max_buf_size(HEADER_BYTES)
        .keep_alive(keep_alive);
    let mut connection = std::pin::pin!(
        http.serve_connection(TokioIo::new(Box::pin(stream)), TowerToHyperService::new(router))
    );
    if service.stopping.run_until_cancelled(&mut connection).await.is_none() {
        connection.as_mut().graceful_shutdown();
        connection.await.ok();
    }
    Some(())
}

pub(crate) async fn serve(listener: Listener, service: Arc<Service>) {
    let (router, open) = (routes::router(service.clone()), TaskTracker::new());
    let full = Router::new().fallback(async || Code::Overloaded.because("too many connections are open"));
    while let Some(accepted) = service.stopping.run_until_cancelled(listener.accept()).await {
        let Ok(stream) = accepted else {
            // Out of file descriptors, most likely.
            sleep(Duration::from_millis(50)).await;
            continue;
        };
        if open.len() < service.limits.connections + TOLD_OFF {
            let has_room = open.len() < service.limits.connections;
            let (router, tls, service) =
                (if has_room { &router } else { &full }.clone(), listener.tls.clone(), service.clone());
            open.spawn(async move {
                service.metrics.connections.inc();
                converse(stream, tls, router, &service, has_room).await;
                service.metrics.connections.dec();
            });
        }
    }
    drop(listener);
    open.close();
    timeout(DRAIN, open.wait()).await.ok();
}
