//! SQLite files that say whose they are, and of which version.

use std::io;
use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, TransactionBehavior};

use crate::FileLock;

/// How long a transaction waits for another process's.
const BUSY_TIMEOUT: Duration = Duration::from_secs(60);

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// What a commit outlives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Durability {
    /// The process. A power cut may lose the last commits, whole.
    Crash,
    /// A power cut, at the cost of a sync each.
    PowerCut,
}

/// One kind of database.
#[derive(Clone, Copy, Debug)]
pub struct Schema {
    /// Four letters for the file's header.
    pub application_id: [u8; 4],
    /// The statements that lead to each version from the one before, starting with version 1.
    pub versions: &'static [&'static str],
    /// What a commit outlives.
    pub durability: Durability,
}

/// SQLite's message, with the likely cause where that says only "disk I/O error".
pub fn describe_database_error(error: &rusqlite::Error) -> String {
    match error.sqlite_error_code() {
        Some(ErrorCode::SystemIoFailure) => format!("the disk is full, over a quota or failing ({error})"),
        _ => error.to_string(),
    }
}

fn explained(cause: Cause) -> io::Error {
    match cause.downcast_ref::<rusqlite::Error>() {
        Some(error) if error.sqlite_error_code() == Some(ErrorCode::SystemIoFailure) => {
            io::Error::other(describe_database_error(error))
        }
        _ => io::Error::other(cause),
    }
}

impl Schema {
    /// Opens or makes a file that several processes of one host may share, and brings it to the last version.
    ///
    /// # Errors
    /// If the file cannot be written, is another program's, or is of a later version.
    pub fn open(&self, path: &Path) -> io::Result<Connection> {
        // Turning on the write-ahead log does not wait for other processes by itself.
        let _setting_up = FileLock::acquire(path)?;
        let connection = Connection::open(std::path::absolute(path)?);
        self.set_up(connection, "WAL").map_err(explained)
    }

    /// As [`Schema::open`], with slower commits and no shared memory. So several hosts may share the
    /// file, if their file system has working locks.
    ///
    /// # Errors
    /// As [`Schema::open`].
    pub fn open_with_rollback_journal(&self, path: &Path) -> io::Result<Connection> {
        let connection = Connection::open(std::path::absolute(path)?);
        self.set_up(connection, "TRUNCATE").map_err(explained)
    }

    /// A database that ends with its connection.
    ///
    /// # Errors
    /// If one of the statements fails.
    pub fn in_memory(&self) -> io::Result<Connection> {
        self.set_up(Connection::open_in_memory(), "MEMORY").map_err(explained)
    }

    fn set_up(&self, connection: rusqlite::Result<Connection>, journal: &str) -> Result<Connection, Cause> {
        let mut connection = connection?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        // This comes before any write, so that another program's file is left as it is.
        let is_current = self.missing_steps(&connection)?.is_empty();
        let sync = match self.durability {
            Durability::Crash => "NORMAL",
            Durability::PowerCut => "FULL",
        };
        connection.pragma_update(None, "journal_mode", journal)?;
        connection.pragma_update(None, "synchronous", sync)?;
        connection.pragma_update(None, "fullfsync", true)?;
        if !is_current {
            self.migrate(&mut connection)?;
        }
        Ok(connection)
    }

    fn id(&self) -> i32 {
        i32::from_be_bytes(self.application_id)
    }

    /// The statements that lead from the file's version to the last.
    fn missing_steps(&self, connection: &Connection) -> Result<&'static [&'static str], Cause> {
        let header =
            "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version";
        let (id, version, tables): (i32, u32, u32) =
            connection.query_row(header, [], |row| row.try_into())?;
        let is_blank = (id, version, tables) == (0, 0, 0);
        if id != self.id() && !is_blank {
            return Err("it is another program's database".into());
        }
        match self.versions.get(version as usize..) {
            Some(steps) => Ok(steps),
            None => Err(format!("it has version {version}, from a later release").into()),
        }
    }

    /// Takes all missing steps or none. The version is read again under the write lock, as another
    /// process may have migrated the file first.
    fn migrate(&self, connection: &mut Connection) -> Result<(), Cause> {
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        for step in self.missing_steps(&transaction)? {
            transaction.execute_batch(step)?;
        }
        transaction.pragma_update(None, "application_id", self.id())?;
        transaction.pragma_update(None, "user_version", self.versions.len() as u32)?;
        Ok(transaction.commit()?)
    }
}
