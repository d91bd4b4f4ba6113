//! Follows the group, and keeps each sender ready to prove.

use std::collections::HashMap;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use rlnx_group::Group;
use rlnx_prover::Member;

use crate::daemon::Service;
use crate::metrics::Metrics;

const TICK: Duration = Duration::from_millis(250);

/// As often as nwaku asks its contract.
const REMOTE_POLL: Duration = Duration::from_secs(5);

const QUOTA_POLL: Duration = Duration::from_secs(5);

fn every(interval: Duration, last: &mut Option<Instant>) -> bool {
    let is_due = last.is_none_or(|last| last.elapsed() >= interval);
    *last = if is_due { Some(Instant::now()) } else { *last };
    is_due
}

/// Runs until the other end of `stop` is dropped.
pub(crate) fn follow_group(group: &dyn Group, metrics: &Metrics, stop: &Receiver<()>) {
    metrics.group_up.set(1);
    while stop.recv_timeout(if group.is_local() { TICK } else { REMOTE_POLL })
        == Err(RecvTimeoutError::Timeout)
    {
        let outcome = group.sync();
        match (&outcome, metrics.group_up.get()) {
            (Err(error), 1) => tracing::warn!("keeping the group's last good roots: {error}"),
            (Ok(()), 0) => tracing::info!("the group can be read again"),
            _ => {}
        }
        metrics.group_up.set(outcome.is_ok().into());
        metrics.group_failures.inc_by(outcome.is_err().into());
    }
}

/// Does the part of each sender's next proof that follows from its path, while no request waits.
pub(crate) fn prepare_senders(service: &Service, stop: &Receiver<()>) {
    let Some((publishing, _)) = &service.publish else { return };
    let (prover, mut prepared, mut quotas_read) =
        (&publishing.prover, HashMap::<&str, Weak<Member>>::new(), None);
    let mut pause = Duration::ZERO;
    while stop.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
        if every(QUOTA_POLL, &mut quotas_read) {
            publishing.note_quotas();
        }
        let mut members = publishing
            .senders
            .all()
            .filter_map(|sender| Some((&*sender.name, publishing.senders.member(&sender.name).ok()?)));
        let is_stale = |(name, member): &(&str, Arc<Member>)| {
            prepared.get(name).is_none_or(|done| done.as_ptr() != Arc::as_ptr(member))
        };
        pause = TICK;
        if service.is_idle()
            && let Some((name, member)) = members.find(is_stale)
        {
            prover.pool.install(|| prover.inner.prepare(&member)).ok();
            prepared.insert(name, Arc::downgrade(&member));
            pause = Duration::ZERO;
        }
    }
}

/// Prepares busy members while no request waits. It has a thread of its own, so that a request
/// that arrives during a step starts at once.
pub(crate) fn work_ahead(service: &Service, stop: &Receiver<()>) {
    let Some(prover) = &service.prover else { return };
    let Ok(one_thread) = rayon::ThreadPoolBuilder::new().num_threads(1).build() else { return };
    let mut pause = TICK;
    while stop.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
        pause = match service.is_idle() {
            true if one_thread.install(|| prover.work_ahead(1)) => Duration::ZERO,
            true => TICK,
            false => TICK / 10,
        };
    }
}
