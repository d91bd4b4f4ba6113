//! The used ids of each epoch. A ledger and the file that it shares have the same tables for them.

use std::ops::RangeInclusive;

use rlnx_protocol::waku::Rules;
use rlnx_protocol::{Fr, field};
use rusqlite::{Connection, OptionalExtension, Result, params};

/// Epochs with messages that are kept for each member: a week of the Waku Network's.
const KEPT_EPOCHS: i64 = 1024;

/// The holder of an epoch in which a copy of the credential was seen publishing.
pub(super) const COPY: &str = "copy";

/// What the holder of an epoch starts with if it is a fleet. The fleet's id follows.
pub(super) const FLEET: &str = "fleet ";

/// One credential under one set of rules.
///
/// An external nullifier depends on the scope and on the epoch's number, and not on the epoch's
/// length. So counts are looked up without the length, which only tells which are the oldest.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Account {
    pub commitment: [u8; 32],
    pub scope: [u8; 32],
    pub epoch_seconds: u32,
}

impl Account {
    /// Gives each commitment its account under `rules`, hashing the scope only once.
    pub fn under(rules: &Rules) -> impl Fn(Fr) -> Self + use<> {
        let scope = field::to_le_bytes(rules.external_nullifier(0));
        let epoch_seconds = rules.epoch_seconds.get();
        move |commitment| Self { commitment: field::to_le_bytes(commitment), scope, epoch_seconds }
    }
}

/// What is known of one epoch.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Count {
    /// The ids below this are gone.
    pub used: i64,
    /// Who alone gives out the rest.
    pub holder: Option<String>,
}

impl Count {
    /// What follows from two records of one epoch. If they name different holders, neither has it.
    pub fn merged(self, other: Self) -> Self {
        let holder = match (self.holder, other.holder) {
            (Some(first), Some(second)) if first != second => Some(COPY.into()),
            (first, second) => first.or(second),
        };
        Self { used: self.used.max(other.used), holder }
    }
}

/// The counts in one file.
#[derive(Clone, Copy)]
pub(super) struct Counts<'a>(pub &'a Connection);

