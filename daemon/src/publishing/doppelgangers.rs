//! Doppelganger protection, as validator clients call it.
//!
//! A copy of a credential on another machine shares no file with us. But its messages show: whoever
//! holds a secret can compute each of its nullifiers. When one comes on a message that we did not
//! make, our next message might repeat its id, so the member is stopped until the next epoch.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use parking_lot::Mutex;
use rlnx::{Clock, Sender};
use rlnx_protocol::Fr;
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_prover::LedgerError;

use super::ids::Ids;
use super::nullifiers::OwnNullifiers;
use super::senders::Senders;
use crate::health::{Health, Part};

/// An epoch's first messages can come 20 s before it starts, and its table should be there by then.
const LOOK_AHEAD_SECONDS: u64 = 30;

/// A nullifier on a message whose proof has been verified. No other may count, or anyone could stop
/// a member by replaying its nullifier.
pub(crate) struct Seen {
    pub epoch: u64,
    pub nullifier: Fr,
    pub x: Fr,
    /// The log has another share under this nullifier.
    pub is_spam: bool,
}

/// A message under one of our members' ids that this process did not make.
struct Suspect {
    sender: Arc<Sender>,
    epoch: u64,
    id: u64,
    /// Two messages have this id. Otherwise it may be an earlier process's, or another fleet host's.
    is_repeat: bool,
}

/// What is known of one epoch.
#[derive(Default)]
struct Epoch {
    /// The `x` of each message that this process has made, by its nullifier.
    made: HashMap<Fr, Fr>,
    /// The sender, the id and the `x` of each message of our members that others have made, by its nullifier.
    foreign: HashMap<Fr, (Arc<Sender>, u64, Fr)>,
    /// By commitment, how many ids were known to be given out at the last look.
    used: HashMap<Fr, u64>,
    /// The commitments of the members that have been stopped.
    stopped: HashSet<Fr>,
}

pub(crate) struct Doppelgangers {
    senders: Arc<Senders>,
    ids: Arc<dyn Ids>,
    rules: Rules,
    clock: Clock,
    health: Arc<Health>,
    tables: Mutex<BTreeMap<u64, Arc<OwnNullifiers>>>,
    epochs: Mutex<BTreeMap<u64, Epoch>>,
    /// They stay here while the source of ids fails, and nothing is published until they are settled.
    suspects: Mutex<Vec<Suspect>>,
    /// Held while the source of ids is asked, so that new suspects need not wait for that.
    settling: Mutex<()>,
}

impl Doppelgangers {
    pub fn new(
        senders: Arc<Senders>,
        ids: Arc<dyn Ids>,
        rules: Rules,
        clock: Clock,
        health: Arc<Health>,
    ) -> Self {
        Self {
            senders,
            ids,
            rules,
            clock,
            health,
            tables: Mutex::default(),
            epochs: Mutex::default(),
            suspects: Mutex::default(),
            settling: Mutex::default(),
        }
    }

    /// Notes a message that is about to leave. Returns false if it must not, because a copy's message
    /// under the same id has come while it was being proved.
    #[must_use]
    pub fn may_release(&self, epoch: u64, nullifier: Fr, x: Fr) -> bool {
        let mut epochs = self.epochs.lock();
        let known = epochs.entry(epoch).or_default();
        let Some((sender, id, _)) = known.foreign.get(&nullifier).filter(|(_, _, theirs)| *theirs != x)
        else {
            known.made.insert(nullifier, x);
            return true;
        };
        let suspect = Suspect { sender: sender.clone(), epoch, id: *id, is_repeat: true };
        drop(epochs);
        self.add(suspect);
        false
    }

    /// The tables are made again when they are next needed.
    pub fn senders_have_changed(&self) {
        self.tables.lock().clear();
    }

    fn table(&self, epoch: u64) -> Arc<OwnNullifiers> {
        if let Some(table) = self.tables.lock().get(&epoch) {
            return table.clone();
        }
        // It is made outside the lock, so that one for the next epoch delays no message of this one.
        let version = self.senders.version();
        let external_nullifier = self.rules.external_nullifier(epoch);
        let table =
            Arc::new(OwnNullifiers::new(self.senders.all(), self.senders.scheme(), external_nullifier));
        let mut tables = self.tables.lock();
        if version == self.senders.version() {
            tables.insert(epoch, table.clone());
        }
        table
    }

