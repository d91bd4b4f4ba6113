//! SQLite files that say whose they are, and of which version.

use std::io;
use std::path::Path;
use std::time::Duration;

use rusqlite::Connection;

use crate::FileLock;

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

impl Schema {
    /// Opens or makes a file that several processes may share, and brings it to the last version.
    pub fn open(&self, path: &Path) -> io::Result<Connection> {
        // Turning on the write-ahead log does not wait for other processes by itself.
        let _setting_up = FileLock::acquire(path)?;
        self.set_up(Connection::open(std::path::absolute(path)?))
    }

    /// A database that ends with its connection.
    pub fn in_memory(&self) -> io::Result<Connection> {
        self.set_up(Connection::open_in_memory())
    }

    fn set_up(&self, connection: rusqlite::Result<Connection>) -> io::Result<Connection> {
        let set_up = || -> Result<Connection, Box<dyn std::error::Error + Send + Sync>> {
            let (mut connection, id) = (connection?, i32::from_be_bytes(self.application_id));
            connection.busy_timeout(Duration::from_secs(60))?;
            let header = "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version";
            let (found_id, version, tables): (i32, u32, u32) =
                connection.query_row(header, [], |row| row.try_into())?;
            if found_id != id && (found_id, version, tables) != (0, 0, 0) {
                return Err("it is another program's database".into());
            }
            let steps = self
                .versions
                .get(version as usize..)
                .ok_or(format!("it has version {version}, from a later release"))?;
            let sync = if self.durability == Durability::PowerCut { "FULL" } else { "NORMAL" };
            connection.execute_batch(&format!(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = {sync}; PRAGMA fullfsync = ON;"
            ))?;
            if !steps.is_empty() {
                let transaction = connection.transaction()?;
                steps.iter().try_for_each(|step| transaction.execute_batch(step))?;
                transaction.execute_batch(&format!(
                    "PRAGMA application_id = {id}; PRAGMA user_version = {};",
                    self.versions.len()
                ))?;
                transaction.commit()?;
            }
            Ok(connection)
        };
        set_up().map_err(io::Error::other)
    }
}
