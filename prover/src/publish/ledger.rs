//! The message ids that have been used, in SQLite.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_protocol::{Fr, field};
use rlnx_storage::{Durability, Schema};
use rusqlite::{Connection, OptionalExtension, Transaction, TransactionBehavior, params};

use super::{IdRefusal, IdRequest, LedgerError, MessageIds};
use crate::lock;

const SCHEMA: Schema = Schema {
    application_id: *b"rlnL",
    versions: &[include_str!("ledger.sql")],
    durability: Durability::PowerCut,
};

/// Epochs with messages that are kept for each member: a week of the Waku Network's.
const KEPT_EPOCHS: i64 = 1024;

impl From<rusqlite::Error> for LedgerError {
    fn from(error: rusqlite::Error) -> Self {
        Self(error.to_string())
    }
}

/// Message ids for one host. Any number of processes may share the file, on a local disk.
///
/// An id is synced to disk before it is returned, so a crash can only waste ids. Never restore the
/// file from a backup: delete it instead, and the ledger holds off until the next epoch.
pub struct Ledger {
    connection: Mutex<Connection>,
    path: PathBuf,
    file: Option<(u64, u64)>,
}

/// The device and the inode. Elsewhere an open file cannot be deleted.
fn identity_of(path: &Path) -> Option<(u64, u64)> {
    #[cfg(unix)]
    use std::os::unix::fs::MetadataExt;
    path.metadata()
        .ok()
        .map(|_metadata| cfg_select! { unix => (_metadata.dev(), _metadata.ino()), _ => (0, 0) })
}

/// What a ledger knows of one credential.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct History {
    /// From this epoch on, `used` is all that was ever used. `None` if the ledger cannot tell.
    pub first_safe_epoch: Option<u64>,
    /// Other software may have used earlier epochs. Unlike `first_safe_epoch`, it outlasts a hand-over.
    pub held_off_until: u64,
    /// For each epoch, from the oldest, how many ids are gone.
    pub used: Vec<(u64, u64)>,
}

/// The epoch in which ids are wanted.
struct Epoch<'a> {
    rules: &'a Rules,
    scope: [u8; 32],
    number: i64,
    now: Timestamp,
}

impl Ledger {
    /// Opens the file, or makes it.
    pub fn open(path: &Path) -> Result<Self, LedgerError> {
        std::path::absolute(path)
            .and_then(|path| {
                Ok(Self { connection: Mutex::new(SCHEMA.open(&path)?), file: identity_of(&path), path })
            })
            .map_err(|error| LedgerError(format!("cannot open {}: {error}", path.display())))
    }

