//! Proofs, messages and circuit folders as other software has them.

use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};
use rlnx_protocol::waku::{RuleSet, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{AnyProof, Fr, field};
use serde_json::{Value, json};

use crate::daemon::serving;
use crate::harness::{Home, json_lines, rlnx, with, witness};
use crate::relay::{inbox, relay_after};
use crate::server::eventually;

const NOW: u64 = 1_800_000_005;

fn decoded(reply: &Value) -> WakuMessage {
    WakuMessage::decode(&hex::decode(reply["message"].as_str().unwrap()).unwrap()).unwrap()
}

/// A proof of the signal `hello`, with the epoch beside it.
fn signal_under(rules: &Rules) -> Value {
    let epoch = rules.epoch_at(Timestamp::from_seconds(NOW));
    let mut witness = with(witness(0), "x", json!(rules.hash_signal(b"hello").to_string()));
    witness["externalNullifier"] = rules.external_nullifier(epoch).to_string().into();
    let proof = rlnx("prove", witness.to_string()).exits(0).lines().remove(0);
    with(with(proof, "signalText", json!("hello")), "epoch", json!(epoch))
}

#[test]
fn each_networks_rules_are_found_and_then_accept() {
    for set in [RuleSet::Status, RuleSet::Rlnjs, RuleSet::Mix] {
        let mut rules = Rules::new(set);
        rules.rln_identifier = set.usual_identifier().unwrap_or([7; 32]);
        let record = signal_under(&rules);
        let common = format!("validate --now {NOW} --root {}", record["root"].as_str().unwrap());
        let tried =
            rlnx(&format!("{common} --explain --rln-identifier {}", "07".repeat(32)), record.to_string());
        let found = tried.exits(1).lines().remove(0)["wouldPassWith"].clone();
        let mut found = found.as_array().unwrap().iter().map(|flags| flags.as_str().unwrap());
        let flags = found.find(|flags| flags.starts_with(&format!("--rules {set}"))).unwrap();

        let misdated = with(record.clone(), "epoch", json!(5));
        let altered = with(record.clone(), "signalText", json!("jello"));
        let run = rlnx(&format!("{common} {flags}"), json_lines(&[misdated, altered, record]));
        assert_eq!(run.column("code"), ["epoch", "signal", ""], "{set}");
        assert_eq!(run.column("verdict")[2], "accept");
    }
    rlnx("validate --root 1 --rules logos", "").fails_with("--rln-identifier");
}

#[test]
fn the_mixs_bytes_get_their_external_nullifier_from_the_rules() {
    let record = signal_under(&Rules::new(RuleSet::Mix));
    let proof = AnyProof::from_json(&record.to_string()).unwrap().single().unwrap();
    let signals = proof.signals;
    let wire = |epoch: u64| {
        let values = [signals.root, Fr::from(epoch), signals.x, signals.y, signals.nullifier];
        let fields = (2..)
            .zip(values)
            .map(|(tag, it)| format!("{:02x}20{}", 8 * tag + 2, hex::encode(field::to_le_bytes(it))));
        json!({"signalText": "hello", "proof": format!("0a8001{}{}", hex::encode(proof.proof.0), fields.collect::<String>())})
    };
    let records = json_lines(&[wire(NOW / 10 - 4), wire(NOW / 10 - 1), wire(NOW / 10)]);
    let run = rlnx(&format!("validate --rules mix --now {NOW} --root {}", signals.root), &records);
    assert_eq!(
        (run.column("code"), &run.column("verdict")[2]),
        (vec!["epoch".into(), "proof".into(), String::new()], &"accept".to_owned())
    );
    assert!(rlnx("verify", records).exits(1).column("reason")[2].contains("validate this proof"));
}

#[test]
fn the_built_in_key_needs_no_graph_and_raw_files_are_read() {
    let home = Home::new();
    fs::create_dir(home.path("shipped")).unwrap();
    let key = rlnx_testkit::zerokit_resources().join("rln_final.arkzkey");
    fs::copy(key, home.path("shipped/rln_final.arkzkey")).unwrap();
    fs::write(home.path("shipped/rln.wasm"), b"\0asm").unwrap();
    let proof = home.run("prove --circuit shipped", witness(0).to_string()).exits(0).stdout;

    let in_hex = home.run("convert --to zerokit-3", &proof).exits(0).column("proof").remove(0);
    fs::write(home.path("raw"), hex::decode(in_hex).unwrap()).unwrap();
    let calldata = home.run("convert --to calldata raw", "").exits(0).stdout;
    fs::write(
        home.path("pretty"),
        format!("{:#}", serde_json::from_str::<Value>(&format!("[{calldata}]")).unwrap()),
    )
    .unwrap();
    assert_eq!(home.run("verify raw - pretty", calldata).exits(0).column("verdict"), ["valid"; 3]);

    fs::write(home.path("shipped/graph.bin"), "version https://git-lfs.github.com/spec/v1\n").unwrap();
    home.run("prove --circuit shipped", "").fails_with("graph.bin: it is a Git LFS pointer");
}

#[test]
fn a_body_is_published_as_it_was_asked_for_or_not_at_all() {
    let (_home, server) = serving(5, "");
    let body = json!({"payload": "aGk=", "contentTopic": "/a/1/b/c", "version": 1, "timestamp": 990_000_000_000_u64});
    let refused = [
        ("timestamp", json!(900_000_000_000_u64)),
        ("contentTopic", json!(" ")),
        ("version", json!(-1)),
        ("messageId", json!(3)),
        ("proof", json!("AQ==")),
    ];
    for (key, value) in refused {
        assert_eq!(
            server.post("/v1/publish", &with(body.clone(), key, value).to_string()).status,
            400,
            "{key}"
        );
    }
    let sent = server.post("/v1/publish", &json!({"message": body}).to_string()).json();
    let message = decoded(&sent);
    assert_eq!((message.version, message.timestamp.seconds(), &sent["remaining"]), (1, 990, &json!(4)));

    let bytes = message.encode();
    let listed =
        with(body, "proof", json!(BASE64_STANDARD.encode(&bytes[bytes.len() - 338..bytes.len() - 3])));
    let answer = json!({"statusCode": 200, "messages": [{"message": listed}, {"message": listed}]});
    assert_eq!(server.post("/v1/validate", &answer.to_string()).verdicts(), ["accept", "duplicate"]);
}

#[test]
fn a_fresh_timestamp_of_another_epoch_gets_no_id() {
    let home = Home::new();
    home.join(5);
    let server = home.start("serve --members members --keystore keys --state state --now 1205");
    let publish = |seconds: u64| {
        let body = json!({"payload": "", "contentTopic": "t", "timestamp": seconds * 1_000_000_000});
        server.post("/v1/publish", &body.to_string())
    };
    let backdated = publish(1199);
    assert!(backdated.status == 400 && backdated.text.contains("another epoch"), "{backdated:?}");
    assert_eq!(publish(1200).json()["remaining"], 4);
}

#[test]
fn a_message_travels_on_the_pubsub_topic_that_was_asked_for() {
    let home = Home::new();
    home.join(5);
    let sender = relay_after(&home, None, "--members members --keystore keys --now 1000 --state state");
    let peer = relay_after(&home, Some(&sender), "--members members --now 1000 --state other");
    let mut heard = inbox(&peer, "?pubsubTopic=/waku/2/rs/1/0");
    let publish = |topic: &str| {
        sender.post(
            "/v1/publish",
            &json!({"payload": "", "contentTopic": "free", "pubsubTopic": topic}).to_string(),
        )
    };
    assert_eq!(publish("/waku/2/rs/2/0").status, 400);
    for (topic, remaining) in [("/waku/2/rs/1/1", 4), ("/waku/2/rs/1/0", 3)] {
        assert_eq!(
            eventually(|| Some(publish(topic)).filter(|it| it.status != 503)).json()["remaining"],
            remaining
        );
    }
    assert_eq!(heard.next().unwrap()["pubsubTopic"], "/waku/2/rs/1/0");
}
