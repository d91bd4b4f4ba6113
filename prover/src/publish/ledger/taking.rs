//! Giving ids out, leasing them, and giving leases back.

use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;

use rlnx_protocol::waku::{Rules, Timestamp};

use super::Ledger;
use super::counts::{Account, Count, Counts};
use super::leases::{Lease, LeaseFile};
use super::records::{Records, first_epoch_after};
use crate::{IdRefusal, IdRequest, LedgerError, MessageIds};

/// A crash wastes a lease, so none has more ids than this, or than this share of the quota.
const MOST_LEASED: u64 = 16;
const LEASED_SHARE: u64 = 8;

/// The leases that a ledger has made.
#[derive(Default)]
pub(super) struct Leasing {
    last: HashMap<Account, Made>,
    /// Their file, with the lock that vouches for it.
    held: Option<File>,
}

#[derive(Clone, Copy)]
struct Made {
    epoch: i64,
    /// Where the last ids end that this ledger has given in that epoch, if it has since the lease began.
    given_until: Option<i64>,
}

/// The ids that a ledger may give in one epoch.
struct Free {
    /// Those from here on are not counted on disk.
    counted: i64,
    lease: Option<Lease>,
    /// The user's word counts against the shared file, and against its leases.
    is_overruled: bool,
}

impl Free {
    fn next(&self) -> u64 {
        self.lease.map_or(self.counted, |lease| lease.next) as u64
    }

    fn ids_for(&self, request: &IdRequest) -> Range<u64> {
        IdRequest { limit: request.limit.min(i64::MAX as u64), ..*request }.after(self.next())
    }
}

impl Ledger {
    fn free_ids(
        &self,
        records: &Records<'_>,
        account: Account,
        rules: &Rules,
        now: Timestamp,
    ) -> rusqlite::Result<Result<Free, IdRefusal>> {
        let epoch = rules.epoch_at(now) as i64;
        let mut member = records.introduce(account.commitment, now)?;
        if !member.in_fleet && member.generation < records.generation(account.commitment)? {
            // Another user of the keystore has handed it over. That must outlast the shared file.
            member.in_fleet = true;
            records.save_member(account.commitment, &member)?;
        }
        if member.in_fleet {
            return Ok(Err(IdRefusal::InFleet));
        }
        let mut count = records.count(&account, epoch)?;
        let is_overruled = self.overruled.lock().contains(&(account, epoch));
        if is_overruled {
            count = Some(Counts(records.own).get(&account, epoch)?.unwrap_or_default());
        }

        let wait_for = |epoch: i64| now.until(rules.start_of(epoch as u64));
        let first_safe_epoch = first_epoch_after(member.used_elsewhere_until, &account);
        if epoch < first_safe_epoch {
            let is_in_use = records.is_in_use(&account, epoch)?;
            let refusal = if is_in_use { IdRefusal::UsedElsewhere } else { IdRefusal::HeldOff };
            return Ok(Err(refusal(wait_for(first_safe_epoch))));
        }
        let Some(count) = count else { return Ok(Err(IdRefusal::ClockSetBack)) };
        if count.holder.is_some() {
            return Ok(Err(IdRefusal::UsedElsewhere(wait_for(epoch + 1))));
        }
        let lease = if is_overruled { None } else { self.lease_of(records, &account, epoch, count.used)? };
        Ok(Ok(Free { counted: count.used, lease, is_overruled }))
    }

    fn made(&self, account: &Account, epoch: i64) -> Option<Made> {
        self.leasing.lock().last.get(account).copied().filter(|made| made.epoch == epoch)
    }

    /// A lease whose file has gone back behind this ledger's own ids, as a backup would, is lost.
    fn lease_of(
        &self,
        records: &Records<'_>,
        account: &Account,
        epoch: i64,
        used: i64,
    ) -> rusqlite::Result<Option<Lease>> {
        let given_until = self.made(account, epoch).and_then(|made| made.given_until);
        Ok(records.lease(account, epoch, used)?.filter(|lease| given_until <= Some(lease.next)))
    }

