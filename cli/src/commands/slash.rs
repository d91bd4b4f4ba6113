//! `rlnx slash`.

use std::collections::HashSet;

use anyhow::{Context, Result};
use rlnx_daemon::Evidence;
use rlnx_group::GroupError;
use rlnx_protocol::{Identity, Secret, field};
use rlnx_text::{InputError, Object};
use serde_json::json;

use crate::Status;
use crate::options::{CircuitChoice, GroupSource, State, WalletFile};
use crate::stream::Input;

#[derive(clap::Args)]
#[command(
    after_help = "Reads what `rlnx validate` writes and acts on each spam verdict. A record with the key \
                        `identitySecret`, or a line with just the secret, does as well."
)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// The spammer's quota, which saves trying every one
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    #[command(flatten)]
    state: State,
    #[command(flatten)]
    group: GroupSource,
    #[command(flatten)]
    circuit: CircuitChoice,
    #[command(flatten)]
    wallet: WalletFile,
}

/// `None` for a verdict on an honest or an invalid message.
fn spammer(text: &str) -> Result<Option<Identity>, InputError> {
    let secret = match Object::parse(text) {
        Ok(object) if object.get("verdict")?.is_some() && object.get("identitySecret")?.is_none() => {
            return Ok(None);
        }
        Ok(object) => field::from_json(object.require("identitySecret")?)?,
        Err(error) => field::parse(text.trim().trim_matches('"')).map_err(|_| error)?,
    };
    Ok(Some(Identity::from_secret(Secret::new(secret))))
}

fn cannot_slash(state: &State, spammer: &Identity, record: &str) -> Result<String> {
    let Some(folder) = state.folder_if_given()? else {
        return Ok(
            "Waku's contract cannot slash; keep this evidence, or give --state DIR to have it kept".into()
        );
    };
    let kept = Evidence::in_state(folder).keep(spammer.commitment(), || record.to_owned().into());
    kept.context("cannot keep the evidence")?;
    Ok(format!(
        "Waku's contract cannot slash; the evidence is kept under {}",
        folder.join("evidence").display()
    ))
}

pub fn run(args: &Args) -> Result<Status> {
    let (records, mut done) = (args.input.open("records")?, HashSet::new());
    let removal = args.group.source()?.removal(&args.wallet, args.circuit.shape()?.depth, args.limit)?;
    records.each(|text| {
        let spammer = match spammer(text) {
            Ok(Some(identity)) if done.insert(identity.commitment()) => identity,
            Ok(_) => return Ok(None),
            Err(error) => return Ok(Some(Err(error.to_string()))),
        };
        Ok(Some(match removal.as_ref().map(|remove| remove(&spammer)) {
            None => Err(cannot_slash(&args.state, &spammer, text)?),
            Some(Err(error @ GroupError::NotAMember)) => Err(error.to_string()),
            Some(removed) => Ok(
                json!({"identityCommitment": field::to_decimal(spammer.commitment()), "removed": removed?}),
            ),
        }))
    })
}
