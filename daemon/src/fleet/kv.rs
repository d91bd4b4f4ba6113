//! Atomic changes to one key of a bucket.

use std::error::Error;
use std::time::Duration;

use async_nats::jetstream::kv::{Entry, Operation, Store, UpdateError, UpdateErrorKind};
use async_nats::jetstream::{self, ErrorCode};
use bytes::Bytes;
use rlnx_protocol::{Secret, field};

use crate::error::Cause;

/// Tries at a compare-and-swap. Each failure means that another host is succeeding.
const MOST_TRIES: u32 = 200;

const LONGEST_PAUSE: Duration = Duration::from_millis(20);

/// 32 hex digits that nobody else has.
pub(super) fn random_name() -> Result<String, Cause> {
    Ok(hex::encode(&field::to_le_bytes(*Secret::random()?.expose())[..16]))
}

/// Whether another write came first. From NATS 2.11 a replicated bucket has its own codes for one
/// that is still on its way to the replicas, which the client does not map.
fn is_lost_race(error: &UpdateError) -> bool {
    let mut causes =
        std::iter::successors(error.source(), |cause: &&(dyn Error + 'static)| (*cause).source());
    let code =
        causes.find_map(|cause| cause.downcast_ref::<jetstream::Error>()).map(jetstream::Error::error_code);
    error.kind() == UpdateErrorKind::WrongLastRevision
        || code == Some(ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT)
        || code == Some(ErrorCode::STREAM_EXPECTED_LAST_SEQ_PER_SUBJECT_NOT_READY)
}

/// What `change` makes of a key's value: its result, and the new value if there is one.
pub(super) type Change<T> = Result<(T, Option<Bytes>), Cause>;

async fn swap_from<T>(
    store: &Store,
    key: &str,
    mut entry: Option<Entry>,
    mut change: impl FnMut(Option<&Bytes>) -> Change<T>,
) -> Result<T, Cause> {
    for attempt in 0..MOST_TRIES {
        let value =
            entry.as_ref().filter(|entry| entry.operation == Operation::Put).map(|entry| &entry.value);
        let (result, new) = change(value)?;
        let Some(new) = new else { return Ok(result) };
        match store.update(key, new, entry.map_or(0, |entry| entry.revision)).await {
            Ok(_) => return Ok(result),
            Err(error) if is_lost_race(&error) => {}
            // It may have been stored, but the result is not used, so ids are only wasted.
            Err(error) => return Err(error.into()),
        }
        if attempt > 0 {
            // The other write cannot be read until the replicas have it.
            tokio::time::sleep(LONGEST_PAUSE.min(Duration::from_millis(attempt.into()))).await;
        }
        entry = store.entry(key).await?;
    }
    Err("too many hosts are changing one key".into())
}

/// Replaces a key's value by compare-and-swap.
pub(super) async fn swap<T>(
    store: &Store,
    key: &str,
    change: impl FnMut(Option<&Bytes>) -> Change<T>,
) -> Result<T, Cause> {
    swap_from(store, key, store.entry(key).await?, change).await
}

/// Stores the value if the key has none. Otherwise returns the one that it has.
pub(super) async fn create(store: &Store, key: &str, value: Bytes) -> Result<Option<Bytes>, Cause> {
    let unless_taken = |existing: Option<&Bytes>| match existing {
        Some(existing) => Ok((Some(existing.clone()), None)),
        None => Ok((None, Some(value.clone()))),
    };
    // Most keys are new, so the first try goes without a read.
    swap_from(store, key, None, unless_taken).await
}
