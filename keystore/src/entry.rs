//! One credential as a file has it.

use std::fmt;
use std::sync::Arc;

use crate::fields::Fields;
use crate::{Credential, KeystoreError, Password, cipher, logos, mix, plaintext, sealed};

/// Which program's layout an entry has.
#[derive(Clone)]
pub(crate) enum Layout {
    /// Web3 Secret Storage, as Waku's clients and the Logos module before 0.6.0 write it.
    Web3,
    /// The store's settings, and what is known of this credential's registration, both as JSON.
    Sealed {
        store: Arc<str>,
        state: String,
    },
    Mix,
}

/// One encrypted credential.
#[derive(Clone)]
pub struct Entry {
    /// As in the file.
    pub(crate) key: String,
    /// Unlike the key, it is that of no other entry.
    pub(crate) name: String,
    pub(crate) json: String,
    pub(crate) layout: Layout,
}

/// Leaves out the ciphertext, against which passwords could be guessed.
impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry").field("membership_hash", &self.name).finish_non_exhaustive()
    }
}

impl Entry {
    pub(crate) fn new(key: String, json: String) -> Self {
        Self { name: key.clone(), key, json, layout: Layout::Web3 }
    }

    /// The key that it is filed under. Keystores from before August 2023 have none, and give `entry-1` and so on.
    /// A key that the file has more than once gets `#2` and so on after it.
    pub fn membership_hash(&self) -> &str {
        &self.name
    }

    /// Decrypts it, which takes a fraction of a second by design.
    ///
    /// # Errors
    /// If the password is wrong, the entry is damaged, or its cipher or key derivation is unsupported or
    /// too costly.
    pub fn unlock(&self, password: &Password) -> Result<Credential, KeystoreError> {
        match &self.layout {
            Layout::Web3 => {
                let plaintext = cipher::decrypt(&self.crypto()?, password)?;
                let is_logos = plaintext::as_object(&plaintext)?.get("identity_secret_hash")?.is_some();
                if !is_logos {
                    return plaintext::parse(&plaintext);
                }
                logos::credential(&plaintext, Fields::parse(&self.json)?.get("membership").unwrap_or("{}"))
            }
            Layout::Sealed { store, state } => {
                logos::credential(&sealed::decrypt(store, &self.key, &self.json, password)?, state)
            }
            Layout::Mix => mix::unlock(&self.json, password),
        }
    }

    pub(crate) fn crypto(&self) -> Result<String, KeystoreError> {
        let crypto = Fields::parse(&self.json)?.get("crypto").map(str::to_owned);
        crypto.ok_or(KeystoreError::Damaged("an entry has no `crypto`".into()))
    }
}
