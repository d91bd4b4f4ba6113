//! A group kept in a text file.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use rlnx_protocol::{Fr, MerklePath, Roots};
use rlnx_storage::{FileLock, Readers};
use rlnx_text::read_text;

use crate::list::MAX_LIST_BYTES;
use crate::recent::SharedTree;
use crate::{Group, GroupError, MemberList};

/// A file's length and time, which tell that it has changed.
type Stamp = (u64, Option<SystemTime>);

/// A group that follows a file with one leaf a line.
///
/// It accepts the roots after each of the last 50 lines. Roots from before a removal that it has
/// seen stay accepted for 30 seconds.
pub struct MemberFile {
    path: PathBuf,
    depth: usize,
    /// With the fault that the file then had, if any.
    last_read: Mutex<Option<(Stamp, Option<String>)>>,
    tree: SharedTree,
}

fn failed(action: &'static str, path: &Path) -> impl Fn(io::Error) -> GroupError {
    move |cause| GroupError::File { action, path: path.into(), cause }
}

fn read(path: &Path) -> io::Result<String> {
    Ok(std::mem::take(&mut *read_text(File::open(path)?, MAX_LIST_BYTES)?))
}

impl MemberFile {
    /// Reads the file into a tree of `depth` levels.
    pub fn open(path: &Path, depth: usize) -> Result<Self, GroupError> {
        let group =
            Self { path: path.into(), depth, last_read: Mutex::new(None), tree: SharedTree::new(depth)? };
        group.sync().map(|()| group)
    }

    /// Changes a file, or makes one, while other writers wait. It is replaced whole or not at all.
    pub fn edit<T, E: From<GroupError>>(
        path: &Path,
        depth: usize,
        change: impl FnOnce(&mut MemberList) -> Result<T, E>,
    ) -> Result<T, E> {
        let lock = FileLock::acquire(path).map_err(failed("save", path))?;
        let text = read(path).or_else(|error| {
            if error.kind() == ErrorKind::NotFound { Ok(String::new()) } else { Err(error) }
        });
        let mut list = MemberList::parse(text.map_err(failed("read", path))?, depth)?;
        let result = change(&mut list)?;
        lock.save(list.to_string().as_bytes(), Readers::Unchanged).map_err(failed("save", path))?;
        Ok(result)
    }
}

impl Roots for MemberFile {
    fn is_recent(&self, root: &Fr) -> bool {
        self.tree.read().is_recent(root)
    }

    /// The file is read once for each change, which is all the limit that this needs.
    fn refresh(&self) {
        if let Err(error @ (GroupError::Line { .. } | GroupError::Tree(_))) = self.sync() {
            tracing::warn!("keeping the last good members: {error}");
        }
    }
}

impl Group for MemberFile {
    fn sync(&self) -> Result<(), GroupError> {
        let mut last_read = self.last_read.lock().unwrap_or_else(PoisonError::into_inner);
        let metadata = self.path.metadata().map_err(failed("read", &self.path))?;
        let stamp = (metadata.len(), metadata.modified().ok());
        // A pipe can be read only once.
        if let Some((_, fault)) = last_read.as_ref().filter(|(last, _)| *last == stamp || !metadata.is_file())
        {
            return fault
                .clone()
                .map_or(Ok(()), |fault| Err(failed("read", &self.path)(io::Error::other(fault))));
        }
        let text = read(&self.path).map_err(failed("read", &self.path))?;
        let list = MemberList::parse(text, self.depth);
        *last_read = Some((stamp, list.as_ref().err().map(ToString::to_string)));
        let leaves = list?.leaves;
        self.tree.set_leaves(&leaves)
    }

    fn is_local(&self) -> bool {
        true
    }

    fn root(&self) -> Option<Fr> {
        self.tree.read().root()
    }

    fn path(&self, leaf: Fr, index: u64) -> Result<MerklePath, GroupError> {
        self.tree.read().path(leaf, index)
    }
}
