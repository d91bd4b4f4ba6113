//! `rlnx keystore`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use rlnx::Unlocked;
use rlnx_keystore::{Keystore, KeystoreError};
use serde_json::json;

use super::credential_record::parse_credential;
use crate::Status;
use crate::options::{CredentialFlags, FilingFlags, KeystoreFlags, PasswordSource};
use crate::stream::{Input, Outcome, print_line};

#[derive(Subcommand)]
pub enum Command {
    /// Show each credential, without its secrets
    List {
        #[command(flatten)]
        file: KeystoreFlags,
        /// Write one JSON object for each
        #[arg(long)]
        json: bool,
    },
    /// Store credentials that are registered already
    #[command(
        after_help = "A credential has the keys chainId, address, treeIndex and userMessageLimit, and one of: \
                            identitySecret; identityTrapdoor with identityNullifier; seed; identity, which is zerokit's \
                            64 or 128 bytes in hex, or the export of rlnjs."
    )]
    Add {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        file: KeystoreFlags,
        #[command(flatten)]
        filing: FilingFlags,
    },
    /// Delete the credential that --credential or RLNX_CREDENTIAL names. Its secret, and any stake behind it, is then lost
    Remove {
        #[command(flatten)]
        file: KeystoreFlags,
        #[command(flatten)]
        choice: CredentialFlags,
    },
    /// Encrypt the chosen credential, or all that the password opens, under a new one
    #[command(alias = "passwd")]
    ChangePassword {
        #[command(flatten)]
        file: KeystoreFlags,
        #[command(flatten)]
        choice: CredentialFlags,
        /// Holds the new password [default: RLNX_NEW_PASSWORD, or else a prompt]
        #[arg(long, value_name = "FILE")]
        new_password_file: Option<PathBuf>,
    },
}

/// An entry without its secrets.
pub fn describe(Unlocked { hash, credential, .. }: &Unlocked) -> serde_json::Value {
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

fn list(file: &KeystoreFlags, json: bool) -> Result<Status> {
    let (keystore, keys) = file.open()?;
    let entries = keys.all_in(&keystore)?;
    if entries.is_empty() {
        tracing::warn!("the keystore holds no credential");
    }
    for entry in &entries {
        if json {
            print_line(&describe(entry))?;
        } else {
            writeln!(io::stdout(), "{entry}")?;
        }
    }
    let all_opened = entries.iter().all(|entry| entry.credential.is_ok());
    Ok(if all_opened { Status::AllGood } else { Status::SomeRefused })
}

fn add(input: &Input, file: &KeystoreFlags, filing: &FilingFlags) -> Result<Status> {
    let records = input.open("credentials")?;
    let keys = filing.keys(file)?;
    records.each(|text| {
        let credential = match parse_credential(text) {
            Ok(credential) => credential,
            Err(error) => return Ok(Outcome::Refused(error.to_string())),
        };
        match Keystore::edit(&keys.path, |keystore| keys.add_to(keystore, credential)) {
            Ok(added) => Ok(Outcome::Answered(describe(&added))),
            Err(error @ KeystoreError::Exists(_)) => Ok(Outcome::Refused(error.to_string())),
            Err(error) => Err(error.into()),
        }
    })
}

fn remove(file: &KeystoreFlags, choice: &CredentialFlags) -> Result<Status> {
    ensure!(
        choice.is_made(),
        "name the credential to remove with --credential; `rlnx keystore list` shows them"
    );
    let (_, keys) = choice.open(file)?;
    // Some names are positions, so the choice is made under the lock.
    let hash = Keystore::edit(&keys.path, |keystore| {
        let (hash, _) = keys.one_in(keystore)?;
        keystore.remove(&hash)?;
        anyhow::Ok(hash)
    })?;
    print_line(&json!({"removed": hash}))?;
    Ok(Status::AllGood)
}

fn change_password(
    file: &KeystoreFlags,
    choice: &CredentialFlags,
    new_file: Option<&Path>,
) -> Result<Status> {
    let (keystore, keys) = choice.open(file)?;
    let chosen = keys.chosen_in(&keystore)?;
    let source = PasswordSource {
        name: "New password",
        flag: "--new-password-file",
        file: new_file,
        variable: "RLNX_NEW_PASSWORD",
    };
    let new_password = source.new_one()?;

    let (opened, locked): (Vec<_>, Vec<_>) = chosen.iter().partition(|entry| entry.credential.is_ok());
    let change_all = |keystore: &mut Keystore| {
        opened
            .iter()
            .try_for_each(|entry| keystore.change_password(&entry.hash, &keys.password, &new_password))
    };
    Keystore::edit(&keys.path, change_all).context("no password was changed")?;

    for entry in &opened {
        print_line(&json!({"changed": entry.hash}))?;
    }
    for entry in &locked {
        print_line(&describe(entry))?;
    }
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
