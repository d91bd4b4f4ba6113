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
pub struct FileLock {
    path: PathBuf,
    _held: File,
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = std::ffi::OsString::from(".");
    name.extend([path.file_name().unwrap_or_default(), suffix.as_ref()]);
    path.with_file_name(name)
}

impl FileLock {
    /// Waits for the lock. The file need not exist, and a link to it stays a link.
    pub fn acquire(path: &Path) -> io::Result<Self> {
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        if path.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        path.parent().map(fs::create_dir_all).transpose()?;
        // Saving replaces the file, so the lock needs one that stays.
        let held = File::options().create(true).append(true).open(beside(&path, ".lock"))?;
        held.lock()?;
        Ok(Self { path, _held: held })
    }

    /// Replaces the file whole, and waits until that is on disk.
    pub fn save(&self, content: &[u8], readers: Readers) -> io::Result<()> {
        let draft = beside(&self.path, ".new");
        fs::remove_file(&draft).ok();
        let mut options = File::options();
        #[cfg(unix)]
        if readers == Readers::OwnerOnly {
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        let mut write = || {
            let mut file = options.write(true).create_new(true).open(&draft)?;
            if let (Readers::Unchanged, Ok(before)) = (readers, self.path.metadata()) {
                file.set_permissions(before.permissions())?;
            }
            file.write_all(content)?;
            file.sync_all()?;
            fs::rename(&draft, &self.path)
        };
        write().inspect_err(|_| drop(fs::remove_file(&draft)))?;
        self.path.parent().filter(|_| cfg!(unix)).map_or(Ok(()), |folder| File::open(folder)?.sync_all())
    }
}

/// Creates a folder and its parents, for the owner alone.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}
