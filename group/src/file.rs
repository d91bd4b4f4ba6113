//! A group kept in a text file.

use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use parking_lot::Mutex;
use rlnx_protocol::{Fr, MerklePath, Roots, field, hash_to_field};
use rlnx_storage::{FileLock, Readers};
use rlnx_text::read_text;

use crate::list::MAX_LIST_BYTES;
use crate::recent::RecentTree;
use crate::{Group, GroupError, MemberList};

/// What tells that a file has changed.
#[derive(PartialEq)]
struct Stamp {
    length: u64,
    modified: Option<SystemTime>,
}

struct LastRead {
    stamp: Stamp,
    /// What was wrong with the file's text, if anything.
    fault: Option<String>,
}

/// A group that follows a file with one leaf a line.
///
/// It accepts the roots after each of the last 50 lines. A root that drops out of those, through
/// joins or a removal, stays accepted for 30 seconds. So do the roots after each of the last 4,096
/// lines that were added between two reads.
pub struct MemberFile {
    path: PathBuf,
    depth: usize,
    last_read: Mutex<Option<LastRead>>,
    tree: RecentTree,
}

fn failed(action: &'static str, path: &Path) -> impl Fn(io::Error) -> GroupError {
    move |cause| GroupError::File { action, path: path.into(), cause }
}

fn read(path: &Path) -> io::Result<String> {
    let mut text = read_text(File::open(path)?, MAX_LIST_BYTES)?;
    // Leaves are no secret, so the text is taken out of its wiping wrapper.
    Ok(std::mem::take(&mut *text))
}

impl MemberFile {
    /// Reads the file into a tree of `depth` levels.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, a line is no leaf, or the leaves do not fit such a tree.
    pub fn open(path: &Path, depth: usize) -> Result<Self, GroupError> {
        Self::with_tree(path, depth, RecentTree::new(depth, None)?)
    }

    /// As [`MemberFile::open`], and notes in the folder `state` how long the list is. The next
    /// process then accepts for 30 seconds the roots that joins have pushed out of the last 50
    /// meanwhile. Roots with a member who was removed before it started are not among them.
    ///
    /// # Errors
    ///
    /// As [`MemberFile::open`]. A note that cannot be read or saved only causes a warning.
    pub fn open_with_state(path: &Path, depth: usize, state: &Path) -> Result<Self, GroupError> {
        // One state folder may serve several member files, so the note is named after the path.
        let absolute = std::path::absolute(path).map_err(failed("read", path))?;
        let digest = field::to_decimal(hash_to_field(absolute.as_os_str().as_encoded_bytes()));
        let note = state.join(format!("group-file-{digest:.16}.joins"));
        Self::with_tree(path, depth, RecentTree::new(depth, Some(note))?)
    }

    fn with_tree(path: &Path, depth: usize, tree: RecentTree) -> Result<Self, GroupError> {
        let group = Self { path: path.into(), depth, last_read: Mutex::new(None), tree };
        group.sync()?;
        Ok(group)
    }

    /// Changes a file, or makes one, while other writers wait. It is replaced whole or not at all.
    ///
    /// # Errors
    ///
    /// If the file cannot be locked, read, parsed or saved, or if `change` fails.
    pub fn edit<T, E: From<GroupError>>(
        path: &Path,
        depth: usize,
        change: impl FnOnce(&mut MemberList) -> Result<T, E>,
    ) -> Result<T, E> {
        let lock = FileLock::acquire(path).map_err(failed("save", path))?;
        let text = match read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
            text => text.map_err(failed("read", path))?,
        };
        let mut list = MemberList::parse(text, depth)?;
        let result = change(&mut list)?;
        lock.save(list.to_string().as_bytes(), Readers::Unchanged).map_err(failed("save", path))?;
        Ok(result)
    }
}

// No code of the caller's runs under its locks, so the caller's panic cannot leave it half changed.
impl std::panic::RefUnwindSafe for MemberFile {}

impl fmt::Debug for MemberFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemberFile")
            .field("path", &self.path)
            .field("depth", &self.depth)
            .finish_non_exhaustive()
    }
}

impl Roots for MemberFile {
    fn is_recent(&self, root: &Fr) -> bool {
        self.tree.is_recent(root)
    }

    /// The file is read once for each change, which is all the limit that this needs.
    fn refresh(&self) {
        // These two come once for each bad text. The others could come with every message.
        if let Err(error @ (GroupError::Line { .. } | GroupError::Tree(_))) = self.sync() {
            tracing::warn!("keeping the last good members: {error}");
        }
    }
}

impl Group for MemberFile {
    fn sync(&self) -> Result<(), GroupError> {
        let cannot_read = failed("read", &self.path);
        let mut last_read = self.last_read.lock();
        let metadata = self.path.metadata().map_err(&cannot_read)?;
        let stamp = Stamp { length: metadata.len(), modified: metadata.modified().ok() };
        // A pipe can be read only once.
        if let Some(last) = &*last_read
            && (last.stamp == stamp || !metadata.is_file())
        {
            return match &last.fault {
                Some(fault) => Err(cannot_read(io::Error::other(fault.clone()))),
                None => Ok(()),
            };
        }
        let text = read(&self.path).map_err(&cannot_read)?;
        let list = MemberList::parse(text, self.depth);
        let fault = list.as_ref().err().map(ToString::to_string);
        *last_read = Some(LastRead { stamp, fault });
        self.tree.follow_list(list?.leaves())
    }

    fn is_local(&self) -> bool {
        true
    }

    fn root(&self) -> Option<Fr> {
        self.tree.root()
    }

    fn path(&self, leaf: Fr, index: u64) -> Result<MerklePath, GroupError> {
        self.tree.path(leaf, index)
    }
}
