//! The text of a member file: one leaf a line.

use std::collections::HashSet;
use std::fmt;

use rlnx_protocol::{Fr, MerkleTree, TreeError, field, rate_commitments};

use crate::GroupError;

/// Room for three million members.
pub(crate) const MAX_LIST_BYTES: usize = 256 << 20;

/// The leaves of a member file, the first at index 0, with `0` for a removed member. Blank lines and
/// `#` comments take no index. It displays as the text that is saved.
pub struct MemberList {
    text: String,
    depth: usize,
    leaves: Vec<Fr>,
}

/// What spreadsheets and editors leave around a value: a byte-order mark, DOS's end of file, quotes, a comma.
const CLUTTER: [char; 4] = ['\u{feff}', '\u{1a}', '"', ','];

/// The leaf as a line spells it, if the line has one.
fn leaf_text(line: &str) -> Option<&str> {
    let before_comment = line.split('#').next()?;
    let text = before_comment.trim_matches(|it: char| it.is_whitespace() || CLUTTER.contains(&it));
    (!text.is_empty()).then_some(text)
}

impl MemberList {
    /// A member with a higher limit is not found by its secret alone. The built-in circuit proves for none.
    pub const HIGHEST_LIMIT: u64 = (1 << 17) - 1;

    /// Reads the list for a tree of `depth` levels.
    ///
    /// # Errors
    ///
    /// If a line is no leaf, the leaves do not fit the tree, or no tree has this depth.
    pub fn parse(text: String, depth: usize) -> Result<Self, GroupError> {
        MerkleTree::new(depth)?;
        let mut leaves = Vec::new();
        for (line, text) in (1..).zip(text.lines()) {
            let Some(text) = leaf_text(text) else { continue };
            check_room(leaves.len() + 1, depth)?;
            leaves.push(field::parse(text).map_err(|problem| GroupError::Line { line, problem })?);
        }
        Ok(Self { text, depth, leaves })
    }

    /// The leaves.
    pub fn leaves(&self) -> &[Fr] {
        &self.leaves
    }

    /// Adds a member after the last, and returns its index.
    ///
    /// # Errors
    ///
    /// If the leaf is in the list already, or the tree is full.
    pub fn push(&mut self, leaf: Fr) -> Result<u64, GroupError> {
        if let Some(index) = self.leaves.iter().position(|held| *held == leaf) {
            return Err(GroupError::AlreadyAMember(index as u64));
        }
        check_room(self.leaves.len() + 1, self.depth)?;
        if !self.text.is_empty() && !self.text.ends_with('\n') {
            self.text.push('\n');
        }
        self.text += &field::to_decimal(leaf);
        self.text.push('\n');
        self.leaves.push(leaf);
        Ok(self.leaves.len() as u64 - 1)
    }

    /// Removes every leaf of the member with this identity commitment, and returns their indices.
    /// A leaf hides its limit, so without `limit` all up to 131,071 are tried.
    ///
    /// # Errors
    ///
    /// [`GroupError::NotAMember`] if it has no leaf.
    pub fn remove_member(&mut self, commitment: Fr, limit: Option<u64>) -> Result<Vec<u64>, GroupError> {
        let limits = limit.map_or(1..=Self::HIGHEST_LIMIT, |limit| limit..=limit);
        let mut candidates: HashSet<Fr> = rate_commitments(commitment, limits).into_iter().collect();
        // In RLN-V1 the leaf is the commitment itself.
        candidates.insert(commitment);

        let mut removed = Vec::new();
        let mut text = String::new();
        let mut index = 0;
        for line in self.text.split_inclusive('\n') {
            let Some(written) = leaf_text(line) else {
                text += line;
                continue;
            };
            if candidates.contains(&self.leaves[index]) {
                self.leaves[index] = Fr::default();
                removed.push(index as u64);
                text += &line.replacen(written, "0", 1);
            } else {
                text += line;
            }
            index += 1;
        }
        if removed.is_empty() {
            return Err(GroupError::NotAMember);
        }
        self.text = text;
        Ok(removed)
    }
}

/// Checks that a tree of `depth` levels, which must be a valid depth, has room for `count` leaves.
pub(crate) fn check_room(count: usize, depth: usize) -> Result<(), TreeError> {
    let capacity = 1 << depth;
    if count as u64 > capacity {
        return Err(TreeError::Index { index: capacity, depth });
    }
    Ok(())
}

impl fmt::Debug for MemberList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemberList")
            .field("depth", &self.depth)
            .field("length", &self.leaves.len())
            .finish_non_exhaustive()
    }
}

impl fmt::Display for MemberList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
