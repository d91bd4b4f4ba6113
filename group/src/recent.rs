//! A full tree, and the roots that are accepted of it.
//!
//! The window holds the present root and the roots without the last 1 to 49 members who joined. So
//! it follows from the present members alone, and a removed member cannot go on proving under an
//! old root in a quiet group. Any other root that was current is accepted only for the grace.

use std::path::PathBuf;

use parking_lot::RwLock;
use rlnx_protocol::{Fr, MerklePath, MerkleTree, ROOT_WINDOW, RootWindow, TreeError};

use crate::GroupError;
use crate::accepted::{AcceptedRoots, MAX_MISSED_ROOTS};
use crate::join_counts::JoinCounts;
use crate::list::check_room;
use crate::state_file::StateFile;

/// The order in which the members joined.
#[derive(Clone, Copy)]
pub(crate) enum Joins<'a> {
    /// This many joined, each at the next index.
    Appended(u64),
    /// The index of each, or `None` for one who has been removed.
    #[cfg_attr(not(feature = "chain"), expect(dead_code))]
    Listed(&'a [Option<u32>]),
}

impl Joins<'_> {
    fn count(self) -> u64 {
        match self {
            Self::Appended(count) => count,
            Self::Listed(indices) => indices.len() as u64,
        }
    }

    /// For each of the ascending `counts`, the root with only the members of that many first joins.
    fn roots_after(self, tree: &mut MerkleTree, counts: &[u64]) -> Result<Vec<Fr>, TreeError> {
        let Self::Listed(mut remaining) = self else {
            return Ok(counts.iter().map(|count| tree.root_of_first(*count)).collect());
        };
        // A reused index may be anywhere, so the joins are undone from the last, and then redone.
        let mut undone = Vec::new();
        let mut roots = Vec::new();
        for count in counts.iter().rev() {
            let (kept, later) = remaining.split_at(*count as usize);
            let removals: Vec<_> =
                later.iter().flatten().map(|index| (u64::from(*index), Fr::default())).collect();
            undone.extend(removals.iter().map(|(index, _)| (*index, tree.leaf(*index))));
            tree.set(&removals)?;
            roots.push(tree.root());
            remaining = kept;
        }
        tree.set(&undone)?;
        roots.reverse();
        Ok(roots)
    }
}

struct Members {
    tree: MerkleTree,
    /// The number of joins at the last read, if there has been one.
    joins: Option<u64>,
}

pub(crate) struct RecentTree {
    members: RwLock<Members>,
    /// It has a lock of its own, so that no lookup waits while a change is hashed.
    roots: RwLock<AcceptedRoots>,
    stored: Option<StateFile<JoinCounts>>,
}

/// Makes the tree's leaves equal to `leaves`, hashing only what differs.
fn set_leaves(tree: &mut MerkleTree, leaves: &[Fr]) -> Result<(), TreeError> {
    let listed = (0..).zip(leaves.iter().copied());
    let beyond = (leaves.len() as u64..tree.next_index()).map(|index| (index, Fr::default()));
    let changes: Vec<_> = listed.chain(beyond).filter(|(index, leaf)| tree.leaf(*index) != *leaf).collect();
    tree.set(&changes)
}

impl RecentTree {
    /// The counts of joins that were lately current are kept in `state_file`.
    pub fn new(depth: usize, state_file: Option<PathBuf>) -> Result<Self, GroupError> {
        let members = Members { tree: MerkleTree::new(depth)?, joins: None };
        Ok(Self {
            members: RwLock::new(members),
            roots: RwLock::default(),
            stored: state_file.map(StateFile::new),
        })
    }

    /// Takes a member file's new leaves.
    ///
    /// A file does not tell in which order it was changed. So each length between the old and the
    /// new counts as having been current, both before the removals and after them.
    pub fn follow_list(&self, leaves: &[Fr]) -> Result<(), GroupError> {
        let mut members = self.members.write();
        check_room(leaves.len(), members.tree.depth())?;
        let count = leaves.len() as u64;
        let previous = members.joins.unwrap_or(count).min(count);
        let oldest_missed = previous.max(count.saturating_sub(MAX_MISSED_ROOTS as u64));
        let missed_roots = |tree: &MerkleTree| -> Vec<Fr> {
            (oldest_missed + 1..=count).map(|length| tree.root_of_first(length)).collect()
        };

        let tree = &mut members.tree;
        let appended: Vec<_> = (previous..count).map(|index| (index, leaves[index as usize])).collect();
        tree.set(&appended)?;
        let mut missed = missed_roots(tree);
        let before_removals = tree.root();
        set_leaves(tree, leaves)?;
        if previous < count && tree.root() != before_removals {
            missed.extend(missed_roots(tree));
            if previous > 0 {
                missed.push(tree.root_of_first(previous));
            }
        }
        self.finish_read(&mut members, Joins::Appended(count), &missed)
    }

