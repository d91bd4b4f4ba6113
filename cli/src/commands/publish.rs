//! `rlnx publish`.

use std::ffi::OsString;
use std::io::{self, Read};

use anyhow::{Context, Result};
use rlnx_protocol::waku::{MAX_MESSAGE_BYTES, WakuMessage};
use rlnx_prover::{Draft, Member, PublishError};
use serde_json::json;

use crate::Status;
use crate::options::{CircuitChoice, Compute, CredentialChoice, GroupSource, KeystoreFile, Network, State};
use crate::stream::write_line;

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
    terms: Terms,
    #[command(flatten)]
    state: State,
    #[command(flatten)]
    group: GroupSource,
    #[command(flatten)]
    keystore: KeystoreFile,
    #[command(flatten)]
    choice: CredentialChoice,
    #[command(flatten)]
    circuit: CircuitChoice,
    #[command(flatten)]
    network: Network,
}

/// What the keystore does not say of a credential.
#[derive(clap::Args)]
pub struct Terms {
    /// The quota that the credential was registered with, if the keystore lacks it
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Promise that nothing else has used the credential in this epoch, so that a ledger that has
    /// never seen it need not wait for the next. If that is wrong, the secret is revealed
    #[arg(long, alias = "assume-unused")]
    pub unused: bool,
}

impl Terms {
    pub fn limit(&self, credential: &rlnx_keystore::Credential) -> Result<u64> {
        let limit = credential.user_message_limit().or(self.limit);
        limit.context(
            "the credential has no message limit; give the one that it was registered with as --limit N",
        )
    }
}

fn payload(argument: Option<&OsString>) -> Result<Vec<u8>> {
    let mut bytes = argument.map(|text| text.as_encoded_bytes().to_vec()).unwrap_or_default();
    if argument.is_none() {
        io::stdin()
            .take(MAX_MESSAGE_BYTES as u64 + 1)
            .read_to_end(&mut bytes)
            .context("cannot read standard input")?;
    }
    Ok(bytes)
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    let shape = args.circuit.shape()?;
    let (group, ledger) = (args.group.open(shape.depth, &args.state)?, args.state.ledger()?);
    let (keystore, password) = args.keystore.open()?;
    let (_, credential) = args.choice.one(&keystore, &password)?;
    let (identity, limit) = (credential.identity()?.clone(), args.terms.limit(&credential)?);
    let mut message = WakuMessage::new(&args.topic, payload(args.payload.as_ref())?);
    message.ephemeral = args.ephemeral;
    let meta = args.meta.as_deref().unwrap_or_default();
    message.meta = hex::decode(meta.trim_start_matches("0x")).context("--meta must be hex")?;

    let prover = compute.prover(args.circuit.circuit()?, 0)?;
    group.sync()?;
    let path = group.path(shape.scheme.leaf(&identity, limit), credential.membership().tree_index)?;
    if args.terms.unused {
        ledger.declare_unused(identity.commitment())?;
    }
    let member = &Member { identity, limit, path };
    let drafts = vec![Draft { member, message }];
    let refusal = match prover.publish(drafts, &args.network.rules(), &ledger, args.network.now()).remove(0) {
        Ok(published) => return write_line(&mut io::stdout(), &published).map(|()| Status::AllGood),
        Err(PublishError::Refused(refusal)) => {
            let hint = matches!(refusal, rlnx_prover::IdRefusal::HeldOff(_))
                .then_some(", or at once with --unused if it was not");
            json!({"error": format!("{refusal}{}", hint.unwrap_or_default()), "retryAfter": refusal.retry_after()})
        }
        Err(PublishError::TooLarge(_)) => {
            json!({"error": format!("the message exceeds the size limit of {MAX_MESSAGE_BYTES} bytes")})
        }
        Err(error) => return Err(error.into()),
    };
    write_line(&mut io::stdout(), &refusal).map(|()| Status::SomeRefused)
}
