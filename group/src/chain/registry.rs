//! Builds the tree from a registry's events.

use std::path::Path;

use alloy_primitives::B256;
use alloy_sol_types::{SolEvent, SolEventInterface};
use parking_lot::Mutex;
use rlnx_protocol::{Fr, MerklePath, Roots, rate_commitment};

use super::abi::Registry::{self, Registered, RegistryEvents, Removed};
use super::abi::element;
use super::events::{Change, Checkpoint, Events};
use super::members::{Applied, Inconsistent, Update};
use super::pages::PageSize;
use super::rpc::Log;
use super::{ChainError, Contract, Rpc};
use crate::pace::Pace;
use crate::recent::{RecentTree, StateFiles};
use crate::{Group, GroupError};

/// A head further than this behind what was read is a node that is catching up, not a reorganisation.
const DEEPEST_RETREAT: u64 = 128;

const TOPICS: [B256; 2] = [Registered::SIGNATURE_HASH, Removed::SIGNATURE_HASH];

struct Reader {
    events: Events,
    page: PageSize,
    /// The revision of the events that are in the tree, once it has been built.
    revision: Option<i64>,
    /// The highest block that the tree has ever stood at. A reorganisation does not lower it.
    highest_block: u64,
    applied: Option<Applied>,
}

pub(super) struct RegistryGroup {
    contract: Contract,
    first_block: u64,
    reader: Mutex<Reader>,
    tree: RecentTree,
    pace: Pace,
}

fn checkpoint(rpc: &Rpc, block: u64) -> Result<Option<Checkpoint>, ChainError> {
    Ok(rpc.block(block)?.map(|found| Checkpoint { block, hash: found.hash }))
}

/// The first of `checkpoints` whose block is still on the chain.
fn first_on_chain(rpc: &Rpc, checkpoints: &[Checkpoint]) -> Result<Option<Checkpoint>, ChainError> {
    for stored in checkpoints {
        if checkpoint(rpc, stored.block)? == Some(*stored) {
            return Ok(Some(*stored));
        }
    }
    Ok(None)
}

fn decode(log: &Log) -> Result<Change, ChainError> {
    let event = RegistryEvents::decode_raw_log(&log.topics, &log.data)
        .map_err(|error| ChainError::Nonsense(format!("an event does not decode: {error}")))?;
    let block = log.block_number.to();
    Ok(match event {
        RegistryEvents::Registered(Registered { index, commitment, limit }) => {
            Change { block, index, leaf: rate_commitment(element(commitment)?, limit.into()) }
        }
        RegistryEvents::Removed(Removed { index }) => Change { block, index, leaf: Fr::default() },
    })
}

impl RegistryGroup {
    pub fn new(contract: Contract, depth: usize, state: Option<&Path>) -> Result<Self, GroupError> {
        let database = state.map(|state| contract.state_file(state, "sqlite"));
        let files = state.map(|state| StateFiles {
            joins: contract.state_file(state, "joins"),
            tree: contract.state_file(state, "tree"),
        });
        let events = Events::open(database.as_deref())?;
        let first_block = contract.call(Registry::deployedBlockCall)?.saturating_to();
        let (tree, note) = RecentTree::new(depth, files)?;

        // The events may be a restored copy that went on along another fork, which their positions cannot tell.
        let mut applied = note.as_deref().and_then(Applied::from_note);
        if let Some(stored) = &applied
            && first_on_chain(&contract.rpc, &[stored.checkpoint()])?.is_none()
        {
            applied = None;
        }
        let reader = Reader { events, page: PageSize::default(), revision: None, highest_block: 0, applied };
        Ok(Self { contract, first_block, reader: Mutex::new(reader), tree, pace: Pace::default() })
    }

    /// Grows while a sync gets on.
    pub fn last_block(&self) -> Option<u64> {
        Some(self.reader.lock().events.last_checkpoint().ok()??.block)
    }

    fn read(&self, rpc: &Rpc, reader: &mut Reader) -> Result<(), GroupError> {
        let head = rpc.head()?.number.to();
        while self.step(rpc, reader, head)? {}

        let reached = reader.events.last_checkpoint()?;
        let revision = Some(reader.events.revision()?);
        if revision != reader.revision || self.tree.is_damaged() {
            self.update_tree(reader, reached)?;
            reader.revision = revision;
        }
        if let Some(reached) = reached {
            reader.highest_block = reader.highest_block.max(reached.block);
        }
        Ok(())
    }

