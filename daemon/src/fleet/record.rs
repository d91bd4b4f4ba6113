//! What the fleet stores of one member's ids.

use std::collections::BTreeMap;
use std::ops::Range;

use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_prover::{History, IdRefusal, IdRequest};
use serde::{Deserialize, Serialize};

/// Past epochs with messages that are kept.
const KEPT_EPOCHS: usize = 32;

/// Epochs are told apart by number alone, as the external nullifier does.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Record {
    /// Something outside the fleet may have used earlier epochs.
    first_safe_epoch: u64,
    /// Epochs below this were used, and have been dropped.
    first_known_epoch: u64,
    /// The last epoch in which a host of the fleet held the credential. Hosts renew it with each quota read.
    #[serde(default)]
    last_held_epoch: u64,
    /// By epoch, the ids that are gone. Epochs of another length, from a ledger, can lie far ahead.
    used: BTreeMap<u64, u64>,
    /// The first and last of each span of epochs whose counts a ledger had dropped.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    forgotten: Vec<(u64, u64)>,
    /// By epoch, the ids that had been given out when it was closed.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    closed_at: BTreeMap<u64, u64>,
}

impl Record {
    pub fn starting_at(first_safe_epoch: u64) -> Self {
        Self { first_safe_epoch, ..Self::default() }
    }

    pub fn take(
        &mut self,
        rules: &Rules,
        now: Timestamp,
        request: &IdRequest,
    ) -> Result<Range<u64>, IdRefusal> {
        let epoch = rules.epoch_at(now);
        self.last_held_epoch = epoch;
        if epoch < self.first_safe_epoch {
            return Err(IdRefusal::HeldOff(now.until(rules.start_of(self.first_safe_epoch))));
        }
        let is_forgotten = self.forgotten.iter().any(|(first, last)| (*first..=*last).contains(&epoch));
        if is_forgotten || epoch < self.first_known_epoch {
            return Err(IdRefusal::ClockSetBack);
        }
        let used = self.used.get(&epoch).copied().unwrap_or(0);
        if used == History::ALL_USED {
            return Err(IdRefusal::UsedElsewhere(now.until(rules.start_of(epoch + 1))));
        }
        let ids = request.after(used);
        if !ids.is_empty() {
            self.raise(epoch, ids.end);
            if used == 0 {
                // One at a time, so that a clock that jumps far ahead does not drop the present.
                self.drop_oldest_before(epoch, 1);
            }
        }
        Ok(ids)
    }

    /// The ids of an epoch that have been given out.
    pub fn given_out(&self, epoch: u64) -> u64 {
        match self.used.get(&epoch) {
            Some(&History::ALL_USED) => self.closed_at.get(&epoch).copied().unwrap_or(0),
            used => used.copied().unwrap_or(0),
        }
    }

    pub fn close(&mut self, epoch: u64) {
        self.raise(epoch, History::ALL_USED);
    }

    fn raise(&mut self, epoch: u64, used: u64) {
        let given_out = self.given_out(epoch);
        if used == History::ALL_USED && given_out > 0 {
            self.closed_at.insert(epoch, given_out);
        }
        let held = self.used.entry(epoch).or_default();
        *held = used.max(*held);
    }

    fn drop_oldest_before(&mut self, epoch: u64, most: usize) {
        let spare = self.used.range(..=epoch).count().saturating_sub(KEPT_EPOCHS);
        for _ in 0..spare.min(most) {
            let (dropped, _) = self.used.pop_first().expect("it has more than are kept");
            self.closed_at.remove(&dropped);
            self.first_known_epoch = self.first_known_epoch.max(dropped + 1);
        }
    }

    /// Adds what a ledger knows, which can only rule ids out.
    pub fn merge(&mut self, history: &History) {
        self.first_safe_epoch = self.first_safe_epoch.max(history.closed_until);
        for &(epoch, used) in &history.used {
            if epoch >= self.first_known_epoch {
                self.raise(epoch, used);
            }
        }
        for span in &history.forgotten {
            let (first, last) = span.clone().into_inner();
            self.forgotten.retain(|&(old_first, old_last)| old_first < first || old_last > last);
            self.forgotten.push((first, last));
        }
    }