    /// Takes a registry's new state: the leaves `start`, and then `changes`, each of which made a
    /// root that was current.
    #[cfg(feature = "chain")]
    pub fn follow_changes(
        &self,
        start: &[Fr],
        changes: &[(u64, Fr)],
        joins: Joins<'_>,
    ) -> Result<(), GroupError> {
        let mut members = self.members.write();
        let tree = &mut members.tree;
        // With this checked first, an error cannot leave the tree half changed.
        let length = changes.iter().map(|(index, _)| *index as usize + 1).fold(start.len(), usize::max);
        check_room(length, tree.depth())?;

        set_leaves(tree, start)?;
        let mut missed = Vec::new();
        for change in changes {
            // As in the window, the root of a group that nobody has joined is left out.
            if tree.next_index() > 0 {
                missed.push(tree.root());
            }
            tree.set(&[*change])?;
        }
        self.finish_read(&mut members, joins, &missed)
    }

    /// Works out the window of the changed tree. The caller still holds the tree, so no path is
    /// given out before its root is accepted.
    fn finish_read(&self, members: &mut Members, joins: Joins<'_>, missed: &[Fr]) -> Result<(), GroupError> {
        let count = joins.count();
        let last_counts: Vec<u64> = (count.saturating_sub(ROOT_WINDOW as u64) + 1..=count).collect();
        let mut window = RootWindow::default();
        for root in joins.roots_after(&mut members.tree, &last_counts)? {
            window.push(root);
        }
        self.roots.write().set_window(window, missed);

        let previous = members.joins.replace(count);
        let Some(file) = &self.stored else { return Ok(()) };
        let saved_count = match previous {
            Some(previous) => Some(previous),
            None => self.restore_grace(&mut members.tree, joins, file.load())?,
        };
        if saved_count != Some(count) {
            file.update(|stored| JoinCounts::after_read(stored, count));
        }
        Ok(())
    }

    /// Gives the grace to what earlier processes saw. Returns the count that the last of them saw.
    fn restore_grace(
        &self,
        tree: &mut MerkleTree,
        joins: Joins<'_>,
        stored: Option<JoinCounts>,
    ) -> Result<Option<u64>, GroupError> {
        let saved_count = stored.as_ref().map(|stored| stored.latest);
        let in_grace = JoinCounts::after_read(stored, joins.count()).in_grace();
        let counts: Vec<u64> = in_grace.keys().copied().collect();
        let earlier_roots = joins.roots_after(tree, &counts)?;
        let mut roots = self.roots.write();
        for (root, end) in earlier_roots.into_iter().zip(in_grace.into_values()) {
            roots.accept_until(root, end);
        }
        Ok(saved_count)
    }

    pub fn is_recent(&self, root: &Fr) -> bool {
        self.roots.read().contains(root)
    }

    pub fn root(&self) -> Option<Fr> {
        self.roots.read().newest()
    }

    pub fn path(&self, leaf: Fr, index: u64) -> Result<MerklePath, GroupError> {
        let tree = &self.members.read().tree;
        if tree.leaf(index) == leaf {
            return Ok(tree.path(index)?);
        }
        let (index, _) = tree.members().find(|(_, held)| *held == leaf).ok_or(GroupError::NotAMember)?;
        Ok(tree.path(index)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::accepted::GRACE;

    #[test]
    fn a_removed_member_is_shut_out_after_the_grace_however_many_changes_follow() {
        let group = RecentTree::new(8, None).unwrap();
        let mut leaves: Vec<Fr> = (1..=60).map(Fr::from).collect();
        group.follow_list(&leaves[..2]).unwrap();
        let seen = group.root().unwrap();
        let mut tree = MerkleTree::new(8).unwrap();
        set_leaves(&mut tree, &leaves[..30]).unwrap();
        let with_the_member = [seen, tree.root()];

        leaves[0] = Fr::default();
        group.follow_list(&leaves).unwrap();
        assert!(with_the_member.iter().all(|root| group.is_recent(root)));
        // Ten more changes take up the grace.
        for leaf in 61..=70 {
            group.roots.write().age(GRACE / 10);
            leaves.push(Fr::from(leaf));
            leaves[leaf as usize - 60] = Fr::default();
            group.follow_list(&leaves).unwrap();
        }
        assert!(!with_the_member.iter().any(|root| group.is_recent(root)));
        assert!(group.is_recent(&group.root().unwrap()));
    }

    #[test]
    fn a_root_that_joins_push_out_of_the_window_lasts_only_for_the_grace() {
        let group = RecentTree::new(8, None).unwrap();
        let leaves: Vec<Fr> = (1..=51).map(Fr::from).collect();
        group.follow_list(&leaves[..1]).unwrap();
        let first = group.root().unwrap();
        group.follow_list(&leaves[..2]).unwrap();
        let second = group.root().unwrap();
        group.follow_list(&leaves).unwrap();
        assert!(group.is_recent(&first));
        group.roots.write().age(GRACE);
        assert!(!group.is_recent(&first));
        assert!(group.is_recent(&second));
    }

    #[test]
    fn a_lookup_does_not_wait_for_the_tree() {
        let group = RecentTree::new(4, None).unwrap();
        group.follow_list(&[Fr::from(1)]).unwrap();
        let _hashing = group.members.write();
        assert!(group.is_recent(&group.root().unwrap()));
    }
}
