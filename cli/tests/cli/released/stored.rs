//! Files that the release wrote. Each test works on its own copy.

use std::fs;
use std::num::NonZeroU32;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rlnx_group::chain::{Contract, Rpc};
use rlnx_protocol::waku::{RuleSet, Rules, Timestamp};
use rlnx_protocol::{Fr, field};
use rlnx_prover::{IdRefusal, IdRequest, Ledger, MessageIds};
use serde_json::{Value, json};

use super::kept;
use crate::evm::{Anvil, endpoint, forward, number};
use crate::fleet::start_nats;
use crate::harness::{Home, feed, json_lines};
use crate::relay::relay_after;
use crate::server::{Process, Server, eventually};

/// The time at which the files were left. An epoch of each of their lengths starts at it.
const NOW: u64 = 1_700_000_400;

/// Every member's quota.
const LIMIT: u64 = 10;

// The tree indices of the credentials in `keystore.json`.
const JOINED: usize = 0;
const HELD_OFF: usize = 1;
const IN_FLEET: usize = 2;

/// Git keeps no modes, so the copies are made private, as the state folder and the secrets were.
fn copy_folder(from: &Path, to: &Path) {
    for entry in fs::read_dir(from).unwrap() {
        let source = entry.unwrap().path();
        let copy = to.join(source.file_name().unwrap());
        if source.is_dir() {
            rlnx_storage::create_private_folder(&copy).unwrap();
            copy_folder(&source, &copy);
        } else {
            fs::copy(&source, &copy).unwrap();
            #[cfg(unix)]
            fs::set_permissions(&copy, std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
        }
    }
}

fn released_home() -> Home {
    let home = Home::new();
    copy_folder(&kept("data"), &home.path(""));
    home
}

/// What the release answered while it made the files.
fn answers() -> Value {
    serde_json::from_slice(&fs::read(kept("data/answers.json")).unwrap()).unwrap()
}

fn text(value: &Value) -> String {
    value.as_str().unwrap().into()
}

fn commitment(member: usize) -> Fr {
    field::parse(&text(&answers()["credentials"][member]["identityCommitment"])).unwrap()
}

fn as_member(member: usize, now: u64) -> String {
    let hash = text(&answers()["credentials"][member]["membershipHash"]);
    format!("--members members.txt --keystore keystore.json --credential {hash} --now {now}")
}

fn publish(home: &Home, member: usize, now: u64, flags: &str) -> Value {
    let args = format!("publish {} --state state --topic t {flags} hello", as_member(member, now));
    let run = home.run(&args, "");
    assert_ne!(run.status, 2, "{}", run.stderr);
    run.lines().remove(0)
}

#[track_caller]
fn id_of(published: &Value) -> u64 {
    let remaining = published["remaining"].as_u64().unwrap_or_else(|| panic!("refused: {published}"));
    LIMIT - 1 - remaining
}

fn rules(set: RuleSet, epoch_seconds: u32) -> Rules {
    let mut rules = Rules::new(set);
    rules.epoch_seconds = NonZeroU32::new(epoch_seconds).unwrap();
    rules
}

fn released_rules(epoch_seconds: u32) -> Rules {
    rules("waku-0.38".parse().unwrap(), epoch_seconds)
}

fn open_ledger(home: &Home) -> Ledger {
    Ledger::open(&home.path("state/ledger.sqlite")).unwrap()
}

fn take(ledger: &Ledger, member: usize, rules: &Rules, now: u64) -> Result<Range<u64>, IdRefusal> {
    let request = IdRequest::new(commitment(member), LIMIT, 1);
    ledger.take(rules, Timestamp::from_seconds(now), &[request]).unwrap().remove(0)
}

#[test]
fn a_keystore_opens_and_takes_a_new_password() {
    let home = released_home();
    let list = "keystore list --keystore keystore.json --json";
    let assert_lists_all = |password: &str| {
        let listed = feed(home.command(list).env("RLNX_PASSWORD", password), "").exits(0).lines();
        assert_eq!(listed.len(), 3);
        for (credential, released) in listed.iter().zip(answers()["credentials"].as_array().unwrap()) {
            assert_has_fields(credential, released);
        }
    };
    assert_lists_all(crate::harness::PASSWORD);

    let mut change = home.command("keystore change-password --keystore keystore.json");
    feed(change.env("RLNX_NEW_PASSWORD", "another"), "").exits(0);
    assert_lists_all("another");
}

/// An answer may have gained fields.
#[track_caller]
fn assert_has_fields(answer: &Value, released: &Value) {
    for (key, value) in released.as_object().unwrap() {
        assert_eq!(&answer[key], value, "`{key}` in {answer}");
    }
}

#[test]
fn a_hardened_keystore_opens_and_proves() {
    let home = released_home();
    let listed = home.run("keystore list --keystore hardened.json --json", "").exits(0).lines();
    assert_has_fields(&listed[0], &answers()["hardened"]);
    let group = format!("--members members.txt --now {NOW}");
    let publish = format!("publish {group} --keystore hardened.json --state new --unused --topic t hi");
    let sent = home.run(&publish, "").exits(0).stdout;
    home.run(&format!("validate {group}"), sent).exits(0);
}

#[test]
fn the_member_file_gives_the_same_root_and_takes_the_next_member() {
    let home = released_home();
    assert_eq!(publish(&home, JOINED, NOW, "")["root"], answers()["logged"]["root"]);
    let mut join =
        home.command("join --members members.txt --keystore new.json --hardened-hash --state new --limit 1");
    let joined = feed(join.env("RLNX_MEMBERSHIP_PASSWORD", "second"), "").exits(0);
    assert_eq!(joined.lines()[0]["treeIndex"], 5);
}

#[test]
fn the_ledger_gives_the_next_id_in_every_epoch_and_under_all_rules() {
    let older_rules = rules("waku-0.36".parse().unwrap(), 600);
    let used = [
        (released_rules(600), NOW - 1800, 0),
        (released_rules(600), NOW - 1200, 1),
        (released_rules(600), NOW - 600, 2),
        (released_rules(600), NOW, 3),
        (released_rules(600), NOW + 600, 0),
        (released_rules(60), NOW, 4),
        (older_rules, NOW, 5),
    ];
    for (rules, now, next) in used {
        // It is opened twice, since only the first time migrates it.
        let home = released_home();
        for id in [next, next + 1] {
            assert_eq!(take(&open_ledger(&home), JOINED, &rules, now), Ok(id..id + 1), "{rules:?} at {now}");
        }
    }
}

#[test]
fn the_command_goes_on_from_the_ledger() {
    let home = released_home();
    assert_eq!(id_of(&publish(&home, JOINED, NOW, "")), 3);
    assert_eq!(id_of(&publish(&home, JOINED, NOW, "--epoch-seconds 60")), 4);
    assert_eq!(id_of(&publish(&home, JOINED, NOW, "--rules waku-0.36")), 5);
}

#[test]
fn the_ledger_refuses_the_epochs_that_it_forgot_and_knows_the_rest() {
    // One id was used in each of 1,030 epochs, and the ledger kept the last 1,024.
    let home = released_home();
    let ledger = open_ledger(&home);
    let rules = released_rules(10);
    for epochs_ago in 1024..1030 {
        assert_eq!(take(&ledger, JOINED, &rules, NOW - 10 * epochs_ago), Err(IdRefusal::ClockSetBack));
    }
    for epochs_ago in (0..1024).rev() {
        assert_eq!(take(&ledger, JOINED, &rules, NOW - 10 * epochs_ago), Ok(1..2), "{epochs_ago} epochs ago");
    }
}

#[test]
fn a_hold_off_stands_and_ends_when_it_would_have() {
    let home = released_home();
    let refusal = take(&open_ledger(&home), HELD_OFF, &released_rules(600), NOW + 100);
    assert_eq!(refusal, Err(IdRefusal::HeldOff(Duration::from_secs(500))));

    // A ledger that had lost the member would start a new wait here.
    assert_eq!(id_of(&publish(&released_home(), HELD_OFF, NOW + 600, "")), 0);
}

#[test]
fn a_member_that_was_handed_to_a_fleet_gets_no_local_id() {
    let home = released_home();
    for (epoch_seconds, now) in [(600, NOW), (60, NOW), (600, NOW + 6000)] {
        let taken = take(&open_ledger(&home), IN_FLEET, &released_rules(epoch_seconds), now);
        assert_eq!(taken, Err(IdRefusal::InFleet));
    }
    assert!(text(&publish(&home, IN_FLEET, NOW, "--unused")["error"]).contains("fleet"));
}

#[test]
fn a_logged_message_is_a_duplicate_and_a_second_share_is_spam() {
    let answers = answers();
    let messages = json_lines(&[answers["logged"].clone(), answers["secondShare"].clone()]);
    let validate = format!("validate --members members.txt --state state --now {NOW}");
    let run = released_home().run(&validate, messages);
    assert_eq!(run.column("verdict"), ["duplicate", "spam"]);
    let spam = &run.lines()[1];
    assert_eq!(spam["identityCommitment"], answers["credentials"][JOINED]["identityCommitment"]);
    assert_eq!(spam["evidence"][0], answers["logged"]["message"]);
}

#[test]
fn a_retry_gets_the_stored_reply_and_spends_no_id() {
    let home = released_home();
    let server = home.start(&format!("serve {} --state state", as_member(JOINED, NOW)));
    assert_has_fields(&server.publish("kept", "kept").json(), &answers()["reply"]);
    assert_eq!(server.publish("another body", "kept").failure(), (422, "key_reused".into()));
    assert_eq!(id_of(&server.publish("new", "").json()), 3);
}

#[test]
fn the_evidence_slashes_by_the_command_and_by_the_daemon() {
    let spammer = text(&answers()["hardened"]["identityCommitment"]);
    let evidence = format!("state/evidence/{spammer}.json");
    let by_command = released_home();
    let slashed = by_command.run(&format!("slash {evidence} --members members.txt"), "").exits(0);
    assert_eq!(slashed.lines()[0]["removed"], json!([4]));

    let by_daemon = released_home();
    let _server = by_daemon.start("serve --members members.txt --state state --slash");
    eventually(|| by_daemon.path(&evidence).with_extension("done").exists().then_some(()));
    let members = |home: &Home| fs::read_to_string(home.path("members.txt")).unwrap();
    assert_eq!(members(&by_daemon), members(&by_command));
}

#[test]
fn a_relay_keeps_its_token_and_its_peer_id() {
    let home = released_home();
    let mut relay = relay_after(&home, None, "--members members.txt --state state");
    assert!(text(&relay.greeting["p2p"][0]).ends_with(&text(&answers()["peerId"])), "{}", relay.greeting);
    relay.token = fs::read_to_string(kept("data/token")).unwrap();
    assert_eq!(relay.post("/v1/verify", &answers()["logged"].to_string()).verdicts(), ["valid"]);
}

#[test]
fn a_registrys_events_give_the_same_root_and_only_new_logs_are_read() {
    rlnx_testkit::needs!(rlnx_testkit::Tool::Npm);
    let home = released_home();
    let registry = &answers()["registry"];
    let address = text(&registry["contract"]);
    let anvil = Anvil::start(&format!("--load-state {}", home.path("chain.json").display()));
    let first_blocks = Arc::new(Mutex::new(Vec::new()));
    let watched = endpoint({
        let url = anvil.url.clone();
        let first_blocks = first_blocks.clone();
        move |request| {
            if request["method"] == "eth_getLogs" {
                first_blocks.lock().unwrap().push(number(&request["params"][0]["fromBlock"]));
            }
            Some(forward(&url, request))
        }
    });
    let contract = Contract::open(Rpc::new(&watched), address.parse().unwrap(), 0).unwrap();
    let root = contract.group(20, Some(&home.path("state"))).unwrap().root().unwrap();
    assert_eq!(field::to_decimal(root), registry["published"]["root"]);

    // The released contract takes a member, whose event is added to the stored ones.
    anvil.wallet(&home, "payer");
    let group = format!("--contract {address} --confirmations 0 --keystore new.json --state state");
    let mut join = home.command(&format!("join --rpc {watched} {group} --limit 1"));
    join.env("RLNX_WALLET_KEY", fs::read_to_string(home.path("payer")).unwrap().trim());
    assert_eq!(feed(&mut join, "").exits(0).lines()[0]["treeIndex"], 3);
    let sent = home.run(&format!("publish --rpc {watched} {group} --topic t hi"), "").exits(0).stdout;
    let from_scratch = format!("validate --rpc {} --contract {address} --confirmations 0", anvil.url);
    home.run(&from_scratch, sent).exits(0);

    let earliest = first_blocks.lock().unwrap().iter().copied().min();
    assert_eq!(earliest, Some(u128::from(registry["lastBlock"].as_u64().unwrap()) + 1));
}

/// Starts NATS with the streams, the consumer and the values of the released fleet.
fn released_fleet(home: &Home) -> (Process, i32) {
    let (nats, port) = start_nats(home, -1);
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let client = async_nats::connect(format!("127.0.0.1:{port}")).await.unwrap();
        for line in fs::read_to_string(kept("data/fleet.jsonl")).unwrap().lines() {
            let (subject, payload) = request_that_restores(&serde_json::from_str(line).unwrap());
            let reply = client.request(subject, payload.into()).await.unwrap();
            let reply: Value = serde_json::from_slice(&reply.payload).unwrap();
            assert!(reply["error"].is_null(), "{reply}");
        }
    });
    (nats, port)
}

