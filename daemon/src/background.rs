//! Work that no request asks for. Each function here gives one task, which returns how long to wait
//! before it runs again.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};
use rlnx_batcher::catch_panic;
use rlnx_group::{Group, REMOTE_POLL};
use rlnx_prover::{Ledger, Precomputer};
use rlnx_storage::{FileLock, Readers};

use crate::error::{StartError, failed};
use crate::health::{Health, Part};
use crate::proofs::Proving;
use crate::publishing::{Doppelgangers, Publishing};
use crate::settings::Slasher;
use crate::validation::Spammers;

pub(crate) const TICK: Duration = Duration::from_millis(250);
const SHORT_TICK: Duration = Duration::from_millis(50);
const SECOND: Duration = Duration::from_secs(1);

/// An endpoint may fail for this long before its roots count as out of date.
const REMOTE_OUTAGE: Duration = Duration::from_secs(30);

const QUOTA_POLL: Duration = Duration::from_secs(5);
const SLASH_RETRY: Duration = Duration::from_secs(30);

/// A disk with room for this takes a batch of the longest messages' replies.
const DISK_CHECK_BYTES: usize = 1 << 20;

/// Threads that repeat a task until this is dropped.
pub(crate) struct Background {
    health: Arc<Health>,
    /// Each thread runs until its sender is dropped.
    threads: Vec<(mpsc::Sender<()>, Option<JoinHandle<()>>)>,
}

impl Background {
    pub fn new(health: Arc<Health>) -> Self {
        Self { health, threads: Vec::new() }
    }

    pub fn repeat(
        &mut self,
        name: &'static str,
        mut task: impl FnMut() -> Duration + Send + 'static,
    ) -> Result<(), StartError> {
        let (running, stop) = mpsc::channel();
        let health = self.health.clone();
        let run = move || {
            let mut pause = Duration::ZERO;
            while stop.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                pause = catch_panic(name, &mut task).unwrap_or_else(|| {
                    health.metrics().panics.with_label_values(&[name]).inc();
                    health.warn(Part::Workers, format_args!("the {name} task panicked"));
                    SLASH_RETRY
                });
            }
        };
        let thread = std::thread::Builder::new().name(name.into()).spawn(run);
        self.threads.push((running, Some(thread.map_err(failed("cannot start a thread"))?)));
        Ok(())
    }

    /// As `repeat`, for a task that may take minutes, and that the next start takes up again.
    pub fn repeat_detached(
        &mut self,
        name: &'static str,
        task: impl FnMut() -> Duration + Send + 'static,
    ) -> Result<(), StartError> {
        self.repeat(name, task)?;
        self.threads.last_mut().expect("it was just added").1 = None;
        Ok(())
    }

    pub fn stop(self) {
        // All are told before any is waited for.
        let threads: Vec<_> = self.threads.into_iter().filter_map(|(_running, thread)| thread).collect();
        for thread in threads {
            thread.join().ok();
        }
    }
}

pub(crate) fn follow_group(group: Arc<dyn Group>, health: Arc<Health>) -> impl FnMut() -> Duration {
    health.metrics().group_up.set(1);
    let mut last_success = Instant::now();
    let mut is_just_read = true;
    move || {
        let pause = if group.is_local() { TICK } else { REMOTE_POLL };
        if std::mem::take(&mut is_just_read) {
            return pause;
        }
        let outcome = group.sync();
        health.metrics().group_up.set(outcome.is_ok().into());
        let Err(error) = outcome else {
            last_success = Instant::now();
            health.recover(Part::Group);
            return pause;
        };
        health.metrics().group_failures.inc();
        let cause = format_args!("keeping the group's last good roots: {error}");
        if group.is_local() || last_success.elapsed() >= REMOTE_OUTAGE {
            health.fail(Part::Group, cause);
        } else {
            health.warn(Part::Group, cause);
        }
        pause
    }
}

