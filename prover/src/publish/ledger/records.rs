//! What a ledger and its shared file know together, within one transaction.

use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use rlnx_protocol::waku::Timestamp;
use rusqlite::{Connection, OptionalExtension, Result, params};

use super::counts::{Account, Count, Counts};
use super::leases::{Lease, LeaseFile};

/// A credential's row in `members`. Times are seconds since 1970.
#[derive(Clone, Default, PartialEq)]
pub(super) struct MemberRow {
    pub used_elsewhere_until: Option<i64>,
    pub in_fleet: bool,
    pub fleet: Option<String>,
    pub unknown_to_fleet_until: Option<i64>,
    pub shared_file: Option<Vec<u8>>,
    pub generation: i64,
}

/// The first epoch that starts after `second`, or 0 if there is no such time.
pub(super) fn first_epoch_after(second: Option<i64>, account: &Account) -> i64 {
    second.map_or(0, |second| second / i64::from(account.epoch_seconds) + 1)
}

pub(super) struct Records<'a> {
    pub own: &'a Connection,
    pub shared: Option<&'a Connection>,
    pub leases_path: PathBuf,
    /// It is opened once a lease is met or made.
    leases: RefCell<Option<LeaseFile>>,
}

impl<'a> Records<'a> {
    pub fn new(own: &'a Connection, shared: Option<&'a Connection>, leases_path: PathBuf) -> Self {
        Self { own, shared, leases_path, leases: RefCell::default() }
    }

