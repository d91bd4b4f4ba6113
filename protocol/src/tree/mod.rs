//! The binary Poseidon tree of members, whose empty leaves are zero.

mod level;
mod light;
mod path;
mod roots;

use std::fmt;
use std::sync::LazyLock;

use crate::hash::poseidon_many;
use crate::{Fr, poseidon};
use level::Level;
pub use light::LightTree;
pub use path::MerklePath;
pub use roots::{ROOT_WINDOW, RootWindow, Roots};

/// The deepest tree.
pub const MAX_DEPTH: usize = 63;

/// Parents that are hashed at a time, which bounds the memory of a large update.
const PARENTS_PER_BATCH: usize = 1 << 15;

/// The root of an empty tree of each depth.
static EMPTY: LazyLock<Vec<Fr>> = LazyLock::new(|| {
    std::iter::successors(Some(Fr::default()), |node| Some(poseidon([*node, *node])))
        .take(MAX_DEPTH + 1)
        .collect()
});

/// The root of an empty tree of each depth from 0. It is for `rlnx-group`, and not a stable interface.
pub fn empty_roots() -> &'static [Fr] {
    &EMPTY
}

/// The parent of each two nodes. It is for `rlnx-group`, and not a stable interface.
pub fn hash_pairs(children: &[Fr]) -> Vec<Fr> {
    let mut parents = vec![Fr::default(); children.len() / 2];
    poseidon_many::<2>(children, &mut parents);
    parents
}

/// A depth or an index that does not fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TreeError {
    /// No tree has this depth.
    #[error("a tree's depth must be from 1 to {MAX_DEPTH}, not {0}")]
    Depth(usize),
    /// The index is past the last leaf.
    #[error("a tree of depth {depth} has no leaf {index}")]
    Index {
        /// The index given.
        index: u64,
        /// The tree's depth.
        depth: usize,
    },
    /// A path that should be of a member of this tree is not.
    #[error("the path does not lead from a member's leaf to the current root")]
    StalePath,
}

fn check_index(index: u64, depth: usize) -> Result<(), TreeError> {
    match depth {
        1..=MAX_DEPTH if index >> depth == 0 => Ok(()),
        1..=MAX_DEPTH => Err(TreeError::Index { index, depth }),
        _ => Err(TreeError::Depth(depth)),
    }
}

/// A tree that stores only the nodes above its members, about 64 bytes for each.
#[derive(Clone)]
pub struct MerkleTree {
    /// From the leaves to the root.
    levels: Vec<Level>,
    next_index: u64,
}

impl fmt::Debug for MerkleTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MerkleTree")
            .field("depth", &self.depth())
            .field("next_index", &self.next_index)
            .field("root", &self.root())
            .finish_non_exhaustive()
    }
}

impl MerkleTree {
    /// An empty tree with room for 2^`depth` leaves.
    ///
    /// # Errors
    /// If the depth is 0 or above [`MAX_DEPTH`].
    pub fn new(depth: usize) -> Result<Self, TreeError> {
        check_index(0, depth)?;
        Ok(Self { levels: EMPTY[..=depth].iter().copied().map(Level::new).collect(), next_index: 0 })
    }

    /// The number of levels above the leaves.
    pub fn depth(&self) -> usize {
        self.levels.len() - 1
    }

    /// One more than the highest index that was ever set.
    pub fn next_index(&self) -> u64 {
        self.next_index
    }

    /// The root.
    pub fn root(&self) -> Fr {
        self.levels[self.depth()].get(0)
    }

    /// The root if all leaves after the first `count` were empty.
    pub fn root_of_first(&self, count: u64) -> Fr {
        let Ok(mut path) = self.path(count) else { return self.root() };
        // Take the path of the first leaf that is left out, and empty all that is to its right.
        for height in 0..self.depth() {
            let sibling_is_right = (count >> height) & 1 == 0;
            if sibling_is_right {
                path.set_sibling(height, EMPTY[height]);
            }
        }
        path.root(Fr::default())
    }

    /// The leaf at `index`, which is zero if there is no member.
    pub fn leaf(&self, index: u64) -> Fr {
        self.levels[0].get(index)
    }

    /// The members and their indices, in order.
    pub fn members(&self) -> impl Iterator<Item = (u64, Fr)> {
        self.levels[0].filled()
    }

    /// Adds a member after the last, and returns its index.
    ///
    /// # Errors
    /// If the tree is full.
    pub fn push(&mut self, leaf: Fr) -> Result<u64, TreeError> {
        let index = self.next_index;
        self.set(&[(index, leaf)])?;
        Ok(index)
    }

    /// Removes a member. Its index is not given out again.
    ///
    /// # Errors
    /// If the tree has no leaf at `index`.
    pub fn remove(&mut self, index: u64) -> Result<(), TreeError> {
        self.set(&[(index, Fr::default())])
    }

    /// Sets many leaves at once, which is far faster than one by one.
    ///
    /// # Errors
    /// If an index is past the last leaf. Then none is set.
    pub fn set(&mut self, leaves: &[(u64, Fr)]) -> Result<(), TreeError> {
        let Some(highest) = leaves.iter().map(|(index, _)| *index).max() else { return Ok(()) };
        check_index(highest, self.depth())?;
        self.next_index = self.next_index.max(highest + 1);
        self.levels[0].set(leaves.iter().copied());
        let mut changed: Vec<u64> = leaves.iter().map(|(index, _)| *index).collect();
        changed.sort_unstable();
        for height in 1..self.levels.len() {
            for index in &mut changed {
                *index /= 2;
            }
            changed.dedup();
            for parents in changed.chunks(PARENTS_PER_BATCH) {
                let hashes = hash_pairs(&self.levels[height - 1].children_of(parents));
                self.levels[height].set(parents.iter().copied().zip(hashes));
            }
        }
        Ok(())
    }

    /// The path from the leaf at `index` to the root.
    ///
    /// # Errors
    /// If the tree has no leaf at `index`.
    pub fn path(&self, index: u64) -> Result<MerklePath, TreeError> {
        let below_root = self.levels[..self.depth()].iter().enumerate();
        let siblings = below_root.map(|(height, level)| level.get((index >> height) ^ 1)).collect();
        MerklePath::new(index, siblings)
    }
}
