//! The nullifiers that have been seen, each with its share and its message.

mod epoch_file;
mod medium;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::{fmt, io};

use rlnx_protocol::waku::Rules;
use rlnx_protocol::{Fr, Share};

use epoch_file::EpochFile;

/// Why the log cannot be read or written. No verdict is given without it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LogError {
    /// The disk failed, or is full.
    #[error("the nullifier log failed: {0}")]
    Io(#[from] io::Error),
    /// Another process has the folder.
    #[error("the nullifier log in {} is in use by another process", .0.display())]
    InUse(PathBuf),
    /// A file is of another format, or of a later version.
    #[error("{} is not a nullifier log of a version that this release knows", .0.display())]
    UnknownFormat(PathBuf),
}

/// One use of a nullifier, by a message whose proof has been verified.
#[derive(Clone, Copy, Debug)]
pub struct Sighting<'a> {
    /// The message's epoch.
    pub epoch: u64,
    /// The nullifier.
    pub nullifier: Fr,
    /// The share that came with it.
    pub share: Share,
    /// The message, which is evidence if the nullifier is used again.
    pub message: &'a [u8],
}

/// What was recorded under a nullifier first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Earlier {
    /// Its share.
    pub share: Share,
    /// Its message.
    pub message: Vec<u8>,
}

/// Where a validator keeps nullifiers.
pub trait NullifierStore: Send {
    /// The share under a nullifier, if that is cheap to tell. It only saves pairings.
    ///
    /// # Errors
    /// If the store cannot be read.
    fn share(&mut self, epoch: u64, nullifier: Fr) -> Result<Option<Share>, LogError>;

    /// Records each sighting in order, unless its nullifier is taken; then returns what took it.
    ///
    /// # Errors
    /// If the store cannot be read or written.
    fn record(&mut self, sightings: &[Sighting<'_>]) -> Result<Vec<Option<Earlier>>, LogError>;

    /// Drops all epochs before `oldest`.
    ///
    /// # Errors
    /// If the store cannot be written.
    fn prune(&mut self, oldest: u64) -> Result<(), LogError>;
}

/// A file for each epoch, with an index in memory of under 100 bytes an entry.
///
/// Entries reach the operating system before their verdicts are given, so they outlive the process,
/// however it ends. They are not synced: a power cut may lose the last few seconds.
#[derive(Default)]
pub struct NullifierLog {
    /// Without one the files have no names, and go with the process.
    folder: Option<Folder>,
    epochs: BTreeMap<u64, EpochFile>,
}

impl fmt::Debug for NullifierLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NullifierLog")
            .field("folder", &self.folder.as_ref().map(|folder| &folder.path))
            .field("epochs", &self.epochs.keys())
            .field("entries", &self.entries())
            .finish()
    }
}

struct Folder {
    path: PathBuf,
    /// Epochs of different lengths are numbered apart, and must not prune each other.
    prefix: String,
    _lock: File,
}

impl Folder {
    fn file_of(&self, epoch: u64) -> PathBuf {
        self.path.join(format!("{}{epoch}.log", self.prefix))
    }

    /// Removes an epoch's file, and any damaged tail that was moved out of it.
    fn remove(&self, epoch: u64) -> io::Result<()> {
        let path = self.file_of(epoch);
        fs::remove_file(path.with_extension("damaged")).ok();
        match fs::remove_file(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            outcome => outcome,
        }
    }

    fn epoch_of(&self, file_name: &str) -> Option<u64> {
        file_name.strip_prefix(&self.prefix)?.strip_suffix(".log")?.parse().ok()
    }
}

impl NullifierLog {
    /// A log that ends with this value.
    pub fn temporary() -> Self {
        Self::default()
    }

    /// The log in `folder`, which is made if need be, for epochs of the length that `rules` has. One
    /// process can have the folder open at a time.
    ///
    /// # Errors
    /// If another process has it, a file in it is of an unknown format or version, or the disk fails.
    pub fn open(folder: &Path, rules: &Rules) -> Result<Self, LogError> {
        rlnx_storage::create_private_folder(folder)?;
        let lock = File::options().create(true).append(true).open(folder.join("lock"))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => LogError::InUse(folder.into()),
            TryLockError::Error(error) => error.into(),
        })?;
        let folder =
            Folder { path: folder.into(), prefix: format!("{}s-", rules.epoch_seconds), _lock: lock };
        let mut epochs = BTreeMap::new();
        for entry in fs::read_dir(&folder.path)? {
            let name = entry?.file_name();
            if let Some(epoch) = name.to_str().and_then(|name| folder.epoch_of(name)) {
                epochs.insert(epoch, EpochFile::open(&folder.file_of(epoch))?);
            }
        }
        Ok(Self { folder: Some(folder), epochs })
    }

    /// The number of nullifiers held.
    pub fn entries(&self) -> usize {
        self.epochs.values().map(EpochFile::len).sum()
    }

    /// Every nullifier that is held for an epoch.
    pub fn nullifiers(&self, epoch: u64) -> Vec<Fr> {
        self.epochs.get(&epoch).into_iter().flat_map(EpochFile::nullifiers).collect()
    }

    /// What is recorded under a nullifier.
    ///
    /// # Errors
    /// If its record cannot be read.
    pub fn get(&self, epoch: u64, nullifier: Fr) -> Result<Option<Earlier>, LogError> {
        match self.epochs.get(&epoch) {
            Some(file) => Ok(file.get(nullifier)?),
            None => Ok(None),
        }
    }

    /// An epoch's file, which is made if need be.
    fn file_of(&mut self, epoch: u64) -> Result<&mut EpochFile, LogError> {
        let place = match self.epochs.entry(epoch) {
            Entry::Occupied(file) => return Ok(file.into_mut()),
            Entry::Vacant(place) => place,
        };
        let file = match &self.folder {
            Some(folder) => EpochFile::open(&folder.file_of(epoch))?,
            None => EpochFile::temporary()?,
        };
        Ok(place.insert(file))
    }

    /// Records and writes a batch, and leaves it to be committed or rolled back.
    fn write_batch(&mut self, sightings: &[Sighting<'_>]) -> Result<Vec<Option<Earlier>>, LogError> {
        let mut earlier = Vec::with_capacity(sightings.len());
        for sighting in sightings {
            earlier.push(self.file_of(sighting.epoch)?.record(sighting)?);
        }
        for file in self.epochs.values_mut() {
            file.write()?;
        }
        Ok(earlier)
    }
}

impl NullifierStore for NullifierLog {
    fn share(&mut self, epoch: u64, nullifier: Fr) -> Result<Option<Share>, LogError> {
        let Some(file) = self.epochs.get(&epoch) else { return Ok(None) };
        Ok(file.share(nullifier)?)
    }

    fn record(&mut self, sightings: &[Sighting<'_>]) -> Result<Vec<Option<Earlier>>, LogError> {
        let outcome = self.write_batch(sightings);
        for file in self.epochs.values_mut() {
            if outcome.is_ok() {
                file.commit();
            } else {
                // A message that got no verdict must not count as a duplicate when it comes again.
                file.roll_back();
            }
        }
        outcome
    }

    fn prune(&mut self, oldest: u64) -> Result<(), LogError> {
        while let Some((&epoch, _)) = self.epochs.first_key_value()
            && epoch < oldest
        {
            self.epochs.remove(&epoch);
            if let Some(folder) = &self.folder {
                folder.remove(epoch)?;
            }
        }
        Ok(())
    }
}
