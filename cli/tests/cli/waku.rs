//! `join`, `publish`, `validate` and `slash`, and the faults that people have reported of other software.

use std::collections::HashSet;
use std::fs;

use serde_json::{Value, json};

use crate::harness::{Home, feed, json_lines};

const MEMBER: &str = "--members members --keystore keys --state state";

impl Home {
    pub fn join(&self, limit: u64) -> Value {
        self.run(&format!("join {MEMBER} --limit {limit}"), "").exits(0).lines().remove(0)
    }

    fn someone_joins(&self) {
        self.run("join --members members --keystore other-keys --state other-state --limit 1", "").exits(0);
    }

    fn publish(&self, now: u64, rest: &str) -> Value {
        self.run(&format!("publish {MEMBER} --topic /t/1/a/b --now {now} {rest}"), "").lines().remove(0)
    }

    /// From a ledger that knows nothing of earlier messages.
    fn cheat(&self, now: u64, payload: &str) -> Value {
        let args = format!(
            "publish --members members --keystore keys --state {payload} --unused --topic t --now {now} {payload}"
        );
        self.run(&args, "").exits(0).lines().remove(0)
    }

    fn verdicts(&self, flags: &str, messages: &[Value]) -> Vec<String> {
        self.run(&format!("validate --members members {flags}"), json_lines(messages)).column("verdict")
    }
}

#[test]
fn a_spammer_is_exposed_and_removed() {
    let home = Home::new();
    home.someone_joins();
    let member = home.join(300);
    assert_eq!((&member["treeIndex"], &member["userMessageLimit"]), (&json!(1), &json!(300)));
    let (first, second) = (home.publish(1000, "hello"), home.cheat(1001, "again"));
    home.run("verify", json_lines(&[first.clone(), second.clone()])).exits(0);

    let run = home
        .run(
            "validate --members members --now 1002",
            json_lines(&[first.clone(), first.clone(), second.clone()]),
        )
        .exits(1);
    assert_eq!(run.column("verdict"), ["accept", "duplicate", "spam"]);
    assert_eq!(run.lines()[2]["identityCommitment"], member["identityCommitment"]);
    assert_eq!(run.lines()[2]["evidence"], json!([first["message"], second["message"]]));

    let before = fs::read_to_string(home.path("members")).unwrap();
    assert_eq!(
        home.run("slash --members members", run.stdout.repeat(2)).exits(0).lines()[0]["removed"],
        json!([1])
    );
    assert_eq!(
        fs::read_to_string(home.path("members")).unwrap(),
        format!("{}\n0\n", before.lines().next().unwrap())
    );
    assert_eq!(home.verdicts("--now 1002", &[second]), ["reject"]);
    home.run(&format!("publish {MEMBER} --topic t more"), "").fails_with("not a member");
    let again = home.run("slash --members members --limit 300", &run.column("identitySecret")[2]).exits(1);
    assert!(again.column("error")[0].contains("not a member"));
}

#[test]
fn meta_is_carried_and_too_much_of_it_spends_no_id() {
    let home = Home::new();
    home.join(1);
    let publish =
        |meta: &str| home.run(&format!("publish {MEMBER} --topic t --now 1000 --meta {meta} hi"), "");
    publish("xyz").fails_with("hex");
    publish(&"00".repeat(65)).fails_with("meta");
    let bytes = hex::decode(&publish("0xbeef").exits(0).column("message")[0]).unwrap();
    assert_eq!(rlnx_protocol::waku::WakuMessage::decode(&bytes).unwrap().meta, [0xbe, 0xef]);
}

#[test]
fn ids_follow_the_epoch_across_restarts_and_a_clock_set_back() {
    let home = Home::new();
    home.join(2);
    let sent = [590, 610, 1195, 595].map(|now| home.publish(now, "hi"));
    assert_eq!(sent.iter().map(|it| it["nullifier"].as_str().unwrap()).collect::<HashSet<_>>().len(), 4);
    let refused =
        home.run(&format!("publish {MEMBER} --topic t --now 1196.5 hi"), "").exits(1).lines().remove(0);
    assert_eq!(
        refused,
        json!({"error": "the quota for this epoch is spent; the next starts in 4 s", "retryAfter": 4})
    );
}

#[test]
fn a_credential_from_elsewhere_waits_for_the_next_epoch() {
    let home = Home::new();
    home.join(5);
    fs::remove_dir_all(home.path("state")).unwrap();
    let held = home.publish(700, "hi");
    assert!(held["error"].as_str().unwrap().contains("--unused") && held["retryAfter"] == 500);
    assert_eq!(
        (home.publish(1199, "hi")["retryAfter"].clone(), home.publish(1200, "hi")["remaining"].clone()),
        (json!(1), json!(4))
    );
}

