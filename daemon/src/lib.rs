//! Proving, verifying, publishing and validating over HTTP, on one host or as a fleet.
//!
//! Requests from all connections are gathered into batches with no timer, on threads apart from
//! the async ones. `docs/daemon.md` has the routes and the limits.
//!
//! ```no_run
//! use rlnx_daemon::{Daemon, Listener, Settings, Token};
//!
//! # async fn example() -> Result<(), rlnx_daemon::StartError> {
//! let token = Token::read_or_create("token".as_ref())?;
//! let mut settings = Settings::new("state".into(), token, rlnx::Verifier::builtin());
//! settings.prover = Some(rlnx::Prover::builtin());
//! let listener = Listener::bind("127.0.0.1:8645", None).await?;
//! Daemon::start(settings)?.serve(listener, std::future::pending()).await;
//! # Ok(())
//! # }
//! ```

// A module uses only those in the groups above its own.

mod error;
mod failure;
mod metrics;
mod token;

mod health;
mod pool;
mod queue;
mod settings;

mod proofs;
mod publishing;

mod validation;

mod fleet;

mod background;
mod http;

mod daemon;
mod reload;

pub use daemon::Daemon;
pub use error::StartError;
pub use http::{Listener, TlsFiles};
pub use reload::Reloader;
pub use rlnx::{Evidence, Mesh, MeshError, Sender};
pub use settings::{Extender, FleetSettings, Limits, Settings, Slasher};
pub use token::Token;
