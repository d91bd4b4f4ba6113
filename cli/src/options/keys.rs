//! The keystore, its password, and the choice of a credential.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::Args;
use rayon::prelude::*;
use rlnx_keystore::{Credential, Entry, Keystore, KeystoreError, Password};
use zeroize::Zeroizing;

const MAX_PASSWORD_BYTES: usize = 4096;

/// A shorter choice that is all digits is a tree index.
const SHORTEST_NUMERIC_HASH: usize = 11;

/// The places that a password can come from, in order.
pub struct PasswordSource<'a> {
    pub name: &'static str,
    pub flag: &'static str,
    pub file: Option<&'a Path>,
    pub variable: &'static str,
}

fn read_password(path: &Path) -> Result<Password> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_PASSWORD_BYTES + 2));
    File::open(path)?.take(MAX_PASSWORD_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MAX_PASSWORD_BYTES, "it is longer than the limit of {MAX_PASSWORD_BYTES} bytes");
    // A byte-order mark is an editor's, not the user's.
    if [&b"\xef\xbb\xbf"[..], b"\xff\xfe", b"\xfe\xff"].iter().any(|mark| bytes.starts_with(mark)) {
        bytes = Zeroizing::new(rlnx_text::read_text(&bytes[..], 2 * MAX_PASSWORD_BYTES)?.as_bytes().to_vec());
    }
    let password = bytes.strip_suffix(b"\r\n").or(bytes.strip_suffix(b"\n")).unwrap_or(&bytes);
    if password.last().is_none_or(u8::is_ascii_whitespace) {
        tracing::warn!(
            "{} is empty or ends in white space; all but one line end counts as password",
            path.display()
        );
    }
    Ok(Password::new(password))
}

impl PasswordSource<'_> {
    fn given(&self) -> Result<Option<Password>> {
        match self.file {
            Some(path) => {
                read_password(path).map(Some).with_context(|| format!("cannot read {}", path.display()))
            }
            None => {
                Ok(std::env::var_os(self.variable).map(|value| Password::new(value.into_encoded_bytes())))
            }
        }
    }

    fn ask(&self, suffix: &str) -> Result<Password> {
        let Self { name, flag, variable, .. } = self;
        let typed = rpassword::prompt_password(format!("{name}{suffix}: "));
        typed
            .map(Password::new)
            .map_err(|_| anyhow!("no password: give {flag} FILE, set {variable} or run on a terminal"))
    }

    pub fn existing(&self) -> Result<Password> {
        self.given()?.map_or_else(|| self.ask(""), Ok)
    }

    /// For encrypting: typed twice, since a slip would lose the credential.
    pub fn new_one(&self) -> Result<Password> {
        let password = match self.given()? {
            Some(password) => password,
            None => Some(self.ask("")?)
                .filter(|first| self.ask(", again").is_ok_and(|it| it == *first))
                .context("the passwords differ")?,
        };
        ensure!(!password.is_empty(), "the password is empty");
        if !password.is_normalized() {
            tracing::warn!(
                "the password is used in Unicode's NFKD form, as js-waku needs; nwaku must be given that form"
            );
        }
        Ok(password)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Keystore")]
pub struct KeystoreFile {
    /// Encrypted credentials, as nwaku, js-waku and go-waku keep them
    #[arg(long, value_name = "FILE", env = "RLNX_KEYSTORE")]
    keystore: Option<PathBuf>,
    /// Holds the password [default: RLNX_PASSWORD, or else a prompt]
    #[arg(long, value_name = "FILE", env = "RLNX_PASSWORD_FILE")]
    password_file: Option<PathBuf>,
}

pub struct Unlocked {
    pub hash: String,
    pub credential: Result<Credential, KeystoreError>,
}

impl Unlocked {
    pub fn summary(&self) -> String {
        match &self.credential {
            Ok(credential) => {
                let place = credential.membership();
                let limit =
                    credential.user_message_limit().map_or("not stored".into(), |limit| limit.to_string());
                let problem =
                    credential.identity().err().map(|problem| format!("; {problem}")).unwrap_or_default();
                let (chain, address) = (place.chain_id.escape_debug(), place.address.escape_debug());
                format!(
                    "{}  index {}, limit {limit}, chain {chain}, contract {address}{problem}",
                    self.hash.escape_debug(),
                    place.tree_index
                )
            }
            Err(error) => format!("{}  {error}", self.hash.escape_debug()),
        }
    }
}

impl KeystoreFile {
    pub fn is_given(&self) -> bool {
        self.keystore.is_some()
    }

    pub fn path(&self) -> Result<&Path> {
        self.keystore.as_deref().context("give --keystore FILE")
    }

    pub fn password(&self) -> PasswordSource<'_> {
        let file = self.password_file.as_deref();
        PasswordSource { name: "Keystore password", flag: "--password-file", file, variable: "RLNX_PASSWORD" }
    }

    /// The file is read first, so that a wrong path is reported before a password is asked for.
    pub fn open(&self) -> Result<(Keystore, Password)> {
        Ok((Keystore::open(self.path()?)?, self.password().existing()?))
    }
}

