//! Who is a member of an RLN group.
//!
//! ```
//! use rlnx_group::{Group, MemberFile};
//! use rlnx_protocol::{Identity, Roots};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("members.txt");
//! let leaf = Identity::random()?.leaf(100);
//! let index = MemberFile::edit(&path, 20, |list| list.push(leaf))?;
//! let group = MemberFile::open(&path, 20)?;
//! assert!(group.is_recent(&group.path(leaf, index)?.root(leaf)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod accepted;
#[cfg(feature = "chain")]
pub mod chain;
mod file;
mod join_counts;
mod lifetime;
mod list;
#[cfg(feature = "chain")]
mod pace;
mod read_so_far;
mod recent;
mod state_file;
mod tree;

use std::path::PathBuf;

pub use file::MemberFile;
pub use lifetime::Lifetime;
pub use list::MemberList;

/// How often to refresh a group that is not local. nwaku asks its contract as often.
pub const REMOTE_POLL: std::time::Duration = std::time::Duration::from_secs(5);
use rlnx_protocol::field::FieldError;
use rlnx_protocol::{Fr, MerklePath, Roots, TreeError};

/// A group that can be followed as it changes. Its calls may block.
pub trait Group: Roots + Send {
    /// Reads what has changed.
    ///
    /// # Errors
    ///
    /// If the file or the chain cannot be read, or holds no valid group. The last good state then
    /// stays in use.
    fn sync(&self) -> Result<(), GroupError>;

    /// Whether [`Group::sync`] costs next to nothing when nothing has changed.
    fn is_local(&self) -> bool {
        false
    }

    /// The newest root, if there are members.
    fn root(&self) -> Option<Fr>;

    /// The path of `leaf` under the newest root. It is looked for at `index` first.
    ///
    /// # Errors
    ///
    /// [`GroupError::NotAMember`] if the leaf is not found. With Waku's contract, also if the
    /// chain cannot be read.
    fn path(&self, leaf: Fr, index: u64) -> Result<MerklePath, GroupError>;

    /// How long the membership of this identity commitment lasts. Only those of Waku's contract expire.
    ///
    /// # Errors
    ///
    /// If the chain cannot be read.
    fn lifetime(&self, _commitment: Fr) -> Result<Lifetime, GroupError> {
        Ok(Lifetime::Unlimited)
    }
}

/// Why a group cannot be read or changed.
///
/// A cause is either part of the message and a field of the variant, or else the
/// [`source`](std::error::Error::source). So a chain of errors prints it once.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GroupError {
    /// A file cannot be read or saved.
    #[error("cannot {action} {}: {cause}", path.display())]
    File {
        /// `read` or `save`.
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },
    /// A line of a member file is no leaf.
    #[error("line {line} of the member file {problem}")]
    Line {
        /// From 1.
        line: usize,
        /// What is wrong.
        problem: FieldError,
    },
    /// A member file in another form than lines does not read, or cannot be changed.
    #[error("the member file {0}")]
    List(String),
    /// The members do not fit the tree, or no tree has the depth that was asked for.
    #[error("{}", tree_problem(.0))]
    Tree(#[from] TreeError),
    /// A contract cannot be read or changed.
    #[cfg(feature = "chain")]
    #[error(transparent)]
    Chain(#[from] chain::ChainError),
    /// No leaf is this member's.
    #[error("not a member of this group: it was never registered with this limit, or has been removed")]
    NotAMember,
    /// The leaf is there already.
    #[error("already a member of this group, at index {0}")]
    AlreadyAMember(u64),
}

fn tree_problem(error: &TreeError) -> &'static str {
    match error {
        TreeError::Index { .. } => "the group is full",
        _ => "the group's tree cannot be built",
    }
}
