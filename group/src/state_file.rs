//! Small text files in the state folder, which carry accepted roots from one process to the next.
//!
//! They only spare some honest messages a rejection, so a fault in one is a warning, never an error.

use std::io::{self, ErrorKind};
use std::marker::PhantomData;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use rlnx_storage::{FileLock, Readers};
use rlnx_text::read_file;

use crate::accepted::GRACE;

const VERSION: u32 = 1;
const MAX_BYTES: usize = 16 << 20;

/// What a state file holds after its first line, which is the format's name and version.
pub(crate) trait Format: Sized {
    const NAME: &'static str;

    /// `None` if the text is damaged.
    fn parse(text: &str) -> Option<Self>;

    fn to_text(&self) -> String;
}

/// Several processes may share the file.
pub(crate) struct StateFile<T> {
    path: PathBuf,
    format: PhantomData<T>,
}

impl<T: Format> StateFile<T> {
    pub fn new(path: PathBuf) -> Self {
        Self { path, format: PhantomData }
    }

    /// What is stored. `None` if the file is missing or cannot be used.
    pub fn load(&self) -> Option<T> {
        match self.read() {
            Ok(content) => Some(content),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => {
                tracing::warn!("going on without the earlier roots in {}: {error}", self.path.display());
                None
            }
        }
    }

    /// Replaces what is stored with what `change` makes of it, while other processes wait.
    pub fn update(&self, change: impl FnOnce(Option<T>) -> T) {
        if let Err(error) = self.try_update(change) {
            tracing::warn!("a restart will forget some roots: cannot save {}: {error}", self.path.display());
        }
    }

    fn try_update(&self, change: impl FnOnce(Option<T>) -> T) -> io::Result<()> {
        let lock = FileLock::acquire(&self.path)?;
        let stored = match self.read() {
            // A later release's file is left as it is, and a damaged one is replaced.
            Err(error) if error.kind() == ErrorKind::Unsupported => return Err(error),
            stored => stored.ok(),
        };
        let text = format!("{} {VERSION}\n{}", T::NAME, change(stored).to_text());
        lock.save(text.as_bytes(), Readers::OwnerOnly)
    }

    fn read(&self) -> io::Result<T> {
        let damaged = || io::Error::new(ErrorKind::InvalidData, "it is damaged");
        let text = read_file(&self.path, MAX_BYTES)?;
        let (header, body) = text.split_once('\n').ok_or_else(damaged)?;
        let version = header.strip_prefix(T::NAME).ok_or_else(damaged)?;
        let version: u32 = version.trim().parse().map_err(|_| damaged())?;
        if version > VERSION {
            let problem = format!("it has version {version}, from a later release");
            return Err(io::Error::new(ErrorKind::Unsupported, problem));
        }
        T::parse(body).ok_or_else(damaged)
    }
}

fn unix_time() -> Duration {
    // A clock that is set before 1970 costs only the stored grace.
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or(Duration::ZERO)
}

/// The end of a grace as it is stored, in Unix milliseconds.
pub(crate) fn stored_end(end: Instant) -> u128 {
    (unix_time() + end.saturating_duration_since(Instant::now())).as_millis()
}

/// The end of a stored grace, unless it is over. One that ends later than any grace can was stored
/// before the clock was set back, so its true age is unknown, and it counts as over too.
pub(crate) fn restored_end(unix_millis: u64) -> Option<Instant> {
    let left = Duration::from_millis(unix_millis).checked_sub(unix_time())?;
    (left <= GRACE).then(|| Instant::now() + left)
}
