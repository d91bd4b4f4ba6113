//! `rlnx demo`: the whole story, in a folder that is deleted afterwards.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use anyhow::{Result, bail, ensure};
use rlnx::{Decision, Identity, Prover, Rules, State, Timestamp, Validator, WakuMessage};
use rlnx_group::{Group, MemberFile};
use rlnx_protocol::field;
use rlnx_prover::{Draft, Ledger, Member, PublishError};

use crate::Status;
use crate::options::Compute;

const MEMBERS: usize = 4;
const LIMIT: u64 = 8;
const DEPTH: usize = 20;
const TOPIC: &str = "/rlnx/1/demo/text";

macro_rules! say {
    ($($line:tt)*) => { writeln!(io::stdout(), $($line)*)? };
}

struct Demo {
    prover: Prover,
    validator: Validator,
    member_file: PathBuf,
    members: Vec<Member>,
    /// The clock stands still, so that the epoch cannot end halfway.
    now: Timestamp,
}

fn join(member_file: &Path) -> Result<Vec<Member>> {
    let mut joined = Vec::new();
    for _ in 0..MEMBERS {
        let identity = Identity::random()?;
        let index = MemberFile::edit(member_file, DEPTH, |list| list.push(identity.leaf(LIMIT)))?;
        joined.push((identity, index));
    }
    let group = MemberFile::open(member_file, DEPTH)?;
    let mut members = Vec::new();
    for (identity, index) in joined {
        let path = group.path(identity.leaf(LIMIT), index)?;
        members.push(Member { identity, limit: LIMIT, path });
    }
    say!("1. {MEMBERS} members join, each with a quota of {LIMIT} messages an epoch.");
    Ok(members)
}

fn pace(count: usize, start: Instant) -> String {
    let took = start.elapsed();
    format!("{took:.2?}, or {:.0} a second", count as f64 / took.as_secs_f64())
}

impl Demo {
    fn blank_ledger(&self, folder: &Path) -> Result<Ledger> {
        let ledger = State::open(folder)?.ledger(None)?;
        for member in &self.members {
            ledger.declare_unused(member.identity.commitment())?;
        }
        Ok(ledger)
    }

    fn publish(
        &self,
        ledger: &Ledger,
        senders: &[&Member],
        text: &str,
    ) -> Result<Vec<Vec<u8>>, PublishError> {
        let mut drafts = Vec::new();
        for (number, member) in senders.iter().enumerate() {
            drafts.push(Draft { member, message: WakuMessage::new(TOPIC, format!("{text} {number}")) });
        }
        let results = self.prover.publish(drafts, &Rules::default(), ledger, self.now);
        results.into_iter().map(|published| Ok(published?.message)).collect()
    }

    fn validate(&mut self, messages: &[Vec<u8>]) -> Result<Vec<Decision>> {
        let group = MemberFile::open(&self.member_file, DEPTH)?;
        Ok(self.validator.validate_batch(messages, &group, self.now)?)
    }

    fn use_every_quota(&self, ledger: &Ledger) -> Result<Vec<Vec<u8>>> {
        let senders: Vec<&Member> = self.members.iter().cycle().take(MEMBERS * LIMIT as usize).collect();
        let start = Instant::now();
        let messages = self.publish(ledger, &senders, "hello")?;
        let count = messages.len();
        say!("2. They publish {count} messages, each with a zero-knowledge proof: {}.", pace(count, start));
        say!("   Proved from a cold start on {}.", self.prover.backend_status().device);
        Ok(messages)
    }

    fn relay(&mut self, mut inbox: Vec<Vec<u8>>) -> Result<()> {
        let honest = inbox.len();
        let repeat = inbox[0].clone();
        let mut altered = WakuMessage::decode(&inbox[1])?;
        altered.payload = b"altered on the way".to_vec();
        inbox.extend([repeat, altered.encode()]);

        let start = Instant::now();
        let decisions = self.validate(&inbox)?;
        say!(
            "3. A relay validates them, with one repeat and one altered copy: {}.",
            pace(inbox.len(), start)
        );

        let mut counts = BTreeMap::new();
        for decision in decisions {
            *counts.entry(decision.name()).or_insert(0) += 1;
        }
        let tally: Vec<String> = counts.iter().map(|(name, count)| format!("{name}: {count}")).collect();
        say!("   {}.", tally.join(", "));
        ensure!(counts.get("accept") == Some(&honest), "a valid message was not accepted");
        Ok(())
    }

    fn cheat(&mut self, honest_ledger: &Ledger, blank_ledger: &Ledger) -> Result<()> {
        let cheater = &self.members[2].clone();
        let Err(refusal) = self.publish(honest_ledger, &[cheater], "one more") else {
            bail!("the quota did not hold")
        };
        say!("4. One member wants to send more, and its ledger refuses: {refusal}.");

        let extra = self.publish(blank_ledger, &[cheater, cheater], "buy now")?;
        let Some(Decision::Spam(spam)) = self.validate(&extra[..1])?.pop() else {
            bail!("the spam went unnoticed")
        };
        ensure!(spam.identity.secret() == cheater.identity.secret(), "the recovered secret is wrong");
        let commitment = spam.identity.commitment();
        say!(
            "5. It cheats with a blank ledger. The relay sees spam, and from two messages recovers the secret behind"
        );
        say!("   the commitment {}.", field::to_decimal(commitment));

        let removed =
            MemberFile::edit(&self.member_file, DEPTH, |list| list.remove_member(commitment, None))?;
        let Some(Decision::Reject(cause)) = self.validate(&extra[1..])?.pop() else {
            bail!("a removed member was not rejected")
        };
        say!(
            "6. The secret finds leaf {}, which is removed. Its next message is rejected: {cause}.",
            removed[0]
        );
        Ok(())
    }
}

pub fn run(compute: &Compute) -> Result<Status> {
    let folder = tempfile::tempdir()?;
    let member_file = folder.path().join("members.txt");
    let mut demo = Demo {
        prover: compute.prover(rlnx_circuits::Circuit::builtin(), 0)?,
        validator: Validator::builtin(),
        members: join(&member_file)?,
        member_file,
        now: SystemTime::now().into(),
    };
    let honest_ledger = demo.blank_ledger(&folder.path().join("honest"))?;
    let blank_ledger = demo.blank_ledger(&folder.path().join("cheating"))?;
    let messages = demo.use_every_quota(&honest_ledger)?;
    demo.relay(messages)?;
    demo.cheat(&honest_ledger, &blank_ledger)?;
    Ok(Status::AllGood)
}
