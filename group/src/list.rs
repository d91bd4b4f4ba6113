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
    pub(crate) leaves: Vec<Fr>,
}

fn leaf_text(line: &str) -> Option<&str> {
    let before_comment = line.split('#').next()?;
    Some(before_comment.trim_matches(|it: char| it.is_whitespace() || "\u{feff}\u{1a}\",".contains(it)))
        .filter(|it| !it.is_empty())
}

impl MemberList {
    /// A member with a higher limit is not found by its secret alone. The built-in circuit proves for none.
    pub const HIGHEST_LIMIT: u64 = (1 << 17) - 1;

    /// For a tree of `depth` levels.
    pub fn parse(text: String, depth: usize) -> Result<Self, GroupError> {
        MerkleTree::new(depth)?;
        let mut leaves = Vec::new();
        for (line, text) in (1..).zip(text.lines()).filter_map(|(line, text)| Some((line, leaf_text(text)?)))
        {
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
    pub fn push(&mut self, leaf: Fr) -> Result<u64, GroupError> {
        if let Some(index) = self.leaves.iter().position(|held| *held == leaf) {
            return Err(GroupError::AlreadyAMember(index as u64));
        }
        check_room(self.leaves.len() + 1, self.depth)?;
        let line_end = if self.text.is_empty() || self.text.ends_with('\n') { "" } else { "\n" };
        self.text += &format!("{line_end}{}\n", field::to_decimal(leaf));
        self.leaves.push(leaf);
        Ok(self.leaves.len() as u64 - 1)
    }

    /// Removes every leaf of the member with this identity commitment, and returns their indices.
    /// A leaf hides its limit, so without `limit` all up to 131,071 are tried.
    pub fn remove_member(&mut self, commitment: Fr, limit: Option<u64>) -> Result<Vec<u64>, GroupError> {
        let limits = limit.map_or(1..=Self::HIGHEST_LIMIT, |limit| limit..=limit);
        // In RLN-V1 the leaf is the commitment itself.
        let candidates = rate_commitments(commitment, limits).into_iter().chain([commitment]);
        let candidates: HashSet<Fr> = candidates.collect();
        let (mut removed, mut text, mut leaves) = (Vec::new(), String::new(), (0..).zip(&mut self.leaves));
        for line in self.text.split_inclusive('\n') {
            match leaf_text(line).and_then(|written| Some((written, leaves.next()?))) {
                Some((written, (index, leaf))) if candidates.contains(leaf) => {
                    *leaf = Fr::default();
                    removed.push(index);
                    text += &line.replacen(written, "0", 1);
                }
                _ => text += line,
            }
        }
        self.text = text;
        if removed.is_empty() { Err(GroupError::NotAMember) } else { Ok(removed) }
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

impl fmt::Display for MemberList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
