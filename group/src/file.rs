//! A group kept in a text file.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use rlnx_protocol::{Fr, MerklePath, Roots, field, hash_to_field};
use rlnx_storage::{FileLock, Readers};

use crate::read_so_far::{Content, ReadSoFar};
use crate::recent::{RecentTree, StateFiles};
use crate::{Group, GroupError, MemberList};

/// Up to this length, a file's old bytes are compared before its new lines are taken. That takes a millisecond.
const SHORT_FILE_BYTES: u64 = 1 << 20;

/// For this long a refresh leaves it to the next sync to compare the old bytes of a longer file.
const PATIENCE: Duration = Duration::from_secs(1);

/// What tells that a file has changed.
#[derive(PartialEq)]
struct Stamp {
    length: u64,
    modified: Option<SystemTime>,
}

#[derive(Default)]
struct LastRead {
    stamp: Option<Stamp>,
    /// What was wrong with the file's text, if anything.
    fault: Option<String>,
    /// The bytes whose leaves are those of the tree.
    in_tree: Option<ReadSoFar>,
    /// When new lines were first taken without a look at all the bytes before them.
    unchecked_since: Option<Instant>,
}

/// A group that follows a file, in any form of a [`MemberList`].
///
/// It accepts the roots after each of the last 50 lines. A root that drops out of those, through
/// joins or a removal, stays accepted for 30 seconds. So do the roots after each of the last 4,096
/// lines that were added between two reads.
pub struct MemberFile {
    path: PathBuf,
    depth: usize,
    /// What a 0 in the file stands for.
    empty_leaf: Fr,
    last_read: Mutex<LastRead>,
    tree: RecentTree,
}

fn failed(action: &'static str, path: &Path) -> impl Fn(io::Error) -> GroupError {
    move |cause| GroupError::File { action, path: path.into(), cause }
}

impl MemberFile {
    /// Reads the file into a tree of `depth` levels.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, a line is no leaf, or the leaves do not fit such a tree.
    pub fn open(path: &Path, depth: usize) -> Result<Self, GroupError> {
        Self::with_files(path, depth, None)
    }

    /// As [`MemberFile::open`], and keeps two things in the folder `state`.
    ///
    /// One is the tree, if it has thousands of members. The next process then hashes only the lines that
    /// have changed. The other is how long the list is. The next process then accepts for 30 seconds the
    /// roots that joins have pushed out of the last 50 meanwhile. Roots with a member who was removed
    /// before it started are not among them.
    ///
    /// # Errors
    ///
    /// As [`MemberFile::open`]. Neither of the two can cause one.
    pub fn open_with_state(path: &Path, depth: usize, state: &Path) -> Result<Self, GroupError> {
        // One state folder may serve several member files, so the note is named after the path.
        let absolute = std::path::absolute(path).map_err(failed("read", path))?;
        let digest = field::to_decimal(hash_to_field(absolute.as_os_str().as_encoded_bytes()));
        let file = |extension: &str| state.join(format!("group-file-{digest:.16}.{extension}"));
        Self::with_files(path, depth, Some(StateFiles { joins: file("joins"), tree: file("tree") }))
    }

    /// As [`MemberFile::open`], for a tree that has `empty_leaf` where there is no member, as rlnjs's do.
    /// A 0 in the file stands for it too.
    ///
    /// # Errors
    ///
    /// As [`MemberFile::open`].
    pub fn open_with_empty_leaf(path: &Path, depth: usize, empty_leaf: Fr) -> Result<Self, GroupError> {
        Self::with_tree(path, depth, empty_leaf, RecentTree::with_empty_leaf(depth, empty_leaf)?, None)
    }

    fn with_files(path: &Path, depth: usize, files: Option<StateFiles>) -> Result<Self, GroupError> {
        let (tree, note) = RecentTree::new(depth, files)?;
        Self::with_tree(path, depth, Fr::default(), tree, note)
    }

    fn with_tree(
        path: &Path,
        depth: usize,
        empty_leaf: Fr,
        tree: RecentTree,
        note: Option<Vec<u8>>,
    ) -> Result<Self, GroupError> {
        let group = Self { path: path.into(), depth, empty_leaf, last_read: Mutex::default(), tree };
        let mut last = group.last_read.lock();
        last.stamp = Some(group.stamp()?.0);
        last.in_tree = note.and_then(|note| ReadSoFar::from_note(path, &note));
        if group.read_appended(&mut last).is_none() {
            group.read_whole(&mut last)?;
        }
        drop(last);
        Ok(group)
    }

    /// It also tells whether the path is a file, and no pipe.
    fn stamp(&self) -> Result<(Stamp, bool), GroupError> {
        let metadata = self.path.metadata().map_err(failed("read", &self.path))?;
        Ok((Stamp { length: metadata.len(), modified: metadata.modified().ok() }, metadata.is_file()))
    }

