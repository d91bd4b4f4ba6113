//! Ways in which one message id could go out twice, and so reveal the member's secret.

use std::collections::HashSet;
use std::fs;

use rlnx_testkit::{Tool, needs};
use serde_json::Value;

use crate::fleet::{ready, start_nats};
use crate::harness::Home;
use crate::relay::relay_after;
use crate::server::{Reply, Server, eventually};

const MEMBER: &str = "--members members --keystore keys";

impl Home {
    /// The message, or the refusal.
    fn try_publish(&self, flags: &str) -> Value {
        self.run(&format!("publish --topic /test/1/chat/proto {flags} hello"), "").lines().remove(0)
    }

    /// What another machine would have: the keystore, and nothing beside it.
    fn copy_keystore(&self) {
        fs::create_dir(self.path("elsewhere")).unwrap();
        fs::copy(self.path("keys"), self.path("elsewhere/keys")).unwrap();
    }

    fn publish_from_the_copy(&self, now: u64) -> Value {
        let flags = "--members members --keystore elsewhere/keys --state elsewhere/state --unused";
        self.try_publish(&format!("{flags} --now {now}"))
    }

    fn copy_folder(&self, from: &str, to: &str) {
        fs::create_dir(self.path(to)).unwrap();
        for entry in fs::read_dir(self.path(from)).unwrap() {
            let entry = entry.unwrap();
            if entry.file_type().unwrap().is_file() {
                fs::copy(entry.path(), self.path(to).join(entry.file_name())).unwrap();
            }
        }
    }
}

/// Returns how many of the answers are messages.
#[track_caller]
fn assert_no_nullifier_repeats(answers: &[Value]) -> usize {
    let nullifiers: Vec<&str> = answers.iter().filter_map(|answer| answer["nullifier"].as_str()).collect();
    assert_eq!(nullifiers.iter().collect::<HashSet<_>>().len(), nullifiers.len(), "{answers:#?}");
    nullifiers.len()
}

/// Waits while the daemon is not yet in its fleet or its mesh.
fn settled_publish(server: &Server) -> Reply {
    eventually(|| Some(server.publish("chat", "")).filter(|reply| reply.status != 503))
}

fn answer(server: &Server) -> Value {
    serde_json::from_str(&settled_publish(server).text).unwrap()
}

#[test]
fn one_seed_in_two_groups_shares_its_ids_through_one_keystore() {
    let home = Home::new();
    fs::write(home.path("seed"), "a seed").unwrap();
    let mut flags = Vec::new();
    for (group, limit) in [("first", 5), ("second", 6)] {
        let member = format!("--members {group} --keystore keys --state {group}-state");
        let joined =
            home.run(&format!("join {member} --seed-file seed --limit {limit} --now 1000"), "").exits(0);
        let credential = joined.column("membershipHash").remove(0);
        flags.push(format!("{member} --credential {credential} --now 1300"));
    }
    let answers = [&flags[0], &flags[1], &flags[0], &flags[1]].map(|flags| home.try_publish(flags));
    assert!(assert_no_nullifier_repeats(&answers) >= 2);
}

#[test]
fn a_seed_gets_a_warning_since_another_keystore_may_hold_it() {
    let home = Home::new();
    fs::write(home.path("seed"), "a seed").unwrap();
    let joined = home.run(&format!("join {MEMBER} --state state --limit 5 --seed-file seed"), "").exits(0);
    assert!(joined.stderr.contains("does not depend on the group"), "{}", joined.stderr);

    let record =
        r#"{"seed": "a seed", "chainId": 1, "address": "0x01", "treeIndex": 3, "userMessageLimit": 5}"#;
    let added = home.run("keystore add --keystore other-keys", record).exits(0);
    assert!(added.stderr.contains("does not depend on the group"), "{}", added.stderr);

    let random =
        home.run("join --members members --keystore third --state third-state --limit 5", "").exits(0);
    assert_eq!(random.stderr, "");
}

#[test]
fn a_state_folder_notices_that_it_is_no_longer_alone() {
    let home = Home::new();
    home.join(5);
    let from = |state: &str, now: u64| home.try_publish(&format!("{MEMBER} --state {state} --now {now}"));
    assert!(from("second", 1000)["error"].as_str().unwrap().contains("new here"));
    let answers = [from("second", 1300), from("state", 1301), from("second", 1302)];
    assert!(assert_no_nullifier_repeats(&answers) >= 2);
    // Once the other has gone quiet, the first goes on.
    assert!(from("state", 1900)["nullifier"].is_string());
}

