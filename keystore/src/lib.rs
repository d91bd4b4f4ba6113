//! Encrypted RLN credentials, in the file format of nwaku, js-waku and go-waku. Those of the Logos module
//! and of the mix plugin are read too.
//!
//! ```
//! use rlnx_keystore::{Credential, Keystore, Membership, Password};
//! use rlnx_protocol::Identity;
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("keystore.json");
//! let password = Password::new("correct horse");
//! let membership = Membership::new("59141", "0xB9cd", 7);
//! let credential = Credential::new(Identity::random()?, membership, 100);
//! Keystore::edit(&path, |keystore| keystore.add(&credential, &password))?;
//!
//! let unlocked = Keystore::open(&path)?.entries()[0].unlock(&password)?;
//! assert_eq!(unlocked.identity()?, credential.identity()?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cipher;
mod credential;
mod entry;
mod fields;
mod keystore;
mod logos;
mod mix;
mod password;
mod plaintext;
mod sealed;

use std::path::PathBuf;

pub use credential::{CannotProve, Credential, Membership};
pub use entry::Entry;
pub use keystore::Keystore;
pub use password::Password;

/// Why a keystore or one of its entries cannot be used. No variant holds a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KeystoreError {
    /// The file cannot be read or saved.
    #[error("cannot {action} the keystore {}: {cause}", path.display())]
    File {
        /// `read` or `save`.
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// What the system said.
        #[source]
        cause: std::io::Error,
    },
    /// The file or the entry does not have the format.
    #[error("the keystore is damaged: {0}")]
    Damaged(String),
    /// The MAC does not match. A changed ciphertext looks the same.
    #[error("wrong password")]
    WrongPassword,
    /// The key derivation would take absurd time or memory.
    #[error("the keystore asks for an absurd key derivation: {0}")]
    TooCostly(String),
    /// A cipher or key derivation that no Waku client writes.
    #[error("the keystore uses {0:?}, which is not supported")]
    Unsupported(String),
    /// The file is another program's, which could not read it after this change.
    #[error("the keystore is {0}, which rlnx does not change in this way; use another file")]
    Foreign(&'static str),
    /// An entry with this membership hash is there already.
    #[error("the keystore already holds the membership {0}")]
    Exists(String),
    /// No entry has this membership hash.
    #[error("the keystore holds no membership {0:?}")]
    NotFound(String),
    /// The operating system gave no random bytes for the salt.
    #[error(transparent)]
    Randomness(#[from] rlnx_protocol::RandomnessError),
}

impl From<rlnx_text::InputError> for KeystoreError {
    fn from(error: rlnx_text::InputError) -> Self {
        Self::Damaged(error.to_string())
    }
}
