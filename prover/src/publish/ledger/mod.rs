//! The message ids that have been used, in SQLite.
//!
//! What must never repeat is the (secret, external nullifier, id). It does not depend on the group
//! or on the state folder, so a ledger cannot assume that it is the only one. It writes each count
//! twice: in its own file (`counts`), and in one beside the keystore (`shared`), which every other
//! user of the credential finds. An id is given only if both files have it free (`records`).
//! A few may be counted ahead of need (`leases`).

mod counts;
mod handover;
mod leases;
mod records;
mod shared;
mod taking;

use std::collections::HashSet;
use std::fmt;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_protocol::{Fr, field};
use rlnx_storage::{Durability, Schema};
use rusqlite::{Connection, TransactionBehavior};

use super::LedgerError;
use counts::{Account, COPY, Count, Counts, FLEET};
pub use handover::History;
use leases::LeaseFile;
use records::{MemberRow, Records, first_epoch_after};
use shared::SharedFile;
use taking::Leasing;

const SCHEMA: Schema = Schema {
    application_id: *b"rlnL",
    versions: &[include_str!("version-1.sql"), include_str!("version-2.sql")],
    durability: Durability::PowerCut,
};

impl From<rusqlite::Error> for LedgerError {
    fn from(error: rusqlite::Error) -> Self {
        Self(rlnx_storage::describe_database_error(&error))
    }
}

/// Message ids for one host. Any number of processes may share the file, on a local disk.
///
/// An id is synced to disk before it is returned, so a crash can only waste ids. Never restore the
/// file from a backup: delete it instead, and the ledger holds off until the next epoch.
pub struct Ledger {
    connection: Mutex<Connection>,
    path: PathBuf,
    inode: Option<(u64, u64)>,
    shared: Option<SharedFile>,
    /// Epochs that were promised to be unused although the shared file said otherwise.
    overruled: Mutex<HashSet<(Account, i64)>>,
    leasing: Mutex<Leasing>,
}

// A panic rolls its transaction back, so it leaves nothing half done.
impl std::panic::RefUnwindSafe for Ledger {}
impl std::panic::UnwindSafe for Ledger {}

/// The device and the inode. Elsewhere than on Unix an open file cannot be deleted.
fn inode_of(path: &Path) -> Option<(u64, u64)> {
    #[cfg(unix)]
    use std::os::unix::fs::MetadataExt;
    let _metadata = path.metadata().ok()?;
    Some(cfg_select! { unix => (_metadata.dev(), _metadata.ino()), _ => (0, 0) })
}

impl Ledger {
    /// Opens the file, or makes it. One of an earlier version is migrated.
    ///
    /// # Errors
    /// If the file cannot be written, is damaged, or is of a later version.
    pub fn open(path: &Path) -> Result<Self, LedgerError> {
        let cannot_open = |error| LedgerError(format!("cannot open {}: {error}", path.display()));
        let absolute = std::path::absolute(path).map_err(cannot_open)?;
        let connection = SCHEMA.open(&absolute).map_err(cannot_open)?;
        Ok(Self {
            connection: connection.into(),
            inode: inode_of(&absolute),
            path: absolute,
            shared: None,
            overruled: Default::default(),
            leasing: Default::default(),
        })
    }

    /// Shares its counts with every other ledger that uses this keystore, through the hidden file
    /// `.NAME.ids` beside it. Two state folders, or a copy of one, then never give the same id.
    ///
    /// If there is no such file and none may be made, it warns and goes on alone.
    ///
    /// # Errors
    /// If that file is damaged or cannot be written, or the disk fails.
    pub fn shared_through(mut self, keystore: &Path) -> Result<Self, LedgerError> {
        self.return_leases()?;
        self.shared = SharedFile::beside(keystore)?;
        Ok(self)
    }

