//! How a host takes ids from its fleet, whatever holds the fleet's values.
//!
//! Three records stand between two users of a credential, and each can only rule ids out:
//! the host's ledger, with the file that it shares beside the keystore; the fleet's record of the
//! member; and the list, common to all fleets on the same servers, of which fleet has which epoch.

use std::collections::HashMap;
use std::ops::Range;

use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use rlnx_protocol::Fr;
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_prover::{History, IdRefusal, IdRequest, Ledger};

use super::record::Record;
use crate::error::Cause;

/// Members whose records are changed at once.
const SIDE_BY_SIDE: usize = 64;

/// The fleet's values.
pub(super) trait IdStore {
    fn fleet_id(&self) -> &str;

    /// Changes a member's record atomically, starting from `blank` if it has none.
    async fn change<T>(
        &self,
        commitment: Fr,
        blank: Record,
        change: impl Fn(&mut Record) -> T,
    ) -> Result<T, Cause>;

    /// Whether a member's epoch is this fleet's, among the fleets on the same servers.
    async fn claim_epoch(&self, commitment: Fr, rules: &Rules, epoch: u64) -> Result<bool, Cause>;
}

/// The record for a member that the fleet knows nothing of. NATS may have lost one, and with it this
/// epoch's count, so it starts at the first epoch that no host can have reached.
pub(super) fn held_off_record(rules: &Rules, now: Timestamp) -> Record {
    Record::starting_at(History::current_epochs(rules, now).end() + 1)
}

/// How far one credential has come with one fleet.
#[derive(Clone)]
enum Progress {
    /// The ledger has let go, and tells only once that it was alone. So this is kept for another try.
    Undelivered(History),
    Delivered {
        claimed_epoch: Option<u64>,
    },
}

/// One host's side.
#[derive(Default)]
pub(super) struct Host {
    /// By commitment, with the fleet's id.
    progress: Mutex<HashMap<Fr, (String, Progress)>>,
}

impl Host {
    fn progress(&self, store: &impl IdStore, commitment: Fr) -> Option<Progress> {
        let all = self.progress.lock();
        all.get(&commitment).filter(|(fleet, _)| fleet == store.fleet_id()).map(|(_, it)| it.clone())
    }

    fn set_progress(&self, store: &impl IdStore, commitment: Fr, progress: Progress) {
        self.progress.lock().insert(commitment, (store.fleet_id().into(), progress));
    }

    pub async fn hand_over(
        &self,
        store: &impl IdStore,
        ledger: &Ledger,
        rules: &Rules,
        now: Timestamp,
        commitment: Fr,
    ) -> Result<(), Cause> {
        let history = match self.progress(store, commitment) {
            Some(Progress::Delivered { .. }) => return Ok(()),
            Some(Progress::Undelivered(history)) => history,
            None => ledger.hand_over(commitment, store.fleet_id(), rules, now)?,
        };
        self.set_progress(store, commitment, Progress::Undelivered(history.clone()));
        let blank = history.first_safe_epoch.map_or_else(|| held_off_record(rules, now), Record::starting_at);
        store.change(commitment, blank, |record| record.take_over(rules.epoch_at(now), &history)).await?;
        self.set_progress(store, commitment, Progress::Delivered { claimed_epoch: None });
        Ok(())
    }

    /// As [`rlnx_prover::MessageIds::take`]. A credential that is new to the fleet is handed over first.
    pub async fn take(
        &self,
        store: &impl IdStore,
        ledger: &Ledger,
        rules: &Rules,
        now: Timestamp,
        requests: &[IdRequest],
    ) -> Result<Vec<Result<Range<u64>, IdRefusal>>, Cause> {
        let commitments: Vec<Fr> = requests.iter().map(|request| request.commitment).collect();
        for commitment in &commitments {
            self.hand_over(store, ledger, rules, now, *commitment).await?;
        }
        let histories = ledger.reserve_for_fleet(&commitments, store.fleet_id(), rules, now)?;
        let take = |(request, history)| self.take_one(store, rules, now, request, history);
        stream::iter(requests.iter().zip(&histories)).map(take).buffered(SIDE_BY_SIDE).try_collect().await
    }

    async fn take_one(
        &self,
        store: &impl IdStore,
        rules: &Rules,
        now: Timestamp,
        request: &IdRequest,
        history: &History,
    ) -> Result<Result<Range<u64>, IdRefusal>, Cause> {
        let commitment = request.commitment;
        let take = |record: &mut Record| {
            record.merge(history);
            record.take(rules, now, request)
        };
        let taken = store.change(commitment, held_off_record(rules, now), take).await?;

        // Only a fleet that would use the epoch claims it, or one that is held off could block the other.
        let epoch = rules.epoch_at(now);
        let is_claimed = matches!(
            self.progress(store, commitment),
            Some(Progress::Delivered { claimed_epoch }) if claimed_epoch == Some(epoch)
        );
        if is_claimed || !taken.as_ref().is_ok_and(|ids| !ids.is_empty()) {
            return Ok(taken);
        }
        if store.claim_epoch(commitment, rules, epoch).await? {
            self.set_progress(store, commitment, Progress::Delivered { claimed_epoch: Some(epoch) });
            return Ok(taken);
        }
        store.change(commitment, held_off_record(rules, now), |record| record.close(epoch)).await?;
        Ok(Err(IdRefusal::UsedElsewhere(now.until(rules.start_of(epoch + 1)))))
    }
}
