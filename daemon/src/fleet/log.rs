//! Nullifiers, recorded by atomic create. The fleet decides who was first, and each host's own log
//! remembers what it said.
//!
//! A value is x and y (32 little-endian bytes each), the name of the process that recorded it (32),
//! and the message.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use rlnx::Clock;
use rlnx_protocol::{Fr, Share, field};
use rlnx_verifier::{Decision, Earlier, LogError, NullifierLog, NullifierStore, Sighting, Spam};

use super::connection::Fleet;
use super::kv::{create, random_name};
use super::stores::Stores;
use crate::error::{Cause, StartError, failed};
use crate::health::Part;
use crate::validation::Spammers;

const SIDE_BY_SIDE: usize = 256;

/// How long into an outage a batch waits for NATS. Electing a new leader takes up to about 10 s.
const PATIENCE: Duration = Duration::from_secs(20);

/// Gossip goes stale in 20 s, so a relay waits no longer than this for NATS.
const RELAY_PATIENCE: Duration = Duration::from_secs(2);

/// After that it goes on alone for this long, or each batch would wait again.
const RELAY_ALONE_FOR: Duration = Duration::from_secs(5);

const REFILL_POLL: Duration = Duration::from_millis(250);

/// What the validator and the refill share.
struct Shared {
    fleet: Arc<Fleet>,
    local: Mutex<NullifierLog>,
    process: String,
}

pub(crate) struct FleetLog {
    shared: Arc<Shared>,
    alone_until: Instant,
    /// The batch at hand is gossip. Any other is promised the fleet's verdict.
    is_gossip: Arc<AtomicBool>,
}

/// What another process, or another message, recorded first.
async fn claim(stores: &Stores, process: &str, sighting: &Sighting<'_>) -> Result<Option<Earlier>, Cause> {
    let key = format!("{}.{}", sighting.epoch, hex::encode(field::to_le_bytes(sighting.nullifier)));
    let [x, y] = [sighting.share.x, sighting.share.y].map(field::to_le_bytes);
    let value = bytes::Bytes::from([&x, &y, process.as_bytes(), sighting.message].concat());
    // Our own value is there if an earlier try failed before its verdict was given.
    let first = create(&stores.nullifiers, &key, value.clone()).await?.filter(|first| *first != value);
    let Some(first) = first else { return Ok(None) };
    let ([x, y, _process, ..], Some(message)) = (first.as_chunks().0, first.get(96..)) else {
        return Err("a nullifier's value is cut short".into());
    };
    let share = Share { x: field::from_le_bytes(x)?, y: field::from_le_bytes(y)? };
    Ok(Some(Earlier { share, message: message.into() }))
}

impl Shared {
    async fn claim_all(
        &self,
        stores: &Stores,
        sightings: &[Sighting<'_>],
    ) -> Result<Vec<Option<Earlier>>, Cause> {
        let claims = stream::iter(sightings).map(|sighting| claim(stores, &self.process, sighting));
        claims.buffered(SIDE_BY_SIDE).try_collect().await
    }

    fn with_local<T>(
        &self,
        work: impl FnOnce(&mut NullifierLog) -> Result<T, LogError>,
    ) -> Result<T, LogError> {
        work(&mut self.local.lock()).inspect_err(|error| self.fleet.health.fail(Part::NullifierLog, error))
    }

    /// Offers the fleet all of this host's entries of an epoch. Where it has another share, two hosts
    /// have each accepted one of a spammer's messages.
    fn refill(&self, epoch: u64, spammers: &Spammers) -> Result<(), Cause> {
        let nullifiers = self.local.lock().nullifiers(epoch);
        for chunk in nullifiers.chunks(SIDE_BY_SIDE) {
            let mut entries = Vec::new();
            for &nullifier in chunk {
                let entry = self.with_local(|log| log.get(epoch, nullifier))?;
                entries.extend(entry.map(|entry| (nullifier, entry)));
            }
            let sightings: Vec<Sighting<'_>> = entries
                .iter()
                .map(|(nullifier, it)| Sighting {
                    epoch,
                    nullifier: *nullifier,
                    share: it.share,
                    message: &it.message,
                })
                .collect();
            let elsewhere = self.fleet.try_once(async |stores| self.claim_all(stores, &sightings).await)?;

            for ((_, ours), theirs) in entries.into_iter().zip(elsewhere) {
                if let Some(spam) = theirs.and_then(|theirs| Spam::recover(theirs, ours)) {
                    spammers.keep(&spam);
                    self.fleet.health.metrics().count_decisions(&[Decision::Spam(spam.into())]);
                }
            }
            if self.fleet.left.is_cancelled() {
                break;
            }
        }
        Ok(())
    }
}

impl FleetLog {
    pub fn new(
        fleet: Arc<Fleet>,
        local: NullifierLog,
        is_gossip: Arc<AtomicBool>,
    ) -> Result<Self, StartError> {
        let process = random_name().map_err(failed("cannot join the fleet"))?;
        Ok(Self {
            shared: Shared { fleet, local: Mutex::new(local), process }.into(),
            alone_until: Instant::now(),
            is_gossip,
        })
    }

