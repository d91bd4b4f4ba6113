//! What a member file holds, in each form that people bring.

mod array;
mod binary;
mod lines;
mod table;

use std::collections::HashSet;
use std::fmt;
use std::ops::Range;

use rlnx_protocol::{Fr, MerkleTree, TreeError, field, rate_commitments};

use crate::GroupError;
use crate::read_so_far::Content;

/// Room for three million members.
pub(crate) const MAX_LIST_BYTES: usize = 256 << 20;

/// A form that states indices may not go beyond this, since the gaps take memory too.
const MOST_INDICES: u64 = 1 << 22;

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Lines,
    Array,
    Table,
    Binary,
}

/// The leaves of a member file, the first at index 0, with `0` for a removed member. It displays as the
/// text that is saved.
///
/// The text has one leaf a line, where blank lines and `#` comments take no index. Or it is a JSON array,
/// or a spreadsheet's export, which can be read and not changed.
pub struct MemberList {
    text: String,
    form: Form,
    depth: usize,
    leaves: Vec<Fr>,
}

/// Where `part` stands in `text`, of which it must be a slice.
fn span(text: &str, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

/// The list that has these leaves at these indices, and no member in the gaps.
fn placed(members: Vec<(u64, Fr)>) -> Result<Vec<Fr>, GroupError> {
    let mut leaves = Vec::new();
    for (index, leaf) in members {
        if index >= MOST_INDICES {
            return Err(GroupError::List(format!(
                "has the index {index}; the limit is {}",
                MOST_INDICES - 1
            )));
        }
        leaves.resize(leaves.len().max(index as usize + 1), None);
        if leaves[index as usize].replace(leaf).is_some() {
            return Err(GroupError::List(format!("has the index {index} twice")));
        }
    }
    Ok(leaves.into_iter().map(Option::unwrap_or_default).collect())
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
        Self::from_content(Content::Text(text), depth)
    }

    pub(crate) fn from_content(content: Content, depth: usize) -> Result<Self, GroupError> {
        MerkleTree::new(depth)?;
        let (form, leaves) = match &content {
            Content::Binary(bytes) => (Form::Binary, binary::read(bytes)?),
            Content::Text(text) if array::is_json(text) => (Form::Array, array::read(text, depth)?),
            Content::Text(text) => match table::read(text) {
                Some(leaves) => (Form::Table, leaves?),
                None => (Form::Lines, lines::read(text, depth)?),
            },
        };
        check_room(leaves.len(), depth)?;
        let text = if let Content::Text(text) = content { text } else { String::new() };
        Ok(Self { text, form, depth, leaves })
    }

    pub(crate) fn is_lines(&self) -> bool {
        self.form == Form::Lines
    }

    pub(crate) fn check_changeable(&self) -> Result<(), GroupError> {
        let what = match self.form {
            Form::Lines => return Ok(()),
            Form::Array if array::is_flat(&self.text) => return Ok(()),
            Form::Array => "a tree's export",
            Form::Table => "a table",
            Form::Binary => "binary",
        };
        Err(GroupError::List(format!(
            "is {what}, which rlnx reads and does not change; change it where it comes from, or keep one leaf a line"
        )))
    }

    /// The leaves.
    pub fn leaves(&self) -> &[Fr] {
        &self.leaves
    }

    /// Adds a member after the last, and returns its index.
    ///
    /// # Errors
    ///
    /// If the leaf is in the list already, the tree is full, or the form cannot be changed.
    pub fn push(&mut self, leaf: Fr) -> Result<u64, GroupError> {
        if let Some(index) = self.leaves.iter().position(|held| *held == leaf) {
            return Err(GroupError::AlreadyAMember(index as u64));
        }
        check_room(self.leaves.len() + 1, self.depth)?;
        self.check_changeable()?;
        let append = if self.is_lines() { lines::append } else { array::append };
        append(&mut self.text, &field::to_decimal(leaf));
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
        self.check_changeable()?;
        let limits = limit.map_or(1..=Self::HIGHEST_LIMIT, |limit| limit..=limit);
        let mut candidates: HashSet<Fr> = rate_commitments(commitment, limits).into_iter().collect();
        // In RLN-V1 the leaf is the commitment itself.
        candidates.insert(commitment);

        let spans = if self.is_lines() { lines::spans(&self.text) } else { array::spans(&self.text) };
        let mut removed = Vec::new();
        // From the last, so that the earlier spans stay where they are.
        for (index, span) in spans.into_iter().enumerate().rev() {
            if candidates.contains(&self.leaves[index]) {
                self.leaves[index] = Fr::default();
                self.text.replace_range(span, "0");
                removed.insert(0, index as u64);
            }
        }
        if removed.is_empty() {
            return Err(GroupError::NotAMember);
        }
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
