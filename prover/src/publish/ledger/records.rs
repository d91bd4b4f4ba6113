//! What a ledger and its shared file know together, within one transaction.

use std::ops::RangeInclusive;
use std::path::Path;

use rlnx_protocol::waku::Timestamp;
use rusqlite::{Connection, OptionalExtension, Result, params};

use super::counts::{Account, Count, Counts};

/// A credential's row in `members`. Times are seconds since 1970.
pub(super) struct MemberRow {
    pub used_elsewhere_until: Option<i64>,
    pub in_fleet: bool,
    pub fleet: Option<String>,
    pub unknown_to_fleet_until: Option<i64>,
}

/// The first epoch that starts after `second`, or 0 if there is no such time.
pub(super) fn first_epoch_after(second: Option<i64>, account: &Account) -> i64 {
    second.map_or(0, |second| second / i64::from(account.epoch_seconds) + 1)
}

pub(super) struct Records<'a> {
    pub own: &'a Connection,
    pub shared: Option<(&'a Connection, &'a Path)>,
}

impl<'a> Records<'a> {
    pub fn files(&self) -> impl Iterator<Item = Counts<'a>> {
        let shared = self.shared.map(|(connection, _)| connection);
        [self.own].into_iter().chain(shared).map(Counts)
    }

    pub fn member(&self, commitment: [u8; 32]) -> Result<Option<MemberRow>> {
        let query = "SELECT used_elsewhere_until, in_fleet, fleet, unknown_to_fleet_until
                     FROM members WHERE commitment = ?1";
        let member = |row: &rusqlite::Row<'_>| {
            Ok(MemberRow {
                used_elsewhere_until: row.get(0)?,
                in_fleet: row.get(1)?,
                fleet: row.get(2)?,
                unknown_to_fleet_until: row.get(3)?,
            })
        };
        self.own.prepare_cached(query)?.query_row([commitment], member).optional()
    }

    pub fn save_member(&self, commitment: [u8; 32], member: &MemberRow) -> Result<()> {
        let MemberRow { used_elsewhere_until, in_fleet, fleet, unknown_to_fleet_until } = member;
        let row = params![commitment, used_elsewhere_until, in_fleet, fleet, unknown_to_fleet_until];
        self.own
            .prepare_cached("INSERT OR REPLACE INTO members VALUES (?1, ?2, ?3, ?4, ?5)")?
            .execute(row)?;
        Ok(())
    }

    /// A credential's row. One that is new here, or whose shared file was lost, may have been used
    /// elsewhere until `now`.
    pub fn introduce(&self, commitment: [u8; 32], now: Timestamp) -> Result<MemberRow> {
        let second = Some(now.seconds() as i64);
        let was_lost = self.join_shared_file(commitment)?;
        let mut member = match self.member(commitment)? {
            Some(member) if !was_lost => return Ok(member),
            Some(member) => member,
            None => MemberRow::unused(),
        };
        member.used_elsewhere_until = member.used_elsewhere_until.max(second);
        if was_lost {
            member.unknown_to_fleet_until = member.unknown_to_fleet_until.max(second);
        }
        self.save_member(commitment, &member)?;
        Ok(member)
    }

    /// Gives the shared file this ledger's counts, unless it has them. Returns whether it stands in
    /// the place of another, whose counts are lost.
    fn join_shared_file(&self, commitment: [u8; 32]) -> Result<bool> {
        let Some((shared, path)) = self.shared else { return Ok(false) };
        let path = path.as_os_str().as_encoded_bytes();
        let id: Vec<u8> = shared.prepare_cached("SELECT id FROM file")?.query_row([], |row| row.get(0))?;
        let query = "SELECT id FROM shared_files WHERE (commitment, path) = (?1, ?2)";
        let known: Option<Vec<u8>> = self
            .own
            .prepare_cached(query)?
            .query_row(params![commitment, path], |row| row.get(0))
            .optional()?;
        if known.as_ref() == Some(&id) {
            return Ok(false);
        }
        Counts(shared).copy_from(Counts(self.own), commitment)?;
        let upsert = "INSERT OR REPLACE INTO shared_files VALUES (?1, ?2, ?3)";
        self.own.execute(upsert, params![commitment, path, id])?;
        Ok(known.is_some())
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

impl MemberRow {
    /// For a credential that nothing else has used.
    pub fn unused() -> Self {
        Self { used_elsewhere_until: None, in_fleet: false, fleet: None, unknown_to_fleet_until: None }
    }
}