    /// Takes over from a ledger in `epoch`.
    pub fn take_over(&mut self, epoch: u64, history: &History) {
        // The credential may have been away if no host has held it in this epoch, or none has used it lately.
        let last_used = self.used.range(..=epoch + 1).next_back().map(|(last, _)| *last);
        let has_rested = last_used.is_some_and(|last| last + 1 < epoch);
        if self.last_held_epoch != epoch || has_rested {
            self.first_safe_epoch = self.first_safe_epoch.max(history.held_off_until);
            self.last_held_epoch = epoch;
        }
        self.merge(history);
        self.drop_oldest_before(epoch, usize::MAX);
    }
}

/// Which fleet has each of a member's last epochs, among the fleets on the same servers.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct EpochOwners {
    /// The numbers of epochs of different lengths lie far apart, so each length drops its own oldest.
    by_length: BTreeMap<u32, Claims>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Claims {
    owners: BTreeMap<u64, String>,
    /// The first and the last of the epochs whose owners were dropped.
    dropped: Option<(u64, u64)>,
}

impl EpochOwners {
    /// The first fleet to ask gets the epoch. Returns whether it is this one's.
    pub fn claim(&mut self, rules: &Rules, epoch: u64, fleet: &str) -> bool {
        for claims in self.by_length.values() {
            if let Some(owner) = claims.owners.get(&epoch) {
                return owner == fleet;
            }
            if claims.dropped.is_some_and(|(first, last)| (first..=last).contains(&epoch)) {
                return false;
            }
        }
        let claims = self.by_length.entry(rules.epoch_seconds.get()).or_default();
        claims.owners.insert(epoch, fleet.into());
        if claims.owners.range(..=epoch).count() > KEPT_EPOCHS {
            let (oldest, _) = claims.owners.pop_first().expect("it has more than are kept");
            let (first, last) = claims.dropped.unwrap_or((oldest, oldest));
            claims.dropped = Some((first.min(oldest), last.max(oldest)));
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use rlnx_protocol::Fr;

    use super::*;

    fn take(record: &mut Record, epoch: u64) -> Result<Range<u64>, IdRefusal> {
        record.take(
            &Rules::default(),
            Timestamp::from_seconds(600 * epoch),
            &IdRequest::new(Fr::from(1), 5, 2),
        )
    }

    #[test]
    fn version_1_reads_and_a_dropped_epoch_is_never_given_again() {
        let stored = r#"{"firstSafeEpoch":2,"firstKnownEpoch":0,"used":{"2":4}}"#;
        let record: &mut Record = &mut serde_json::from_str(stored).unwrap();
        assert!(matches!(take(record, 1), Err(IdRefusal::HeldOff(_))));
        assert_eq!([take(record, 2), take(record, 2)], [Ok(4..5), Ok(5..5)]);
        assert!((3..35).all(|epoch| take(record, epoch) == Ok(0..2)));
        assert_eq!([take(record, 2), take(record, 3)], [Err(IdRefusal::ClockSetBack), Ok(2..4)]);
        assert_eq!(take(record, 34), Ok(2..4));

        let come_back = |record: &mut Record, epoch| {
            let mut history = History::default();
            history.held_off_until = epoch + 1;
            record.take_over(epoch, &history);
            record.first_safe_epoch
        };
        assert_eq!([come_back(record, 34), come_back(record, 35)], [2, 36]);
        // A host that only idles with the credential does not vouch for it.
        record.last_held_epoch = 40;
        assert_eq!(come_back(record, 40), 41);
    }

    #[test]
    fn an_epoch_has_one_owner_after_many_of_another_length_and_after_it_is_dropped() {
        let long = Rules::default();
        let mut short = long;
        short.epoch_seconds = 1.try_into().unwrap();
        let mut owners = EpochOwners::default();
        assert!((1000..1100).all(|epoch| owners.claim(&short, epoch, "quick")));
        assert!(owners.claim(&long, 5, "first") && owners.claim(&long, 5, "first"));
        assert!(!owners.claim(&long, 5, "second"));
        assert!(!owners.claim(&long, 1099, "second") && !owners.claim(&long, 1000, "second"));
    }

    #[test]
    fn epochs_of_another_length_are_kept_and_block_nothing_else() {
        let mut history = History::default();
        history.used = (1000..1100).map(|epoch| (epoch, 3)).collect();
        history.forgotten = vec![900..=999];
        let record = &mut Record::default();
        record.take_over(10, &history);
        assert!((10..100).all(|epoch| take(record, epoch) == Ok(0..2)));
        assert_eq!([take(record, 950), take(record, 1000)], [Err(IdRefusal::ClockSetBack), Ok(3..5)]);
    }
}