impl Counts<'_> {
    pub fn get(self, account: &Account, epoch: i64) -> Result<Option<Count>> {
        let query = "SELECT used, holder FROM epochs WHERE (commitment, scope, epoch) = (?1, ?2, ?3)";
        let key = params![account.commitment, account.scope, epoch];
        let count = |row: &rusqlite::Row<'_>| Ok(Count { used: row.get(0)?, holder: row.get(1)? });
        self.0.prepare_cached(query)?.query_row(key, count).optional()
    }

    /// Whether the epoch lies among those whose counts were dropped.
    pub fn has_forgotten(self, account: &Account, epoch: i64) -> Result<bool> {
        let query =
            "SELECT 1 FROM forgotten WHERE (commitment, scope) = (?1, ?2) AND ?3 BETWEEN first AND last";
        self.0.prepare_cached(query)?.exists(params![account.commitment, account.scope, epoch])
    }

    /// Merges `count` into what is recorded. It writes nothing if that is no news, and else ends any lease.
    pub fn raise(self, account: &Account, epoch: i64, count: &Count) -> Result<()> {
        let before = self.get(account, epoch)?;
        let after = before.clone().unwrap_or_default().merged(count.clone());
        if before.as_ref() == Some(&after) {
            return Ok(());
        }
        let upsert = "INSERT INTO epochs VALUES (?1, ?2, ?3, ?4, ?5, ?6, NULL, 0)
                      ON CONFLICT DO UPDATE SET used = ?5, holder = ?6, lease = NULL, untouched = 0";
        let Account { commitment, scope, epoch_seconds } = account;
        let row = params![commitment, scope, epoch, epoch_seconds, after.used, after.holder];
        self.0.prepare_cached(upsert)?.execute(row)?;
        if before.is_none() {
            self.forget_oldest(account)?;
        }
        Ok(())
    }

    /// The token of the epoch's lease, if it has one that ends at `used`.
    pub fn lease(self, account: &Account, epoch: i64, used: i64) -> Result<Option<i64>> {
        let query = "SELECT lease FROM epochs WHERE (commitment, scope, epoch, used) = (?1, ?2, ?3, ?4)";
        let key = params![account.commitment, account.scope, epoch, used];
        Ok(self.0.prepare_cached(query)?.query_row(key, |row| row.get(0)).optional()?.flatten())
    }

    pub fn is_untouched(self, account: &Account, epoch: i64, used: i64) -> Result<bool> {
        let query =
            "SELECT 1 FROM epochs WHERE (commitment, scope, epoch, used, untouched) = (?1, ?2, ?3, ?4, 1)";
        self.0.prepare_cached(query)?.exists(params![account.commitment, account.scope, epoch, used])
    }

    pub fn set_lease(
        self,
        account: &Account,
        epoch: i64,
        token: Option<i64>,
        is_untouched: bool,
    ) -> Result<()> {
        let update =
            "UPDATE epochs SET lease = ?4, untouched = ?5 WHERE (commitment, scope, epoch) = (?1, ?2, ?3)";
        let row = params![account.commitment, account.scope, epoch, token, is_untouched];
        self.0.prepare_cached(update)?.execute(row)?;
        Ok(())
    }

    /// Only for a lease whose ids from `next` on were never given. Nothing else ever lowers a count.
    pub fn lower(self, account: &Account, epoch: i64, next: i64) -> Result<()> {
        let update = "UPDATE epochs SET used = min(used, ?4) WHERE (commitment, scope, epoch) = (?1, ?2, ?3)";
        self.0.prepare_cached(update)?.execute(params![account.commitment, account.scope, epoch, next])?;
        Ok(())
    }

    fn forget_oldest(self, account: &Account) -> Result<()> {
        let delete = "DELETE FROM epochs WHERE (commitment, scope) = (?1, ?2) AND epoch = (
                          SELECT epoch FROM epochs WHERE (commitment, scope, epoch_seconds) = (?1, ?2, ?3)
                          ORDER BY epoch DESC LIMIT 1 OFFSET ?4
                      ) RETURNING epoch";
        let key = params![account.commitment, account.scope, account.epoch_seconds, KEPT_EPOCHS];
        let dropped = self.0.prepare_cached(delete)?.query_row(key, |row| row.get(0)).optional()?;
        match dropped {
            Some(epoch) => self.note_forgotten(account, epoch..=epoch),
            None => Ok(()),
        }
    }

    fn note_forgotten(self, account: &Account, span: RangeInclusive<i64>) -> Result<()> {
        let upsert = "INSERT INTO forgotten VALUES (?1, ?2, ?3, ?4, ?5)
                      ON CONFLICT DO UPDATE SET first = min(first, ?4), last = max(last, ?5)";
        let row = params![account.commitment, account.scope, account.epoch_seconds, span.start(), span.end()];
        self.0.prepare_cached(upsert)?.execute(row)?;
        Ok(())
    }

    /// Every count of a credential, under any rules.
    pub fn all(self, commitment: [u8; 32]) -> Result<Vec<(Account, i64, Count)>> {
        let query = "SELECT scope, epoch_seconds, epoch, used, holder FROM epochs WHERE commitment = ?1";
        let entry = |row: &rusqlite::Row<'_>| {
            let account = Account { commitment, scope: row.get(0)?, epoch_seconds: row.get(1)? };
            Ok((account, row.get(2)?, Count { used: row.get(3)?, holder: row.get(4)? }))
        };
        self.0.prepare_cached(query)?.query_map([commitment], entry)?.collect()
    }

    /// Every span of dropped counts of a credential, under any rules.
    pub fn all_forgotten(self, commitment: [u8; 32]) -> Result<Vec<(Account, RangeInclusive<i64>)>> {
        let query = "SELECT scope, epoch_seconds, first, last FROM forgotten WHERE commitment = ?1";
        let entry = |row: &rusqlite::Row<'_>| {
            let account = Account { commitment, scope: row.get(0)?, epoch_seconds: row.get(1)? };
            Ok((account, row.get(2)?..=row.get(3)?))
        };
        self.0.prepare_cached(query)?.query_map([commitment], entry)?.collect()
    }

    /// Adds all that another file knows of a credential.
    pub fn copy_from(self, other: Counts<'_>, commitment: [u8; 32]) -> Result<()> {
        for (account, epoch, count) in other.all(commitment)? {
            self.raise(&account, epoch, &count)?;
        }
        for (account, span) in other.all_forgotten(commitment)? {
            self.note_forgotten(&account, span)?;
        }
        Ok(())
    }

    /// Changes more of the file than taking ids does, so that the commit shows whether there is room.
    pub fn write_check(self) -> Result<()> {
        self.0.execute("INSERT OR REPLACE INTO write_checks VALUES (1, randomblob(32768))", [])?;
        Ok(())
    }
}
