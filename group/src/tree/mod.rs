//! A member tree that can start from the state folder without hashing its members again.
//!
//! The leaves are cut into blocks. The levels above those are in memory, and a block is read and hashed
//! only once a path or a change needs it.

mod dense;
mod snapshot;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::PathBuf;

use rayon::prelude::*;
use rlnx_protocol::{Fr, MerklePath, MerkleTree, TreeError, empty_roots, field, hash_pairs, poseidon};

use crate::GroupError;
use crate::list::check_room;
use dense::Dense;
use snapshot::{Header, Snapshot};

const BLOCK_HEIGHT: usize = 10;
const BLOCK: usize = 1 << BLOCK_HEIGHT;

/// A smaller group is hashed in a few hundredths of a second, and is not stored.
const FEWEST_STORED: usize = 4 * BLOCK;

/// The file is written again once this share of the leaves has changed. So its cost for each change does
/// not grow with the group.
const UNSAVED_SHARE: usize = 128;

/// Or once so many blocks have, since the next start must hash each of them whole.
const UNSAVED_BLOCKS: usize = 16;

enum Block {
    /// Its leaves are in the snapshot.
    Stored,
    /// They were, and have been found damaged.
    Lost,
    Leaves(Vec<Fr>),
    Open(Dense),
}

/// The stored leaves that were needed are damaged. [`BlockTree::set_all`] mends the tree.
#[derive(Debug)]
pub(crate) struct Damaged(PathBuf);

impl From<Damaged> for GroupError {
    fn from(Damaged(path): Damaged) -> Self {
        Self::File {
            action: "read",
            path,
            cause: io::Error::new(io::ErrorKind::InvalidData, "it is damaged"),
        }
    }
}

pub(crate) struct BlockTree {
    depth: usize,
    /// The empty node of each height, from the leaves to the root.
    empty: Vec<Fr>,
    len: usize,
    blocks: Vec<Block>,
    upper: Dense,
    path: Option<PathBuf>,
    snapshot: Option<Snapshot>,
    /// The leaves that have changed since the file was written, or all if its note no longer holds.
    unsaved: usize,
    unsaved_blocks: BTreeSet<u64>,
    /// A block is lost.
    is_damaged: bool,
}

impl BlockTree {
    /// Starts from the file at `path` if that is sound, and then returns its note too.
    pub fn open(depth: usize, path: Option<PathBuf>) -> Result<(Self, Option<Vec<u8>>), TreeError> {
        MerkleTree::new(depth)?;
        let (snapshot, header) = path.as_ref().and_then(|path| Snapshot::open(path, depth)).unzip();
        let (len, roots, note) = header.map_or((0, Vec::new(), None), |it| (it.len, it.roots, Some(it.note)));
        let blocks = roots.iter().map(|_| Block::Stored).collect();
        let empty = empty_roots()[..=depth].to_vec();
        let upper = Dense::new(&empty[depth.min(BLOCK_HEIGHT)..], roots);
        let (unsaved, unsaved_blocks) = Default::default();
        Ok((
            Self {
                depth,
                empty,
                len,
                blocks,
                upper,
                path,
                snapshot,
                unsaved,
                unsaved_blocks,
                is_damaged: false,
            },
            note,
        ))
    }

    /// A tree that has `leaf` where there is no member. It is not stored.
    pub fn with_empty_leaf(depth: usize, leaf: Fr) -> Result<Self, TreeError> {
        let (usual, _) = Self::open(depth, None)?;
        let nodes = std::iter::successors(Some(leaf), |node| Some(poseidon([*node, *node])));
        let empty: Vec<Fr> = nodes.take(depth + 1).collect();
        let upper = Dense::new(&empty[usual.block_height()..], Vec::new());
        Ok(Self { empty, upper, ..usual })
    }

    pub fn empty_leaf(&self) -> Fr {
        self.empty[0]
    }

    /// One more than the highest index that is in use or has been.
    pub fn len(&self) -> u64 {
        self.len as u64
    }

    pub fn root(&self) -> Fr {
        self.upper.root()
    }

    pub fn check_room(&self, count: usize) -> Result<(), TreeError> {
        check_room(count, self.depth)
    }

