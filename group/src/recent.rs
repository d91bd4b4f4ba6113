//! A full tree, and the roots that are accepted of it.
//!
//! The window holds the present root and the roots without the last 1 to 49 members who joined. So
//! it follows from the present members alone, and a removed member cannot go on proving under an
//! old root in a quiet group. Any other root that was current is accepted only for the grace.

use std::path::PathBuf;
use std::time::Duration;

use parking_lot::{Mutex, RwLock};
use rlnx_protocol::{Fr, MerklePath, ROOT_WINDOW, RootWindow};

use crate::GroupError;
use crate::accepted::{AcceptedRoots, MAX_MISSED_ROOTS};
use crate::join_counts::JoinCounts;
use crate::state_file::StateFile;
use crate::tree::{BlockTree, Damaged};

/// The order in which the members joined.
#[derive(Clone, Copy)]
pub(crate) enum Joins<'a> {
    /// This many joined, each at the next index.
    Appended(u64),
    /// This many joined. `last` has the index of each of the last, or `None` for one who has been removed.
    #[cfg_attr(not(feature = "chain"), expect(dead_code))]
    Listed { count: u64, last: &'a [Option<u32>] },
}

impl Joins<'_> {
    fn count(self) -> u64 {
        match self {
            Self::Appended(count) | Self::Listed { count, .. } => count,
        }
    }

    /// The lowest count whose root can be worked out.
    fn earliest(self) -> u64 {
        match self {
            Self::Appended(_) => 0,
            Self::Listed { count, last } => count.saturating_sub(last.len() as u64),
        }
    }

    /// For each of the ascending `counts`, the root with only the members of that many first joins.
    fn roots_after(self, tree: &mut BlockTree, counts: &[u64]) -> Result<Vec<Fr>, Damaged> {
        let Self::Listed { count: all, last: mut remaining } = self else {
            return tree.roots_of_first(counts);
        };
        let to_undo = counts.first().map_or(0, |lowest| all - lowest);
        let mut from_the_end = remaining.iter().rev().zip((0..tree.len()).rev()).take(to_undo as usize);
        if to_undo <= tree.len() && from_the_end.all(|(join, index)| join.map(u64::from) == Some(index)) {
            let lengths: Vec<u64> = counts.iter().map(|count| tree.len() - (all - count)).collect();
            return tree.roots_of_first(&lengths);
        }

        // A reused index may be anywhere, so the joins are undone from the last, and then redone.
        let mut undone = Vec::new();
        let mut roots = Vec::new();
        for count in counts.iter().rev() {
            let (kept, later) = remaining.split_at((count - self.earliest()) as usize);
            let mut removals = Vec::new();
            for index in later.iter().flatten().map(|index| u64::from(*index)) {
                undone.push((index, tree.leaf(index)?));
                removals.push((index, Fr::default()));
            }
            tree.try_out(&removals)?;
            roots.push(tree.root());
            remaining = kept;
        }
        tree.try_out(&undone)?;
        roots.reverse();
        Ok(roots)
    }
}

