//! `rlnx publish`.

use std::ffi::OsString;
use std::io::{self, Read};

use anyhow::{Context, Result};
use rlnx::{Error, Publisher, WakuMessage};
use rlnx_protocol::waku::MAX_MESSAGE_BYTES;
use rlnx_prover::{IdRefusal, PublishError};
use serde_json::json;

use crate::Status;
use crate::options::{Compute, GroupFlags, NetworkFlags, SenderFlags, StateFlags};
use crate::stream::print_line;

#[derive(clap::Args)]
pub struct Args {
    /// The payload itself [default: all of standard input, byte for byte]
    payload: Option<OsString>,
    /// The content topic, such as /toy-chat/2/huilong/proto
    #[arg(long, value_name = "TOPIC")]
    topic: String,
    /// Up to 64 bytes for the application, in hex. The proof does not cover them
    #[arg(long, value_name = "HEX")]
    meta: Option<String>,
    /// Ask store nodes not to keep the message
    #[arg(long)]
    ephemeral: bool,
    #[command(flatten)]
    state: StateFlags,
    #[command(flatten)]
    group: GroupFlags,
    #[command(flatten)]
    sender: SenderFlags,
    #[command(flatten)]
    network: NetworkFlags,
}

impl Args {
    fn payload(&self) -> Result<Vec<u8>> {
        if let Some(text) = &self.payload {
            return Ok(text.as_encoded_bytes().to_vec());
        }
        // One byte over the limit is enough to be refused.
        let mut input = io::stdin().take(MAX_MESSAGE_BYTES as u64 + 1);
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes).context("cannot read standard input")?;
        Ok(bytes)
    }

    fn message(&self) -> Result<WakuMessage> {
        let mut message = WakuMessage::new(&self.topic, self.payload()?);
        message.ephemeral = self.ephemeral;
        if let Some(meta) = &self.meta {
            message.meta = hex::decode(meta.trim_start_matches("0x")).context("--meta must be hex")?;
        }
        Ok(message)
    }
}

fn describe(refusal: &IdRefusal) -> serde_json::Value {
    let hint = match refusal {
        IdRefusal::HeldOff(_) => ", or at once with --unused if it was not",
        IdRefusal::UsedElsewhere(_) => "; with --unused it would reveal the secret",
        _ => "",
    };
    json!({"error": format!("{refusal}{hint}"), "retryAfter": refusal.retry_after()})
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    let network = args.network.network()?;
    let source = args.group.source()?;
    let state = args.state.required()?;
    let group = source.open(&network, Some(&state))?;
    let (keystore, keys) = args.sender.open()?;
    let sender = keys.sender_in(&keystore)?;
    let ledger = state.ledger(Some(&keys.path))?;
    let message = args.message()?;

    let prover = compute.prover(network.circuit.circuit()?, 0)?;
    let publisher = Publisher::new(&network, group, prover, ledger, sender);
    if args.sender.unused {
        publisher.assume_unused()?;
    }
    let refusal = match publisher.publish(message) {
        Ok(published) => {
            print_line(&published)?;
            return Ok(Status::AllGood);
        }
        Err(Error::Publish(PublishError::Refused(refusal))) => describe(&refusal),
        Err(Error::Publish(error @ PublishError::TooLarge(_))) => json!({"error": error.to_string()}),
        Err(error) => return Err(error.into()),
    };
    print_line(&refusal)?;
    Ok(Status::SomeRefused)
}