    pub fn is_damaged(&self) -> bool {
        self.is_damaged
    }

    fn block_height(&self) -> usize {
        self.depth.min(BLOCK_HEIGHT)
    }

    fn lose(&mut self, block: usize) -> Damaged {
        self.blocks[block] = Block::Lost;
        self.is_damaged = true;
        Damaged(self.path.clone().expect("only a tree with a file has stored blocks"))
    }

    /// A block's leaves, in the form in which they are stored.
    fn bytes_of(&mut self, block: usize) -> Result<Vec<u8>, Damaged> {
        let bytes = match &self.blocks[block] {
            Block::Stored => self.snapshot.as_mut().and_then(|snapshot| snapshot.block_bytes(block)),
            Block::Lost => None,
            Block::Leaves(leaves) => Some(snapshot::to_bytes(leaves)),
            Block::Open(levels) => Some(snapshot::to_bytes(levels.lowest())),
        };
        bytes.ok_or_else(|| self.lose(block))
    }

    /// A block past the last is made, empty.
    fn open_block(&mut self, block: usize) -> Result<&mut Dense, Damaged> {
        self.blocks.resize_with(self.blocks.len().max(block + 1), || Block::Leaves(Vec::new()));
        if !matches!(self.blocks[block], Block::Open(_)) {
            let leaves = snapshot::from_bytes(&self.bytes_of(block)?);
            let levels = leaves.map(|leaves| Dense::new(&self.empty[..=self.block_height()], leaves));
            match levels.filter(|levels| levels.root() == self.upper.get(0, block as u64)) {
                Some(levels) => self.blocks[block] = Block::Open(levels),
                None => return Err(self.lose(block)),
            }
        }
        let Block::Open(levels) = &mut self.blocks[block] else { unreachable!("it was just opened") };
        Ok(levels)
    }

    /// The empty leaf if there is no member.
    pub fn leaf(&mut self, index: u64) -> Result<Fr, Damaged> {
        if index >= self.len() {
            return Ok(self.empty_leaf());
        }
        Ok(self.open_block(index as usize / BLOCK)?.get(0, index % BLOCK as u64))
    }

    /// The first index that has this leaf.
    pub fn find(&mut self, leaf: Fr) -> Result<Option<u64>, Damaged> {
        let wanted = field::to_le_bytes(leaf);
        for block in 0..self.blocks.len() {
            if let Some(place) = self.bytes_of(block)?.as_chunks().0.iter().position(|held| *held == wanted) {
                return Ok(Some((block * BLOCK + place) as u64));
            }
        }
        Ok(None)
    }

    fn siblings(&mut self, index: u64) -> Result<Vec<Fr>, Damaged> {
        let block = index / BLOCK as u64;
        let mut siblings: Vec<Fr> = if block < self.blocks.len() as u64 {
            self.open_block(block as usize)?.siblings(index % BLOCK as u64).collect()
        } else {
            self.empty[..self.block_height()].into()
        };
        siblings.extend(self.upper.siblings(block));
        Ok(siblings)
    }

    pub fn path(&mut self, index: u64) -> Result<MerklePath, GroupError> {
        Ok(MerklePath::new(index, self.siblings(index)?)?)
    }

    /// For each count, the root if all leaves after that many were empty.
    pub fn roots_of_first(&mut self, counts: &[u64]) -> Result<Vec<Fr>, Damaged> {
        // Each takes the path of the first leaf that is left out, and empties all that is to its right.
        let inside: Vec<u64> = counts.iter().copied().filter(|count| *count < self.len()).collect();
        let paths = inside.iter().map(|count| self.siblings(*count)).collect::<Result<Vec<_>, _>>()?;
        let mut nodes = vec![self.empty_leaf(); inside.len()];
        for (height, empty) in self.empty[..self.depth].iter().enumerate() {
            let mut children = Vec::with_capacity(2 * nodes.len());
            for ((count, path), node) in inside.iter().zip(&paths).zip(nodes) {
                children.extend(if count >> height & 1 == 1 { [path[height], node] } else { [node, *empty] });
            }
            nodes = hash_pairs(&children);
        }
        let mut nodes = nodes.into_iter();
        let root_of = |count: &u64| if *count < self.len() { nodes.next() } else { Some(self.root()) };
        Ok(counts.iter().filter_map(root_of).collect())
    }