    /// Drops stale epochs. While messages are coming, it also makes the next epoch's table.
    pub fn keep_up(&self) {
        let now = self.clock.now();
        let oldest = self.rules.oldest_fresh_epoch(now);
        self.epochs.lock().retain(|epoch, _| *epoch >= oldest);
        self.tables.lock().retain(|epoch, _| *epoch >= oldest);

        let current = self.rules.epoch_at(now);
        let soon = self.rules.epoch_at(Timestamp::from_seconds(now.seconds() + LOOK_AHEAD_SECONDS));
        if soon > current && self.tables.lock().contains_key(&current) {
            self.table(current + 1);
        }
    }

    /// Notes the suspects among these messages, for [`Doppelgangers::settle`].
    pub fn observe(&self, all_seen: impl Iterator<Item = Seen>) {
        for seen in all_seen {
            let table = self.table(seen.epoch);
            let Some((sender, id)) = table.find(seen.nullifier) else { continue };
            // One lock covers the look and the note, so that `may_release` comes before both or after both.
            let mut epochs = self.epochs.lock();
            let known = epochs.entry(seen.epoch).or_default();
            let own_x = known.made.get(&seen.nullifier).copied();
            if own_x == Some(seen.x) && !seen.is_spam {
                continue;
            }
            known.foreign.insert(seen.nullifier, (sender.clone(), id, seen.x));
            drop(epochs);
            let is_repeat = seen.is_spam || own_x.is_some();
            self.add(Suspect { sender: sender.clone(), epoch: seen.epoch, id, is_repeat });
        }
    }

    /// A member's gravest suspect of an epoch speaks for the others, which bounds the list.
    fn add(&self, new: Suspect) {
        let mut suspects = self.suspects.lock();
        suspects.retain(|old| old.epoch >= self.rules.oldest_fresh_epoch(self.clock.now()));
        match suspects.iter_mut().find(|old| old.epoch == new.epoch && old.sender.name == new.sender.name) {
            Some(old) => {
                old.id = old.id.max(new.id);
                old.is_repeat |= new.is_repeat;
            }
            None => suspects.push(new),
        }
    }

    /// Clears each suspect, or stops its member. Call it before any id is taken.
    pub fn settle(&self) -> Result<(), LedgerError> {
        let _settling = self.settling.lock();
        let mut suspects = std::mem::take(&mut *self.suspects.lock());
        while let Some(suspect) = suspects.last() {
            if let Err(error) = self.settle_one(suspect) {
                for unsettled in suspects {
                    self.add(unsettled);
                }
                return Err(error);
            }
            suspects.pop();
        }
        Ok(())
    }

    fn settle_one(&self, suspect: &Suspect) -> Result<(), LedgerError> {
        if self.is_from_a_copy(suspect)? { self.stop(suspect) } else { Ok(()) }
    }

    fn is_from_a_copy(&self, suspect: &Suspect) -> Result<bool, LedgerError> {
        if suspect.is_repeat {
            return Ok(true);
        }
        let commitment = suspect.sender.identity.commitment();
        let known = self.epochs.lock().get(&suspect.epoch).and_then(|it| it.used.get(&commitment).copied());
        if known.is_some_and(|used| suspect.id < used) {
            return Ok(false);
        }
        let used = self.ids.used(commitment, suspect.epoch)?;
        self.epochs.lock().entry(suspect.epoch).or_default().used.insert(commitment, used);
        Ok(suspect.id >= used)
    }

    /// The copy is alive, so the current epoch is closed even if its message is of a neighbouring one.
    fn stop(&self, Suspect { sender, epoch, .. }: &Suspect) -> Result<(), LedgerError> {
        let commitment = sender.identity.commitment();
        if self.epochs.lock().get(epoch).is_some_and(|it| it.stopped.contains(&commitment)) {
            return Ok(());
        }
        for epoch in [*epoch, self.rules.epoch_at(self.clock.now())] {
            self.ids.close_epoch(commitment, epoch)?;
        }
        self.epochs.lock().entry(*epoch).or_default().stopped.insert(commitment);

        let name = sender.name.escape_debug();
        self.health.metrics().doppelgangers.with_label_values(&[&sender.name]).inc();
        self.health.metrics().quota_left.with_label_values(&[&sender.name]).set(0);
        tracing::error!(
            "doppelganger: a copy of the credential {name} is publishing elsewhere, so it is stopped here until \
             the next epoch; stop one of the two, or they will reveal its secret"
        );
        self.health.warn(Part::Credentials, format_args!("the credential {name} is in use elsewhere"));
        Ok(())
    }
}