#[test]
fn racing_and_killed_publishers_share_no_id() {
    let home = Home::new();
    home.join(100);
    let start = || home.command(&format!("publish {MEMBER} --topic t --now 50 hi")).spawn().unwrap();
    let racers: Vec<_> = (0..6).map(|_| start()).collect();
    let mut outputs: Vec<_> =
        racers.into_iter().map(|child| child.wait_with_output().unwrap().stdout).collect();
    assert!(outputs.iter().all(|output| !output.is_empty()));
    for delay in (0..12).map(|step| std::time::Duration::from_millis(60 * step)) {
        let mut child = start();
        std::thread::sleep(delay);
        child.kill().unwrap();
        outputs.push(child.wait_with_output().unwrap().stdout);
    }
    let mut sent: Vec<Value> =
        outputs.iter().filter_map(|output| serde_json::from_slice(output).ok()).collect();
    sent.push(home.publish(50, "hi"));
    assert_eq!(home.verdicts("--now 50", &sent), vec!["accept"; sent.len()]);
}

#[test]
fn a_damaged_ledger_means_no_proof() {
    let home = Home::new();
    home.join(5);
    fs::write(home.path("state/ledger.sqlite"), [7; 4096]).unwrap();
    home.run(&format!("publish {MEMBER} --topic t hi"), "").fails_with("ledger");
}

#[test]
fn messages_stay_valid_while_others_register() {
    let home = Home::new();
    home.join(10);
    let register = |leaf: u64| {
        fs::write(
            home.path("members"),
            fs::read_to_string(home.path("members")).unwrap() + &format!("{leaf}\n"),
        )
        .unwrap()
    };
    let sent: Vec<_> = (1..=10).map(|leaf| (home.publish(30, "hi"), register(leaf)).0).collect();
    assert_eq!(home.verdicts("--now 30", &sent), ["accept"; 10]);
    (11..=50).for_each(register);
    assert_eq!(home.verdicts("--now 30", &sent[..2]), ["reject", "accept"]);
    let root = sent[0]["root"].as_str().unwrap();
    assert_eq!(
        home.run(&format!("validate --now 30 --root 5 --root {root}"), json_lines(&sent[..2]))
            .column("verdict"),
        ["accept", "reject"]
    );
    home.run("validate", "").fails_with("--members");
}

#[test]
fn the_log_outlives_the_process_only_with_state() {
    let home = Home::new();
    home.join(5);
    let messages = [home.publish(595, "hi"), home.cheat(596, "other")];
    assert_eq!(home.verdicts("--now 596 --state relay", &messages[..1]), ["accept"]);
    assert_eq!(home.verdicts("--now 610 --state relay", &messages), ["duplicate", "spam"]);
    assert_eq!(home.verdicts("--now 610", &messages[1..]), ["accept"]);
}

#[test]
fn a_reject_is_explained_by_the_flags_that_would_pass() {
    let home = Home::new();
    home.join(5);
    let message = home.publish(1_760_000_000, "--rules waku-0.36 --epoch-seconds 10 hi").to_string();
    let run = home.run("validate --members members --explain", &message).exits(1);
    assert_eq!(run.column("code"), ["timestamp"]);
    let flags = "--rules waku-0.36 --epoch-seconds 10 --now 1760000000";
    assert_eq!(run.lines()[0]["wouldPassWith"], json!([flags]));
    home.run(&format!("validate --members members {flags}"), message).exits(0);
}

#[test]
fn payloads_of_any_bytes_and_the_greatest_size_pass() {
    let home = Home::new();
    home.join(3);
    let publish =
        |payload: &[u8]| feed(&mut home.command(&format!("publish {MEMBER} --topic t --now 9")), payload);
    assert!(publish(&[1; 153_300]).exits(1).column("error")[0].contains("size limit"));
    let sent = [&b""[..], b"\xff\xfe\0\r\n", &[1; 153_000]]
        .map(|payload| publish(payload).exits(0).lines().remove(0));
    assert!(sent[1]["message"].as_str().unwrap().starts_with("0a05fffe000d0a"));
    let run = home
        .run("validate --members members --now 9", json_lines(&sent) + "{\"message\": \"0g\"}\n{}")
        .exits(1);
    assert_eq!(run.column("verdict"), ["accept", "accept", "accept", "reject", "reject"]);
}