    /// Sets these leaves in order, or none. The tree must have room, and they must leave no gap after `len`.
    pub fn set(&mut self, leaves: &[(u64, Fr)]) -> Result<(), Damaged> {
        self.try_out(leaves)?;
        self.unsaved = self.unsaved.saturating_add(leaves.len());
        self.unsaved_blocks.extend(leaves.iter().map(|(index, _)| index / BLOCK as u64));
        Ok(())
    }

    /// As `set`, for a change that will be undone before the tree is saved.
    pub fn try_out(&mut self, leaves: &[(u64, Fr)]) -> Result<(), Damaged> {
        let mut by_block = BTreeMap::<usize, Vec<(u64, Fr)>>::new();
        for (index, leaf) in leaves {
            by_block.entry(*index as usize / BLOCK).or_default().push((index % BLOCK as u64, *leaf));
        }
        for block in by_block.keys() {
            self.open_block(*block)?;
        }
        let mut roots = Vec::new();
        for (block, leaves) in by_block {
            let levels = self.open_block(block)?;
            levels.set(leaves);
            roots.push((block as u64, levels.root()));
        }
        self.upper.set(roots);
        self.len = leaves.iter().map(|(index, _)| *index as usize + 1).fold(self.len, usize::max);
        Ok(())
    }

    /// Makes these the leaves, hashing only the blocks that differ. The tree must have room for them.
    pub fn set_all(&mut self, leaves: &[Fr]) {
        let mut changed = Vec::new();
        for (block, leaves) in leaves.chunks(BLOCK).enumerate() {
            let held = (block < self.blocks.len()).then(|| self.bytes_of(block).ok()).flatten();
            if held.is_none_or(|held| held != snapshot::to_bytes(leaves)) {
                changed.push((block, leaves));
            }
        }
        let height = self.block_height();
        let empty = &self.empty[..=height];
        let root_of =
            |(block, leaves): &(usize, &[Fr])| (*block as u64, Dense::new(empty, leaves.to_vec()).root());
        let mut roots: Vec<(u64, Fr)> = changed.par_iter().map(root_of).collect();
        let count = leaves.len().div_ceil(BLOCK);
        roots.extend((count..self.blocks.len()).map(|block| (block as u64, empty[height])));
        self.upper.set(roots);

        self.blocks.resize_with(count, || Block::Leaves(Vec::new()));
        for (block, leaves) in changed {
            self.blocks[block] = Block::Leaves(leaves.to_vec());
        }
        self.len = leaves.len();
        self.unsaved = usize::MAX;
        self.is_damaged = false;
    }

    /// Writes the file if that is due. `note` tells the next process what the leaves were read from.
    pub fn save_if_due(&mut self, note: impl FnOnce() -> Vec<u8>) {
        let is_behind = self.unsaved >= BLOCK.max(self.len / UNSAVED_SHARE)
            || self.unsaved_blocks.len() >= UNSAVED_BLOCKS;
        let is_due = self.len >= FEWEST_STORED && is_behind;
        let Some(path) = self.path.clone().filter(|_| is_due) else { return };
        self.unsaved = 0;
        self.unsaved_blocks.clear();
        let roots = self.upper.lowest()[..self.len.div_ceil(BLOCK)].to_vec();
        let (depth, header) = (self.depth, Header { len: self.len, note: note(), roots });
        let block_bytes = |block| self.bytes_of(block).map_err(|_| io::ErrorKind::InvalidData.into());
        match Snapshot::save(&path, depth, &header, block_bytes) {
            Ok(snapshot) => self.snapshot = Some(snapshot),
            Err(error) => {
                return tracing::warn!(
                    "the next start will be slower: cannot save {}: {error}",
                    path.display()
                );
            }
        }
        for block in self.blocks.iter_mut().filter(|block| matches!(block, Block::Leaves(_))) {
            *block = Block::Stored;
        }
    }
}
