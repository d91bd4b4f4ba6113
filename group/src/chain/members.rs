//! Brings a registry's tree up to its stored events, with only the new ones where it can.

use alloy_primitives::B256;
use rlnx_protocol::{Fr, field};
use serde::{Deserialize, Serialize};

use super::events::{Change, Checkpoint, Events};
use super::history::{Changed, History};
use crate::GroupError;
use crate::accepted::MAX_MISSED_ROOTS;
use crate::recent::{Earlier, RecentTree};

/// The events that are in the tree. It is also the note of the stored tree.
#[derive(Serialize, Deserialize)]
pub(super) struct Applied {
    /// The position, the index and the leaf of the last one.
    last: (i64, u32, B256),
    /// A block that they had been read up to, and its hash.
    checkpoint: (u64, B256),
    history: History,
}

impl Applied {
    pub fn from_note(note: &[u8]) -> Option<Self> {
        serde_json::from_slice(note).ok()
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { block: self.checkpoint.0, hash: self.checkpoint.1 }
    }
}

/// The stored events do not add up.
pub(super) struct Inconsistent;

pub(super) struct Update<'a> {
    pub tree: &'a RecentTree,
    pub events: &'a Events,
    pub reached: Option<Checkpoint>,
    /// The highest block that the tree has stood at in this process, if it has stood at any.
    pub highest_block: Option<u64>,
}

fn as_leaves(changes: &[Change]) -> Vec<(u64, Fr)> {
    changes.iter().map(|change| (u64::from(change.index), change.leaf)).collect()
}

fn identify(position: i64, change: &Change) -> (i64, u32, B256) {
    (position, change.index, field::to_le_bytes(change.leaf).into())
}

