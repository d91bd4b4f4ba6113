//! `rlnx relay`, with js-waku and in a fleet.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};
use rlnx_protocol::waku::WakuMessage;
use rlnx_testkit::{Tool, needs};
use serde_json::{Value, json};

use crate::fleet::start_nats;
use crate::harness::Home;
use crate::server::{Process, Server, agent, eventually};

const MEMBER: &str = "--members members --keystore keys --now 1000";

pub fn relay_after(home: &Home, peer: Option<&Server>, flags: &str) -> Server {
    let peer =
        peer.map(|peer| format!("--peer {}", peer.greeting["p2p"][0].as_str().unwrap())).unwrap_or_default();
    home.start(&format!("relay --p2p-listen /ip4/127.0.0.1/tcp/0/ws {peer} {flags}"))
}

pub fn json_lines(reader: impl std::io::Read) -> impl Iterator<Item = Value> {
    BufReader::new(reader).lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap())
}

pub fn inbox(relay: &Server, query: &str) -> impl Iterator<Item = Value> + use<> {
    let request = agent()
        .get(format!("{}/v1/messages{query}", relay.url))
        .header("Authorization", format!("Bearer {}", relay.token));
    json_lines(request.call().unwrap().into_body().into_reader())
}

/// It sends each line of hex that it is given, and prints what it hears.
fn js_waku_peer(relay: &Server) -> Process {
    let mut command = Command::new("node");
    command.args(["waku-peer.js", relay.greeting["p2p"][0].as_str().unwrap(), "/test/1/chat/proto"]);
    command.current_dir(rlnx_testkit::node_tools()).stdin(Stdio::piped()).stdout(Stdio::piped());
    Process(command.spawn().unwrap())
}

#[test]
fn messages_pass_both_ways_with_js_waku() {
    needs!(Tool::Npm);
    let home = Home::new();
    home.join(9);
    let mut relay = relay_after(&home, None, &format!("{MEMBER} --state state"));
    assert_eq!(relay.publish("chat", "").failure(), (503, "mesh_unavailable".into()));
    assert_eq!(
        relay.post("/v1/publish", r#"{"payload": "", "contentTopic": "plain"}"#).failure(),
        (400, "bad_request".into())
    );

    let mut peer = js_waku_peer(&relay);
    let mut heard = json_lines(peer.0.stdout.take().unwrap());
    assert_eq!(heard.next().unwrap(), json!({"clusterId": 1, "shards": [0, 1, 2, 3, 4, 5, 6, 7]}));

    let sent = eventually(|| Some(relay.publish("chat", "")).filter(|reply| reply.status != 503)).json();
    assert_eq!(
        (heard.next().unwrap(), &sent["remaining"]),
        (json!({"payload": "hello", "proof": sent["proof"]}), &json!(8))
    );

    let mut received = inbox(&relay, "?contentTopic=%2Ftest%2F1%2Fchat%2Fproto");
    relay.publish("other", "").json();
    let made = home
        .run(&format!("publish {MEMBER} --state state --topic /test/1/chat/proto reply"), "")
        .exits(0)
        .column("message");
    writeln!(peer.0.stdin.as_mut().unwrap(), "{}", made[0]).unwrap();
    assert_eq!(received.next().unwrap()["payload"], "cmVwbHk=");
    assert_eq!(relay.metric("rlnx_peers"), 1.0);

    relay.signal("TERM");
    assert!(received.next().is_none() && relay.process.0.wait().unwrap().success());
    let again = relay_after(&home, None, "--members members --state state");
    let peer_id =
        |relay: &Server| relay.greeting["p2p"][0].as_str().unwrap().rsplit('/').next().unwrap().to_owned();
    assert_eq!(peer_id(&again), peer_id(&relay));
}

#[test]
fn relays_of_one_fleet_each_pass_a_message_on() {
    needs!(Tool::Nats);
    let home = Home::new();
    home.join(9);
    let (_nats, port) = start_nats(&home, -1);
    let first = relay_after(&home, None, &format!("{MEMBER} --state state --nats 127.0.0.1:{port}"));
    let second = relay_after(
        &home,
        Some(&first),
        &format!("--members members --now 1000 --state second --nats 127.0.0.1:{port}"),
    );
    eventually(|| (second.get("/readyz").status == 200).then_some(()));
    let mut received = inbox(&second, "");
    let sent = eventually(|| Some(first.publish("chat", "")).filter(|reply| reply.status != 503)).json();
    assert_eq!(received.next().unwrap()["message"], sent["message"]);
}

#[test]
fn the_longest_message_fills_nwakus_frame_and_a_longer_one_costs_no_id() {
    let home = Home::new();
    home.join(9);
    let sender = relay_after(&home, None, &format!("{MEMBER} --state state"));
    let receiver = relay_after(&home, Some(&sender), "--members members --now 1000 --state second");
    let mut received = inbox(&receiver, "?contentTopic=%2Ftest%2F1%2Flong%2Fproto");
    let publish = |payload_bytes: usize| {
        let payload = BASE64_STANDARD.encode(vec![0; payload_bytes]);
        let body = json!({"payload": payload, "contentTopic": "/test/1/long/proto"}).to_string();
        eventually(|| Some(sender.post("/v1/publish", &body)).filter(|reply| reply.status != 503))
    };
    let len = |message: &Value| message["message"].as_str().unwrap().len() / 2;

    let probe = publish(100_000).json();
    let longest_payload = 153_576 - (len(&probe) - 100_000);
    assert_eq!(publish(longest_payload + 1).failure(), (413, "too_large".into()));
    let longest = publish(longest_payload).json();
    assert_eq!((len(&longest), &longest["remaining"]), (153_576, &json!(7)));
    assert_eq!(received.nth(1).unwrap()["message"], longest["message"]);
}

#[test]
fn a_subscriber_gets_the_original_after_a_copy_under_a_shifted_topic() {
    needs!(Tool::Npm);
    let home = Home::new();
    home.join(9);
    let made = home.run(&format!("publish {MEMBER} --state state --topic /test/1/chat/proto hello"), "");
    let original = made.exits(0).column("message").remove(0);
    let mut shifted = WakuMessage::decode(&hex::decode(&original).unwrap()).unwrap();
    shifted.payload = b"hello/".to_vec();
    shifted.content_topic = "test/1/chat/proto".into();

    let relay = relay_after(&home, None, "--members members --now 1000 --state relay");
    let mut everything = inbox(&relay, "");
    let mut chat = inbox(&relay, "?contentTopic=%2Ftest%2F1%2Fchat%2Fproto");
    let mut peer = js_waku_peer(&relay);
    let mut heard = json_lines(peer.0.stdout.take().unwrap());
    heard.next().unwrap();

    writeln!(peer.0.stdin.as_mut().unwrap(), "{}", hex::encode(shifted.encode())).unwrap();
    assert_eq!(everything.next().unwrap()["contentTopic"], "test/1/chat/proto");
    writeln!(peer.0.stdin.as_mut().unwrap(), "{original}").unwrap();
    assert_eq!(chat.next().unwrap()["message"], original);
}
