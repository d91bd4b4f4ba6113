//! `rlnx keystore`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Subcommand;
use rlnx_keystore::{Credential, Keystore, Membership, Password};
use rlnx_protocol::{Identity, Secret, field};
use rlnx_text::{InputError, Object};
use serde_json::json;

use crate::Status;
use crate::options::{CredentialChoice, KeystoreFile, PasswordSource, Unlocked, unlock};
use crate::stream::{Input, write_line};

#[derive(Subcommand)]
pub enum Command {
    /// Show each credential, without its secrets
    List {
        #[command(flatten)]
        file: KeystoreFile,
        /// Write one JSON object for each
        #[arg(long)]
        json: bool,
    },
    /// Store credentials that are registered already
    #[command(
        after_help = "A credential has the keys chainId, address, treeIndex and userMessageLimit, and one of: \
                            identitySecret; identityTrapdoor with identityNullifier; seed."
    )]
    Add {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        file: KeystoreFile,
        #[command(flatten)]
        filing: Filing,
    },
    /// Delete a credential. Its secret, and any stake behind it, is then lost
    Remove {
        #[command(flatten)]
        file: KeystoreFile,
        #[command(flatten)]
        choice: CredentialChoice,
    },
    /// Encrypt the chosen credential, or all that the password opens, under a new one
    #[command(alias = "passwd")]
    ChangePassword {
        #[command(flatten)]
        file: KeystoreFile,
        #[command(flatten)]
        choice: CredentialChoice,
        /// Holds the new password [default: RLNX_NEW_PASSWORD, or else a prompt]
        #[arg(long, value_name = "FILE")]
        new_password_file: Option<PathBuf>,
    },
}

/// How a new credential is filed.
#[derive(clap::Args)]
#[command(next_help_heading = "Keystore")]
pub struct Filing {
    /// Hide the tree index behind a membership hash that covers a second password. nwaku then finds
    /// the credential only if it is the keystore's only one
    #[arg(long)]
    hardened_hash: bool,
    /// Holds that password [default: RLNX_MEMBERSHIP_PASSWORD, or else a prompt]
    #[arg(long, value_name = "FILE", requires = "hardened_hash")]
    membership_password_file: Option<PathBuf>,
}

/// The passwords for new entries.
pub struct Sealer {
    pub password: Password,
    membership_password: Option<Password>,
}

impl Filing {
    pub fn sealer(&self, file: &KeystoreFile) -> Result<Sealer> {
        let (name, flag, variable) =
            ("Membership password", "--membership-password-file", "RLNX_MEMBERSHIP_PASSWORD");
        let second = PasswordSource { name, flag, variable, file: self.membership_password_file.as_deref() };
        file.path()?;
        Ok(Sealer {
            password: file.password().new_one()?,
            membership_password: self.hardened_hash.then(|| second.new_one()).transpose()?,
        })
    }
}

impl Sealer {
    pub fn add(&self, keystore: &mut Keystore, credential: Credential) -> Result<Unlocked> {
        let hash = self
            .membership_password
            .as_ref()
            .map_or_else(|| credential.membership().hash(), |it| credential.hardened_hash(it));
        Ok(Unlocked { hash: keystore.add_as(hash, &credential, &self.password)?, credential: Ok(credential) })
    }
}

pub fn describe(Unlocked { hash, credential }: &Unlocked) -> serde_json::Value {
    let credential = match credential {
        Ok(credential) => credential,
        Err(error) => return json!({"membershipHash": hash, "error": error.to_string()}),
    };
    let mut description = json!({
        "membershipHash": hash,
        "chainId": credential.membership().chain_id,
        "address": credential.membership().address,
        "treeIndex": credential.membership().tree_index,
        "identityCommitment": credential.commitment_text(),
        "userMessageLimit": credential.user_message_limit(),
        "canProve": credential.identity().is_ok(),
    });
    if let Err(problem) = credential.identity() {
        description["reason"] = problem.to_string().into();
    }
    description
}

