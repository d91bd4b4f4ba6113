//! `rlnx slash`.

use std::collections::HashSet;

use anyhow::{Context, Result};
use rlnx_group::{GroupError, MemberFile};
use rlnx_protocol::{Identity, Secret, field};
use rlnx_text::{InputError, Object};
use serde_json::json;

use crate::Status;
use crate::options::{Compute, GroupSource};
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
    group: GroupSource,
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

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    let (members, mut done) = (args.group.file()?, HashSet::new());
    members.metadata().with_context(|| format!("cannot read {}", members.display()))?;
    args.input.open("records")?.each(|text| {
        let commitment = match spammer(text) {
            Ok(Some(identity)) if done.insert(identity.commitment()) => identity.commitment(),
            Ok(_) => return Ok(None),
            Err(error) => return Ok(Some(Err(error.to_string()))),
        };
        match MemberFile::edit(members, compute.depth(), |list| list.remove_member(commitment, args.limit)) {
            Err(error @ GroupError::NotAMember) => Ok(Some(Err(error.to_string()))),
            removed => Ok(Some(Ok(
                json!({"identityCommitment": field::to_decimal(commitment), "removed": removed?}),
            ))),
        }
    })
}