    /// Gives back the ids that this ledger has leased and nobody has taken. Dropping it does the same.
    ///
    /// # Errors
    /// If the ledger cannot be written. The ids are then wasted.
    pub fn return_leases(&self) -> Result<(), LedgerError> {
        let leased: Vec<(Account, i64)> =
            self.leasing.lock().last.iter().map(|(it, made)| (*it, made.epoch)).collect();
        if leased.is_empty() {
            return Ok(());
        }
        let returned = self.change(|records| {
            for (account, epoch) in &leased {
                let Some(count) = records.count(account, *epoch)? else { continue };
                let Some(lease) = self.lease_of(records, account, *epoch, count.used)? else { continue };
                let is_untouched = records.is_untouched(account, *epoch, count.used)?;
                for file in records.files() {
                    file.lower(account, *epoch, lease.next)?;
                    file.set_lease(account, *epoch, None, is_untouched)?;
                }
            }
            Ok(())
        });
        self.leasing.lock().last.clear();
        returned
    }

    /// Whether leases can be made. From then on this ledger vouches for their file.
    fn hold_leases(&self, records: &Records<'_>) -> bool {
        let held = records.open_leases(true).then(|| LeaseFile::hold(&records.leases_path).ok()).flatten();
        held.map(|held| self.leasing.lock().held = Some(held)).is_some()
    }
}

impl MessageIds for Ledger {
    fn take(
        &self,
        rules: &Rules,
        now: Timestamp,
        requests: &[IdRequest],
    ) -> Result<Vec<Result<Range<u64>, IdRefusal>>, LedgerError> {
        let account_of = Account::under(rules);
        let epoch = rules.epoch_at(now) as i64;
        let take = |records: &Records<'_>, request: &IdRequest| {
            let account = account_of(request.commitment);
            let free = match self.free_ids(records, account, rules, now)? {
                Ok(free) => free,
                Err(refusal) => return Ok(Err(refusal)),
            };
            let ids = free.ids_for(request);
            if !ids.is_empty() {
                if let Some(lease) = free.lease {
                    records.write_lease(&account, Lease { next: ids.end as i64, ..lease })?;
                }
                // Within a lease this is no news, so nothing is written or synced.
                records.raise(&account, epoch, &Count { used: ids.end as i64, holder: None })?;
                if free.is_overruled {
                    records.authority().set_lease(&account, epoch, None, false)?;
                }
                if let Some(made) = self.leasing.lock().last.get_mut(&account).filter(|it| it.epoch == epoch)
                {
                    made.given_until = Some(ids.end as i64);
                }
            }
            Ok(Ok(ids))
        };
        self.change(|records| requests.iter().map(|request| take(records, request)).collect())
    }

    /// Counts up to 16 ids, and an eighth of the quota, on disk. Any ledger that shares this one's file
    /// or keystore can still take them. They are wasted if every process that has leased there ends
    /// without dropping its ledger. Where two state folders lease, one may skip a lease when the other ends.
    fn lease(&self, rules: &Rules, now: Timestamp, requests: &[IdRequest]) -> Result<(), LedgerError> {
        let account_of = Account::under(rules);
        let epoch = rules.epoch_at(now) as i64;
        self.change(|records| {
            for request in requests {
                let account = account_of(request.commitment);
                let Ok(free) = self.free_ids(records, account, rules, now)? else { continue };
                let count = request.count.min(MOST_LEASED).min(request.limit / LEASED_SHARE);
                let end = free.ids_for(&IdRequest { count, ..*request }).end as i64;
                let made = self.made(&account, epoch);
                // Otherwise two idle processes that cannot see each other's leases would use up the quota.
                let was_lost_unused = free.lease.is_none() && made.is_some_and(|it| it.given_until.is_none());
                if end <= free.counted || free.is_overruled || was_lost_unused || !self.hold_leases(records) {
                    continue;
                }
                let is_untouched = records.is_untouched(&account, epoch, free.counted)?;
                let lease = match free.lease {
                    Some(lease) => lease,
                    None => Lease { token: records.new_token()?, start: free.counted, next: free.counted },
                };
                // If the commit fails, the token is unknown or stands for the old count.
                records.write_lease(&account, lease)?;
                records.raise(&account, epoch, &Count { used: end, holder: None })?;
                records
                    .files()
                    .try_for_each(|it| it.set_lease(&account, epoch, Some(lease.token), is_untouched))?;
                let given_until = free.lease.and(made).and_then(|made| made.given_until);
                self.leasing.lock().last.insert(account, Made { epoch, given_until });
            }
            Ok(())
        })
    }
}

impl Drop for Ledger {
    fn drop(&mut self) {
        if let Err(error) = self.return_leases() {
            tracing::warn!("a few leased ids are wasted: {error}");
        }
    }
}