/// What leads up to a registry's new changes.
#[cfg(feature = "chain")]
pub(crate) enum Earlier<'a> {
    /// All leaves.
    Leaves(&'a [Fr]),
    /// Changes to the tree as it is.
    Changes(&'a [(u64, Fr)]),
}

/// A group's files in the state folder.
pub(crate) struct StateFiles {
    /// The counts of joins that were lately current.
    pub joins: PathBuf,
    pub tree: PathBuf,
}

struct Members {
    tree: BlockTree,
    /// The number of joins at the last read, if there has been one.
    joins: Option<u64>,
}

pub(crate) struct RecentTree {
    members: Mutex<Members>,
    /// It has a lock of its own, so that no lookup waits while a change is hashed.
    roots: RwLock<AcceptedRoots>,
    stored: Option<StateFile<JoinCounts>>,
}

/// The newest of the lengths that a list has passed through since it had `previous` lines.
fn lengths_since(previous: u64, count: u64) -> Vec<u64> {
    (previous.max(count.saturating_sub(MAX_MISSED_ROOTS as u64)) + 1..=count).collect()
}

impl RecentTree {
    /// It also returns the note of the stored tree, if it starts from one. No root of that is accepted
    /// until the caller has found the note to hold, or has given all leaves.
    pub fn new(depth: usize, files: Option<StateFiles>) -> Result<(Self, Option<Vec<u8>>), GroupError> {
        let (joins, tree) = files.map(|files| (files.joins, files.tree)).unzip();
        let (tree, note) = BlockTree::open(depth, tree)?;
        let members = Mutex::new(Members { tree, joins: None });
        Ok((Self { members, roots: RwLock::default(), stored: joins.map(StateFile::new) }, note))
    }

    /// With `leaf` where there is no member, and no files.
    pub fn with_empty_leaf(depth: usize, leaf: Fr) -> Result<Self, GroupError> {
        let members = Mutex::new(Members { tree: BlockTree::with_empty_leaf(depth, leaf)?, joins: None });
        Ok(Self { members, roots: RwLock::default(), stored: None })
    }

    /// Whether an error was due to the stored tree. Giving it all leaves mends that.
    pub fn is_damaged(&self) -> bool {
        self.members.lock().tree.is_damaged()
    }

    pub fn save_if_due(&self, note: impl FnOnce() -> Vec<u8>) {
        self.members.lock().tree.save_if_due(note);
    }

    /// Takes the leaves that have been added to a member file.
    pub fn follow_appended(&self, leaves: &[Fr]) -> Result<(), GroupError> {
        let mut members = self.members.lock();
        let Members { tree, joins } = &mut *members;
        let count = tree.len() + leaves.len() as u64;
        tree.check_room(count as usize)?;
        tree.set(&(tree.len()..).zip(leaves.iter().copied()).collect::<Vec<_>>())?;
        let missed = tree.roots_of_first(&lengths_since(joins.unwrap_or(count), count))?;
        self.finish_read(&mut members, Joins::Appended(count), &missed)
    }

    /// Takes all of a member file's leaves.
    ///
    /// A file does not tell in which order it was changed. So each length between the old and the
    /// new counts as having been current, both before the removals and after them.
    pub fn follow_list(&self, leaves: &[Fr]) -> Result<(), GroupError> {
        let mut members = self.members.lock();
        let Members { tree, joins } = &mut *members;
        tree.check_room(leaves.len())?;
        let count = leaves.len() as u64;
        let previous = joins.unwrap_or(count).min(count);
        let lengths = lengths_since(previous, count);

        let appended: Vec<_> = (previous..count).map(|index| (index, leaves[index as usize])).collect();
        // With the old leaves damaged, the roots before the removals are lost.
        let mut missed = tree.set(&appended).and_then(|()| tree.roots_of_first(&lengths)).unwrap_or_default();
        let before_removals = tree.root();
        tree.set_all(leaves);
        if previous < count && (tree.root() != before_removals || missed.is_empty()) {
            missed.extend(tree.roots_of_first(&lengths)?);
            if previous > 0 {
                missed.extend(tree.roots_of_first(&[previous])?);
            }
        }
        self.finish_read(&mut members, Joins::Appended(count), &missed)
    }

    /// Takes a registry's new state: what is `earlier`, and then `changes`, each of which made a root that
    /// was current.
    #[cfg(feature = "chain")]
    pub fn follow_changes(
        &self,
        earlier: Earlier<'_>,
        changes: &[(u64, Fr)],
        joins: Joins<'_>,
    ) -> Result<(), GroupError> {
        let mut members = self.members.lock();
        let tree = &mut members.tree;
        // With room checked first, only damage can leave the tree half changed.
        let length =
            |changes: &[(u64, Fr)]| changes.iter().map(|(index, _)| *index as usize + 1).fold(0, usize::max);
        tree.check_room(length(changes))?;
        match earlier {
            Earlier::Leaves(leaves) => {
                tree.check_room(leaves.len())?;
                tree.set_all(leaves);
            }
            Earlier::Changes(changes) => {
                tree.check_room(length(changes))?;
                tree.set(changes)?;
            }
        }
        let mut missed = Vec::new();
        for change in changes {
            // As in the window, the root of a group that nobody has joined is left out.
            if tree.len() > 0 {
                missed.push(tree.root());
            }
            tree.set(&[*change])?;
        }
        self.finish_read(&mut members, joins, &missed)
    }

    /// `None` if the stored tree is damaged there.
    #[cfg(feature = "chain")]
    pub fn leaf(&self, index: u64) -> Option<Fr> {
        self.members.lock().tree.leaf(index).ok()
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

        if let Some(file) = &self.stored {
            let saved_count = match members.joins {
                Some(previous) => Some(previous),
                None => self.restore_grace(&mut members.tree, joins, file.load())?,
            };
            if saved_count != Some(count) {
                file.update(|stored| JoinCounts::after_read(stored, count));
            }
        }
        members.joins = Some(count);
        Ok(())
    }

    /// Gives the grace to what earlier processes saw. Returns the count that the last of them saw.
    fn restore_grace(
        &self,
        tree: &mut BlockTree,
        joins: Joins<'_>,
        stored: Option<JoinCounts>,
    ) -> Result<Option<u64>, GroupError> {
        let saved_count = stored.as_ref().map(|stored| stored.latest);
        let in_grace = JoinCounts::after_read(stored, joins.count()).in_grace().split_off(&joins.earliest());
        let counts: Vec<u64> = in_grace.keys().copied().collect();
        let earlier_roots = joins.roots_after(tree, &counts)?;
        let mut roots = self.roots.write();
        for (root, end) in earlier_roots.into_iter().zip(in_grace.into_values()) {
            roots.accept_until(root, end);
        }
        Ok(saved_count)
    }

    /// For a change that has come to light this long after it was made.
    pub fn shorten_grace(&self, time: Duration) {
        self.roots.write().age(time);
    }

    pub fn is_recent(&self, root: &Fr) -> bool {
        self.roots.read().contains(root)
    }

    pub fn root(&self) -> Option<Fr> {
        self.roots.read().newest()
    }

    /// `mend` is called if the stored tree turns out to be damaged, and must give it all leaves.
    pub fn path(
        &self,
        leaf: Fr,
        index: u64,
        mend: impl FnOnce() -> Result<(), GroupError>,
    ) -> Result<MerklePath, GroupError> {
        let look_up = || {
            let tree = &mut self.members.lock().tree;
            if tree.leaf(index)? == leaf {
                return tree.path(index);
            }
            let found = tree.find(leaf)?.filter(|_| leaf != tree.empty_leaf());
            tree.path(found.ok_or(GroupError::NotAMember)?)
        };
        match look_up() {
            // No file but the stored tree is read here.
            Err(GroupError::File { .. }) => mend().and_then(|()| look_up()),
            result => result,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::accepted::GRACE;

    #[test]
    fn a_removed_member_is_shut_out_after_the_grace_however_many_changes_follow() {
        let group = RecentTree::new(8, None).unwrap().0;
        let mut leaves: Vec<Fr> = (1..=60).map(Fr::from).collect();
        group.follow_list(&leaves[..2]).unwrap();
        let seen = group.root().unwrap();
        let mut tree = BlockTree::open(8, None).unwrap().0;
        tree.set_all(&leaves[..30]);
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
        let group = RecentTree::new(8, None).unwrap().0;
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
        let group = RecentTree::new(4, None).unwrap().0;
        group.follow_list(&[Fr::from(1)]).unwrap();
        let _hashing = group.members.lock();
        assert!(group.is_recent(&group.root().unwrap()));
    }
}
