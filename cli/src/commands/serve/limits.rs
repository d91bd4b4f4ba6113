//! The flags that bound what clients can make the daemon hold.

use std::num::NonZeroUsize;
use std::time::Duration;

use rlnx_daemon::Limits;

/// The queue of proofs holds at least this many batches.
const BATCHES_WAITING: usize = 4;

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitFlags {
    /// Open connections [default: 900]
    #[arg(long, value_name = "N", env = "RLNX_MAX_CONNECTIONS")]
    max_connections: Option<NonZeroUsize>,
    /// The bytes of one body [default: 16 MiB]
    #[arg(long, value_name = "N", env = "RLNX_MAX_BODY_BYTES")]
    max_body_bytes: Option<NonZeroUsize>,
    /// The records of one request [default: 16384]
    #[arg(long, value_name = "N", env = "RLNX_MAX_RECORDS")]
    max_records: Option<NonZeroUsize>,
    /// Shed requests to prove or publish while this many wait [default: 256, or four batches if that is more]
    #[arg(long, value_name = "N", env = "RLNX_MAX_WAITING_PROOFS")]
    max_waiting_proofs: Option<NonZeroUsize>,
    /// Shed requests to verify or validate while this many wait [default: 8192]
    #[arg(long, value_name = "N", env = "RLNX_MAX_WAITING_VERIFICATIONS")]
    max_waiting_verifications: Option<NonZeroUsize>,
    /// Seconds that a client may take over headers, a body or an answer [default: 15]
    #[arg(long, value_name = "N", env = "RLNX_CLIENT_TIMEOUT", value_parser = clap::value_parser!(u16).range(1..))]
    client_timeout: Option<u16>,
}

fn set(limit: &mut usize, given: Option<NonZeroUsize>) {
    if let Some(given) = given {
        *limit = given.get();
    }
}

impl LimitFlags {
    pub fn limits(&self, proofs_per_batch: usize) -> Limits {
        let mut limits = Limits::default();
        limits.waiting_proofs = limits.waiting_proofs.max(BATCHES_WAITING * proofs_per_batch);
        set(&mut limits.connections, self.max_connections);
        set(&mut limits.body_bytes, self.max_body_bytes);
        set(&mut limits.records, self.max_records);
        set(&mut limits.waiting_proofs, self.max_waiting_proofs);
        set(&mut limits.waiting_verifications, self.max_waiting_verifications);
        if let Some(seconds) = self.client_timeout {
            limits.client_timeout = Duration::from_secs(seconds.into());
        }
        limits
    }
}
