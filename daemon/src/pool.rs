//! Threads for arithmetic.

use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{StartError, failed};

/// As many threads as the current pool has. Proving and verifying have a pool each, so that the
/// system's scheduler keeps one from starving the other.
pub(crate) fn start(name: &'static str) -> Result<Arc<ThreadPool>, StartError> {
    let builder = ThreadPoolBuilder::new().num_threads(rayon::current_num_threads());
    let pool = builder.thread_name(move |number| format!("{name}-{number}")).build();
    pool.map(Arc::new).map_err(failed("cannot start the threads"))
}