    /// The file that every user of the credential locks, and that therefore has the tokens of leases.
    pub fn authority(&self) -> Counts<'a> {
        Counts(self.shared.unwrap_or(self.own))
    }

    /// Whether the file of leases can be used.
    pub fn open_leases(&self, may_create: bool) -> bool {
        let mut leases = self.leases.borrow_mut();
        if leases.is_none() {
            *leases = LeaseFile::open(&self.leases_path, may_create);
        }
        leases.is_some()
    }

    /// The epoch's lease, if it is still good and ends at `used`, the count by both files.
    pub fn lease(&self, account: &Account, epoch: i64, used: i64) -> Result<Option<Lease>> {
        let Some(token) = self.authority().lease(account, epoch, used)? else { return Ok(None) };
        self.open_leases(false);
        let lease = self.leases.borrow().as_ref().and_then(|leases| leases.find(token));
        let Some(mut lease) = lease.filter(|lease| (0..=used).contains(&lease.next)) else { return Ok(None) };

        // What this ledger has counted apart from the lease may have been given without the shared file.
        let own_count = Counts(self.own).get(account, epoch)?.unwrap_or_default().used;
        if Counts(self.own).lease(account, epoch, own_count)? != Some(token) {
            lease.next = lease.next.max(own_count);
        }
        Ok(Some(lease))
    }

    /// Whether the count `used` is due to leases alone, of which no id is known to have been given.
    pub fn is_untouched(&self, account: &Account, epoch: i64, used: i64) -> Result<bool> {
        let was_untouched = used == 0 || self.authority().is_untouched(account, epoch, used)?;
        Ok(was_untouched && self.lease(account, epoch, used)?.is_none_or(|lease| lease.next == lease.start))
    }

    /// Whether an id of the epoch is known to have been given, or someone else has the epoch.
    pub fn is_in_use(&self, account: &Account, epoch: i64) -> Result<bool> {
        let Some(count) = self.count(account, epoch)? else { return Ok(false) };
        Ok(count.holder.is_some() || !self.is_untouched(account, epoch, count.used)?)
    }

    pub fn new_token(&self) -> Result<i64> {
        self.own.prepare_cached("SELECT random()")?.query_row([], |row| row.get(0))
    }

    /// Its failure fails the transaction.
    pub fn write_lease(&self, account: &Account, lease: Lease) -> Result<()> {
        let mut leases = self.leases.borrow_mut();
        let written = leases.as_mut().expect("a lease comes from an open file").write(account, lease);
        written.map_err(|error| {
            let cause = format!("cannot write {}: {error}", self.leases_path.display());
            rusqlite::Error::SqliteFailure(
                rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_IOERR),
                Some(cause),
            )
        })
    }

    pub fn files(&self) -> impl Iterator<Item = Counts<'a>> {
        [self.own].into_iter().chain(self.shared).map(Counts)
    }

    pub fn member(&self, commitment: [u8; 32]) -> Result<Option<MemberRow>> {
        let query =
            "SELECT used_elsewhere_until, in_fleet, fleet, unknown_to_fleet_until, shared_file, generation
                     FROM members WHERE commitment = ?1";
        let member = |row: &rusqlite::Row<'_>| {
            Ok(MemberRow {
                used_elsewhere_until: row.get(0)?,
                in_fleet: row.get(1)?,
                fleet: row.get(2)?,
                unknown_to_fleet_until: row.get(3)?,
                shared_file: row.get(4)?,
                generation: row.get(5)?,
            })
        };
        self.own.prepare_cached(query)?.query_row([commitment], member).optional()
    }

    pub fn save_member(&self, commitment: [u8; 32], member: &MemberRow) -> Result<()> {
        let upsert = "INSERT OR REPLACE INTO members VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)";
        self.own.prepare_cached(upsert)?.execute(params![
            commitment,
            member.used_elsewhere_until,
            member.in_fleet,
            member.fleet,
            member.unknown_to_fleet_until,
            member.shared_file,
            member.generation,
        ])?;
        Ok(())
    }

    /// How often a user of the keystore has handed the credential to a fleet.
    pub fn generation(&self, commitment: [u8; 32]) -> Result<i64> {
        let Some(shared) = self.shared else { return Ok(0) };
        let query = "SELECT generation FROM generations WHERE commitment = ?1";
        let stored = shared.prepare_cached(query)?.query_row([commitment], |row| row.get(0)).optional()?;
        Ok(stored.unwrap_or(0))
    }

    pub fn advance_generation(&self, commitment: [u8; 32]) -> Result<()> {
        if let Some(shared) = self.shared {
            let upsert = "INSERT INTO generations VALUES (?1, 1) ON CONFLICT DO UPDATE SET generation = generation + 1";
            shared.execute(upsert, [commitment])?;
        }
        Ok(())
    }

    /// The row for a credential that is new here, and that nothing else has used.
    pub fn new_member(&self, commitment: [u8; 32]) -> Result<MemberRow> {
        Ok(MemberRow { generation: self.generation(commitment)?, ..MemberRow::default() })
    }

    /// A credential's row. One that is new here, or whose shared file was lost, may have been used
    /// elsewhere until `now`.
    pub fn introduce(&self, commitment: [u8; 32], now: Timestamp) -> Result<MemberRow> {
        let second = Some(now.seconds() as i64);
        let stored = self.member(commitment)?;
        let mut member = match stored.clone() {
            Some(member) => member,
            None => MemberRow { used_elsewhere_until: second, ..self.new_member(commitment)? },
        };
        if let Some(shared) = self.shared {
            let id = Some(shared.prepare_cached("SELECT id FROM file")?.query_row([], |row| row.get(0))?);
            if member.shared_file != id {
                Counts(shared).copy_from(Counts(self.own), commitment)?;
                // What other ledgers wrote to the earlier file is out of sight.
                if member.shared_file.is_some() {
                    member.used_elsewhere_until = member.used_elsewhere_until.max(second);
                    member.unknown_to_fleet_until = member.unknown_to_fleet_until.max(second);
                    member.generation = 0;
                }
                member.shared_file = id;
            }
        }
        if stored.as_ref() != Some(&member) {
            self.save_member(commitment, &member)?;
        }
        Ok(member)
    }

    /// An epoch's count by both files, or `None` if either has dropped it.
    pub fn count(&self, account: &Account, epoch: i64) -> Result<Option<Count>> {
        let mut merged = Count::default();
        for file in self.files() {
            if file.has_forgotten(account, epoch)? {
                return Ok(None);
            }
            merged = merged.merged(file.get(account, epoch)?.unwrap_or_default());
        }
        Ok(Some(merged))
    }

    pub fn raise(&self, account: &Account, epoch: i64, count: &Count) -> Result<()> {
        self.files().try_for_each(|file| file.raise(account, epoch, count))
    }

    /// The spans of dropped counts in the account's scope, whatever the length of their epochs.
    pub fn forgotten(&self, account: &Account) -> Result<Vec<RangeInclusive<u64>>> {
        let mut spans = Vec::new();
        for file in self.files() {
            for (other, span) in file.all_forgotten(account.commitment)? {
                if other.scope == account.scope {
                    spans.push(*span.start() as u64..=*span.end() as u64);
                }
            }
        }
        Ok(spans)
    }
}