/// A pool for work that must not make a request queue behind it.
fn one_thread() -> Result<ThreadPool, StartError> {
    ThreadPoolBuilder::new().num_threads(1).build().map_err(failed("cannot start a thread"))
}

/// Keeps proofs ready for the senders' next ids, while no request waits.
pub(crate) fn precompute(
    publishing: Arc<Publishing>,
    per_sender: usize,
    is_idle: impl Fn() -> bool,
) -> Result<impl FnMut() -> Duration, StartError> {
    let pool = one_thread()?;
    let mut precomputer = Precomputer::new(per_sender);
    Ok(move || {
        if !is_idle() {
            return SHORT_TICK;
        }
        let Publishing { proving, senders, ids, rules, clock, .. } = &*publishing;
        let members =
            || senders.all().iter().filter_map(|sender| senders.member(&sender.name).ok()).collect();
        match pool.install(|| precomputer.step(&proving.prover, members, rules, &**ids, clock.now())) {
            Ok(true) => Duration::ZERO,
            Ok(false) => SHORT_TICK,
            // The source of ids has reported its failure.
            Err(_) => QUOTA_POLL,
        }
    })
}

/// Apart from validation, which must not wait for the source of ids.
pub(crate) fn settle_suspects(doppelgangers: Arc<Doppelgangers>) -> impl FnMut() -> Duration {
    move || match doppelgangers.settle() {
        Ok(()) => TICK,
        // The source of ids has reported its failure.
        Err(_) => SECOND,
    }
}

pub(crate) fn check_senders(publishing: Arc<Publishing>) -> impl FnMut() -> Duration {
    move || {
        publishing.check_senders();
        publishing.doppelgangers.keep_up();
        QUOTA_POLL
    }
}

/// Builds the prover's tables, and then prepares busy members. It does so under load too, since a member
/// is taken up only once that lowers the total work.
pub(crate) fn work_ahead(proving: Arc<Proving>) -> Result<impl FnMut() -> Duration, StartError> {
    let pool = one_thread()?;
    let mut is_cold = true;
    Ok(move || {
        if std::mem::take(&mut is_cold) {
            proving.prover.build_tables();
        }
        let had_work = pool.install(|| proving.prover.work_ahead(1));
        if had_work { Duration::ZERO } else { SHORT_TICK }
    })
}

/// The prover mends its own faults, but each points to bad memory or a bad device.
pub(crate) fn watch_prover(proving: Arc<Proving>) -> impl FnMut() -> Duration {
    let mut known = 0;
    move || {
        let status = proving.prover.backend_status();
        let faults = status.fallbacks + status.redone_proofs;
        if faults > known && !proving.health.is_blocked_by(Part::Backend) {
            proving
                .health
                .warn(Part::Backend, "proofs had to be made again; check the device and the memory");
        }
        known = faults;
        SECOND
    }
}

pub(crate) fn slash(spammers: Arc<Spammers>, slasher: Slasher) -> impl FnMut() -> Duration {
    move || if spammers.slash_pending(&slasher) { SECOND } else { SLASH_RETRY }
}

/// A host that is not ready gets no requests, so nothing else would show that its disk works again.
pub(crate) fn look_for_recovery(
    state: PathBuf,
    ledger: Arc<Ledger>,
    spammers: Arc<Spammers>,
    health: Arc<Health>,
) -> impl FnMut() -> Duration {
    let check_file = state.join("disk-check");
    move || {
        health.let_incidents_lapse();
        spammers.save_again();
        if health.is_failing(Part::Ledger) && ledger.check_writable().is_ok() {
            health.recover(Part::Ledger);
        }
        if health.is_failing(Part::NullifierLog) || health.is_failing(Part::Replies) {
            let save = |lock: FileLock| lock.save(&vec![1; DISK_CHECK_BYTES], Readers::OwnerOnly);
            if FileLock::acquire(&check_file).and_then(save).is_ok() {
                std::fs::remove_file(&check_file).ok();
                health.recover(Part::NullifierLog);
                health.recover(Part::Replies);
            }
        }
        SECOND
    }
}