    fn leaves_of<'a>(&self, list: &'a MemberList) -> Cow<'a, [Fr]> {
        if self.empty_leaf == Fr::default() {
            return list.leaves().into();
        }
        list.leaves()
            .iter()
            .map(|leaf| if *leaf == Fr::default() { self.empty_leaf } else { *leaf })
            .collect()
    }

    /// `None` if the file must be read whole, which is also where a fault is reported.
    fn read_appended(&self, last: &mut LastRead) -> Option<()> {
        let mut in_tree = last.in_tree.take()?;
        let list = MemberList::parse(in_tree.appended(&self.path)?, self.depth).ok()?;
        list.is_lines().then_some(())?;
        self.tree.follow_appended(&self.leaves_of(&list)).ok()?;
        self.tree.save_if_due(|| in_tree.note());
        last.in_tree = Some(in_tree);
        Some(())
    }

    fn read_whole(&self, last: &mut LastRead) -> Result<(), GroupError> {
        // After a failure to read, the next call tries again.
        let stamp = std::mem::take(last).stamp;
        let (read, content) = ReadSoFar::whole(&self.path).map_err(failed("read", &self.path))?;
        let list = MemberList::from_content(content, self.depth);
        *last =
            LastRead { stamp, fault: list.as_ref().err().map(ToString::to_string), ..LastRead::default() };
        let list = list?;
        self.tree.follow_list(&self.leaves_of(&list))?;
        // Only lines can be read apart from those before them.
        last.in_tree = list.is_lines().then_some(read);
        self.tree.save_if_due(|| last.in_tree.as_ref().map(ReadSoFar::note).unwrap_or_default());
        Ok(())
    }

    /// Takes what has changed. New lines take a time that does not grow with the file.
    fn read_changes(&self) -> Result<(), GroupError> {
        let mut last = self.last_read.lock();
        let (stamp, is_file) = self.stamp()?;
        // A pipe can be read only once.
        if !is_file || last.stamp.as_ref() == Some(&stamp) {
            return match &last.fault {
                Some(fault) => Err(failed("read", &self.path)(io::Error::other(fault.clone()))),
                None if is_file && self.tree.is_damaged() => self.read_whole(&mut last),
                None => Ok(()),
            };
        }
        let is_long_and_longer = |read: &ReadSoFar| (SHORT_FILE_BYTES..stamp.length).contains(&read.len());
        let is_unchecked = last.in_tree.as_ref().is_some_and(is_long_and_longer);
        if !is_unchecked {
            last.in_tree.take_if(|read| ReadSoFar::from_note(&self.path, &read.note()).is_none());
        }
        last.stamp = Some(stamp);
        if self.read_appended(&mut last).is_none() {
            return self.read_whole(&mut last);
        }
        if is_unchecked {
            last.unchecked_since.get_or_insert_with(Instant::now);
        }
        Ok(())
    }

    /// Compares the bytes that were passed over this long ago or more. No other caller waits for that.
    fn check_passed_over(&self, age: Duration) -> Result<(), GroupError> {
        let mut last = self.last_read.lock();
        let since = last.unchecked_since.take_if(|since| since.elapsed() >= age);
        let Some((since, note)) = since.zip(last.in_tree.as_ref().map(ReadSoFar::note)) else {
            return Ok(());
        };
        drop(last);
        if ReadSoFar::from_note(&self.path, &note).is_none() {
            self.read_whole(&mut self.last_read.lock())?;
            // A quiet validator may come here an hour later, which must not put off a removal.
            self.tree.shorten_grace(since.elapsed());
        }
        Ok(())
    }

    /// Gives a tree whose stored leaves are damaged all of the file's.
    fn mend(&self) -> Result<(), GroupError> {
        let mut last = self.last_read.lock();
        let (stamp, is_file) = self.stamp()?;
        if !is_file || !self.tree.is_damaged() {
            return Ok(());
        }
        last.stamp = Some(stamp);
        self.read_whole(&mut last)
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
        let content = match ReadSoFar::whole(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Content::Text(String::new()),
            read => read.map_err(failed("read", path))?.1,
        };
        let mut list = MemberList::from_content(content, depth)?;
        list.check_changeable()?;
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
        // These come once for each bad text. The others could come with every message.
        let outcome = self.read_changes().and_then(|()| self.check_passed_over(PATIENCE));
        if let Err(error @ (GroupError::Line { .. } | GroupError::List(_) | GroupError::Tree(_))) = outcome {
            tracing::warn!("keeping the last good members: {error}");
        }
    }
}

impl Group for MemberFile {
    fn sync(&self) -> Result<(), GroupError> {
        self.read_changes()?;
        self.check_passed_over(Duration::ZERO)
    }

    fn is_local(&self) -> bool {
        true
    }

    fn root(&self) -> Option<Fr> {
        self.tree.root()
    }

    fn path(&self, leaf: Fr, index: u64) -> Result<MerklePath, GroupError> {
        self.tree.path(leaf, index, || self.mend())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::accepted::GRACE;

    #[test]
    fn the_grace_of_a_removal_that_was_passed_over_counts_from_then() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let comments = "# This makes it a long file.\n".repeat(40_000);
        std::fs::write(&file, format!("7\n8\n{comments}")).unwrap();
        let group = MemberFile::open(file.path(), 20).unwrap();
        let with_the_member = group.root().unwrap();
        std::fs::write(&file, format!("0\n8\n{comments}9\n")).unwrap();
        group.refresh();
        assert!(group.is_recent(&with_the_member));

        *group.last_read.lock().unchecked_since.as_mut().unwrap() -= GRACE;
        group.refresh();
        assert!(!group.is_recent(&with_the_member));
    }
}
