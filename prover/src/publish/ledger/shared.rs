//! The file beside a keystore, in which all ledgers that use the keystore keep their counts too.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rlnx_storage::{Durability, Schema};
use rusqlite::{Connection, ErrorCode, TransactionBehavior};

use super::counts::Counts;
use crate::LedgerError;

const SCHEMA: Schema = Schema {
    application_id: *b"rlnS",
    versions: &[include_str!("shared-1.sql")],
    durability: Durability::PowerCut,
};

/// It is found and opened for each transaction, so that one that was deleted, or that a link no longer
/// leads to, is never written to.
#[derive(Debug)]
pub(super) struct SharedFile {
    keystore: PathBuf,
}

fn is_not_allowed(error: &io::Error) -> bool {
    let sqlite_error = error.get_ref().and_then(|inner| inner.downcast_ref::<rusqlite::Error>());
    let code = sqlite_error.and_then(rusqlite::Error::sqlite_error_code);
    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem)
        || matches!(code, Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied))
}

impl SharedFile {
    /// `None`, with a warning, if the keystore is a pipe, or the file is missing and may not be made.
    pub fn beside(keystore: &Path) -> Result<Option<Self>, LedgerError> {
        let is_pipe = keystore.metadata().is_ok_and(|metadata| !metadata.is_file());
        if !is_pipe {
            let absolute = std::path::absolute(keystore).map_err(|error| LedgerError(error.to_string()))?;
            let file = Self { keystore: absolute };
            match file.try_writing() {
                Ok(()) => return Ok(Some(file)),
                Err(error) if !is_not_allowed(&error) => return Err(file.failed(&error)),
                // Whoever made it counts on every other user of the keystore to write there too.
                Err(error) if file.path().exists() => {
                    return Err(file.failed(&format_args!(
                        "{error}; make it and its folder writable, or delete it if no other state folder \
                         uses this keystore"
                    )));
                }
                Err(_) => {}
            }
        }
        tracing::warn!(
            "nothing can be written beside the keystore {}, so another state folder that uses it would go \
             unnoticed and reveal the secret; keep to this one",
            keystore.display()
        );
        Ok(None)
    }

    /// Links are followed, so that all names of a keystore lead to one file.
    fn path(&self) -> PathBuf {
        let real = self.keystore.canonicalize().unwrap_or_else(|_| self.keystore.clone());
        let mut name = OsString::from(".");
        name.push(real.file_name().unwrap_or_default());
        name.push(".ids");
        real.with_file_name(name)
    }

    pub fn open(&self) -> Result<Connection, LedgerError> {
        self.connect().map_err(|error| self.failed(&error))
    }

    pub fn failed(&self, cause: &dyn std::fmt::Display) -> LedgerError {
        LedgerError(format!("cannot use {}: {cause}", self.path().display()))
    }

    fn connect(&self) -> io::Result<Connection> {
        let path = self.path();
        Self::create_if_missing(&path)?;
        SCHEMA.open_with_rollback_journal(&path)
    }

    /// The file tells when its members publish, so it is made for the owner alone.
    fn create_if_missing(path: &Path) -> io::Result<()> {
        // Closing a file drops every lock that the process has on it, so no thread may use it meanwhile.
        static CREATING: Mutex<()> = Mutex::new(());
        let _creating = CREATING.lock();
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        match options.write(true).create_new(true).open(path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
            _ => Ok(()),
        }
    }

    /// The change is rolled back, which needs the same rights as a commit and no sync.
    fn try_writing(&self) -> io::Result<()> {
        let mut connection = self.connect()?;
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate);
        transaction.and_then(|transaction| Counts(&transaction).write_check()).map_err(io::Error::other)
    }
}