/// Fails if there are entries and none opens.
pub fn unlock(entries: &[&Entry], password: &Password) -> Result<Vec<Unlocked>> {
    let one = |entry: &&Entry| Unlocked {
        hash: entry.membership_hash().into(),
        credential: entry.unlock(password),
    };
    let mut all: Vec<Unlocked> = entries.par_iter().map(one).collect();
    if !all.is_empty() && all.iter().all(|it| it.credential.is_err()) {
        all.swap_remove(0).credential?;
    }
    Ok(all)
}

#[derive(Args)]
#[command(next_help_heading = "Keystore")]
pub struct CredentialChoice {
    /// A membership hash, the start of one, or a tree index [needed if there are several]
    #[arg(long, value_name = "WHICH", env = "RLNX_CREDENTIAL")]
    credential: Option<String>,
}

impl CredentialChoice {
    pub fn is_made(&self) -> bool {
        self.credential.is_some()
    }

    /// The chosen entries, or all.
    pub fn matching(&self, keystore: &Keystore, password: &Password) -> Result<Vec<Unlocked>> {
        let mut entries = keystore.entries();
        ensure!(!entries.is_empty(), "the keystore holds no credential; `rlnx join` makes one");
        let Some(choice) = &self.credential else { return unlock(&entries, password) };
        let index = choice.parse::<u64>().ok().filter(|_| choice.len() < SHORTEST_NUMERIC_HASH);
        if index.is_some() {
            let mut all = unlock(&entries, password)?;
            all.retain(|it| it.credential.as_ref().is_ok_and(|it| Some(it.membership().tree_index) == index));
            if !all.is_empty() {
                return Ok(all);
            }
        }
        // A number of a few digits must not fall on another member's hash.
        let may_be_hash = index.is_none() || choice.len() >= 8;
        entries.retain(|entry| {
            may_be_hash && entry.membership_hash().to_uppercase().starts_with(&choice.to_uppercase())
        });
        if let Some(&whole) = entries.iter().find(|entry| entry.membership_hash().len() == choice.len()) {
            entries = vec![whole];
        }
        ensure!(!entries.is_empty(), "no credential matches {choice:?}; `rlnx keystore list` shows them");
        unlock(&entries, password)
    }

    pub fn one(&self, keystore: &Keystore, password: &Password) -> Result<(String, Credential)> {
        match <[Unlocked; 1]>::try_from(self.matching(keystore, password)?) {
            Ok([only]) => Ok((only.hash, only.credential?)),
            Err(several) => bail!(
                "there are {} credentials; choose one with --credential and its tree index or the start of its hash:\n  {}",
                several.len(),
                several.iter().map(Unlocked::summary).collect::<Vec<_>>().join("\n  ")
            ),
        }
    }
}