    fn change<T>(
        &self,
        change: impl FnOnce(&Transaction<'_>) -> rusqlite::Result<T>,
    ) -> Result<T, LedgerError> {
        let mut connection = lock(&self.connection);
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let result = change(&transaction)?;
        transaction.commit()?;
        // SQLite goes on writing to a deleted file, while another process starts a new one.
        match identity_of(&self.path) == self.file {
            true => Ok(result),
            false => {
                Err(LedgerError(format!("{} has been deleted or replaced; start again", self.path.display())))
            }
        }
    }

    fn set_member(
        &self,
        statement: &str,
        commitment: Fr,
        time: Option<Timestamp>,
    ) -> Result<(), LedgerError> {
        let values = params![field::to_le_bytes(commitment), time.map(|time| time.seconds() as i64)];
        self.change(|transaction| transaction.execute(statement, values).map(drop))
    }

    /// Notes that nothing else has used this credential in the current epoch, so that it need not
    /// be held off. If that is wrong, a message can reveal its secret.
    pub fn declare_unused(&self, commitment: Fr) -> Result<(), LedgerError> {
        let statement =
            "INSERT INTO members VALUES (?1, ?2, 0) ON CONFLICT DO UPDATE SET used_elsewhere_until = NULL";
        self.set_member(statement, commitment, None)
    }

    /// Stops giving out this credential's ids for good, and tells what has been used under `rules`.
    pub fn hand_to_fleet(&self, commitment: Fr, rules: &Rules) -> Result<History, LedgerError> {
        let (commitment, length) = (field::to_le_bytes(commitment), rules.epoch_seconds.get());
        self.change(|transaction| {
            let known = "SELECT coalesce(used_elsewhere_until / ?2 + 1, 0), in_fleet FROM members WHERE commitment = ?1";
            let known = transaction.query_row(known, params![commitment, length], |row| <(i64, bool)>::try_from(row)).optional()?;
            let held_off_until = known.map_or(0, |(epoch, _)| epoch as u64);
            let first_safe_epoch = matches!(known, Some((_, false))).then_some(held_off_until);
            transaction.execute("INSERT INTO members VALUES (?1, NULL, 1) ON CONFLICT DO UPDATE SET in_fleet = 1", [commitment])?;
            let mut used = transaction.prepare("SELECT epoch, used FROM epochs WHERE (commitment, scope, epoch_seconds) = (?1, ?2, ?3) ORDER BY epoch")?;
            let key = params![commitment, field::to_le_bytes(rules.external_nullifier(0)), length];
            let used = used.query_map(key, |row| Ok((row.get::<_, i64>(0)? as u64, row.get::<_, i64>(1)? as u64)))?.collect::<Result<_, _>>()?;
            Ok(History { first_safe_epoch, held_off_until, used })
        })
    }

    /// Starts the wait for the next epoch now, if the credential is new here, rather than at its first message.
    pub fn introduce(&self, commitment: Fr, now: Timestamp) -> Result<(), LedgerError> {
        self.set_member("INSERT OR IGNORE INTO members VALUES (?1, ?2, 0)", commitment, Some(now))
    }
}

fn take(
    transaction: &Transaction<'_>,
    epoch: &Epoch<'_>,
    request: &IdRequest,
) -> rusqlite::Result<Result<Range<u64>, IdRefusal>> {
    let Epoch { rules, scope, number, now } = epoch;
    let (commitment, length) = (field::to_le_bytes(request.commitment), rules.epoch_seconds.get());
    let run = |statement| transaction.prepare_cached(statement);
    run("INSERT OR IGNORE INTO members VALUES (?1, ?2, 0)")?
        .execute(params![commitment, now.seconds() as i64])?;
    let (used_elsewhere_until, in_fleet): (Option<i64>, bool) =
        run("SELECT used_elsewhere_until, in_fleet FROM members WHERE commitment = ?1")?
            .query_row([commitment], |row| row.try_into())?;
    let first_safe = used_elsewhere_until.map_or(0, |second| second / i64::from(length) + 1);
    let key = params![commitment, scope, number];
    if in_fleet {
        return Ok(Err(IdRefusal::InFleet));
    } else if *number < first_safe {
        return Ok(Err(IdRefusal::HeldOff(now.until(rules.start_of(first_safe as u64)))));
    }

    let used = run("SELECT used FROM epochs WHERE (commitment, scope, epoch) = (?1, ?2, ?3)")?
        .query_row(key, |row| row.get::<_, i64>(0))
        .optional()?;
    if used.is_none()
        && run("SELECT 1 FROM forgotten WHERE (commitment, scope) = (?1, ?2) AND ?3 BETWEEN first AND last")?
            .exists(key)?
    {
        return Ok(Err(IdRefusal::ClockSetBack));
    }
    let ids =
        IdRequest { limit: request.limit.min(i64::MAX as u64), ..*request }.after(used.unwrap_or(0) as u64);
    if !ids.is_empty() {
        let row = params![commitment, scope, number, length, ids.end as i64];
        run("INSERT INTO epochs VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE SET used = ?5")?
            .execute(row)?;
    }
    if used.is_none() {
        let member = params![commitment, scope, length, KEPT_EPOCHS];
        let mut drop_oldest = run(
            "DELETE FROM epochs WHERE (commitment, scope) = (?1, ?2) AND epoch = (SELECT epoch FROM epochs
             WHERE (commitment, scope, epoch_seconds) = (?1, ?2, ?3) ORDER BY epoch DESC LIMIT 1 OFFSET ?4) RETURNING epoch",
        )?;
        if let Some(dropped) = drop_oldest.query_row(member, |row| row.get::<_, i64>(0)).optional()? {
            run("INSERT INTO forgotten VALUES (?1, ?2, ?3, ?4, ?4) ON CONFLICT DO UPDATE SET first = min(first, ?4), last = max(last, ?4)")?
                .execute(params![commitment, scope, length, dropped])?;
        }
    }
    Ok(Ok(ids))
}

impl MessageIds for Ledger {
    fn take(
        &self,
        rules: &Rules,
        now: Timestamp,
        requests: &[IdRequest],
    ) -> Result<Vec<Result<Range<u64>, IdRefusal>>, LedgerError> {
        let epoch = Epoch {
            rules,
            scope: field::to_le_bytes(rules.external_nullifier(0)),
            number: rules.epoch_at(now) as i64,
            now,
        };
        self.change(|transaction| requests.iter().map(|request| take(transaction, &epoch, request)).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_gives_no_id_and_forgets_none() {
        let folder = tempfile::tempdir().unwrap();
        let (ledger, member) = (Ledger::open(&folder.path().join("ledger")).unwrap(), Fr::from(1));
        ledger.declare_unused(member).unwrap();
        let take = |epoch: u64| {
            ledger.take(
                &Rules::default(),
                Timestamp::from_seconds(600 * epoch),
                &[IdRequest::new(member, 9, 1)],
            )
        };
        let limit_pages =
            |pages: u32| lock(&ledger.connection).pragma_update(None, "max_page_count", pages).unwrap();
        limit_pages(1);
        let failed = (0..1000).find(|epoch| take(*epoch).is_err()).unwrap();
        assert!(take(failed).unwrap_err().to_string().contains("disk is full"));
        limit_pages(1000);
        assert_eq!([take(failed - 1), take(failed)], [Ok(vec![Ok(1..2)]), Ok(vec![Ok(0..1)])]);
    }
}
