//! `rlnx validate`.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use rlnx_group::Group;
use rlnx_protocol::waku::Rules;
use rlnx_protocol::{Fr, Incoming, Roots, field};
use rlnx_text::InputError;
use rlnx_verifier::{Alternative, Decision, Validator};
use serde::Serialize;

use crate::Status;
use crate::options::{CircuitChoice, Compute, GroupSource, Network, State};
use crate::stream::{Input, Job};

#[derive(clap::Args)]
#[command(
    after_help = "A record has the key `message`: the bytes of a WakuMessage, in hex. Or it has `signal`, in hex, beside the keys of a proof."
)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// For each reject, list the flags under which the message would pass
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    state: State,
    #[command(flatten)]
    group: GroupSource,
    /// Accept this root, in place of a group or beside its roots. May be repeated
    #[arg(long = "root", value_name = "R", value_parser = |text: &str| field::parse(text).map_err(|problem| format!("a root {problem}")))]
    roots: Vec<Fr>,
    #[command(flatten)]
    circuit: CircuitChoice,
    #[command(flatten)]
    network: Network,
}

struct Accepted {
    group: Option<Arc<dyn Group>>,
    listed: Vec<Fr>,
}

impl Roots for Accepted {
    fn is_recent(&self, root: &Fr) -> bool {
        self.listed.contains(root) || self.group.as_ref().is_some_and(|group| group.is_recent(root))
    }

    fn refresh(&self) {
        self.group.iter().for_each(|group| group.refresh());
    }
}

struct Validation<'a> {
    args: &'a Args,
    validator: Validator,
    roots: Accepted,
    last_refresh: Instant,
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

/// The flags that differ from `ours`.
fn flags(Alternative { rules, now, root, .. }: &Alternative, ours: &Rules) -> String {
    let is_reversed = rules.nullifier_order != Default::default();
    let flags = [
        Some(format!("--rules {}", rules.set)),
        (rules.epoch_seconds != ours.epoch_seconds)
            .then(|| format!("--epoch-seconds {}", rules.epoch_seconds)),
        (rules.rln_identifier != Rules::new(rules.set).rln_identifier)
            .then(|| format!("--rln-identifier {}", hex::encode(rules.rln_identifier))),
        is_reversed.then(|| "--nullifier-order identifier-first".into()),
        now.map(|now| format!("--now {}", now.seconds())),
        root.map(|root| format!("--root {}", field::to_decimal(root))),
    ];
    flags.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

impl Job for Validation<'_> {
    type Item = Incoming;
    type Answer = Answer;

    fn parse(text: &str) -> Result<Incoming, InputError> {
        Incoming::from_json(text)
    }

    fn batch_size(&self) -> usize {
        1024 * rayon::current_num_threads()
    }

    fn run(&mut self, messages: &[Incoming]) -> Result<Vec<Answer>> {
        // A removal makes no root unknown, so nothing else would show it.
        if self.roots.group.as_ref().is_some_and(|group| group.is_local())
            || self.last_refresh.elapsed().as_secs() >= 5
        {
            self.roots.refresh();
            self.last_refresh = Instant::now();
        }
        let now = self.args.network.now();
        let decisions = self.validator.validate_any(messages, &self.roots, now)?;
        let answers = decisions.into_iter().zip(messages).map(|(decision, message)| {
            let alternatives = || match message {
                Incoming::Waku(bytes) => self.validator.explain(bytes, &self.roots, now),
                Incoming::Signal(_) => Vec::new(),
            };
            let explained = (self.args.explain && matches!(decision, Decision::Reject(_))).then(alternatives);
            Answer {
                decision,
                would_pass_with: explained
                    .map(|all| all.iter().map(|it| flags(it, self.validator.rules())).collect()),
            }
        });
        Ok(answers.collect())
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    compute.require_cpu("proofs are verified")?;
    ensure!(
        args.group.is_given() || !args.roots.is_empty(),
        "name the group with --members FILE or with --rpc URL and --contract ADDRESS, or give --root R"
    );
    let (stream, depth) = (args.input.open("messages")?, args.circuit.shape()?.depth);
    let group = args.group.is_given().then(|| args.group.open(depth, &args.state)).transpose()?;
    let rules = args.network.rules();
    let validator =
        Validator::new(args.circuit.verifier_for(&rules)?, rules, args.state.nullifier_log(&rules)?);
    stream.answer(Validation {
        args,
        validator,
        last_refresh: Instant::now(),
        roots: Accepted { group, listed: args.roots.clone() },
    })
}
