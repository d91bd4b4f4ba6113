//! The way from a leaf to the root.

use std::fmt;

use rlnx_text::{InputError, Value};

use super::{MAX_DEPTH, TreeError, check_index};
use crate::{Fr, field, poseidon};

/// A leaf's index and its siblings. It tells which member sent a message, so `Debug` hides it.
#[derive(Clone, PartialEq, Eq)]
pub struct MerklePath {
    index: u64,
    siblings: Vec<Fr>,
}

impl MerklePath {
    /// `siblings` starts at the leaf's level. Bit `i` of `index` is set where the path is the right
    /// child at level `i`.
    ///
    /// # Errors
    /// If there are no siblings or more than [`MAX_DEPTH`], or a tree of that depth has no leaf at `index`.
    pub fn new(index: u64, siblings: Vec<Fr>) -> Result<Self, TreeError> {
        check_index(index, siblings.len())?;
        Ok(Self { index, siblings })
    }

    /// The leaf's index.
    pub fn index(&self) -> u64 {
        self.index
    }

    /// One sibling for each level, from the leaf's up.
    pub fn siblings(&self) -> &[Fr] {
        &self.siblings
    }

    /// For each level, whether the path is the right child.
    pub fn turns(&self) -> impl Iterator<Item = bool> {
        (0..self.siblings.len()).map(|height| self.index >> height & 1 == 1)
    }

    /// The root of the tree in which this path starts from `leaf`.
    pub fn root(&self, leaf: Fr) -> Fr {
        self.nodes(leaf).last().unwrap_or(leaf)
    }

    pub(super) fn set_sibling(&mut self, height: usize, node: Fr) {
        self.siblings[height] = node;
    }

    /// The ancestors of `leaf`, up to the root.
    pub(super) fn nodes(&self, leaf: Fr) -> impl Iterator<Item = Fr> {
        self.siblings.iter().zip(self.turns()).scan(leaf, |node, (sibling, right)| {
            *node = poseidon(if right { [*sibling, *node] } else { [*node, *sibling] });
            Some(*node)
        })
    }

    pub(crate) fn from_json(elements: Value<'_>, turns: Value<'_>) -> Result<Self, InputError> {
        let siblings: Vec<Fr> =
            elements.array()?.into_iter().map(sibling_from_json).collect::<Result<_, _>>()?;
        let bits = field::bits_from_json(turns)?;
        if !(1..=MAX_DEPTH).contains(&siblings.len()) {
            return Err(
                elements.error(format_args!("has {} entries; it needs one for each level", siblings.len()))
            );
        }
        if bits.len() != siblings.len() {
            return Err(turns.error(format_args!(
                "has {} entries, but `pathElements` has {}",
                bits.len(),
                siblings.len()
            )));
        }
        Ok(Self::from_turns(&bits, siblings).expect("both lengths were checked"))
    }

    /// `None` unless there is a turn for each sibling, and a tree can have that depth.
    pub(crate) fn from_turns(turns: &[bool], siblings: Vec<Fr>) -> Option<Self> {
        let index = turns.iter().rev().fold(0, |index, bit| (index << 1) | u64::from(*bit));
        Self::new(index, siblings).ok().filter(|path| path.siblings.len() == turns.len())
    }
}

/// zk-kit's trees may have any arity, so they give each level's siblings as a list.
fn sibling_from_json(value: Value<'_>) -> Result<Fr, InputError> {
    match value.array().as_deref() {
        Ok([only]) => field::from_json(*only),
        _ => field::from_json(value),
    }
}

impl fmt::Debug for MerklePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MerklePath(depth {})", self.siblings.len())
    }
}
