//! `rlnx relay`, with js-waku and in a fleet.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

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

fn json_lines(reader: impl std::io::Read) -> impl Iterator<Item = Value> {
    BufReader::new(reader).lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap())
}

pub fn inbox(relay: &Server, query: &str) -> impl Iterator<Item = Value> + use<> {
    let request = agent()
        .get(format!("{}/v1/messages{query}", relay.url))
        .header("Authorization", format!("Bearer {}", relay.token));
    json_lines(request.call().unwrap().into_body().into_reader())
}

#[test]
fn messages_pass_both_ways_with_js_waku() {
    let home = Home::new();
    home.join(9);
    let mut relay = relay_after(&home, None, &format!("{MEMBER} --state state"));
    assert_eq!(relay.publish("chat", "").failure(), (503, "mesh_unavailable".into()));
    assert_eq!(
        relay.post("/v1/publish", r#"{"payload": "", "contentTopic": "plain"}"#).failure(),
        (400, "bad_request".into())
    );

    let mut command = Command::new("node");
    command
        .args(["waku-peer.js", relay.greeting["p2p"][0].as_str().unwrap(), "/test/1/chat/proto"])
        .current_dir(rlnx_testkit::node_tools());
    let mut peer = Process(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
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
