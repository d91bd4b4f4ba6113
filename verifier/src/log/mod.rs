//! The nullifiers that have been seen, each with its share and its message.

mod epoch_file;

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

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
    fn share(&mut self, epoch: u64, nullifier: Fr) -> Result<Option<Share>, LogError>;

    /// Records each sighting in order, unless its nullifier is taken; then returns what took it.
    fn record(&mut self, sightings: &[Sighting<'_>]) -> Result<Vec<Option<Earlier>>, LogError>;

    /// Drops all epochs before `oldest`.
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
            if let Some(epoch) = entry?.file_name().to_str().and_then(|name| folder.epoch_of(name)) {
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

    fn epoch(&mut self, epoch: u64) -> Result<&mut EpochFile, LogError> {
        use std::collections::btree_map::Entry;
        Ok(match (self.epochs.entry(epoch), &self.folder) {
            (Entry::Occupied(file), _) => file.into_mut(),
            (Entry::Vacant(place), Some(folder)) => place.insert(EpochFile::open(&folder.file_of(epoch))?),
            (Entry::Vacant(place), None) => place.insert(EpochFile::temporary()?),
        })
    }
}

impl NullifierStore for NullifierLog {
    fn share(&mut self, epoch: u64, nullifier: Fr) -> Result<Option<Share>, LogError> {
        Ok(self.epochs.get(&epoch).map(|file| file.share(nullifier)).transpose()?.flatten())
    }

    fn record(&mut self, sightings: &[Sighting<'_>]) -> Result<Vec<Option<Earlier>>, LogError> {
        let recorded = sightings.iter().map(|sighting| Ok(self.epoch(sighting.epoch)?.record(sighting)?));
        let recorded = recorded.collect::<Result<Vec<_>, LogError>>();
        let outcome = recorded.and_then(|earlier| {
            Ok(self.epochs.values_mut().try_for_each(EpochFile::write).map(|()| earlier)?)
        });
        // A message that got no verdict must not count as a duplicate when it comes again.
        self.epochs.values_mut().for_each(if outcome.is_ok() { EpochFile::keep } else { EpochFile::undo });
        outcome
    }

    fn prune(&mut self, oldest: u64) -> Result<(), LogError> {
        while let Some(file) = self.epochs.first_entry().filter(|file| *file.key() < oldest) {
            let (epoch, _) = file.remove_entry();
            for path in self.folder.iter().map(|folder| folder.file_of(epoch)) {
                fs::remove_file(path.with_extension("damaged")).ok();
                fs::remove_file(path).or_else(|error| {
                    if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) }
                })?;
            }
        }
        Ok(())
    }
}
