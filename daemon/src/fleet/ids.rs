//! Message ids, leased by compare-and-swap on one key for each member.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_protocol::{Fr, field};
use rlnx_prover::{History, IdRefusal, IdRequest, LedgerError, MessageIds};
use serde::{Deserialize, Serialize};

use super::stores::{Stores, swap};
use super::{Fault, Fleet};

const KEPT_EPOCHS: usize = 32;

/// A fleet has one length of epoch and one scope, so epochs are told apart by number alone.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Record {
    /// Something outside the fleet may have used earlier epochs.
    first_safe_epoch: u64,
    /// Epochs below this were used, and have been dropped.
    first_known_epoch: u64,
    /// The last epoch in which a host of the fleet held the credential. Hosts renew it with each quota read.
    #[serde(default)]
    last_held_epoch: u64,
    /// By epoch, the ids that are gone.
    used: BTreeMap<u64, u64>,
}

impl Record {
    fn take(&mut self, rules: &Rules, now: Timestamp, request: &IdRequest) -> Result<Range<u64>, IdRefusal> {
        let epoch = rules.epoch_at(now);
        self.last_held_epoch = epoch;
        if epoch < self.first_safe_epoch {
            return Err(IdRefusal::HeldOff(now.until(rules.start_of(self.first_safe_epoch))));
        } else if epoch < self.first_known_epoch {
            return Err(IdRefusal::ClockSetBack);
        }
        let ids = request.after(self.used.get(&epoch).copied().unwrap_or(0));
        if !ids.is_empty() {
            self.note(epoch, ids.end);
        }
        Ok(ids)
    }

    /// A credential may have been away if no host has held it in this epoch, or none has used it lately.
    fn welcome_back(&mut self, epoch: u64, first_safe_epoch: u64) {
        let has_rested = self.used.last_key_value().is_some_and(|(last, _)| last + 1 < epoch);
        if self.last_held_epoch != epoch || has_rested {
            self.first_safe_epoch = self.first_safe_epoch.max(first_safe_epoch);
            self.last_held_epoch = epoch;
        }
    }

    fn note(&mut self, epoch: u64, used: u64) {
        let held = self.used.entry(epoch).or_default();
        *held = used.max(*held);
        if self.used.len() > KEPT_EPOCHS
            && let Some((dropped, _)) = self.used.pop_first()
        {
            self.first_known_epoch = self.first_known_epoch.max(dropped + 1);
        }
    }
}

/// The first epoch that no host can have reached, if each clock is within the 20 s that relays allow.
fn next_safe_epoch(rules: &Rules, now: Timestamp) -> u64 {
    rules.epoch_at(Timestamp::from_seconds(now.seconds() + 40)) + 1
}

/// A member of whom there is no record gets one that starts at `first_safe_epoch`.
async fn change<T>(
    stores: &Stores,
    commitment: Fr,
    first_safe_epoch: u64,
    change: impl Fn(&mut Record) -> T,
) -> Result<T, Fault> {
    let apply = |before: Option<&[u8]>| {
        let mut record =
            before.map_or(Ok(Record { first_safe_epoch, ..Record::default() }), serde_json::from_slice)?;
        let result = change(&mut record);
        Ok((result, Some(serde_json::to_vec(&record)?).filter(|after| Some(&after[..]) != before)))
    };
    swap(&stores.ids, &format!("member.{}", field::to_decimal(commitment)), apply).await
}

/// Adds what one host's ledger knew. That can only rule ids out, unless the fleet has no record yet.
pub(super) async fn take_over(
    stores: &Stores,
    rules: &Rules,
    now: Timestamp,
    commitment: Fr,
    history: &History,
) -> Result<(), Fault> {
    let first_safe_epoch = history.first_safe_epoch.unwrap_or(next_safe_epoch(rules, now));
    let merge = |record: &mut Record| {
        record.welcome_back(rules.epoch_at(now), history.held_off_until);
        history.used.iter().for_each(|&(epoch, used)| record.note(epoch, used));
    };
    change(stores, commitment, first_safe_epoch, merge).await
}

pub(crate) struct SharedIds(pub Arc<Fleet>);

impl MessageIds for SharedIds {
    fn take(
        &self,
        rules: &Rules,
        now: Timestamp,
        requests: &[IdRequest],
    ) -> Result<Vec<Result<Range<u64>, IdRefusal>>, LedgerError> {
        let take_all = async |stores: &Stores| {
            // A record is missing only if NATS has lost it, and with it this epoch's count.
            let take = |request| {
                change(stores, IdRequest::clone(request).commitment, next_safe_epoch(rules, now), move |it| {
                    it.take(rules, now, request)
                })
            };
            stream::iter(requests).map(take).buffered(64).try_collect().await
        };
        self.0.block_on(take_all).map_err(LedgerError)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_1_reads_and_a_dropped_epoch_is_never_given_again() {
        let mut record: Record =
            serde_json::from_str(r#"{"firstSafeEpoch":2,"firstKnownEpoch":0,"used":{"2":4}}"#).unwrap();
        let mut take = |epoch: u64| {
            record.take(
                &Rules::default(),
                Timestamp::from_seconds(600 * epoch),
                &IdRequest::new(Fr::from(1), 5, 2),
            )
        };
        assert!(matches!(take(1), Err(IdRefusal::HeldOff(_))));
        assert_eq!([take(2), take(2)], [Ok(4..5), Ok(5..5)]);
        assert!((3..35).all(|epoch| take(epoch) == Ok(0..2)));
        assert_eq!([take(2), take(3)], [Err(IdRefusal::ClockSetBack), Ok(2..4)]);
        assert_eq!(take(34), Ok(2..4));
        for (epoch, expected) in [(34, 2), (35, 36)] {
            record.welcome_back(epoch, epoch + 1);
            assert_eq!(record.first_safe_epoch, expected);
        }
        // A host that only idles with the credential does not vouch for it.
        record.last_held_epoch = 40;
        record.welcome_back(40, 41);
        assert_eq!(record.first_safe_epoch, 41);
    }
}
