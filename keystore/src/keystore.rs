//! The file: one or more keystores, each a map from membership hash to entry.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use rlnx_storage::{FileLock, Readers};
use rlnx_text::read_text;
use serde_json::value::RawValue;

use crate::entry::{Entry, Layout};
use crate::fields::Fields;
use crate::{Credential, KeystoreError, Password, cipher, logos, plaintext, sealed};

/// Room for some 40,000 credentials.
const MAX_KEYSTORE_BYTES: usize = 64 << 20;

/// nwaku and go-waku demand these exact strings.
const ENVELOPE: [(&str, &str); 3] = [
    ("application", "\"waku-rln-relay\""),
    ("appIdentifier", "\"01234567890abcdef\""),
    ("version", "\"0.2\""),
];

#[derive(Clone)]
struct Document {
    fields: Fields,
    entries: Vec<Entry>,
    /// The entries are an array, as nwaku kept them until August 2023.
    is_list: bool,
}

/// The key under which a document has its entries. The mix plugin's is its own.
fn entries_key(fields: &Fields) -> &'static str {
    if fields.get("credentials").is_none() && fields.get("keystore").is_some() {
        "keystore"
    } else {
        "credentials"
    }
}

impl Document {
    fn parse(json: &str) -> Result<Self, KeystoreError> {
        // A browser's storage holds js-waku's keystore as a string.
        let unquoted = serde_json::from_str::<String>(json).ok();
        let fields = Fields::parse(unquoted.as_deref().unwrap_or(json))?;
        let mut document = Self::with_entries(fields)?;
        let mut settings = document.fields.clone();
        settings.set("credentials", "{}".into());
        let layout = match document.fields.get("format") {
            Some(sealed::FORMAT) => {
                Layout::Sealed { store: Arc::from(settings.to_string()), state: "{}".into() }
            }
            _ if entries_key(&document.fields) == "keystore" => Layout::Mix,
            _ => Layout::Web3,
        };
        for entry in &mut document.entries {
            entry.layout = layout.clone();
        }
        Ok(document)
    }

    /// Whose it is, if that program's entries have another cipher than ours.
    fn foreign_owner(&self) -> Option<&'static str> {
        if self.fields.get("format") == Some(sealed::FORMAT) {
            return Some("the Logos module's sealed store");
        }
        (entries_key(&self.fields) == "keystore").then_some("the mix plugin's")
    }

    fn with_entries(fields: Fields) -> Result<Self, KeystoreError> {
        let Some(credentials) = fields.get(entries_key(&fields)) else {
            if fields.get("crypto").is_some() {
                return Err(KeystoreError::Unsupported("the layout of a wallet's key file".into()));
            }
            return Err(KeystoreError::Damaged("it has no `credentials`".into()));
        };
        if let Ok(list) = serde_json::from_str::<Vec<&RawValue>>(credentials) {
            let numbered = (1..).zip(list);
            let entries = numbered
                .map(|(number, json)| Entry::new(format!("entry-{number}"), json.get().into()))
                .collect();
            return Ok(Self { fields, entries, is_list: true });
        }
        let Ok(Fields(by_hash)) = Fields::parse(credentials) else {
            return Err(KeystoreError::Damaged("`credentials` is no object".into()));
        };
        let entries = by_hash.into_iter().map(|(key, json)| Entry::new(key, json)).collect();
        Ok(Self { fields, entries, is_list: false })
    }

    /// The value of `credentials`.
    fn entries_json(&self) -> String {
        if self.is_list {
            let entries: Vec<&str> = self.entries.iter().map(|entry| entry.json.as_str()).collect();
            return format!("[{}]", entries.join(","));
        }
        let by_hash = self.entries.iter().map(|entry| (entry.key.clone(), entry.json.clone()));
        Fields(by_hash.collect()).to_string()
    }

    fn takes_new_entries(&self) -> bool {
        !self.is_list && ENVELOPE.iter().all(|(key, value)| self.fields.get(key) == Some(value))
    }
}

