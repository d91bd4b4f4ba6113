//! `rlnx slash`.

use std::collections::HashSet;

use anyhow::{Context, Result};
use rlnx::{Evidence, Identity, Remover};
use rlnx_group::GroupError;
use rlnx_protocol::field;
use serde_json::json;

use crate::Status;
use crate::options::{CircuitFlags, PaidGroupFlags, StateFlags};
use crate::stream::{Input, Outcome};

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
    state: StateFlags,
    #[command(flatten)]
    group: PaidGroupFlags,
    #[command(flatten)]
    circuit: CircuitFlags,
}

/// All that can be done about a spammer in Waku's contract.
fn keep_evidence(state: &StateFlags, spammer: &Identity, record: &str) -> Result<Outcome> {
    let rest = match state.if_given()? {
        None => "keep this evidence, or give --state DIR to have it kept".into(),
        Some(state) => {
            let evidence = state.evidence();
            evidence
                .keep(spammer.commitment(), || record.to_owned().into())
                .context("cannot keep the evidence")?;
            format!("the evidence is kept under {}", evidence.path().display())
        }
    };
    Ok(Outcome::Refused(format!("Waku's contract cannot slash; {rest}")))
}

fn slash(remover: &Remover, spammer: &Identity, limit: Option<u64>) -> Result<Outcome> {
    let commitment = field::to_decimal(spammer.commitment());
    match remover.slash(spammer, limit) {
        Ok(indices) => Ok(Outcome::Answered(json!({"identityCommitment": commitment, "removed": indices}))),
        Err(error @ GroupError::NotAMember) => Ok(Outcome::Refused(error.to_string())),
        Err(error) => Err(error.into()),
    }
}

pub fn run(args: &Args) -> Result<Status> {
    let records = args.input.open("records")?;
    let remover = args.group.source()?.remover(&args.circuit.network()?)?;
    let mut seen = HashSet::new();
    records.each(|record| {
        let spammer = match Evidence::spammer_in(record) {
            Ok(Some(spammer)) => spammer,
            Ok(None) => return Ok(Outcome::PassedOver),
            Err(error) => return Ok(Outcome::Refused(error.to_string())),
        };
        let is_new = seen.insert(spammer.commitment());
        match &remover {
            _ if !is_new => Ok(Outcome::PassedOver),
            Some(remover) => slash(remover, &spammer, args.limit),
            None => keep_evidence(&args.state, &spammer, record),
        }
    })
}
