//! A full tree, and the roots that are accepted of it.

use std::sync::{PoisonError, RwLock, RwLockReadGuard};
use std::time::{Duration, Instant};

use rlnx_protocol::{Fr, MerklePath, MerkleTree, ROOT_WINDOW, RootWindow, Roots};

use crate::GroupError;

/// How long the roots from before a removal stay accepted: a message is fresh for 20 s, and its
/// sender may have been some seconds behind.
const GRACE: Duration = Duration::from_secs(30);

/// The accepted roots are those of the list of leaves and of its last prefixes. So they follow from
/// the leaves alone, and a removed member cannot go on proving under an old root in a quiet group.
pub(crate) struct RecentTree {
    tree: MerkleTree,
    window: RootWindow,
    retiring: Vec<(RootWindow, Instant)>,
}

pub(crate) struct SharedTree(RwLock<RecentTree>);

impl SharedTree {
    pub fn new(depth: usize) -> Result<Self, GroupError> {
        RecentTree::new(depth).map(RwLock::new).map(Self)
    }

    pub fn read(&self) -> RwLockReadGuard<'_, RecentTree> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn set_leaves(&self, leaves: &[Fr]) -> Result<(), GroupError> {
        self.0.write().unwrap_or_else(PoisonError::into_inner).set_leaves(leaves)
    }
}

impl RecentTree {
    fn new(depth: usize) -> Result<Self, GroupError> {
        Ok(Self { tree: MerkleTree::new(depth)?, window: RootWindow::default(), retiring: Vec::new() })
    }

    /// Hashes only what differs from the leaves before.
    fn set_leaves(&mut self, leaves: &[Fr]) -> Result<(), GroupError> {
        let (len, zero) = (leaves.len() as u64, Fr::default());
        let wanted = (0..len.max(self.tree.next_index()))
            .map(|index| (index, *leaves.get(index as usize).unwrap_or(&zero)));
        let changes: Vec<_> = wanted.filter(|(index, leaf)| self.tree.leaf(*index) != *leaf).collect();
        let removes = changes.iter().any(|(index, _)| self.tree.leaf(*index) != zero);
        self.tree.set(&changes)?;

        let before = std::mem::take(&mut self.window);
        for count in len.saturating_sub(ROOT_WINDOW as u64) + 1..=len {
            self.window.push(self.tree.root_of_first(count));
        }
        self.retiring.retain(|(_, since)| since.elapsed() < GRACE);
        if removes {
            self.retiring.push((before, Instant::now()));
        }
        Ok(())
    }

    pub fn is_recent(&self, root: &Fr) -> bool {
        self.window.is_recent(root)
            || self.retiring.iter().any(|(roots, since)| roots.is_recent(root) && since.elapsed() < GRACE)
    }

    pub fn root(&self) -> Option<Fr> {
        self.window.iter().next()
    }

    pub fn path(&self, leaf: Fr, index: u64) -> Result<MerklePath, GroupError> {
        let search = || self.tree.members().find(|(_, held)| *held == leaf).map(|(index, _)| index);
        let index = Some(index).filter(|index| self.tree.leaf(*index) == leaf).or_else(search);
        Ok(self.tree.path(index.ok_or(GroupError::NotAMember)?)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_from_before_a_removal_last_only_for_the_grace() {
        let mut tree = RecentTree::new(4).unwrap();
        tree.set_leaves(&[1, 2].map(Fr::from)).unwrap();
        let before = tree.root().unwrap();
        tree.set_leaves(&[0, 2].map(Fr::from)).unwrap();
        assert!(tree.is_recent(&before));
        tree.retiring[0].1 -= GRACE;
        assert!(!tree.is_recent(&before) && tree.is_recent(&tree.root().unwrap()));
    }
}
