//! A keystore with its password, and the choice of a credential in it.

mod senders;

use std::fmt;
use std::path::PathBuf;

use rayon::prelude::*;
use rlnx_keystore::{Credential, Entry, Keystore, KeystoreError, Password};
use rlnx_protocol::{Fr, field};

use crate::Error;

/// A shorter choice that is all digits is a tree index.
const SHORTEST_NUMERIC_HASH: usize = 11;

/// A shorter number is never taken for the start of a hash, where it could fall on another member's.
const SHORTEST_NUMERIC_PREFIX: usize = 8;

/// A keystore file, and how to open it. The file is read anew by each call.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Keys {
    /// The file.
    pub path: PathBuf,
    /// What its entries are encrypted under.
    pub password: Password,
    /// Picks among several credentials: a membership hash, the start of one, or a tree index.
    pub choice: Option<String>,
    /// The quota of a credential that has none stored, as those of go-waku.
    pub default_limit: Option<u64>,
    /// With this, a new entry is filed under its [hardened hash](Credential::hardened_hash).
    pub membership_password: Option<Password>,
    /// The group's chain id and address. Where some credentials are of this contract, the others are passed over.
    pub contract: Option<(u64, String)>,
}

/// One entry of a keystore, after an attempt to decrypt it. It displays as a line without secrets.
#[derive(Debug)]
#[non_exhaustive]
pub struct Unlocked {
    /// Its membership hash.
    pub hash: String,
    /// What it holds.
    pub credential: Result<Credential, KeystoreError>,
}

impl fmt::Display for Unlocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}  ", self.hash.escape_debug())?;
        let credential = match &self.credential {
            Ok(credential) => credential,
            Err(error) => return write!(f, "{error}"),
        };
        let place = credential.membership();
        let limit = credential.user_message_limit().map_or("not stored".into(), |limit| limit.to_string());
        write!(f, "index {}, limit {limit}, ", place.tree_index)?;
        write!(f, "chain {}, contract {}", place.chain_id.escape_debug(), place.address.escape_debug())?;
        match credential.identity() {
            Ok(_) => Ok(()),
            Err(problem) => write!(f, "; {problem}"),
        }
    }
}

/// Each takes a fraction of a second, so they are decrypted side by side.
fn unlock_each(entries: &[&Entry], password: &Password) -> Vec<Unlocked> {
    let unlock = |entry: &&Entry| Unlocked {
        hash: entry.membership_hash().into(),
        credential: entry.unlock(password),
    };
    entries.par_iter().map(unlock).collect()
}

/// Fails if there are entries and none opens.
fn unlock_some(entries: &[&Entry], password: &Password) -> Result<Vec<Unlocked>, Error> {
    let mut all = unlock_each(entries, password);
    if !all.is_empty() && all.iter().all(|entry| entry.credential.is_err()) {
        all.swap_remove(0).credential?;
    }
    Ok(all)
}

/// The entry with this whole hash, or else those whose hash starts so.
fn with_hash<'a>(entries: &[&'a Entry], start: &str) -> Vec<&'a Entry> {
    let start = start.to_uppercase();
    let starts_so = |entry: &&Entry| entry.membership_hash().to_uppercase().starts_with(&start);
    let matching: Vec<&Entry> = entries.iter().copied().filter(starts_so).collect();
    match matching.iter().find(|entry| entry.membership_hash().len() == start.len()) {
        Some(whole) => vec![whole],
        None => matching,
    }
}

impl Keys {
    /// Nothing is read yet, and the file need not exist.
    pub fn new(path: impl Into<PathBuf>, password: Password) -> Self {
        Self {
            path: path.into(),
            password,
            choice: None,
            default_limit: None,
            membership_password: None,
            contract: None,
        }
    }

    /// Every entry of `keystore`, whatever the choice.
    ///
    /// # Errors
    /// If there are entries and the password opens none.
    pub fn all_in(&self, keystore: &Keystore) -> Result<Vec<Unlocked>, Error> {
        unlock_some(&keystore.entries(), &self.password)
    }