    /// Undoes a reorganisation or reads one page. Returns whether there is more to do.
    fn step(&self, rpc: &Rpc, reader: &mut Reader, head: u64) -> Result<bool, ChainError> {
        let stored = reader.events.checkpoints()?;
        let last = stored.first().copied();
        // Of several endpoints, one that is behind by any block is far more likely than a chain that has shrunk.
        let retreat = if rpc.endpoints.are_several() { 0 } else { DEEPEST_RETREAT };
        if last.is_some_and(|last| last.block > head.saturating_add(retreat)) {
            return Err(ChainError::Nonsense(format!("the endpoint is only at block {head}")));
        }
        let kept = first_on_chain(rpc, &stored)?;
        if kept != last {
            let block = kept.map_or(self.first_block, |kept| kept.block);
            tracing::warn!("undoing a reorganisation after block {block}");
            reader.events.roll_back(last, kept)?;
            return Ok(true);
        }
        match head.checked_sub(self.contract.confirmations) {
            Some(confirmed) => self.read_page(rpc, reader, last, confirmed),
            None => Ok(false),
        }
    }

    /// Stores the next events after `last`. Returns whether the block `confirmed` is still ahead.
    fn read_page(
        &self,
        rpc: &Rpc,
        reader: &mut Reader,
        last: Option<Checkpoint>,
        confirmed: u64,
    ) -> Result<bool, ChainError> {
        let from = last.map_or(self.first_block, |last| last.block.saturating_add(1));
        if from > confirmed {
            return Ok(false);
        }
        let to = reader.page.end(from, confirmed);
        let switches = rpc.endpoints.switches();
        let reached = checkpoint(rpc, to)?.ok_or(ChainError::Nonsense(format!("block {to} is missing")))?;
        let logs = match rpc.logs(self.contract.address, &TOPICS, from..=to) {
            Ok(logs) => logs,
            Err(error) => {
                let is_narrower = reader.page.note_failure(to - from + 1, &error);
                // After a timeout the caller decides whether there is time for another.
                return if is_narrower && matches!(error, ChainError::Refused { .. }) {
                    Ok(true)
                } else {
                    Err(error)
                };
            }
        };
        reader.page.note_success(to - from + 1);
        let changes = logs.iter().map(decode).collect::<Result<Vec<_>, _>>()?;
        // If both ends still stand, the logs are of one chain.
        for end in [Some(reached), last].into_iter().flatten() {
            if checkpoint(rpc, end.block)? != Some(end) {
                return Err(ChainError::Nonsense("the chain changed while it was read".into()));
            }
        }
        // An endpoint that is behind gives too few logs, and another's blocks do not vouch for them.
        if rpc.endpoints.switches() != switches {
            return Err(ChainError::Unreachable("it changed while a page of logs was read".into()));
        }
        reader.events.append(last, &changes, reached)?;
        Ok(to < confirmed)
    }

    /// Brings the tree up to the stored events.
    fn update_tree(&self, reader: &mut Reader, reached: Option<Checkpoint>) -> Result<(), GroupError> {
        let highest_block = reader.revision.map(|_| reader.highest_block);
        let update = Update { tree: &self.tree, events: &reader.events, reached, highest_block };
        update.run(&mut reader.applied)?.or_else(|Inconsistent| start_over(reader, reached))
    }
}

/// Forgets events that do not add up, and says so.
fn start_over(reader: &mut Reader, last: Option<Checkpoint>) -> Result<(), GroupError> {
    reader.events.roll_back(last, None)?;
    Err(ChainError::Nonsense("an event is missing from the logs, so all will be read again".into()).into())
}

impl Roots for RegistryGroup {
    fn is_recent(&self, root: &Fr) -> bool {
        self.tree.is_recent(root)
    }

    fn refresh(&self) {
        self.pace.run(|| {
            // A validator does not wait for a poll that has hung.
            let Some(mut reader) = self.reader.try_lock() else { return true };
            self.read(&self.contract.rpc.impatient(), &mut reader).is_ok()
        });
    }
}

impl Group for RegistryGroup {
    fn sync(&self) -> Result<(), GroupError> {
        self.read(&self.contract.rpc, &mut self.reader.lock())
    }

    fn root(&self) -> Option<Fr> {
        self.tree.root()
    }

    fn path(&self, leaf: Fr, index: u64) -> Result<MerklePath, GroupError> {
        // The events are stored, so mending the tree needs no endpoint.
        self.tree.path(leaf, index, || {
            let reader = &mut self.reader.lock();
            let reached = reader.events.last_checkpoint()?;
            self.update_tree(reader, reached)
        })
    }
}