#[test]
fn a_copy_or_a_backup_of_a_state_folder_repeats_no_id() {
    let home = Home::new();
    home.join(9);
    let from = |state: &str| home.try_publish(&format!("{MEMBER} --state {state} --now 1000"));
    let first = from("state");
    home.copy_folder("state", "backup");
    let answers = [first, from("state"), from("backup"), from("state"), from("backup")];
    assert!(assert_no_nullifier_repeats(&answers) >= 2);
}

#[test]
fn a_keystore_that_has_moved_away_from_its_counts_is_held_off() {
    let home = Home::new();
    home.join(9);
    let from = |keystore: &str, state: &str, now: u64| {
        home.try_publish(&format!("--members members --keystore {keystore} --state {state} --now {now}"))
    };
    from("keys", "second", 1000);
    assert!(from("keys", "second", 1300)["nullifier"].is_string());
    fs::rename(home.path("keys"), home.path("moved")).unwrap();
    assert_eq!(from("moved", "state", 1300)["retryAfter"], 500);
    assert!(from("moved", "state", 1800)["nullifier"].is_string());
}

#[test]
fn a_shared_file_that_cannot_be_written_is_not_passed_over() {
    let home = Home::new();
    home.join(9);
    // Unlike a file's mode, this stops root too.
    fs::remove_file(home.path(".keys.ids")).unwrap();
    fs::create_dir(home.path(".keys.ids")).unwrap();
    home.run(&format!("publish {MEMBER} --state state --topic t hello"), "")
        .fails_with("make it and its folder writable");
}

#[test]
fn a_daemon_whose_service_file_says_unused_counts_on_after_its_state_is_lost() {
    let home = Home::new();
    home.join(9);
    let publish =
        || home.start(&format!("serve {MEMBER} --state state --now 1000 --unused")).publish("a", "").json();
    let before = publish();
    fs::remove_dir_all(home.path("state")).unwrap();
    assert_eq!(assert_no_nullifier_repeats(&[before, publish()]), 2);
}

#[test]
fn a_state_folder_lets_go_when_another_hands_the_credential_to_a_fleet() {
    needs!(Tool::Nats);
    let home = Home::new();
    home.join(9);
    let (_nats, port) = start_nats(&home, -1);
    drop(ready(home.start(&format!("serve {MEMBER} --state host --nats 127.0.0.1:{port} --now 1000"))));
    // That host is gone, and the fleet's others may not be.
    let refusal = home.try_publish(&format!("{MEMBER} --state state --now 9000"));
    assert!(refusal["error"].as_str().unwrap().contains("moved to a fleet"));
}

#[test]
fn a_bystander_on_the_same_keystore_does_not_stop_the_fleet() {
    needs!(Tool::Nats);
    let home = Home::new();
    home.join(9);
    let (_nats, port) = start_nats(&home, -1);
    let host = ready(home.start(&format!("serve {MEMBER} --state state --nats 127.0.0.1:{port} --now 1000")));
    let mut bystander = home.start(&format!("serve {MEMBER} --state bystander --now 1000"));
    assert_eq!(bystander.post("/v1/validate", &settled_publish(&host).text).verdicts(), ["accept"]);
    // It settles its suspects before it ends.
    bystander.signal("TERM");
    assert!(bystander.process.0.wait().unwrap().success());
    settled_publish(&host).json();
}

#[test]
fn a_fleet_that_gets_a_credential_back_repeats_no_id() {
    needs!(Tool::Nats);
    let home = Home::new();
    home.join(9);
    let (_nats, port) = start_nats(&home, -1);
    let in_fleet = |fleet: &str, now: u64| {
        let flags = format!("{MEMBER} --state state --nats 127.0.0.1:{port} --fleet {fleet} --now {now}");
        answer(&ready(home.start(&format!("serve {flags}"))))
    };
    let answers = [("old", 1000), ("new", 1000), ("new", 1300), ("old", 1300), ("old", 1900)]
        .map(|(fleet, now)| in_fleet(fleet, now));
    assert_no_nullifier_repeats(&answers);
    let has_published = answers.map(|answer| answer["nullifier"].is_string());
    assert_eq!(has_published, [true, false, true, false, true]);
}

#[test]
fn a_fleet_does_not_repeat_what_was_used_under_another_epoch_length() {
    needs!(Tool::Nats);
    let home = Home::new();
    home.join(9);
    let (_nats, port) = start_nats(&home, -1);
    // At this time both lengths give epoch 1, and so one external nullifier.
    let alone = home.try_publish(&format!("{MEMBER} --state state --epoch-seconds 601 --now 1000"));
    let host = ready(home.start(&format!("serve {MEMBER} --state state --nats 127.0.0.1:{port} --now 1000")));
    assert!(alone["nullifier"].is_string());
    assert_no_nullifier_repeats(&[alone, answer(&host)]);
}

