//! A registry's events, stored with the blocks that they have been read up to.

use std::path::Path;

use alloy_primitives::B256;
use rlnx_protocol::{Fr, field};
use rlnx_storage::{Durability, Schema};
use rusqlite::{Connection, Transaction, TransactionBehavior, params};

use super::ChainError;

const SCHEMA: Schema = Schema {
    application_id: *b"rlnG",
    versions: &["
        -- In the order of the chain. A leaf is 32 little-endian bytes, and zero for a removal.
        CREATE TABLE changes (position INTEGER PRIMARY KEY AUTOINCREMENT, block INTEGER NOT NULL,
                              leaf_index INTEGER NOT NULL, leaf BLOB NOT NULL) STRICT;
        CREATE INDEX by_block ON changes (block);
        -- All changes up to each of these blocks are stored.
        CREATE TABLE checkpoints (block INTEGER PRIMARY KEY, hash BLOB NOT NULL) STRICT;"],
    durability: Durability::Crash,
};

/// A deeper reorganisation makes it read the contract from its start.
const KEPT_CHECKPOINTS: u32 = 256;

impl From<rusqlite::Error> for ChainError {
    fn from(error: rusqlite::Error) -> Self {
        Self::Storage(rlnx_storage::describe_database_error(&error))
    }
}

/// A block up to which the events have been read. Its hash shows whether it is still on the chain.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Checkpoint {
    pub block: u64,
    pub hash: B256,
}

/// A new leaf at an index. It is zero for a removal.
pub(super) struct Change {
    pub block: u64,
    pub index: u32,
    pub leaf: Fr,
}

/// Several processes may share the file.
pub(super) struct Events(Connection);

/// The last `most` checkpoints, the newest first.
fn checkpoints(connection: &Connection, most: u32) -> rusqlite::Result<Vec<Checkpoint>> {
    let query = "SELECT block, hash FROM checkpoints ORDER BY block DESC LIMIT ?1";
    let mut statement = connection.prepare_cached(query)?;
    let rows = statement.query_map([most], |row| {
        let block: i64 = row.get(0)?;
        Ok(Checkpoint { block: block as u64, hash: B256::new(row.get(1)?) })
    })?;
    rows.collect()
}

impl Events {
    /// Opens the file at `path`, or without one keeps the events in memory.
    pub fn open(path: Option<&Path>) -> Result<Self, ChainError> {
        let connection = match path {
            Some(path) => SCHEMA.open(path),
            None => SCHEMA.in_memory(),
        };
        connection.map(Self).map_err(|error| ChainError::Storage(error.to_string()))
    }

    /// The newest first.
    pub fn checkpoints(&self) -> Result<Vec<Checkpoint>, ChainError> {
        Ok(checkpoints(&self.0, KEPT_CHECKPOINTS)?)
    }

    pub fn last_checkpoint(&self) -> Result<Option<Checkpoint>, ChainError> {
        Ok(checkpoints(&self.0, 1)?.pop())
    }

    /// Makes `change` in one transaction. Does nothing if another process has moved on from `last`.
    fn change(
        &mut self,
        last: Option<Checkpoint>,
        change: impl FnOnce(&Transaction<'_>) -> rusqlite::Result<()>,
    ) -> Result<(), ChainError> {
        let transaction = self.0.transaction_with_behavior(TransactionBehavior::Immediate)?;
        if checkpoints(&transaction, 1)?.pop() == last {
            change(&transaction)?;
        }
        Ok(transaction.commit()?)
    }

    /// Stores the changes of the blocks after `last`, up to `reached`.
    pub fn append(
        &mut self,
        last: Option<Checkpoint>,
        changes: &[Change],
        reached: Checkpoint,
    ) -> Result<(), ChainError> {
        self.change(last, |transaction| {
            // Each new file starts at a random position, so a stored tree fits only the events that it came from.
            let start = "INSERT INTO sqlite_sequence SELECT 'changes', abs(random() / 4)
                         WHERE NOT EXISTS (SELECT 1 FROM sqlite_sequence WHERE name = 'changes')";
            transaction.execute(start, [])?;
            let mut insert = transaction.prepare_cached("INSERT INTO changes VALUES (NULL, ?1, ?2, ?3)")?;
            for Change { block, index, leaf } in changes {
                insert.execute(params![*block as i64, index, field::to_le_bytes(*leaf)])?;
            }
            let checkpoint = params![reached.block as i64, reached.hash.0];
            transaction.execute("INSERT INTO checkpoints VALUES (?1, ?2)", checkpoint)?;
            let trim = "DELETE FROM checkpoints
                        WHERE block <= (SELECT block FROM checkpoints ORDER BY block DESC LIMIT 1 OFFSET ?1)";
            transaction.execute(trim, [KEPT_CHECKPOINTS])?;
            Ok(())
        })
    }

    /// Forgets what came after `kept`, or without one everything.
    pub fn roll_back(
        &mut self,
        last: Option<Checkpoint>,
        kept: Option<Checkpoint>,
    ) -> Result<(), ChainError> {
        let block = kept.map_or(-1, |kept| kept.block as i64);
        self.change(last, |transaction| {
            transaction.execute("DELETE FROM changes WHERE block > ?1", [block])?;
            transaction.execute("DELETE FROM checkpoints WHERE block > ?1", [block])?;
            Ok(())
        })
    }

    /// Differs whenever the changes do, since no position is given twice.
    pub fn revision(&self) -> Result<i64, ChainError> {
        Ok(self.0.query_row("SELECT coalesce(max(position), 0) FROM changes", [], |row| row.get(0))?)
    }

    /// The changes from this position on, in the order of the chain, and their positions. `None` if one is damaged.
    #[allow(clippy::type_complexity)]
    pub fn changes_from(&self, position: i64) -> Result<Option<(Vec<i64>, Vec<Change>)>, ChainError> {
        let query =
            "SELECT position, block, leaf_index, leaf FROM changes WHERE position >= ?1 ORDER BY position";
        let mut statement = self.0.prepare_cached(query)?;
        let (mut positions, mut changes) = (Vec::new(), Vec::new());
        for row in statement.query_map([position], |row| <(i64, i64, u32, [u8; 32])>::try_from(row))? {
            let (position, block, index, leaf) = row?;
            let Ok(leaf) = field::from_le_bytes(&leaf) else { return Ok(None) };
            positions.push(position);
            changes.push(Change { block: block as u64, index, leaf });
        }
        Ok(Some((positions, changes)))
    }
}
