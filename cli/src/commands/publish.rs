//! `rlnx publish`.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use rlnx::{Error, Publisher, WakuMessage};
use rlnx_protocol::waku::MAX_MESSAGE_BYTES;
use rlnx_prover::{IdRefusal, PublishError};
use serde_json::json;

use crate::Status;
use crate::input::Source;
use crate::options::{Compute, GroupFlags, NetworkFlags, SenderFlags, StateFlags, require};
use crate::stream::print_line;

const GIVE_TOPIC: &str = "give --topic TOPIC, the content topic";

/// One byte over the limit is enough to be refused.
const MOST_READ: u64 = MAX_MESSAGE_BYTES as u64 + 1;

#[derive(clap::Args)]
pub struct Args {
    /// The payload itself, or - [default: all of standard input, byte for byte]
    payload: Option<OsString>,
    /// Holds a payload. May be repeated, for a message each
    #[arg(long, value_name = "FILE", conflicts_with = "payload")]
    payload_file: Vec<PathBuf>,
    /// Make a message of each line of the files or of standard input, as it comes. Empty lines are passed over
    #[arg(long)]
    lines: bool,
    /// The content topic, such as /toy-chat/2/huilong/proto. It must be given
    #[arg(long, value_name = "TOPIC")]
    topic: Option<String>,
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
    /// They are all opened first, so that a wrong path costs no id.
    fn payload_sources(&self) -> Result<Vec<Source>> {
        if let Some(text) = self.payload.as_ref().filter(|text| *text != "-") {
            let reader = Box::new(io::Cursor::new(text.as_encoded_bytes().to_vec()));
            return Ok(vec![Source { name: "the payload".into(), reader, len: None }]);
        }
        if self.payload_file.is_empty() {
            return Ok(vec![Source::open(Path::new("-"))?]);
        }
        self.payload_file.iter().map(|path| Source::open(path)).collect()
    }

    /// What all messages of this run share.
    fn template(&self) -> Result<WakuMessage> {
        let topic = self.topic.as_ref().context(GIVE_TOPIC)?;
        ensure!(!topic.trim().is_empty(), PublishError::EmptyTopic);
        let mut message = WakuMessage::new(topic, []);
        message.ephemeral = self.ephemeral;
        if let Some(meta) = &self.meta {
            message.meta = hex::decode(meta.trim_start_matches("0x")).context("--meta must be hex")?;
        }
        Ok(message)
    }
}

/// The next line that is not empty, without its line end.
fn next_line(reader: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    loop {
        let mut line = Vec::new();
        let len = reader.by_ref().take(MOST_READ).read_until(b'\n', &mut line)?;
        if len == 0 {
            return Ok(None);
        }
        if line.pop_if(|byte| *byte == b'\n').is_none() && len as u64 == MOST_READ {
            reader.skip_until(b'\n')?;
        }
        line.pop_if(|byte| *byte == b'\r');
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
        if !line.is_empty() {
            return Ok(Some(line.into()));
        }
    }
}

fn each_payload(source: Source, by_line: bool, mut send: impl FnMut(Vec<u8>) -> Result<()>) -> Result<()> {
    let unreadable = || format!("cannot read {}", source.name);
    let mut reader = BufReader::new(source.reader);
    if !by_line {
        let mut payload = Vec::new();
        reader.take(MOST_READ).read_to_end(&mut payload).with_context(unreadable)?;
        return send(payload);
    }
    let start = reader.fill_buf().with_context(unreadable)?;
    let is_utf16 = start.starts_with(b"\xff\xfe") || start.starts_with(b"\xfe\xff");
    if is_utf16 {
        let text = rlnx_text::read_text(reader, usize::MAX).with_context(unreadable)?;
        return text.lines().filter(|line| !line.is_empty()).try_for_each(|line| send(line.into()));
    }
    while let Some(line) = next_line(&mut reader).with_context(unreadable)? {
        send(line)?;
    }
    Ok(())
}

fn describe(refusal: &IdRefusal, new_folder: Option<&Path>) -> serde_json::Value {
    let mut error = refusal.to_string();
    error += match refusal {
        IdRefusal::HeldOff(_) => {
            ", or at once with --unused if it was not. If it was, --unused can reveal the secret"
        }
        IdRefusal::UsedElsewhere(_) => "; with --unused it would reveal the secret",
        _ => "",
    };
    if let Some(folder) = new_folder {
        error += &format!(". The state folder {} is new: check its name", folder.display());
    }
    json!({"error": error, "retryAfter": refusal.retry_after()})
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    let no_topic = args.topic.is_none().then_some(GIVE_TOPIC);
    require([no_topic, args.group.missing(), args.sender.keystore.missing(), args.state.missing()])?;
    let template = args.template()?;
    let payloads = args.payload_sources()?;
    let network = args.network.network()?;
    let source = args.group.source()?;
    let is_new = args.state.is_new();
    let state = args.state.required()?;
    let new_folder = is_new.then(|| state.path());
    if let Some(folder) = new_folder {
        tracing::warn!("the state folder {} is new, so it knows of no earlier message", folder.display());
    }
    let group = source.open(&network, Some(&state))?;
    let (keystore, keys) = args.sender.open(&source)?;
    let sender = keys.member_in(&keystore, &*group, network.circuit.shape()?.scheme)?;
    let ledger = state.ledger(Some(&keys.path))?;

    let prover = compute.prover(network.circuit.circuit()?, 0)?;
    let publisher = Publisher::new(&network, group, prover, ledger, sender);
    if args.sender.unused {
        publisher.assume_unused()?;
    }
    let mut status = Status::AllGood;
    let mut send = |payload: Vec<u8>| {
        let mut message = template.clone();
        message.payload = payload;
        let refusal = match publisher.publish(message) {
            Ok(published) => return print_line(&published),
            Err(Error::Publish(PublishError::Refused(refusal))) => describe(&refusal, new_folder),
            Err(Error::Publish(error @ PublishError::TooLarge(_))) => json!({"error": error.to_string()}),
            Err(error) => return Err(error.into()),
        };
        status = Status::SomeRefused;
        print_line(&refusal)
    };
    for payload in payloads {
        each_payload(payload, args.lines, &mut send)?;
    }
    Ok(status)
}
