//! Ids that are counted on disk before they are needed, so that giving one out takes no sync.
//!
//! A lease raises an epoch's count and marks it with a random token. A small file, which is never
//! synced, has for that token the next id that has not been given. Every process takes from there first,
//! so a lease keeps no id from anyone.
//!
//! A power cut may undo writes to that file. So whoever makes a lease holds a shared lock on it, and a
//! file that nobody holds is emptied: its leases then count as used. All of this happens inside a write
//! transaction on the database that has the token, which keeps processes from meeting here.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::counts::Account;

const VERSION: i64 = 1;

/// The version, the account's slot, a lease's three numbers, and zeros. None lies across two pages, so a
/// process that is killed has written a record whole or not at all.
type Record = [[u8; 8]; 8];

/// No record is read beyond this many.
const MOST_RECORDS: usize = 1 << 16;

/// A lease that is good for the ids from `next` up to its epoch's count.
#[derive(Clone, Copy)]
pub(super) struct Lease {
    pub token: i64,
    /// Where `next` began.
    pub start: i64,
    pub next: i64,
}

/// The file, for one transaction.
pub(super) struct LeaseFile {
    file: File,
    records: Vec<Record>,
}

/// An account has one lease at a time. Two that share a slot only waste each other's.
fn slot_of(account: &Account) -> [u8; 8] {
    std::array::from_fn(|i| account.commitment[i] ^ account.scope[i])
}

impl LeaseFile {
    pub fn beside(database: &Path) -> PathBuf {
        let mut path = database.as_os_str().to_owned();
        path.push("-leases");
        path.into()
    }

    /// `None` if it cannot be used. The ids of its leases are then skipped, which is safe.
    pub fn open(path: &Path, may_create: bool) -> Option<Self> {
        // Elsewhere a shared lock forbids writing.
        if !cfg!(unix) {
            return None;
        }
        let mut options = File::options();
        // It tells when its members publish.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.read(true).write(true).create(may_create).truncate(false).open(path).ok()?;
        match file.try_lock() {
            Ok(()) => {
                let emptied = file.set_len(0);
                file.unlock().and(emptied).ok()?;
            }
            Err(TryLockError::WouldBlock) => {}
            Err(TryLockError::Error(_)) => return None,
        }
        let mut bytes = Vec::new();
        (&file).take((MOST_RECORDS * size_of::<Record>()) as u64).read_to_end(&mut bytes).ok()?;
        let records = bytes.as_chunks::<8>().0.as_chunks::<8>().0.to_vec();
        Some(Self { file, records })
    }

    /// The file's leases stay good for as long as the result is kept.
    pub fn hold(path: &Path) -> io::Result<File> {
        let file = File::open(path)?;
        file.try_lock_shared()?;
        Ok(file)
    }

    pub fn find(&self, token: i64) -> Option<Lease> {
        let is_it = |[version, _, its_token, ..]: &&Record| {
            (*version, *its_token) == (VERSION.to_le_bytes(), token.to_le_bytes())
        };
        let [_, _, _, start, next, ..] = self.records.iter().find(is_it)?.map(i64::from_le_bytes);
        Some(Lease { token, start, next })
    }

    pub fn write(&mut self, account: &Account, lease: Lease) -> io::Result<()> {
        let slot = slot_of(account);
        let numbers = [VERSION, i64::from_le_bytes(slot), lease.token, lease.start, lease.next, 0, 0, 0];
        let record = numbers.map(i64::to_le_bytes);
        let place = self.records.iter().position(|old| old[1] == slot).unwrap_or(self.records.len());
        self.file.seek(SeekFrom::Start((place * size_of::<Record>()) as u64))?;
        self.file.write_all(record.as_flattened())?;
        match self.records.get_mut(place) {
            Some(old) => *old = record,
            None => self.records.push(record),
        }
        Ok(())
    }
}