fn parse_credential(text: &str) -> Result<Credential, InputError> {
    let object = Object::parse(text)?;
    let secret = |key| field::from_json(object.require(key)?).map(Secret::new);
    let identity = match (object.get("seed")?, object.get("identityTrapdoor")?) {
        (Some(seed), _) => Identity::from_seed(seed.string()?.as_bytes()),
        (_, Some(_)) => Identity::from_parts(secret("identityTrapdoor")?, secret("identityNullifier")?),
        _ => Identity::from_secret(secret("identitySecret")?),
    };
    if let Some(given) = object.get("identityCommitment")?
        && field::from_json(given)? != identity.commitment()
    {
        return Err(given.error("is not the hash of the secret, so the credential could never prove"));
    }
    let (chain_id, address) = (object.require("chainId")?.numeral()?, object.require("address")?.string()?);
    let membership = Membership::new(chain_id, address, object.require("treeIndex")?.integer()?);
    Ok(Credential::new(identity, membership, object.require("userMessageLimit")?.integer()?))
}

fn list(file: &KeystoreFile, json: bool) -> Result<Status> {
    let (keystore, password) = file.open()?;
    let all = unlock(&keystore.entries(), &password)?;
    if all.is_empty() {
        tracing::warn!("the keystore holds no credential");
    }
    for entry in &all {
        match json {
            true => write_line(&mut io::stdout(), &describe(entry))?,
            false => writeln!(io::stdout(), "{}", entry.summary())?,
        }
    }
    Ok(if all.iter().all(|entry| entry.credential.is_ok()) { Status::AllGood } else { Status::SomeRefused })
}

fn add(input: &Input, file: &KeystoreFile, filing: &Filing) -> Result<Status> {
    let (records, sealer) = (input.open("credentials")?, filing.sealer(file)?);
    records.each(|text| {
        let credential = match parse_credential(text) {
            Ok(credential) => credential,
            Err(error) => return Ok(Some(Err(error.to_string()))),
        };
        match Keystore::edit(file.path()?, |keystore| sealer.add(keystore, credential)) {
            Err(error) if matches!(error.downcast_ref(), Some(rlnx_keystore::KeystoreError::Exists(_))) => {
                Ok(Some(Err(error.to_string())))
            }
            added => Ok(Some(Ok(describe(&added?)))),
        }
    })
}

fn remove(file: &KeystoreFile, choice: &CredentialChoice) -> Result<Status> {
    if !choice.is_made() {
        bail!("name the credential to remove with --credential; `rlnx keystore list` shows them");
    }
    let (_, password) = file.open()?;
    // Some names are positions, so the choice is made under the lock.
    let hash = Keystore::edit(file.path()?, |keystore| {
        let (hash, _) = choice.one(keystore, &password)?;
        keystore.remove(&hash)?;
        anyhow::Ok(hash)
    })?;
    write_line(&mut io::stdout(), &json!({"removed": hash})).map(|()| Status::AllGood)
}

fn change_password(
    file: &KeystoreFile,
    choice: &CredentialChoice,
    new_file: Option<&std::path::Path>,
) -> Result<Status> {
    let (keystore, old) = file.open()?;
    let chosen = choice.matching(&keystore, &old)?;
    let new = PasswordSource {
        name: "New password",
        flag: "--new-password-file",
        file: new_file,
        variable: "RLNX_NEW_PASSWORD",
    }
    .new_one()?;
    let (opened, locked): (Vec<_>, Vec<_>) = chosen.iter().partition(|entry| entry.credential.is_ok());
    Keystore::edit(file.path()?, |keystore| {
        opened.iter().try_for_each(|entry| keystore.change_password(&entry.hash, &old, &new))
    })
    .context("no password was changed")?;
    let changed = opened.iter().map(|entry| json!({"changed": entry.hash}));
    changed
        .chain(locked.iter().copied().map(describe))
        .try_for_each(|line| write_line(&mut io::stdout(), &line))?;
    Ok(if locked.is_empty() { Status::AllGood } else { Status::SomeRefused })
}

pub fn run(command: &Command) -> Result<Status> {
    match command {
        Command::List { file, json } => list(file, *json),
        Command::Add { input, file, filing } => add(input, file, filing),
        Command::Remove { file, choice } => remove(file, choice),
        Command::ChangePassword { file, choice, new_password_file } => {
            change_password(file, choice, new_password_file.as_deref())
        }
    }
}
