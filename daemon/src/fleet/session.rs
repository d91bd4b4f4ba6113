//! Joins the fleet, and joins again whenever NATS has been away.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::sleep;

use super::connection::Fleet;
use super::ids::FleetIds;
use super::stores::Stores;
use super::worker;
use crate::error::Cause;
use crate::health::Part;
use crate::publishing::Publishing;
use crate::queue::Requests;

const RETRY: Duration = Duration::from_millis(500);
const CHECK_EVERY: Duration = Duration::from_secs(2);

/// The credentials are handed over before the host counts as ready, so that a second host, started
/// after this one, finds their history.
async fn join(
    fleet: &Fleet,
    ids: &Arc<FleetIds>,
    queue: Option<&Requests<Publishing>>,
) -> Result<Arc<Stores>, Cause> {
    let stores = Arc::new(Stores::open(&fleet.settings, &fleet.servers, &fleet.rules).await?);
    if let Some(queue) = queue {
        let commitments: Vec<_> =
            queue.work().senders.all().iter().map(|it| it.identity.commitment()).collect();
        let (ids, stores) = (ids.clone(), stores.clone());
        tokio::task::spawn_blocking(move || ids.hand_over(&stores, &commitments)).await??;
    }
    Ok(stores)
}

/// Until the daemon stops, or something is gone that joining makes again. `last_seen` is when the
/// nullifier bucket was made, and whether it was empty.
async fn watch(fleet: &Fleet, stores: &Stores, last_seen: &mut Option<(i64, bool)>) -> Result<(), Cause> {
    loop {
        let Some(checked) = fleet.left.run_until_cancelled(stores.check()).await else { return Ok(()) };
        let (made_at, is_empty) = checked?;
        fleet.note_outcome(true);
        let is_intact =
            last_seen.is_some_and(|(before, was_empty)| before == made_at && (was_empty || !is_empty));
        if !is_intact {
            fleet.needs_refill.store(true, Ordering::SeqCst);
        }
        *last_seen = Some((made_at, is_empty));

        match fleet.left.run_until_cancelled(stores.open_all_fleets()).await {
            Some(Err(cause)) => fleet.health.warn(Part::Fleet, cause),
            _ => fleet.health.recover(Part::Fleet),
        }
        fleet.left.run_until_cancelled(sleep(CHECK_EVERY)).await;
    }
}

/// Takes publish jobs and watches the fleet's stores, until [`Fleet::leave`].
pub(crate) async fn take_part(fleet: &Fleet, ids: &Arc<FleetIds>, queue: Option<&Requests<Publishing>>) {
    let mut last_seen = None;
    while let Some(joined) = fleet.left.run_until_cancelled(join(fleet, ids, queue)).await {
        fleet.set_stores(joined.as_ref().cloned().map_err(ToString::to_string));
        match joined {
            Ok(stores) => {
                tracing::info!("joined the fleet {}", fleet.settings.name);
                fleet.health.recover(Part::Fleet);
                let working = worker::take_jobs(fleet, &stores, queue);
                match tokio::try_join!(working, watch(fleet, &stores, &mut last_seen)) {
                    // The last acknowledgements must not stay in the client's buffer.
                    Ok(_) => drop(tokio::time::timeout(CHECK_EVERY, stores.client.flush()).await),
                    Err(cause) => fleet.health.fail(Part::Fleet, format_args!("lost the fleet: {cause}")),
                }
            }
            Err(cause) => {
                let cause = format_args!("cannot join the fleet, so nothing is published: {cause}");
                fleet.health.fail(Part::Fleet, cause);
            }
        }
        fleet.left.run_until_cancelled(sleep(RETRY)).await;
    }
}
