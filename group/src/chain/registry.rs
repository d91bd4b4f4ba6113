//! Builds the tree from a registry's events.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use alloy_primitives::{B256, Bytes, U64};
use alloy_sol_types::{SolEvent, SolEventInterface};
use rlnx_protocol::{Fr, MerklePath, Roots, rate_commitment};
use serde::Deserialize;
use serde_json::json;

use super::abi::Registry::{self, Registered, RegistryEvents, Removed};
use super::abi::element;
use super::events::{Change, Checkpoint, Events};
use super::{ChainError, Contract, Rpc};
use crate::pace::Pace;
use crate::recent::SharedTree;
use crate::{Group, GroupError};

/// Blocks in one query. It is halved for as long as an endpoint refuses.
const LARGEST_PAGE: u64 = 10_000;

/// A head further than this behind what was read is a node that is catching up, not a reorganisation.
const DEEPEST_RETREAT: u64 = 128;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Log {
    topics: Vec<B256>,
    data: Bytes,
    block_number: U64,
    log_index: U64,
}

struct Reader {
    events: Events,
    page: u64,
    /// That of the events in the tree.
    revision: i64,
}

pub(super) struct RegistryGroup {
    contract: Contract,
    first_block: u64,
    reader: Mutex<Reader>,
    tree: SharedTree,
    pace: Pace,
}

fn checkpoint(rpc: &Rpc, block: u64) -> Result<Option<Checkpoint>, ChainError> {
    Ok(rpc.block(block)?.map(|found| Checkpoint { block, hash: found.hash }))
}

impl RegistryGroup {
    pub fn new(contract: Contract, depth: usize, state: Option<&Path>) -> Result<Self, GroupError> {
        let path = state
            .map(|state| state.join(format!("group-{}-{:x}.sqlite", contract.chain_id(), contract.address)));
        let reader =
            Mutex::new(Reader { events: Events::open(path.as_deref())?, page: LARGEST_PAGE, revision: 0 });
        let first_block = contract.call(Registry::deployedBlockCall)?.saturating_to();
        Ok(Self { contract, first_block, reader, tree: SharedTree::new(depth)?, pace: Pace::default() })
    }

    fn changes(&self, rpc: &Rpc, from: u64, to: u64) -> Result<Vec<Change>, ChainError> {
        let (address, topics) =
            (self.contract.address, [[Registered::SIGNATURE_HASH, Removed::SIGNATURE_HASH]]);
        let query = json!([{"address": address, "topics": topics, "fromBlock": U64::from(from), "toBlock": U64::from(to)}]);
        let mut logs: Vec<Log> = rpc.request("eth_getLogs", query)?;
        logs.sort_by_key(|log| (log.block_number, log.log_index));
        let change = |Log { topics, data, block_number, .. }| {
            let (index, leaf) = match RegistryEvents::decode_raw_log(&topics, &data)
                .map_err(|_| ChainError::Nonsense("an event does not decode".into()))?
            {
                RegistryEvents::Registered(it) => {
                    (it.index, rate_commitment(element(it.commitment)?, it.limit.into()))
                }
                RegistryEvents::Removed(it) => (it.index, Fr::default()),
            };
            Ok(Change { block: U64::to(&block_number), index, leaf })
        };
        logs.into_iter().map(change).collect()
    }

    /// Undoes a reorganisation or reads one page. Returns whether there is more to do.
    fn step(&self, rpc: &Rpc, reader: &mut Reader, head: u64) -> Result<bool, ChainError> {
        let stored = reader.events.checkpoints()?;
        let (last, is_on_chain) = (stored.first().copied(), |it: Checkpoint| {
            Ok::<_, ChainError>(checkpoint(rpc, it.block)? == Some(it))
        });
        if last.is_some_and(|last| last.block > head.saturating_add(DEEPEST_RETREAT)) {
            return Err(ChainError::Nonsense(format!("the endpoint is only at block {head}")));
        }
        let kept = stored
            .iter()
            .find_map(|it| is_on_chain(*it).map(|is| is.then_some(*it)).transpose())
            .transpose()?;
        if kept != last {
            tracing::warn!(
                "undoing a reorganisation after block {}",
                kept.map_or(self.first_block, |kept| kept.block)
            );
            return reader.events.roll_back(last, kept).map(|()| true);
        }

        let from = last.map_or(self.first_block, |last| last.block + 1);
        let Some(confirmed) =
            head.checked_sub(self.contract.confirmations).filter(|confirmed| *confirmed >= from)
        else {
            return Ok(false);
        };
        let to = confirmed.min(from.saturating_add(reader.page - 1));
        let reached = checkpoint(rpc, to)?.ok_or(ChainError::Nonsense(format!("block {to} is missing")))?;
        match self.changes(rpc, from, to) {
            Err(ChainError::Refused { .. }) if to > from => reader.page = (to - from).div_ceil(2),
            // Some endpoints time out on a wide page, where others refuse it. A page doubles before each read.
            Err(error @ ChainError::Unreachable(_)) => {
                reader.page = (to - from + 1).div_ceil(4);
                return Err(error);
            }
            Err(error) => return Err(error),
            // Both ends still stand, so the logs are of one chain.
            Ok(changes) if is_on_chain(reached)? && last.map_or(Ok(true), is_on_chain)? => {
                reader.events.append(last, &changes, reached)?
            }
            Ok(_) => return Err(ChainError::Nonsense("the chain changed while it was read".into())),
        }
        Ok(to < confirmed || reader.page <= to - from)
    }

    fn read(&self, rpc: &Rpc, reader: &mut Reader) -> Result<(), GroupError> {
        let head = rpc.head()?.number.to();
        // A refusal may have been a passing one.
        reader.page = LARGEST_PAGE.min(2 * reader.page);
        while self.step(rpc, reader, head)? {}
        let revision = reader.events.revision()?;
        if revision != reader.revision {
            let Some(leaves) = reader.events.leaves()? else {
                reader.events.roll_back(reader.events.checkpoints()?.first().copied(), None)?;
                return Err(ChainError::Nonsense(
                    "a registration is missing from the logs, so all will be read again".into(),
                )
                .into());
            };
            self.tree.set_leaves(&leaves)?;
            reader.revision = revision;
        }
        Ok(())
    }
}

impl Roots for RegistryGroup {
    fn is_recent(&self, root: &Fr) -> bool {
        self.tree.read().is_recent(root)
    }

    fn refresh(&self) {
        // A validator does not wait for a poll that has hung.
        self.pace.run(|| {
            self.reader
                .try_lock()
                .map_or(true, |mut reader| self.read(&self.contract.rpc.impatient(), &mut reader).is_ok())
        });
    }
}

impl Group for RegistryGroup {
    fn sync(&self) -> Result<(), GroupError> {
        self.read(&self.contract.rpc, &mut self.reader.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn root(&self) -> Option<Fr> {
        self.tree.read().root()
    }

    fn path(&self, leaf: Fr, index: u64) -> Result<MerklePath, GroupError> {
        self.tree.read().path(leaf, index)
    }
}
