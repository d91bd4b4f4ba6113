//! This host's way to the fleet, which comes and goes with NATS.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use async_nats::ServerAddr;
use async_nats::connection::State;
use parking_lot::Mutex;
use rlnx_protocol::waku::Rules;
use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::stores::Stores;
use crate::error::{Cause, StartError, failed};
use crate::failure::{Code, Failure};
use crate::health::Health;
use crate::settings::FleetSettings;

const PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Fleet {
    pub(super) settings: FleetSettings,
    pub(super) servers: Vec<ServerAddr>,
    pub(super) rules: Rules,
    pub(super) health: Arc<Health>,
    /// The fleet may lack nullifiers that this host's own log has.
    pub(super) needs_refill: AtomicBool,
    /// The daemon has answered its last request.
    pub(super) left: CancellationToken,
    runtime: Handle,
    /// Or else why this host has not joined.
    stores: Mutex<Result<Arc<Stores>, String>>,
    failing_since: Mutex<Option<Instant>>,
    /// Requests that may yet wait here for a job's reply. Each credential has its own, since its hosts may be gone.
    job_room: Mutex<HashMap<String, Arc<Semaphore>>>,
    most_jobs: usize,
}

pub(super) fn unavailable(cause: impl std::fmt::Display) -> Failure {
    Code::FleetUnavailable.because(format_args!("the fleet cannot be reached: {cause}"))
}

impl Fleet {
    pub fn new(
        settings: FleetSettings,
        rules: Rules,
        most_jobs: usize,
        health: Arc<Health>,
    ) -> Result<Self, StartError> {
        let refused = failed::<&str>("cannot join the fleet");
        let Ok(servers) = settings.url.split(',').map(|url| url.trim().parse()).collect() else {
            return Err(refused("expected URLs such as nats://127.0.0.1:4222"));
        };
        let is_plain = settings.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        if settings.name.is_empty() || !is_plain {
            return Err(refused("its name may have letters, digits and hyphens"));
        }
        Ok(Self {
            settings,
            servers,
            rules,
            health,
            needs_refill: AtomicBool::new(false),
            left: CancellationToken::new(),
            runtime: Handle::current(),
            stores: Mutex::new(Err("not yet connected".into())),
            failing_since: Mutex::default(),
            job_room: Mutex::default(),
            most_jobs: most_jobs.min(Semaphore::MAX_PERMITS),
        })
    }

    pub fn is_relaying(&self) -> bool {
        self.settings.relaying
    }

    pub fn check_reachable(&self) -> Result<(), Failure> {
        self.stores().map(drop)
    }

    pub fn leave(&self) {
        self.left.cancel();
    }

    /// Fails at once while NATS is away.
    pub(super) fn stores(&self) -> Result<Arc<Stores>, Failure> {
        let stores = self.stores.lock().clone().map_err(unavailable)?;
        if stores.client.connection_state() != State::Connected {
            return Err(unavailable("NATS is not connected"));
        }
        Ok(stores)
    }

    pub(super) fn set_stores(&self, stores: Result<Arc<Stores>, String>) {
        self.note_outcome(stores.is_ok());
        *self.stores.lock() = stores;
    }

    /// Returns for how long NATS has been failing.
    pub(super) fn note_outcome(&self, is_success: bool) -> Duration {
        let mut since = self.failing_since.lock();
        *since = if is_success { None } else { since.or(Some(Instant::now())) };
        since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    pub(super) fn room_for_jobs_of(&self, credential: String) -> Arc<Semaphore> {
        let all_room = || Semaphore::new(self.most_jobs).into();
        self.job_room.lock().entry(credential).or_insert_with(all_room).clone()
    }

    /// Runs a future from a thread that makes batches.
    pub(super) fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime.block_on(work)
    }

    pub(super) fn try_once<T>(&self, work: impl AsyncFn(&Stores) -> Result<T, Cause>) -> Result<T, Cause> {
        let stores = self.stores().map_err(|failure| failure.error)?;
        self.block_on(work(&stores))
    }

    /// Runs `work` until it succeeds, so that a batch outlasts the loss of a server. Once an outage
    /// has gone on for `patience`, it fails at once. `work` must be safe to repeat.
    pub(super) fn keep_trying<T>(
        &self,
        patience: Duration,
        work: impl AsyncFn(&Stores) -> Result<T, Cause>,
    ) -> Result<T, Cause> {
        let start = Instant::now();
        loop {
            let outcome = self.try_once(&work);
            // This host's own disk is no outage.
            if outcome.as_ref().is_err_and(|cause| cause.is::<rlnx_prover::LedgerError>()) {
                return outcome;
            }
            let outage = self.note_outcome(outcome.is_ok());
            if outcome.is_ok() || outage.max(start.elapsed()) >= patience || self.left.is_cancelled() {
                return outcome;
            }
            std::thread::sleep(PAUSE);
        }
    }
}