fn request_that_restores(entry: &Value) -> (String, Vec<u8>) {
    if let Some(stream) = entry.get("stream") {
        (format!("$JS.API.STREAM.CREATE.{}", text(&stream["name"])), stream.to_string().into())
    } else if let Some(consumer) = entry.get("consumer") {
        let stream = text(&consumer["stream_name"]);
        let name = text(&consumer["config"]["name"]);
        (format!("$JS.API.CONSUMER.DURABLE.CREATE.{stream}.{name}"), consumer.to_string().into())
    } else if let Some(digits) = entry.get("hex") {
        (text(&entry["subject"]), hex::decode(text(digits)).unwrap())
    } else {
        (text(&entry["subject"]), text(&entry["text"]).into())
    }
}

fn host(home: &Home, port: i32, flags: &str) -> Server {
    let server = home.start(&format!("serve --nats 127.0.0.1:{port} {flags}"));
    eventually(|| (server.get("/readyz").status == 200).then_some(()));
    server
}

#[test]
fn the_fleet_goes_on_from_its_count_and_keeps_its_replies() {
    rlnx_testkit::needs!(rlnx_testkit::Tool::Nats);
    let home = released_home();
    let fleet = &answers()["fleet"];
    let (_nats, port) = released_fleet(&home);
    let mut nullifiers = fleet["nullifiers"].as_array().unwrap().clone();

    // The ledger knows of two ids, and only the fleet of the other two.
    for (state, id) in [("state", 4), ("new", 5)] {
        let server = host(&home, port, &format!("{} --state {state}", as_member(IN_FLEET, NOW)));
        assert_has_fields(&server.publish("kept", "kept").json(), &fleet["reply"]);
        let sent = server.publish("new", "").json();
        assert_eq!(id_of(&sent), id);
        assert!(!nullifiers.contains(&sent["nullifier"]));
        nullifiers.push(sent["nullifier"].clone());
    }
}

#[test]
fn the_fleet_knows_the_nullifiers_that_it_had_seen() {
    rlnx_testkit::needs!(rlnx_testkit::Tool::Nats);
    let home = released_home();
    let fleet = &answers()["fleet"];
    let (_nats, port) = released_fleet(&home);
    let server = host(&home, port, &format!("--members members.txt --state new --now {NOW}"));
    assert_eq!(server.post("/v1/validate", &fleet["logged"].to_string()).verdicts(), ["duplicate"]);
    let spam = server.post("/v1/validate", &fleet["secondShare"].to_string()).json();
    assert_eq!(spam["verdict"], "spam");
    assert_eq!(spam["evidence"][0], fleet["logged"]["message"]);
}

#[test]
fn a_ledger_that_has_handed_over_does_not_vouch_to_an_empty_fleet() {
    rlnx_testkit::needs!(rlnx_testkit::Tool::Nats);
    let home = released_home();
    let (_nats, port) = start_nats(&home, -1);
    let server = host(&home, port, &format!("{} --state state", as_member(IN_FLEET, NOW)));
    assert_eq!(server.publish("new", "").failure(), (429, "held_off".into()));
}
