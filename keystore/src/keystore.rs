//! The file: one or more keystores, each a map from membership hash to entry.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;

use rlnx_storage::{FileLock, Readers};
use rlnx_text::read_text;
use serde_json::value::RawValue;

use crate::fields::Fields;
use crate::{Credential, KeystoreError, Password, cipher, plaintext};

/// Room for some 40,000 credentials.
const MAX_KEYSTORE_BYTES: usize = 64 << 20;

/// nwaku and go-waku demand these exact strings.
const ENVELOPE: [(&str, &str); 3] = [
    ("application", "\"waku-rln-relay\""),
    ("appIdentifier", "\"01234567890abcdef\""),
    ("version", "\"0.2\""),
];

/// One encrypted credential.
#[derive(Clone, Debug)]
pub struct Entry {
    /// As in the file.
    key: String,
    /// Unlike the key, it is that of no other entry.
    name: String,
    json: String,
}

impl Entry {
    fn new(key: String, json: String) -> Self {
        Self { name: key.clone(), key, json }
    }

    /// The key that it is filed under. Keystores from before August 2023 have none, and give `entry-1` and so on.
    /// A key that the file has more than once gets `#2` and so on after it.
    pub fn membership_hash(&self) -> &str {
        &self.name
    }

    /// Decrypts it, which takes a fraction of a second by design.
    pub fn unlock(&self, password: &Password) -> Result<Credential, KeystoreError> {
        plaintext::parse(&cipher::decrypt(&self.crypto()?, password)?)
    }

    fn crypto(&self) -> Result<String, KeystoreError> {
        let crypto = Fields::parse(&self.json)?.get("crypto").map(str::to_owned);
        crypto.ok_or(KeystoreError::Damaged("an entry has no `crypto`".into()))
    }
}

#[derive(Clone, Debug)]
struct Document {
    fields: Fields,
    entries: Vec<Entry>,
    /// The entries are an array, as nwaku kept them until August 2023.
    is_list: bool,
}

impl Document {
    fn parse(json: &str) -> Result<Self, KeystoreError> {
        // A browser's storage holds js-waku's keystore as a string.
        let fields = Fields::parse(&serde_json::from_str::<String>(json).unwrap_or_else(|_| json.into()))?;
        let credentials =
            fields.get("credentials").ok_or(KeystoreError::Damaged("it has no `credentials`".into()))?;
        let list = serde_json::from_str::<Vec<&RawValue>>(credentials).ok();
        let named = match &list {
            Some(list) => (1..)
                .zip(list)
                .map(|(number, entry)| (format!("entry-{number}"), entry.get().into()))
                .collect(),
            None => {
                Fields::parse(credentials)
                    .map_err(|_| KeystoreError::Damaged("`credentials` is no object".into()))?
                    .0
            }
        };
        let (entries, is_list) =
            (named.into_iter().map(|(key, json)| Entry::new(key, json)).collect(), list.is_some());
        Ok(Self { fields, entries, is_list })
    }

    fn takes_new_entries(&self) -> bool {
        !self.is_list && ENVELOPE.iter().all(|(key, value)| self.fields.get(key) == Some(value))
    }
}

/// The content of a keystore file. It displays as the text that is saved, in which every entry and
/// field that is not understood is kept.
#[derive(Clone, Debug, Default)]
pub struct Keystore(Vec<Document>);

impl Keystore {
    /// Reads a file.
    pub fn open(path: &Path) -> Result<Self, KeystoreError> {
        let text = File::open(path).and_then(|file| read_text(file, MAX_KEYSTORE_BYTES));
        Self::parse(&text.map_err(|cause| KeystoreError::File {
            action: "read",
            path: path.into(),
            cause,
        })?)
    }

    /// From the text of a file.
    pub fn parse(text: &str) -> Result<Self, KeystoreError> {
        let documents = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>().map(|json| {
            Document::parse(
                json.map_err(|error| KeystoreError::Damaged(format!("it is not JSON: {error}")))?.get(),
            )
        });
        let mut keystore = Self(documents.collect::<Result<_, _>>()?);
        let (mut names, mut counts) = (HashSet::new(), HashMap::new());
        for entry in keystore.0.iter_mut().flat_map(|document| &mut document.entries) {
            while !names.insert(entry.name.to_ascii_uppercase()) {
                let count = counts.entry(entry.key.to_ascii_uppercase()).or_insert(1);
                *count += 1;
                entry.name = format!("{}#{count}", entry.key);
            }
        }
        Ok(keystore)
    }

    /// Changes a file, or makes one, while other writers wait. It is replaced whole and with mode
    /// 0600, or not at all.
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
        let result = change(&mut keystore)?;
        let text = Some(keystore.to_string()).filter(|text| text.len() <= MAX_KEYSTORE_BYTES);
        let text = text.ok_or_else(|| unsaved(ErrorKind::FileTooLarge.into()))?;
        lock.save(text.as_bytes(), Readers::OwnerOnly).map_err(unsaved)?;
        Ok(result)
    }

    /// Every entry, in the file's order.
    pub fn entries(&self) -> Vec<&Entry> {
        self.0.iter().flat_map(|document| &document.entries).collect()
    }

    /// Adds a credential under its usual membership hash, and returns that.
    pub fn add(&mut self, credential: &Credential, password: &Password) -> Result<String, KeystoreError> {
        self.add_as(credential.membership().hash(), credential, password)
    }

    /// Adds a credential under another key, such as its [`Credential::hardened_hash`].
    pub fn add_as(
        &mut self,
        hash: String,
        credential: &Credential,
        password: &Password,
    ) -> Result<String, KeystoreError> {
        if self.place_of(&hash).is_ok() {
            return Err(KeystoreError::Exists(hash));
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
    pub fn remove(&mut self, hash: &str) -> Result<(), KeystoreError> {
        self.place_of(hash).map(|(document, entry)| drop(self.0[document].entries.remove(entry)))
    }

    /// Encrypts an entry's plaintext, unchanged, under a new password.
    pub fn change_password(
        &mut self,
        hash: &str,
        old: &Password,
        new: &Password,
    ) -> Result<(), KeystoreError> {
        let (document, entry) = self.place_of(hash)?;
        let entry = &mut self.0[document].entries[entry];
        let (mut fields, before) = (Fields::parse(&entry.json)?, entry.crypto()?);
        let mut crypto = Fields::parse(&before)?;
        cipher::encrypt(&mut crypto, &cipher::decrypt(&before, old)?, new)?;
        fields.set("crypto", crypto.to_string());
        entry.json = fields.to_string();
        Ok(())
    }

    fn place_of(&self, hash: &str) -> Result<(usize, usize), KeystoreError> {
        let within = |document: &Document| {
            document.entries.iter().position(|entry| entry.name.eq_ignore_ascii_case(hash))
        };
        let place = self.0.iter().enumerate().find_map(|(index, document)| Some((index, within(document)?)));
        place.ok_or_else(|| KeystoreError::NotFound(hash.into()))
    }
}

impl fmt::Display for Keystore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|Document { fields, entries, is_list }| {
            let credentials = match is_list {
                true => {
                    format!("[{}]", entries.iter().map(|entry| &*entry.json).collect::<Vec<_>>().join(","))
                }
                false => {
                    Fields(entries.iter().map(|entry| (entry.key.clone(), entry.json.clone())).collect())
                        .to_string()
                }
            };
            let mut fields = fields.clone();
            fields.set("credentials", credentials);
            writeln!(f, "{fields}")
        })
    }
}
