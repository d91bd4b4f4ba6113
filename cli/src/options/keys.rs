//! The keystore, its password, and the choice of a credential.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use rlnx::{GroupSource, Keys};
use rlnx_keystore::Keystore;

use super::PasswordSource;

const GIVE_KEYSTORE: &str = "give --keystore FILE";

#[derive(Args)]
#[command(next_help_heading = "Keystore")]
pub struct KeystoreFlags {
    /// Encrypted credentials, as nwaku, js-waku and go-waku keep them
    #[arg(long, value_name = "FILE", env = "RLNX_KEYSTORE")]
    keystore: Option<PathBuf>,
    /// Holds the password [default: RLNX_PASSWORD, or else a prompt]
    #[arg(long, value_name = "FILE", env = "RLNX_PASSWORD_FILE")]
    pub password_file: Option<PathBuf>,
}

impl KeystoreFlags {
    #[cfg(feature = "daemon")]
    pub fn is_given(&self) -> bool {
        self.keystore.is_some()
    }

    pub fn missing(&self) -> Option<&'static str> {
        self.keystore.is_none().then_some(GIVE_KEYSTORE)
    }

    fn path(&self) -> Result<&Path> {
        self.keystore.as_deref().context(GIVE_KEYSTORE)
    }

    pub fn password_in(file: Option<&Path>) -> PasswordSource<'_> {
        PasswordSource { name: "Keystore password", flag: "--password-file", file, variable: "RLNX_PASSWORD" }
    }

    fn password(&self) -> PasswordSource<'_> {
        Self::password_in(self.password_file.as_deref())
    }

    /// The file is read first, so that a wrong path is reported before a password is asked for.
    pub fn open(&self) -> Result<(Keystore, Keys)> {
        let path = self.path()?;
        let keystore = Keystore::open(path)?;
        Ok((keystore, Keys::new(path, self.password().existing()?)))
    }

    /// Credentials may have different passwords. But a mistyped one would lock the new credential, and its
    /// stake, away for good.
    fn for_new_credential(&self) -> Result<Keys> {
        let mut keys = Keys::new(self.path()?, self.password().new_one()?);
        let Some(keystore) = Keystore::open(&keys.path).ok().filter(|it| !it.entries().is_empty()) else {
            return Ok(keys);
        };
        while !keys.opens_any(&keystore) {
            let doubt = format!("the password opens no credential in {}", keys.path.display());
            if !self.password().is_prompt() {
                tracing::warn!(
                    "{doubt}; the new one is encrypted under it all the same, so check it for a slip"
                );
                break;
            }
            tracing::warn!("{doubt}; type that of the others, or this one once more to keep it");
            let earlier = std::mem::replace(&mut keys.password, self.password().new_one()?);
            if earlier == keys.password {
                break;
            }
        }
        Ok(keys)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Keystore")]
pub struct CredentialFlags {
    /// A membership hash, the start of one, or a tree index. Without it `publish` takes the one member,
    /// and the commands that can use several take them all
    #[arg(long, value_name = "WHICH", env = "RLNX_CREDENTIAL")]
    credential: Option<String>,
}

impl CredentialFlags {
    pub fn is_made(&self) -> bool {
        self.credential.is_some()
    }

    pub fn open(&self, file: &KeystoreFlags) -> Result<(Keystore, Keys)> {
        let (keystore, mut keys) = file.open()?;
        keys.choice = self.credential.clone();
        Ok((keystore, keys))
    }
}

/// The credentials to publish with, and what the keystore does not say of them.
#[derive(Args)]
#[command(next_help_heading = "Keystore")]
pub struct SenderFlags {
    #[command(flatten)]
    pub keystore: KeystoreFlags,
    #[command(flatten)]
    choice: CredentialFlags,
    /// The quota that the credential was registered with, if the keystore lacks it
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Promise that nothing else has used the credential in this epoch, so that a ledger that has
    /// never seen it need not wait for the next. If that is wrong, the secret is revealed. `publish`
    /// then overrules the count beside the keystore; a daemon does not
    #[arg(long, alias = "assume-unused")]
    pub unused: bool,
}

impl SenderFlags {
    pub fn open(&self, group: &GroupSource) -> Result<(Keystore, Keys)> {
        let (keystore, mut keys) = self.choice.open(&self.keystore)?;
        keys.contract = group.contract();
        keys.default_limit = self.limit;
        Ok((keystore, keys))
    }
}

/// How a new credential is filed.
#[derive(Args)]
#[command(next_help_heading = "Keystore")]
pub struct FilingFlags {
    /// Hide the tree index behind a membership hash that covers a second password. nwaku then finds
    /// the credential only if it is the keystore's only one
    #[arg(long)]
    hardened_hash: bool,
    /// Holds that password [default: RLNX_MEMBERSHIP_PASSWORD, or else a prompt]
    #[arg(long, value_name = "FILE", requires = "hardened_hash")]
    membership_password_file: Option<PathBuf>,
}

impl FilingFlags {
    /// For adding to a keystore, which need not exist.
    pub fn keys(&self, file: &KeystoreFlags) -> Result<Keys> {
        let mut keys = file.for_new_credential()?;
        if self.hardened_hash {
            let source = PasswordSource {
                name: "Membership password",
                flag: "--membership-password-file",
                variable: "RLNX_MEMBERSHIP_PASSWORD",
                file: self.membership_password_file.as_deref(),
            };
            keys.membership_password = Some(source.new_one()?);
        }
        Ok(keys)
    }
}
