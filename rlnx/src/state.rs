//! The folder of what must outlive the process.

use std::path::{Path, PathBuf};

use rlnx_protocol::waku::Rules;
#[cfg(feature = "prover")]
use rlnx_prover::Ledger;
use rlnx_verifier::NullifierLog;

use crate::{Error, Evidence};

/// A state folder. This type alone knows what is where in it, but for the files that a group keeps.
#[derive(Clone, Debug)]
pub struct State {
    folder: PathBuf,
}

impl State {
    /// Makes the folder, for its owner alone, if it is missing.
    ///
    /// # Errors
    /// If it cannot be made.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let folder = folder.as_ref();
        rlnx_storage::create_private_folder(folder).map_err(Error::in_file("create", folder))?;
        Ok(Self { folder: folder.into() })
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.folder
    }

    /// The ledger of message ids. Name the keystore that its credentials come from, so that it shares
    /// its counts with every other ledger that uses them.
    ///
    /// # Errors
    /// If its files cannot be written, or are damaged.
    #[cfg(feature = "prover")]
    pub fn ledger(&self, keystore: Option<&Path>) -> Result<Ledger, Error> {
        let ledger = Ledger::open(&self.folder.join("ledger.sqlite"))?;
        match keystore {
            Some(keystore) => Ok(ledger.shared_through(keystore)?),
            None => Ok(ledger),
        }
    }

    /// The nullifier log, which one process can have open at a time.
    ///
    /// # Errors
    /// If another has it, or it cannot be read.
    pub fn nullifier_log(&self, rules: &Rules) -> Result<NullifierLog, Error> {
        Ok(NullifierLog::open(&self.folder.join("nullifiers"), rules)?)
    }

    /// What is kept of each spammer.
    pub fn evidence(&self) -> Evidence {
        Evidence::in_folder(self.folder.join("evidence"))
    }

    pub(crate) fn unchecked(folder: &Path) -> Self {
        Self { folder: folder.into() }
    }

    /// For what can be computed again, and so may be lost.
    pub fn cache_folder(&self) -> PathBuf {
        self.folder.join("cache")
    }

    /// A daemon's stored answers.
    pub fn replies_file(&self) -> PathBuf {
        self.folder.join("replies.sqlite")
    }

    /// A daemon's token, unless another file is named.
    pub fn token_file(&self) -> PathBuf {
        self.folder.join("token")
    }

    /// A relay's private key.
    pub fn node_key_file(&self) -> PathBuf {
        self.folder.join("node-key")
    }

    /// The peers that a relay remembers.
    pub fn peer_file(&self) -> PathBuf {
        self.folder.join("peers")
    }
}