    /// The chosen entries of `keystore`, or all.
    ///
    /// # Errors
    /// If there is none, or the password opens none of them.
    pub fn chosen_in(&self, keystore: &Keystore) -> Result<Vec<Unlocked>, Error> {
        let mut chosen = self.named_in(keystore)?;
        let is_ours =
            |entry: &Unlocked| entry.credential.as_ref().is_ok_and(|it| self.other_contract(it).is_none());
        if chosen.iter().any(is_ours) {
            chosen.retain(|entry| is_ours(entry) || entry.credential.is_err());
        }
        Ok(chosen)
    }

    /// Whether the password opens an entry of `keystore`.
    pub fn opens_any(&self, keystore: &Keystore) -> bool {
        keystore.entries().par_iter().any(|entry| entry.unlock(&self.password).is_ok())
    }

    /// What to say of a credential that is not of the group's contract.
    pub(crate) fn other_contract(&self, credential: &Credential) -> Option<Error> {
        let (chain_id, address) = self.contract.as_ref()?;
        let place = credential.membership();
        let its_chain = field::parse(&place.chain_id).ok();
        let digits = |address: &str| address.to_lowercase().trim_start_matches("0x").to_owned();
        if its_chain == Some(Fr::from(*chain_id)) && digits(&place.address) == digits(address) {
            return None;
        }
        Some(Error::OtherContract {
            credential: format!("{} on chain {}", place.address, place.chain_id),
            group: format!("{address} on chain {chain_id}"),
        })
    }

    fn named_in(&self, keystore: &Keystore) -> Result<Vec<Unlocked>, Error> {
        let entries = keystore.entries();
        if entries.is_empty() {
            return Err(Error::NoCredential);
        }
        let Some(choice) = &self.choice else { return self.all_in(keystore) };

        let index = choice.parse::<u64>().ok().filter(|_| choice.len() < SHORTEST_NUMERIC_HASH);
        if let Some(index) = index {
            let mut at_index = self.all_in(keystore)?;
            at_index.retain(|it| it.credential.as_ref().is_ok_and(|it| it.membership().tree_index == index));
            if !at_index.is_empty() {
                return Ok(at_index);
            }
        }
        let may_be_hash = index.is_none() || choice.len() >= SHORTEST_NUMERIC_PREFIX;
        let by_hash = with_hash(&entries, choice);
        if !may_be_hash || by_hash.is_empty() {
            return Err(Error::NoSuchCredential(choice.clone()));
        }
        unlock_some(&by_hash, &self.password)
    }

    /// The one chosen credential of `keystore`, with its membership hash.
    ///
    /// # Errors
    /// As [`Keys::chosen_in`], or if there are several.
    pub fn one_in(&self, keystore: &Keystore) -> Result<(String, Credential), Error> {
        match <[Unlocked; 1]>::try_from(self.chosen_in(keystore)?) {
            Ok([only]) => Ok((only.hash, only.credential?)),
            Err(several) => Err(Error::SeveralCredentials(several.iter().map(Unlocked::to_string).collect())),
        }
    }

    /// Encrypts a credential into `keystore`.
    ///
    /// # Errors
    /// If an entry has its membership hash already.
    pub fn add_to(&self, keystore: &mut Keystore, credential: Credential) -> Result<Unlocked, KeystoreError> {
        self.add_as(keystore, self.hash_of(&credential), credential)
    }

    /// What a new credential is filed under.
    pub(crate) fn hash_of(&self, credential: &Credential) -> String {
        match &self.membership_password {
            Some(second) => credential.hardened_hash(second),
            None => credential.membership().hash(),
        }
    }

    pub(crate) fn add_as(
        &self,
        keystore: &mut Keystore,
        hash: String,
        credential: Credential,
    ) -> Result<Unlocked, KeystoreError> {
        let hash = keystore.add_as(hash, &credential, &self.password)?;
        Ok(Unlocked { hash, credential: Ok(credential) })
    }
}
