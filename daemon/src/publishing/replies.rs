//! The replies to requests that had an `Idempotency-Key`.

use std::path::Path;
use std::time::Duration;

use rlnx_protocol::waku::Timestamp;
use rusqlite::{Connection, OptionalExtension, params};

use super::Hash;
use crate::{StartError, failed};

/// A message is stale after 20 seconds, so this is long.
pub(crate) const KEPT_FOR: Duration = Duration::from_secs(3600);

/// Commits outlive the process but are not synced: one that is lost costs an id, and repeats none.
const VERSION_1: &str = "
    PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
    CREATE TABLE IF NOT EXISTS replies (key BLOB PRIMARY KEY, fingerprint BLOB, json TEXT, second INTEGER) STRICT;
    CREATE INDEX IF NOT EXISTS by_age ON replies (second);
    PRAGMA user_version = 1;";

pub(crate) struct Replies(Connection);

impl Replies {
    pub fn open(path: &Path) -> Result<Self, StartError> {
        let open = || -> Result<Connection, Box<dyn std::error::Error>> {
            let connection = Connection::open(std::path::absolute(path)?)?;
            match connection.query_row("PRAGMA user_version", [], |row| row.get::<_, i64>(0))? {
                0 | 1 => connection.execute_batch(VERSION_1)?,
                version => return Err(format!("it has version {version}, from a later release").into()),
            }
            Ok(connection)
        };
        open().map(Self).map_err(failed(format!("cannot open {}", path.display())))
    }

    /// The request's fingerprint and the reply.
    pub fn get(&self, key: &Hash) -> rusqlite::Result<Option<(Hash, String)>> {
        self.0
            .prepare_cached("SELECT fingerprint, json FROM replies WHERE key = ?1")?
            .query_row([key], |row| row.try_into())
            .optional()
    }

    pub fn put(&mut self, replies: Vec<(Hash, Hash, &str)>, now: Timestamp) -> rusqlite::Result<()> {
        let (transaction, second) = (self.0.transaction()?, now.seconds() as i64);
        transaction
            .prepare_cached("DELETE FROM replies WHERE second < ?1")?
            .execute([second - KEPT_FOR.as_secs() as i64])?;
        for (key, fingerprint, json) in replies {
            transaction.prepare_cached("INSERT INTO replies VALUES (?1, ?2, ?3, ?4)")?.execute(params![
                key,
                fingerprint,
                json,
                second
            ])?;
        }
        transaction.commit()
    }
}
