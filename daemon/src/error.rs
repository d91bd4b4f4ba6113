//! Why the daemon cannot start.

use std::error::Error;

pub(crate) type Cause = Box<dyn Error + Send + Sync>;

/// Why the daemon cannot start, or cannot use a file.
#[derive(Debug, thiserror::Error)]
#[error("{doing}: {}", rlnx::describe(&**source))]
pub struct StartError {
    doing: String,
    source: Cause,
}

// The cause is only ever read.
impl std::panic::UnwindSafe for StartError {}
impl std::panic::RefUnwindSafe for StartError {}

pub(crate) fn failed<E: Into<Cause>>(doing: impl Into<String>) -> impl FnOnce(E) -> StartError {
    move |cause| StartError { doing: doing.into(), source: cause.into() }
}
