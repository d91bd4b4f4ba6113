//! Changes a file so that a crash or a second writer loses nothing.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Who may read a saved file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readers {
    /// Mode 0600.
    OwnerOnly,
    /// As before, or as the umask says for a new file.
    Unchanged,
}

/// The right to change a file, which other processes wait for. Readers need none.
#[derive(Debug)]
pub struct FileLock {
    path: PathBuf,
    _held: File,
}

/// The hidden file `.NAME{suffix}` in the folder of `path`.
fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = std::ffi::OsString::from(".");
    // A path that ends in `..` has no name, and fails when it is opened.
    if let Some(file_name) = path.file_name() {
        name.push(file_name);
    }
    name.push(suffix);
    path.with_file_name(name)
}

impl FileLock {
    /// Waits for the lock. The file need not exist, and a link to it stays a link.
    ///
    /// # Errors
    /// If the path is a folder, or its folder or the lock file beside it cannot be made.
    pub fn acquire(path: &Path) -> io::Result<Self> {
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        if path.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        if let Some(folder) = path.parent() {
            fs::create_dir_all(folder)?;
        }
        // Saving replaces the file, so the lock needs one that stays.
        let held = File::options().create(true).append(true).open(beside(&path, ".lock"))?;
        held.lock()?;
        Ok(Self { path, _held: held })
    }

    /// Replaces the file whole, and waits until that is on disk.
    ///
    /// # Errors
    /// If writing or syncing fails. The file then has its old content or the new, whole.
    pub fn save(&self, content: &[u8], readers: Readers) -> io::Result<()> {
        let draft = beside(&self.path, ".new");
        // A writer that crashed may have left its draft.
        fs::remove_file(&draft).ok();
        if let Err(error) = self.replace_through(&draft, content, readers) {
            fs::remove_file(&draft).ok();
            return Err(error);
        }
        // The rename is on disk only once the folder is synced, which only Unix allows.
        if cfg!(unix)
            && let Some(folder) = self.path.parent()
        {
            File::open(folder)?.sync_all()?;
        }
        Ok(())
    }

    /// Writes and syncs `draft`, and renames it over the file.
    fn replace_through(&self, draft: &Path, content: &[u8], readers: Readers) -> io::Result<()> {
        let mut options = File::options();
        options.write(true).create_new(true);
        #[cfg(unix)]
        if readers == Readers::OwnerOnly {
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        let mut file = options.open(draft)?;
        if readers == Readers::Unchanged
            && let Ok(before) = self.path.metadata()
        {
            file.set_permissions(before.permissions())?;
        }
        file.write_all(content)?;
        file.sync_all()?;
        fs::rename(draft, &self.path)
    }
}

/// Creates a folder and its parents, for the owner alone.
///
/// # Errors
/// If one of them cannot be made. A folder that is already there is left as it is.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}