/// The content of a keystore file. It displays as the text that is saved, in which every entry and
/// field that is not understood is kept.
#[derive(Clone, Default)]
pub struct Keystore(Vec<Document>);

impl fmt::Debug for Keystore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keystore").field("entries", &self.entries()).finish_non_exhaustive()
    }
}

impl Keystore {
    /// Reads a file.
    ///
    /// # Errors
    /// If it cannot be read, is longer than 64 MiB, or is not a keystore.
    pub fn open(path: &Path) -> Result<Self, KeystoreError> {
        let unreadable = |cause| KeystoreError::File { action: "read", path: path.into(), cause };
        let file = File::open(path).map_err(unreadable)?;
        let text = read_text(file, MAX_KEYSTORE_BYTES).map_err(unreadable)?;
        let mut keystore = Self::parse(&text)?;
        let mut states = None;
        for entry in keystore.0.iter_mut().flat_map(|document| &mut document.entries) {
            if let Layout::Sealed { state, .. } = &mut entry.layout {
                let states = states.get_or_insert_with(|| sealed::states_beside(path).unwrap_or_default());
                *state = states.get(&entry.key).unwrap_or("{}").into();
            }
        }
        Ok(keystore)
    }

    /// From the bytes of a file, in any encoding that an editor may have saved it in.
    ///
    /// # Errors
    /// As [`Keystore::parse`], or if they are more than 64 MiB, or no text.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, KeystoreError> {
        let text = read_text(bytes, MAX_KEYSTORE_BYTES);
        Self::parse(&text.map_err(|cause| KeystoreError::Damaged(cause.to_string()))?)
    }

    /// From the text of a file.
    ///
    /// # Errors
    /// If it is not JSON, or an object in it has no `credentials`. Entries are checked when they are unlocked.
    pub fn parse(text: &str) -> Result<Self, KeystoreError> {
        let mut keystore = Self::default();
        for json in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
            let json = json.map_err(|error| KeystoreError::Damaged(format!("it is not JSON: {error}")))?;
            keystore.0.push(Document::parse(json.get())?);
        }
        keystore.number_repeated_keys();
        Ok(keystore)
    }

    /// Gives each entry a name of its own, by putting `#2` and so on after a key that is taken.
    fn number_repeated_keys(&mut self) {
        let mut names = HashSet::new();
        let mut counts = HashMap::new();
        for entry in self.0.iter_mut().flat_map(|document| &mut document.entries) {
            while !names.insert(entry.name.to_ascii_uppercase()) {
                let count = counts.entry(entry.key.to_ascii_uppercase()).or_insert(1);
                *count += 1;
                entry.name = format!("{}#{count}", entry.key);
            }
        }
    }

    /// Changes a file, or makes one, while other writers wait. It is replaced whole and with mode
    /// 0600, or not at all.
    ///
    /// # Errors
    /// If the file cannot be locked, read or saved, is not a keystore, or would grow past 64 MiB, or if
    /// `change` fails.
    pub fn edit<T, E: From<KeystoreError>>(
        path: &Path,
        change: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let unsaved = |cause| KeystoreError::File { action: "save", path: path.into(), cause };
        let lock = FileLock::acquire(path).map_err(unsaved)?;
        let mut keystore = match Self::open(path) {
            Err(KeystoreError::File { cause, .. }) if cause.kind() == ErrorKind::NotFound => Self::default(),
            opened => opened?,
        };
        if let Some(owner) = keystore.0.iter().find_map(Document::foreign_owner) {
            return Err(KeystoreError::Foreign(owner).into());
        }
        let result = change(&mut keystore)?;
        let text = keystore.to_string();
        if text.len() > MAX_KEYSTORE_BYTES {
            return Err(unsaved(ErrorKind::FileTooLarge.into()).into());
        }
        lock.save(text.as_bytes(), Readers::OwnerOnly).map_err(unsaved)?;
        Ok(result)
    }

    /// Every entry, in the file's order.
    pub fn entries(&self) -> Vec<&Entry> {
        self.0.iter().flat_map(|document| &document.entries).collect()
    }

    /// Adds a credential under its usual membership hash, and returns that.
    ///
    /// # Errors
    /// If an entry has that hash already, or the operating system gives no random bytes.
    pub fn add(&mut self, credential: &Credential, password: &Password) -> Result<String, KeystoreError> {
        self.add_as(credential.membership().hash(), credential, password)
    }

    /// Adds a credential under another key, such as its [`Credential::hardened_hash`].
    ///
    /// # Errors
    /// As [`Keystore::add`].
    pub fn add_as(
        &mut self,
        hash: String,
        credential: &Credential,
        password: &Password,
    ) -> Result<String, KeystoreError> {
        if self.place_of(&hash).is_ok() {
            return Err(KeystoreError::Exists(hash));
        }
        if self.0.iter().any(|document| document.fields.get("application") == Some(logos::APPLICATION))
            && !self.0.iter().any(Document::takes_new_entries)
        {
            return Err(KeystoreError::Foreign("the Logos module's"));
        }
        let mut crypto = Fields::default();
        cipher::encrypt(&mut crypto, plaintext::write(credential).as_bytes(), password)?;
        let entry = Entry::new(hash.clone(), format!("{{\"crypto\":{crypto}}}"));
        match self.0.iter_mut().find(|document| document.takes_new_entries()) {
            Some(document) => document.entries.push(entry),
            None => {
                let fields = Fields(ENVELOPE.map(|(key, value)| (key.into(), value.into())).into());
                self.0.push(Document { fields, entries: vec![entry], is_list: false });
            }
        }
        Ok(hash)
    }

    /// Removes the entry with this membership hash.
    ///
    /// # Errors
    /// If there is none.
    pub fn remove(&mut self, hash: &str) -> Result<(), KeystoreError> {
        let (document, entry) = self.place_of(hash)?;
        self.0[document].entries.remove(entry);
        Ok(())
    }

    /// Files an entry under another membership hash.
    ///
    /// # Errors
    /// If there is no such entry, or one has the new hash already.
    pub fn rename(&mut self, hash: &str, new_hash: String) -> Result<(), KeystoreError> {
        if self.place_of(&new_hash).is_ok() {
            return Err(KeystoreError::Exists(new_hash));
        }
        let (document, entry) = self.place_of(hash)?;
        let entry = &mut self.0[document].entries[entry];
        entry.key.clone_from(&new_hash);
        entry.name = new_hash;
        Ok(())
    }

    /// Encrypts an entry's plaintext, unchanged, under a new password.
    ///
    /// # Errors
    /// If there is no such entry, `old` does not decrypt it, or the operating system gives no random bytes.
    pub fn change_password(
        &mut self,
        hash: &str,
        old: &Password,
        new: &Password,
    ) -> Result<(), KeystoreError> {
        let (document, entry) = self.place_of(hash)?;
        let entry = &mut self.0[document].entries[entry];
        let mut fields = Fields::parse(&entry.json)?;
        let old_crypto = entry.crypto()?;
        let mut crypto = Fields::parse(&old_crypto)?;
        let plaintext = cipher::decrypt(&old_crypto, old)?;
        cipher::encrypt(&mut crypto, &plaintext, new)?;
        fields.set("crypto", crypto.to_string());
        entry.json = fields.to_string();
        Ok(())
    }

    /// The index of the document that has this entry, and the entry's index in it.
    fn place_of(&self, hash: &str) -> Result<(usize, usize), KeystoreError> {
        for (document_index, document) in self.0.iter().enumerate() {
            let found = document.entries.iter().position(|entry| entry.name.eq_ignore_ascii_case(hash));
            if let Some(entry_index) = found {
                return Ok((document_index, entry_index));
            }
        }
        Err(KeystoreError::NotFound(hash.into()))
    }
}

impl fmt::Display for Keystore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for document in &self.0 {
            let mut fields = document.fields.clone();
            fields.set(entries_key(&document.fields), document.entries_json());
            writeln!(f, "{fields}")?;
        }
        Ok(())
    }
}