impl Update<'_> {
    /// Replaces `applied` by what the tree has afterwards.
    pub fn run(&self, applied: &mut Option<Applied>) -> Result<Result<(), Inconsistent>, GroupError> {
        if let Some(earlier) = applied.take()
            && let Some(now) = self.after(earlier)?
        {
            *applied = Some(now);
        } else {
            match self.all()? {
                Ok(now) => *applied = now,
                Err(Inconsistent) => return Ok(Err(Inconsistent)),
            }
        }
        if let Some(applied) = applied {
            self.tree.save_if_due(|| serde_json::to_vec(applied).expect("numbers and lists are JSON"));
        }
        Ok(Ok(()))
    }

    /// The new changes are made one by one, since a publisher may have seen the root after each. Blocks
    /// that are read for a second time are not new: their roots may hold a member who was removed long ago.
    fn old_and_new<'c>(&self, changes: &'c [Change]) -> (&'c [Change], &'c [Change]) {
        let first_new =
            changes.partition_point(|change| self.highest_block.is_none_or(|it| change.block <= it));
        changes.split_at(first_new.max(changes.len().saturating_sub(MAX_MISSED_ROOTS)))
    }

    fn applied(&self, positions: &[i64], changes: &[Change], history: History) -> Option<Applied> {
        let Checkpoint { block, hash } = self.reached?;
        Some(Applied {
            last: identify(*positions.last()?, changes.last()?),
            checkpoint: (block, hash),
            history,
        })
    }

    /// `None` if the tree does not lead on to the stored events: after a reorganisation, or damage.
    fn after(&self, Applied { last, mut history, .. }: Applied) -> Result<Option<Applied>, GroupError> {
        // A reorganisation removes the events from some position on, and no position is given twice.
        let Some((positions, changes)) = self.events.changes_from(last.0)? else { return Ok(None) };
        let first = positions.first().zip(changes.first());
        if first.is_none_or(|(position, change)| identify(*position, change) != last)
            || self.tree.is_damaged()
        {
            return Ok(None);
        }
        let in_tree = |index: u32| self.tree.leaf(index.into());
        if history.extend(&changes[1..], &mut Changed::new(), in_tree).is_err() {
            return Ok(None);
        }
        let (old, new) = self.old_and_new(&changes[1..]);
        match self.tree.follow_changes(Earlier::Changes(&as_leaves(old)), &as_leaves(new), history.joins()) {
            Ok(()) => Ok(self.applied(&positions, &changes, history)),
            Err(_) if self.tree.is_damaged() => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn all(&self) -> Result<Result<Option<Applied>, Inconsistent>, GroupError> {
        let Some((positions, changes)) = self.events.changes_from(0)? else { return Ok(Err(Inconsistent)) };
        let (old, new) = self.old_and_new(&changes);
        let (mut history, mut changed) = (History::default(), Changed::new());
        if history.extend(old, &mut changed, |_| None).is_err() {
            return Ok(Err(Inconsistent));
        }
        let start: Vec<Fr> = (0..history.len).map(|index| changed[&index]).collect();
        if history.extend(new, &mut changed, |_| None).is_err() {
            return Ok(Err(Inconsistent));
        }
        drop(changed);
        self.tree.follow_changes(Earlier::Leaves(&start), &as_leaves(new), history.joins())?;
        Ok(Ok(self.applied(&positions, &changes, history)))
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use rlnx_protocol::MerkleTree;

    use super::*;
    use crate::recent::StateFiles;

    /// A registry's stored events, and the plain tree that they lead to.
    struct Chain {
        events: Events,
        tree: MerkleTree,
        block: u64,
    }

    impl Chain {
        fn mine(&mut self, changes: impl IntoIterator<Item = (u32, u64)>) {
            self.block += 1;
            let change = |(index, leaf): (u32, u64)| Change { block: self.block, index, leaf: leaf.into() };
            let changes: Vec<Change> = changes.into_iter().map(change).collect();
            self.tree.set(&as_leaves(&changes)).unwrap();
            let last = self.events.last_checkpoint().unwrap();
            self.events.append(last, &changes, Checkpoint { block: self.block, hash: B256::ZERO }).unwrap();
        }
    }

    struct Follower {
        tree: RecentTree,
        applied: Option<Applied>,
        highest_block: Option<u64>,
    }

    impl Follower {
        fn start(folder: &Path) -> Self {
            let files = StateFiles { joins: folder.join("joins"), tree: folder.join("tree") };
            let (tree, note) = RecentTree::new(20, Some(files)).unwrap();
            Self { tree, applied: note.as_deref().and_then(Applied::from_note), highest_block: None }
        }

        #[track_caller]
        fn follow(&mut self, chain: &Chain) {
            let Self { tree, applied, highest_block } = self;
            let reached = chain.events.last_checkpoint().unwrap();
            let update = Update { tree, events: &chain.events, reached, highest_block: *highest_block };
            assert!(update.run(applied).unwrap().is_ok());
            *highest_block = Some(chain.block);
            assert_eq!(tree.root(), Some(chain.tree.root()));
        }
    }

    #[test]
    fn a_stored_tree_is_carried_on_by_new_events_and_left_after_a_reorganisation_or_damage() {
        let folder = tempfile::tempdir().unwrap();
        let stored = || fs::read(folder.path().join("tree")).unwrap();
        let mut chain =
            Chain { events: Events::open(None).unwrap(), tree: MerkleTree::new(20).unwrap(), block: 0 };
        chain.mine((0..5000).map(|index| (index, u64::from(index) + 1)));
        let (fork, at_fork) = (chain.events.last_checkpoint().unwrap(), chain.tree.clone());
        chain.mine([(5000, 9001)]);
        let mut running = Follower::start(folder.path());
        running.follow(&chain);
        let first = stored();

        // A removal, and a join that takes its index.
        chain.mine([(5001, 9002), (70, 0)]);
        let without_the_last_join = chain.tree.root();
        chain.mine([(70, 9003)]);
        let mut restarted = Follower::start(folder.path());
        for follower in [&mut running, &mut restarted] {
            follower.follow(&chain);
            assert!(follower.tree.is_recent(&without_the_last_join));
        }
        // A tree that is given all leaves is written anew.
        assert!(stored() == first);

        // The position of the stored tree's last event is gone.
        chain.events.roll_back(chain.events.last_checkpoint().unwrap(), fork).unwrap();
        chain.tree = at_fork;
        chain.mine([(5000, 9004), (5001, 9005)]);
        Follower::start(folder.path()).follow(&chain);
        running.follow(&chain);

        let mut damaged = stored();
        *damaged.last_mut().unwrap() ^= 1;
        fs::write(folder.path().join("tree"), &damaged).unwrap();
        chain.mine([(5002, 9006)]);
        Follower::start(folder.path()).follow(&chain);
        assert!(stored() != damaged);
    }

    #[test]
    fn a_stored_tree_does_not_outlive_the_events_that_it_came_from() {
        let folder = tempfile::tempdir().unwrap();
        for first_leaf in [666, 1] {
            let mut chain =
                Chain { events: Events::open(None).unwrap(), tree: MerkleTree::new(20).unwrap(), block: 0 };
            chain.mine([(0, first_leaf)]);
            chain.mine((1..5000).map(|index| (index, u64::from(index) + 1)));
            Follower::start(folder.path()).follow(&chain);
        }
    }
}
