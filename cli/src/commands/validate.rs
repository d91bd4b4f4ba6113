//! `rlnx validate`.

use anyhow::{Result, ensure};
use rlnx::{Decision, Fr, GroupValidator, Rules};
use rlnx_protocol::formats::Reader;
use rlnx_protocol::{Incoming, field};
use rlnx_text::InputError;
use rlnx_verifier::Alternative;
use serde::Serialize;

use crate::Status;
use crate::options::{Compute, GroupFlags, NetworkFlags, StateFlags};
use crate::stream::{Input, Job, reader_for};

#[derive(clap::Args)]
#[command(
    after_help = "A record has the key `message`: the bytes of a WakuMessage, in hex. Or it has `signal`, in hex, beside the keys of a proof. The answers of nwaku's REST API are read too, and a message as hex or a raw file."
)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// For each reject, list the flags under which the message would pass
    #[arg(long)]
    explain: bool,
    /// The form of a message's or a proof's bytes, where they could be of several
    #[arg(long, value_name = "FORM", value_parser = Reader::message_forms())]
    from: Option<String>,
    #[command(flatten)]
    state: StateFlags,
    #[command(flatten)]
    group: GroupFlags,
    /// Accept this root, in place of a group or beside its roots. May be repeated
    #[arg(long = "root", value_name = "R", value_parser = root)]
    roots: Vec<Fr>,
    #[command(flatten)]
    network: NetworkFlags,
}

fn root(text: &str) -> Result<Fr, String> {
    field::parse(text).map_err(|problem| format!("a root {problem}"))
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Answer {
    #[serde(flatten)]
    decision: Decision,
    #[serde(skip_serializing_if = "Option::is_none")]
    would_pass_with: Option<Vec<String>>,
}

impl rlnx_text::Answer for Answer {
    fn unreadable(reason: String) -> serde_json::Value {
        Decision::unreadable(reason)
    }

    fn is_refusal(&self) -> bool {
        self.decision.is_refusal()
    }
}

/// The flags that turn `ours` into an alternative.
fn flags_for(alternative: &Alternative, ours: &Rules) -> String {
    let Alternative { rules, now, root, .. } = alternative;
    let mut flags = vec![format!("--rules {}", rules.set)];
    let usual = Rules::new(rules.set);
    if rules.epoch_seconds != usual.epoch_seconds
        || rules.epoch_seconds != ours.epoch_seconds && rules.set.is_waku()
    {
        flags.push(format!("--epoch-seconds {}", rules.epoch_seconds));
    }
    if Some(rules.rln_identifier) != rules.set.usual_identifier() {
        flags.push(format!("--rln-identifier {}", hex::encode(rules.rln_identifier)));
    }
    if rules.nullifier_order != usual.nullifier_order {
        flags.push("--nullifier-order identifier-first".into());
    }
    if let Some(now) = now {
        flags.push(format!("--now {}", now.seconds()));
    }
    if let Some(root) = root {
        flags.push(format!("--root {}", field::to_decimal(*root)));
    }
    flags.join(" ")
}

struct Validation {
    validator: GroupValidator,
    explain: bool,
}

impl Validation {
    fn would_pass_with(&self, message: &Incoming) -> Vec<String> {
        let alternatives = self.validator.explain_any(message);
        alternatives.iter().map(|alternative| flags_for(alternative, self.validator.rules())).collect()
    }

    fn answer(&self, message: &Incoming, decision: Decision) -> Answer {
        let needs_explaining = self.explain && matches!(decision, Decision::Reject(_));
        Answer { decision, would_pass_with: needs_explaining.then(|| self.would_pass_with(message)) }
    }
}

impl Job for Validation {
    type Item = Incoming;
    type Answer = Answer;

    const LIST_KEY: Option<&str> = Some(Incoming::LIST_KEY);

    fn parse(reader: &Reader, text: &str) -> Result<Incoming, InputError> {
        reader.message(text)
    }

    fn batch_size(&self) -> usize {
        1024 * rayon::current_num_threads()
    }

    fn run(&mut self, messages: &[Incoming]) -> Result<Vec<Answer>> {
        let decisions = self.validator.validate_any(messages)?;
        Ok(messages.iter().zip(decisions).map(|(message, decision)| self.answer(message, decision)).collect())
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    compute.require_cpu("proofs are verified")?;
    ensure!(args.group.is_given() || !args.roots.is_empty(), "{}, or give --root R", GroupFlags::USAGE);
    let stream = args.input.open("messages")?;
    let network = args.network.network()?;
    let state = args.state.if_given()?;
    let mut validator = if args.group.is_given() {
        GroupValidator::open(&network, &args.group.source()?, state.as_ref())?
    } else {
        GroupValidator::without_group(&network, state.as_ref())?
    };
    for root in &args.roots {
        validator.accept_root(*root);
    }
    stream.answer(reader_for(args.from.as_ref()), Validation { validator, explain: args.explain })
}
