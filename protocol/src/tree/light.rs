//! A member's view of the tree in two paths.

use super::{EMPTY, MerklePath, MerkleTree, TreeError, check_index};
use crate::Fr;

/// Keeps one member's path and the root current, in storage that follows the depth alone.
///
/// A new member is known by its leaf. Any other change needs that leaf's path, which whoever
/// announces the change must supply, and which is checked against the root.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LightTree {
    root: Fr,
    own: Option<MerklePath>,
    /// The path of the next free leaf, unless the tree is full.
    frontier: Option<MerklePath>,
    depth: usize,
}

impl LightTree {
    /// An empty tree.
    ///
    /// # Errors
    /// If the depth is 0 or above [`MAX_DEPTH`](crate::MAX_DEPTH).
    pub fn new(depth: usize) -> Result<Self, TreeError> {
        check_index(0, depth)?;
        let frontier = MerklePath::new(0, EMPTY[..depth].to_vec())?;
        Ok(Self { root: EMPTY[depth], own: None, frontier: Some(frontier), depth })
    }

    /// What the member at `index` needs to keep of a full tree.
    ///
    /// # Errors
    /// If the tree has no leaf at `index`.
    pub fn from_tree(tree: &MerkleTree, index: u64) -> Result<Self, TreeError> {
        let frontier = tree.path(tree.next_index()).ok();
        Ok(Self { root: tree.root(), own: Some(tree.path(index)?), frontier, depth: tree.depth() })
    }

    /// The root.
    pub fn root(&self) -> Fr {
        self.root
    }

    /// The member's own path, once it has joined.
    pub fn own_path(&self) -> Option<&MerklePath> {
        self.own.as_ref()
    }

    /// Adds another member after the last, and returns its index.
    ///
    /// # Errors
    /// If the tree is full.
    pub fn push(&mut self, leaf: Fr) -> Result<u64, TreeError> {
        let Some(path) = self.frontier.take() else {
            return Err(TreeError::Index { index: 1 << self.depth, depth: self.depth });
        };
        let nodes = self.change(&path, leaf);
        let index = path.index();
        // This leaf completes a subtree of this height. The next leaf is the leftmost of that subtree's
        // sibling: below it all is empty, and above it the path stays the same.
        let height = index.trailing_ones() as usize;
        if height < self.depth {
            let siblings = [&EMPTY[..height], &[nodes[height]], &path.siblings()[height + 1..]].concat();
            self.frontier = Some(MerklePath::new(index + 1, siblings)?);
        }
        Ok(index)
    }

    /// Adds the member whose path is kept, and returns its index.
    ///
    /// # Errors
    /// If the tree is full.
    pub fn push_own(&mut self, leaf: Fr) -> Result<u64, TreeError> {
        let path = self.frontier.clone();
        let index = self.push(leaf)?;
        self.own = path;
        Ok(index)
    }

    /// Replaces the leaf `old` at the end of `path`. To remove a member, `new` is zero.
    ///
    /// # Errors
    /// If `path` is of a leaf that was never added, or does not lead from `old` to the current root.
    pub fn replace(&mut self, path: &MerklePath, old: Fr, new: Fr) -> Result<(), TreeError> {
        let is_taken = self.frontier.as_ref().is_none_or(|frontier| path.index() < frontier.index());
        if !is_taken || path.siblings().len() != self.depth || path.root(old) != self.root {
            return Err(TreeError::StalePath);
        }
        self.change(path, new);
        Ok(())
    }

    /// Sets the leaf at the end of `path`, and updates the root and the kept paths. Returns the leaf and
    /// its ancestors.
    fn change(&mut self, path: &MerklePath, leaf: Fr) -> Vec<Fr> {
        let nodes: Vec<Fr> = [leaf].into_iter().chain(path.nodes(leaf)).collect();
        self.root = nodes[self.depth];
        for kept in self.own.iter_mut().chain(&mut self.frontier) {
            // Two paths are siblings at the highest bit in which their indices differ.
            if let Some(height) = (kept.index() ^ path.index()).checked_ilog2() {
                kept.set_sibling(height as usize, nodes[height as usize]);
            }
        }
        nodes
    }
}
