//! Nullifiers, recorded by atomic create.
//!
//! A value is x and y (32 little-endian bytes each), the name of the process that recorded it (32),
//! and the message.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};
use rlnx_protocol::{Fr, Share, field};
use rlnx_verifier::{Earlier, LogError, NullifierLog, NullifierStore, Sighting};

use super::stores::{Stores, create};
use super::{Fault, Fleet, random_name};

/// The fleet decides who was first, and the local log remembers what it said.
pub(crate) struct SharedLog {
    fleet: Arc<Fleet>,
    local: NullifierLog,
    process: Option<String>,
}

impl SharedLog {
    pub fn new(fleet: Arc<Fleet>, local: NullifierLog) -> Self {
        Self { fleet, local, process: random_name().ok() }
    }
}

/// What another process, or another message, recorded first.
async fn claim(stores: &Stores, process: &[u8], sighting: &Sighting<'_>) -> Result<Option<Earlier>, Fault> {
    let key = format!("{}.{}", sighting.epoch, hex::encode(field::to_le_bytes(sighting.nullifier)));
    let value = [
        &field::to_le_bytes(sighting.share.x),
        &field::to_le_bytes(sighting.share.y),
        process,
        sighting.message,
    ]
    .concat();
    // Our own value is there if an earlier try failed before its verdict was given.
    let Some(first) =
        create(&stores.nullifiers, &key, value.clone().into()).await?.filter(|first| *first != value)
    else {
        return Ok(None);
    };
    let ([x, y, _, ..], Some(message)) = (first.as_chunks().0, first.get(96..)) else {
        return Err("a nullifier's value is cut short".into());
    };
    Ok(Some(Earlier {
        share: Share { x: field::from_le_bytes(x)?, y: field::from_le_bytes(y)? },
        message: message.into(),
    }))
}

impl NullifierStore for SharedLog {
    fn share(&mut self, epoch: u64, nullifier: Fr) -> Result<Option<Share>, LogError> {
        self.local.share(epoch, nullifier)
    }

    fn record(&mut self, sightings: &[Sighting<'_>]) -> Result<Vec<Option<Earlier>>, LogError> {
        let (mut seen, mut new) = (HashSet::new(), Vec::new());
        for sighting in sightings {
            if self.local.share(sighting.epoch, sighting.nullifier)?.is_none()
                && seen.insert((sighting.epoch, sighting.nullifier))
            {
                new.push(sighting);
            }
        }
        if !new.is_empty() {
            let claim_all = async |stores: &Stores| {
                let process = self.process.as_ref().ok_or("there is no randomness")?.as_bytes();
                stream::iter(&new)
                    .map(|sighting| claim(stores, process, sighting))
                    .buffered(256)
                    .try_collect::<Vec<_>>()
                    .await
            };
            let elsewhere = self.fleet.block_on(claim_all).map_err(io::Error::other)?;
            let first = new.iter().zip(&elsewhere).filter_map(|(sighting, earlier)| {
                let is_news =
                    |earlier: &&Earlier| !self.fleet.settings.relaying || earlier.share != sighting.share;
                earlier.as_ref().filter(is_news).map(|Earlier { share, message }| Sighting {
                    share: *share,
                    message,
                    ..**sighting
                })
            });
            self.local.record(&first.collect::<Vec<_>>())?;
        }
        self.local.record(sightings)
    }

    fn prune(&mut self, oldest: u64) -> Result<(), LogError> {
        self.local.prune(oldest)
    }
}
