//! Message ids from NATS, by compare-and-swap on one key for each member.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::kv::Store;
use bytes::Bytes;
use rlnx::Clock;
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_protocol::{Fr, field};
use rlnx_prover::{IdRefusal, IdRequest, Ledger, LedgerError, MessageIds};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::connection::Fleet;
use super::kv::swap;
use super::protocol::{Host, IdStore, held_off_record};
use super::record::{EpochOwners, Record};
use super::stores::Stores;
use crate::error::Cause;
use crate::failure::Code;
use crate::health::Part;
use crate::publishing::Ids;

/// The messages have their timestamps already, and go stale in 20 s. A job that fails is offered again.
const PATIENCE: Duration = Duration::from_secs(3);

/// Changes a value that is stored as JSON. Nothing is written if it stays the same.
async fn change_json<V: Clone + PartialEq + Serialize + DeserializeOwned, T>(
    store: &Store,
    key: &str,
    blank: V,
    change: impl Fn(&mut V) -> T,
) -> Result<T, Cause> {
    let apply = |stored: Option<&Bytes>| {
        let before: Option<V> = stored.map(|json| serde_json::from_slice(json)).transpose()?;
        let mut value = before.clone().unwrap_or_else(|| blank.clone());
        let result = change(&mut value);
        if before.as_ref() == Some(&value) {
            return Ok((result, None));
        }
        Ok((result, Some(serde_json::to_vec(&value)?.into())))
    };
    swap(store, key, apply).await
}

impl IdStore for Stores {
    fn fleet_id(&self) -> &str {
        &self.id
    }

    async fn change<T>(
        &self,
        commitment: Fr,
        blank: Record,
        change: impl Fn(&mut Record) -> T,
    ) -> Result<T, Cause> {
        change_json(&self.ids, &format!("member.{}", field::to_decimal(commitment)), blank, change).await
    }

    async fn claim_epoch(&self, commitment: Fr, rules: &Rules, epoch: u64) -> Result<bool, Cause> {
        let Some(all_fleets) = self.all_fleets.get() else { return Ok(true) };
        // The key's first part is the version of its value.
        let [member, scope] = [commitment, rules.external_nullifier(0)].map(field::to_decimal);
        let claim = |owners: &mut EpochOwners| owners.claim(rules, epoch, &self.id);
        change_json(all_fleets, &format!("1.{member}.{scope}"), EpochOwners::default(), claim).await
    }
}

pub(crate) struct FleetIds {
    fleet: Arc<Fleet>,
    ledger: Arc<Ledger>,
    clock: Clock,
    host: Host,
}

impl FleetIds {
    pub fn new(fleet: Arc<Fleet>, ledger: Arc<Ledger>, clock: Clock) -> Self {
        Self { fleet, ledger, clock, host: Host::default() }
    }

    /// Hands these credentials over, as their first id would. It blocks.
    pub(super) fn hand_over(&self, stores: &Stores, commitments: &[Fr]) -> Result<(), Cause> {
        let requests: Vec<IdRequest> = commitments.iter().map(|it| IdRequest::new(*it, 0, 0)).collect();
        let taking = self.host.take(stores, &self.ledger, &self.fleet.rules, self.clock.now(), &requests);
        self.fleet.block_on(taking).map(drop)
    }

    fn reported<T>(&self, result: Result<T, Cause>) -> Result<T, LedgerError> {
        result.map_err(|cause| match cause.downcast::<LedgerError>() {
            Ok(error) => {
                self.fleet.health.fail(Part::Ledger, &error);
                *error
            }
            Err(cause) => LedgerError(format!("NATS failed: {cause}")),
        })
    }

    fn change<T>(&self, commitment: Fr, change: impl Fn(&mut Record) -> T) -> Result<T, LedgerError> {
        let Self { fleet, ledger, clock, host } = self;
        let now = clock.now();
        // An unsettled suspect is looked at again soon, and before the next id.
        self.reported(fleet.try_once(async |stores| {
            host.hand_over(stores, ledger, &fleet.rules, now, commitment).await?;
            stores.change(commitment, held_off_record(&fleet.rules, now), &change).await
        }))
    }
}

impl MessageIds for FleetIds {
    fn take(
        &self,
        rules: &Rules,
        now: Timestamp,
        requests: &[IdRequest],
    ) -> Result<Vec<Result<Range<u64>, IdRefusal>>, LedgerError> {
        let take = async |stores: &Stores| self.host.take(stores, &self.ledger, rules, now, requests).await;
        if requests.iter().all(|request| request.count == 0) {
            // A look at the quotas comes again soon.
            return self.reported(self.fleet.try_once(take));
        }
        let taken = self.fleet.keep_trying(PATIENCE, take);
        if let Err(cause) = &taken
            && !cause.is::<LedgerError>()
        {
            self.fleet
                .health
                .fail(Part::Fleet, format_args!("cannot take message ids from the fleet: {cause}"));
        }
        self.reported(taken)
    }
}

impl Ids for FleetIds {
    fn failure_code(&self) -> Code {
        Code::FleetUnavailable
    }

    fn used(&self, commitment: Fr, epoch: u64) -> Result<u64, LedgerError> {
        self.change(commitment, |record| record.given_out(epoch))
    }

    fn close_epoch(&self, commitment: Fr, epoch: u64) -> Result<(), LedgerError> {
        self.change(commitment, |record| record.close(epoch))
    }
}
