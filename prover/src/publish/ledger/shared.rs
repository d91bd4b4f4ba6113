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

/// It is opened for each transaction, so that one that was deleted is never written to.
#[derive(Debug)]
pub(super) struct SharedFile {
    path: PathBuf,
}

fn is_not_allowed(error: &io::Error) -> bool {
    let sqlite_error = error.get_ref().and_then(|inner| inner.downcast_ref::<rusqlite::Error>());
    let code = sqlite_error.and_then(rusqlite::Error::sqlite_error_code);
    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem)
        || matches!(code, Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied))
}

impl SharedFile {
    /// `None`, with a warning, if the keystore is a pipe or nothing may be written beside it.
    pub fn beside(keystore: &Path) -> Result<Option<Self>, LedgerError> {
        let is_pipe = keystore.metadata().is_ok_and(|metadata| !metadata.is_file());
        if !is_pipe {
            let file = Self { path: Self::path_beside(keystore) };
            match file.try_writing() {
                Ok(()) => return Ok(Some(file)),
                Err(error) if is_not_allowed(&error) => {}
                Err(error) => return Err(file.failed(&error)),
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
    fn path_beside(keystore: &Path) -> PathBuf {
        let folder = keystore.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let in_real_folder = || Ok(folder.canonicalize()?.join(keystore.file_name().unwrap_or_default()));
        let real: io::Result<PathBuf> = keystore.canonicalize().or_else(|_| in_real_folder());
        let real = real.unwrap_or_else(|_| keystore.into());
        let mut name = OsString::from(".");
        name.push(real.file_name().unwrap_or_default());
        name.push(".ids");
        real.with_file_name(name)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn open(&self) -> Result<Connection, LedgerError> {
        self.connect().map_err(|error| self.failed(&error))
    }

    pub fn failed(&self, cause: &dyn std::fmt::Display) -> LedgerError {
        LedgerError(format!("cannot use {}: {cause}", self.path.display()))
    }

    fn connect(&self) -> io::Result<Connection> {
        self.create_if_missing()?;
        SCHEMA.open_with_rollback_journal(&self.path)
    }

    /// The file tells when its members publish, so it is made for the owner alone.
    fn create_if_missing(&self) -> io::Result<()> {
        // Closing a file drops every lock that the process has on it, so no thread may use it meanwhile.
        static CREATING: Mutex<()> = Mutex::new(());
        let _creating = CREATING.lock();
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        match options.write(true).create_new(true).open(&self.path) {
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