#[test]
fn unused_in_a_settings_file_is_not_believed_and_now_gets_a_warning() {
    let home = Home::new();
    home.join(5);
    home.copy_keystore();
    let settings =
        "members = 'members'\nkeystore = 'elsewhere/keys'\nstate = 'blank'\nunused = true\nnow = 1000";
    fs::write(home.path("rlnx.toml"), settings).unwrap();
    let server = home.start("serve --config rlnx.toml");
    assert_eq!(server.publish("a", "").failure(), (429, "held_off".into()));
    for warning in ["`unused` in the settings file", "`now` in the settings file"] {
        assert!(home.log().contains(warning), "{}", home.log());
    }
    drop(server);
    home.start("serve --config rlnx.toml --unused").publish("a", "").json();
}

#[track_caller]
fn assert_stopped(home: &Home, server: &Server) {
    eventually(|| (server.metric("rlnx_doppelgangers_total") == 1.0).then_some(()));
    assert_eq!(settled_publish(server).failure(), (429, "held_off".into()));
    assert!(home.log().contains("doppelganger"));
}

#[test]
fn a_daemon_that_meets_a_doppelganger_stops_that_member_until_the_next_epoch() {
    let home = Home::new();
    home.join(5);
    home.copy_keystore();
    let serve = |now: u64| home.start(&format!("serve {MEMBER} --state state --now {now}"));
    let server = serve(1000);
    let foreign = home.publish_from_the_copy(1000);
    assert_eq!(server.post("/v1/validate", &foreign.to_string()).verdicts(), ["accept"]);
    assert_stopped(&home, &server);
    drop(server);

    assert_eq!(serve(1001).publish("a", "").failure(), (429, "held_off".into()));
    serve(1300).publish("a", "").json();
}

#[test]
fn its_own_messages_and_forged_ones_are_no_doppelganger() {
    let home = Home::new();
    home.join(5);
    home.copy_keystore();
    let serve = || home.start(&format!("serve {MEMBER} --state state --now 1000"));
    let before_restart = serve().publish("a", "").text;
    let from_command = home.try_publish(&format!("{MEMBER} --state state --now 1000"));
    let server = serve();
    let own = server.publish("b", "").text;
    for message in [before_restart, from_command.to_string(), own] {
        assert_eq!(server.post("/v1/validate", &message).verdicts(), ["accept"]);
    }
    // Anyone can put a nullifier that they have seen on another payload.
    let forged = home.publish_from_the_copy(1000).to_string().replacen("68656c6c6f", "68656c6c70", 1);
    assert_eq!(server.post("/v1/validate", &forged).verdicts(), ["reject"]);

    server.publish("c", "").json();
    assert_eq!(server.metric("rlnx_doppelgangers_total"), 0.0);
}

#[test]
fn a_relay_meets_a_doppelganger_in_gossip() {
    let home = Home::new();
    home.join(5);
    home.copy_keystore();
    let relay = relay_after(&home, None, &format!("{MEMBER} --state state --now 1000"));
    let copy_flags =
        "--members members --keystore elsewhere/keys --state elsewhere/state --unused --now 1000";
    let copy = relay_after(&home, Some(&relay), copy_flags);
    settled_publish(&copy).json();
    assert_stopped(&home, &relay);
}

#[test]
fn a_doppelganger_stops_the_member_on_every_host_of_a_fleet_and_a_fellow_host_is_none() {
    needs!(Tool::Nats);
    let home = Home::new();
    home.join(9);
    home.copy_keystore();
    let (_nats, port) = start_nats(&home, -1);
    let hosts = ["state", "second"].map(|state| {
        ready(home.start(&format!("serve {MEMBER} --state {state} --nats 127.0.0.1:{port} --now 1000")))
    });
    for host in &hosts {
        let sent = settled_publish(&hosts[0]).text;
        assert_eq!(host.post("/v1/validate", &sent).verdicts(), ["accept"]);
        assert_eq!(host.metric("rlnx_doppelgangers_total"), 0.0);
    }
    // The copy's third message has an id that the fleet has not given out.
    let foreign = [(); 3].map(|()| home.publish_from_the_copy(1000));
    assert_eq!(hosts[1].post("/v1/validate", &foreign[2].to_string()).verdicts(), ["accept"]);
    assert_stopped(&home, &hosts[1]);
    assert_eq!(settled_publish(&hosts[0]).status, 429);
}
