//! Proving, verifying, publishing and validating over HTTP, on one host or as a fleet.
//!
//! Requests from all connections are gathered into batches with no timer, on threads apart from
//! the async ones. `docs/daemon.md` has the routes and the limits.
//!
//! ```no_run
//! use rlnx_daemon::{Daemon, Listener, Settings, Token};
//!
//! # async fn example() -> Result<(), rlnx_daemon::StartError> {
//! let mut settings = Settings::new("state".into(), Token::read_or_create("token".as_ref())?, rlnx_verifier::Verifier::builtin());
//! settings.prover = Some(rlnx_prover::Prover::builtin());
//! let listener = Listener::bind("127.0.0.1:8645", None).await?;
//! Daemon::start(settings)?.serve(listener, std::future::pending()).await;
//! # Ok(())
//! # }
//! ```

mod batcher;
mod daemon;
mod evidence;
mod failure;
mod fleet;
mod follower;
mod http;
mod mesh;
mod metrics;
mod publishing;
mod settings;
mod work;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use daemon::Daemon;
pub use evidence::{Evidence, Slasher};
pub use http::listener::{Listener, TlsFiles};
pub use http::token::Token;
pub use mesh::{Mesh, MeshError};
pub use settings::{FleetSettings, Limits, Sender, Settings};

/// Why the daemon cannot start.
#[derive(Debug, thiserror::Error)]
#[error("{doing}: {cause}")]
pub struct StartError {
    doing: String,
    cause: String,
}

fn failed<E: std::fmt::Display>(doing: impl Into<String>) -> impl FnOnce(E) -> StartError {
    move |cause| StartError { doing: doing.into(), cause: cause.to_string() }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