    /// A background task that brings the fleet up to this host's log whenever it may be behind.
    pub fn refill_task(&self, spammers: Arc<Spammers>, clock: Clock) -> impl FnMut() -> Duration + use<> {
        let shared = self.shared.clone();
        move || {
            let fleet = &shared.fleet;
            // The flag is cleared before the log is read, so that no later entry is missed.
            if fleet.check_reachable().is_ok() && fleet.needs_refill.swap(false, Ordering::SeqCst) {
                let mut epochs = fleet.rules.fresh_epochs(clock.now());
                if let Err(cause) = epochs.try_for_each(|epoch| shared.refill(epoch, &spammers)) {
                    tracing::debug!("will try again to refill the fleet's nullifiers: {cause}");
                    fleet.needs_refill.store(true, Ordering::SeqCst);
                }
            }
            REFILL_POLL
        }
    }

    /// For each sighting, what the fleet had first. `None` if a relay could not ask: its own log is as
    /// good as that of a relay with no fleet, and a dropped batch would lose honest messages.
    fn ask_fleet(&mut self, new: &[Sighting<'_>]) -> Result<Option<Vec<Option<Earlier>>>, LogError> {
        let Shared { fleet, .. } = &*self.shared;
        let claim_all = async |stores: &Stores| self.shared.claim_all(stores, new).await;
        if !fleet.is_relaying() {
            let answers = fleet.keep_trying(PATIENCE, claim_all).map_err(|cause| {
                fleet
                    .health
                    .fail(Part::Fleet, format_args!("cannot record nullifiers in the fleet: {cause}"));
                io::Error::other(cause)
            });
            return Ok(Some(answers?));
        }
        if Instant::now() < self.alone_until {
            return Ok(None);
        }
        let start = Instant::now();
        let answers =
            fleet.try_once(async |stores| tokio::time::timeout(RELAY_PATIENCE, claim_all(stores)).await?);
        if let Err(cause) = &answers {
            fleet
                .health
                .fail(Part::Fleet, format_args!("relaying by this host's own nullifier log: {cause}"));
            if start.elapsed() >= RELAY_PATIENCE {
                self.alone_until = Instant::now() + RELAY_ALONE_FOR;
            }
        }
        Ok(answers.ok())
    }

    /// The first sighting of each nullifier that the local log lacks.
    fn unknown<'a>(&self, sightings: &[Sighting<'a>]) -> Result<Vec<Sighting<'a>>, LogError> {
        let mut seen = HashSet::new();
        let mut unknown = Vec::new();
        for sighting in sightings {
            let is_logged =
                self.shared.with_local(|log| log.share(sighting.epoch, sighting.nullifier))?.is_some();
            if !is_logged && seen.insert((sighting.epoch, sighting.nullifier)) {
                unknown.push(*sighting);
            }
        }
        Ok(unknown)
    }
}

impl NullifierStore for FleetLog {
    fn share(&mut self, epoch: u64, nullifier: Fr) -> Result<Option<Share>, LogError> {
        self.shared.with_local(|log| log.share(epoch, nullifier))
    }

    fn record(&mut self, sightings: &[Sighting<'_>]) -> Result<Vec<Option<Earlier>>, LogError> {
        let new = self.unknown(sightings)?;
        let elsewhere = if new.is_empty() { Some(Vec::new()) } else { self.ask_fleet(&new)? };
        if elsewhere.is_none() && !self.is_gossip.load(Ordering::SeqCst) {
            return Err(io::Error::other("the fleet cannot be reached").into());
        }

        // What others saw first goes into the local log before our own, which then gives the verdicts.
        let mut seen_first = Vec::new();
        for (sighting, earlier) in new.iter().zip(elsewhere.iter().flatten()) {
            let Some(Earlier { share, message }) = earlier else { continue };
            // Each relay must accept the same message, in order to pass it on.
            if *share != sighting.share || !self.shared.fleet.is_relaying() {
                seen_first.push(Sighting { share: *share, message, ..*sighting });
            }
        }
        let earlier =
            self.shared.with_local(|log| log.record(&seen_first).and_then(|_| log.record(sightings)));
        if elsewhere.is_none() {
            self.shared.fleet.needs_refill.store(true, Ordering::SeqCst);
        }
        earlier
    }

    fn prune(&mut self, oldest: u64) -> Result<(), LogError> {
        self.shared.with_local(|log| log.prune(oldest))
    }
}
