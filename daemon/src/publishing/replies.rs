//! The replies to requests that had an `Idempotency-Key`.

use std::path::Path;
use std::time::Duration;

use rlnx_protocol::waku::Timestamp;
use rlnx_storage::{Durability, Schema};
use rusqlite::{Connection, OptionalExtension, params};

use super::order::Hash;
use crate::error::{StartError, failed};

/// A message is stale after 20 seconds, so this is long.
pub(crate) const KEPT_FOR: Duration = Duration::from_secs(3600);

/// A reply that a power cut loses costs an id, and repeats none.
const SCHEMA: Schema = Schema {
    application_id: *b"rlnR",
    versions: &[
        "CREATE TABLE replies (key BLOB PRIMARY KEY, fingerprint BLOB, json TEXT, second INTEGER) STRICT;
                 CREATE INDEX by_age ON replies (second);",
    ],
    durability: Durability::Crash,
};

fn oldest_kept(now: Timestamp) -> i64 {
    now.seconds() as i64 - KEPT_FOR.as_secs() as i64
}

pub(crate) struct Replies(Connection);

impl Replies {
    pub fn open(path: &Path) -> Result<Self, StartError> {
        SCHEMA.open(path).map(Self).map_err(failed(format!("cannot open {}", path.display())))
    }

    /// The request's fingerprint and the reply.
    pub fn get(&self, key: &Hash, now: Timestamp) -> rusqlite::Result<Option<(Hash, String)>> {
        self.0
            .prepare_cached("SELECT fingerprint, json FROM replies WHERE key = ?1 AND second >= ?2")?
            .query_row(params![key, oldest_kept(now)], |row| row.try_into())
            .optional()
    }

    /// Keeps each key with its fingerprint and its reply, and drops those that have expired.
    pub fn put(&mut self, replies: Vec<(Hash, Hash, &str)>, now: Timestamp) -> rusqlite::Result<()> {
        let transaction = self.0.transaction()?;
        let second = now.seconds() as i64;
        transaction.prepare_cached("DELETE FROM replies WHERE second < ?1")?.execute([oldest_kept(now)])?;
        for (key, fingerprint, json) in replies {
            transaction
                .prepare_cached("INSERT OR REPLACE INTO replies VALUES (?1, ?2, ?3, ?4)")?
                .execute(params![key, fingerprint, json, second])?;
        }
        transaction.commit()
    }
}