    /// Runs one transaction on each file. The shared one is locked first, and committed first: a
    /// crash between the commits then only wastes ids.
    fn change<T>(&self, change: impl FnOnce(&Records<'_>) -> rusqlite::Result<T>) -> Result<T, LedgerError> {
        let mut own = self.connection.lock();
        let mut shared = self.shared.as_ref().map(SharedFile::open).transpose()?;
        // SQLite has followed any links to the file that it locks.
        let authority = shared.as_ref().unwrap_or(&own).path().map_or(self.path.clone(), PathBuf::from);
        let shared = shared.as_mut().map(|it| it.transaction_with_behavior(TransactionBehavior::Immediate));
        let shared = shared.transpose()?;
        let own = own.transaction_with_behavior(TransactionBehavior::Immediate)?;

        let result = change(&Records::new(&own, shared.as_deref(), LeaseFile::beside(&authority)))?;

        if let (Some(transaction), Some(file)) = (shared, &self.shared) {
            transaction.commit().map_err(|error| file.failed(&error))?;
        }
        own.commit()?;
        // SQLite goes on writing to a deleted file, while another process starts a new one.
        if inode_of(&self.path) != self.inode {
            return Err(LedgerError(format!(
                "{} has been deleted or replaced; start again",
                self.path.display()
            )));
        }
        Ok(result)
    }

    /// Notes that nothing else has used this credential in the current epoch, so that it need not
    /// be held off. If that is wrong, a message can reveal its secret.
    ///
    /// # Errors
    /// If the ledger cannot be written.
    pub fn declare_unused(&self, commitment: Fr) -> Result<(), LedgerError> {
        let commitment = field::to_le_bytes(commitment);
        self.change(|records| {
            let member = match records.member(commitment)? {
                Some(member) => member,
                None => records.new_member(commitment)?,
            };
            records.save_member(commitment, &MemberRow { used_elsewhere_until: None, ..member })
        })
    }

    /// As [`Ledger::declare_unused`], on a user's word. For a credential that is held off here, that
    /// word counts even against the shared file, with a warning: it is how spam is made on purpose.
    ///
    /// # Errors
    /// If the ledger cannot be written.
    pub fn assume_unused(&self, commitment: Fr, rules: &Rules, now: Timestamp) -> Result<(), LedgerError> {
        let account = Account::under(rules)(commitment);
        let epoch = rules.epoch_at(now) as i64;
        let is_contradicted = self.change(|records| {
            let member = records.introduce(account.commitment, now)?;
            let is_held_off = epoch < first_epoch_after(member.used_elsewhere_until, &account);
            let is_new_epoch = Counts(records.own).get(&account, epoch)?.is_none();
            let is_in_use = records.is_in_use(&account, epoch)?;
            records.save_member(account.commitment, &MemberRow { used_elsewhere_until: None, ..member })?;
            Ok(is_held_off && is_new_epoch && is_in_use)
        })?;
        if is_contradicted {
            tracing::warn!(
                "the member {commitment} is declared unused, but another state folder has used it in this \
                 epoch: a message from here will repeat an id and reveal its secret"
            );
            self.overruled.lock().insert((account, epoch));
        }
        Ok(())
    }

    /// Starts the wait for the next epoch now, if the credential is new here, rather than at its first message.
    ///
    /// # Errors
    /// If the ledger cannot be written.
    pub fn introduce(&self, commitment: Fr, now: Timestamp) -> Result<(), LedgerError> {
        self.change(|records| records.introduce(field::to_le_bytes(commitment), now).map(drop))
    }

    /// Gives no more of a credential's ids in an epoch, here or to any ledger that shares the
    /// keystore, because a copy of it has been seen publishing.
    ///
    /// # Errors
    /// If the ledger cannot be written.
    pub fn close_epoch(&self, commitment: Fr, rules: &Rules, epoch: u64) -> Result<(), LedgerError> {
        let account = Account::under(rules)(commitment);
        let closed = Count { used: 0, holder: Some(COPY.into()) };
        self.change(|records| records.raise(&account, epoch as i64, &closed))
    }

    /// How many of a credential's ids in an epoch are known to have been given out. If a fleet gives
    /// them out, any may have been, and this is [`History::ALL_USED`].
    ///
    /// # Errors
    /// If the ledger cannot be read.
    pub fn used(&self, commitment: Fr, rules: &Rules, epoch: u64) -> Result<u64, LedgerError> {
        let account = Account::under(rules)(commitment);
        self.change(|records| {
            let Some(count) = records.count(&account, epoch as i64)? else { return Ok(0) };
            let given = records.lease(&account, epoch as i64, count.used)?.map_or(count.used, |it| it.next);
            let is_reserved = count.holder.is_some_and(|holder| holder.starts_with(FLEET));
            let is_handed_over = records.member(account.commitment)?.is_some_and(|member| member.in_fleet);
            Ok(if is_reserved || is_handed_over { History::ALL_USED } else { given as u64 })
        })
    }

    /// Writes to the disk as taking an id does, and takes none.
    ///
    /// # Errors
    /// If taking an id would fail too.
    pub fn check_writable(&self) -> Result<(), LedgerError> {
        self.change(|records| records.files().try_for_each(Counts::write_check))
    }
}

impl fmt::Debug for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ledger")
            .field("path", &self.path)
            .field("shared", &self.shared)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{IdRequest, MessageIds};

    #[test]
    fn a_full_disk_gives_no_id_and_forgets_none() {
        let folder = tempfile::tempdir().unwrap();
        let ledger = Ledger::open(&folder.path().join("ledger")).unwrap();
        let member = Fr::from(1);
        ledger.declare_unused(member).unwrap();
        let take = |epoch: u64| {
            let now = Timestamp::from_seconds(600 * epoch);
            ledger.take(&Rules::default(), now, &[IdRequest::new(member, 9, 1)])
        };
        let limit_pages =
            |pages: u32| ledger.connection.lock().pragma_update(None, "max_page_count", pages).unwrap();
        limit_pages(1);
        let failed = (0..1000).find(|epoch| take(*epoch).is_err()).unwrap();
        assert!(take(failed).unwrap_err().to_string().contains("disk is full"));
        limit_pages(1000);
        assert_eq!([take(failed - 1), take(failed)], [Ok(vec![Ok(1..2)]), Ok(vec![Ok(0..1)])]);
    }
}
