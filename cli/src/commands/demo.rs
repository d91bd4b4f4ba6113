//! `rlnx demo`: the whole story, in a folder that is deleted afterwards.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use rlnx_group::{Group, MemberFile};
use rlnx_protocol::waku::{Rules, Timestamp, WakuMessage};
use rlnx_protocol::{Identity, field};
use rlnx_prover::{Draft, Ledger, Member, Prover, PublishError};
use rlnx_verifier::{Decision, Validator};

use crate::Status;
use crate::options::{Compute, State};

const MEMBERS: usize = 4;
const LIMIT: u64 = 8;
const DEPTH: usize = 20;

fn publish(
    prover: &Prover,
    ledger: &Ledger,
    senders: &[&Member],
    text: &str,
    now: Timestamp,
) -> Result<Vec<Vec<u8>>, PublishError> {
    let draft = |(number, member)| Draft {
        member,
        message: WakuMessage::new("/rlnx/1/demo/text", format!("{text} {number}")),
    };
    let published = prover.publish(
        senders.iter().copied().enumerate().map(draft).collect(),
        &Rules::default(),
        ledger,
        now,
    );
    published.into_iter().map(|published| Ok(published?.message)).collect()
}

fn fresh_ledger(state: &State, members: &[Member]) -> Result<Ledger> {
    let ledger = state.ledger()?;
    members.iter().try_for_each(|member| ledger.declare_unused(member.identity.commitment()))?;
    Ok(ledger)
}

fn pace(count: usize, start: Instant) -> String {
    let took = start.elapsed();
    format!("{took:.2?}, or {:.0} a second", count as f64 / took.as_secs_f64())
}

pub fn run(compute: &Compute) -> Result<Status> {
    let (mut out, folder, now) =
        (io::stdout().lock(), tempfile::tempdir()?, std::time::SystemTime::now().into());
    let (prover, list) =
        (compute.prover(rlnx_circuits::Circuit::builtin(), 0)?, folder.path().join("members.txt"));

    let identities = (0..MEMBERS).map(|_| Identity::random()).collect::<Result<Vec<_>, _>>()?;
    MemberFile::edit(&list, DEPTH, |list| {
        identities.iter().try_for_each(|identity| list.push(identity.leaf(LIMIT)).map(drop))
    })?;
    let group = MemberFile::open(&list, DEPTH)?;
    let member = |(index, identity): (u64, Identity)| {
        Ok(Member { path: group.path(identity.leaf(LIMIT), index)?, identity, limit: LIMIT })
    };
    let members = (0..).zip(identities).map(member).collect::<Result<Vec<_>>>()?;
    writeln!(out, "1. {MEMBERS} members join, each with a quota of {LIMIT} messages an epoch.")?;

    let ledger = fresh_ledger(&State::at(folder.path().join("honest")), &members)?;
    let (senders, start) =
        (members.iter().cycle().take(MEMBERS * LIMIT as usize).collect::<Vec<_>>(), Instant::now());
    let mut inbox = publish(&prover, &ledger, &senders, "hello", now)?;
    writeln!(
        out,
        "2. They publish {} messages, each with a zero-knowledge proof: {}.",
        inbox.len(),
        pace(inbox.len(), start)
    )?;
    writeln!(out, "   Proved from a cold start on {}.", prover.backend_status().device)?;

    let mut altered = WakuMessage::decode(&inbox[1])?;
    altered.payload = b"altered on the way".to_vec();
    inbox.extend([inbox[0].clone(), altered.encode()]);
    let (mut validator, mut counts, start) = (Validator::builtin(), BTreeMap::new(), Instant::now());
    for decision in validator.validate_batch(&inbox, &group, now)? {
        *counts.entry(decision.name()).or_insert(0) += 1;
    }
    writeln!(
        out,
        "3. A relay validates them, with one repeat and one altered copy: {}.",
        pace(inbox.len(), start)
    )?;
    writeln!(
        out,
        "   {}.",
        counts.iter().map(|(name, count)| format!("{name}: {count}")).collect::<Vec<_>>().join(", ")
    )?;
    ensure!(counts.get("accept") == Some(&senders.len()), "a valid message was not accepted");

    let cheater = &members[2];
    let Err(refusal) = publish(&prover, &ledger, &[cheater], "one more", now) else {
        bail!("the quota did not hold")
    };
    writeln!(out, "4. One member wants to send more, and its ledger refuses: {refusal}.")?;

    let blank_ledger = fresh_ledger(&State::at(folder.path().join("cheating")), &members)?;
    let extra = publish(&prover, &blank_ledger, &[cheater, cheater], "buy now", now)?;
    let [Decision::Spam(spam)] = &validator.validate_batch(&extra[..1], &group, now)?[..] else {
        bail!("the spam went unnoticed")
    };
    ensure!(spam.identity.secret() == cheater.identity.secret(), "the recovered secret is wrong");
    writeln!(
        out,
        "5. It cheats with a blank ledger. The relay sees spam, and from two messages recovers the secret behind"
    )?;
    writeln!(out, "   the commitment {}.", field::to_decimal(spam.identity.commitment()))?;

    let removed =
        MemberFile::edit(&list, DEPTH, |list| list.remove_member(spam.identity.commitment(), None))?;
    let [Decision::Reject(cause)] =
        &validator.validate_batch(&extra[1..], &MemberFile::open(&list, DEPTH)?, now)?[..]
    else {
        bail!("a removed member was not rejected")
    };
    writeln!(
        out,
        "6. The secret finds leaf {}, which is removed. Its next message is rejected: {cause}.",
        removed[0]
    )?;
    Ok(Status::AllGood)
}
