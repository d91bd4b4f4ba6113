//! The flags for finding peers, with js-waku as the judge of our records and of peer exchange.

use std::process::{Command, Stdio};

use rlnx_testkit::{Tool, needs, node_tools};
use serde_json::{Value, json};

use crate::harness::Home;
use crate::relay::json_lines;
use crate::server::{Process, Server, eventually};

const LISTEN: &str = "--p2p-listen /ip4/127.0.0.1/tcp/0,/ip4/127.0.0.1/tcp/0/ws";
const DISCV5: &str = "--discv5 127.0.0.1:0 --allow-private-peers";

fn relay(home: &Home, name: &str, flags: &str) -> Server {
    home.start(&format!("relay --members members --state {name} {flags}"))
}

fn record(relay: &Server) -> &str {
    relay.greeting["enr"].as_str().unwrap()
}

fn sorted(addresses: &Value) -> Vec<&str> {
    let mut addresses: Vec<&str> = addresses.as_array().unwrap().iter().flat_map(Value::as_str).collect();
    addresses.sort_by_key(|address| address.contains("/ws/"));
    addresses.retain(|address| address.contains("/tcp/"));
    addresses
}

/// The script, and the first line that it prints.
fn js_waku(script: &str, argument: &str) -> (Process, Value) {
    let mut command = Command::new("node");
    command.args([script, argument]).current_dir(node_tools().join("light")).stdout(Stdio::piped());
    let mut process = Process(command.spawn().unwrap());
    let line = json_lines(process.0.stdout.take().unwrap()).next().unwrap();
    (process, line)
}

#[test]
fn js_waku_reads_our_record_from_a_dns_tree_and_so_does_a_relay() {
    needs!(Tool::Npm);
    let home = Home::new();
    home.join(9);
    let listed = relay(&home, "listed", &format!("{LISTEN} {DISCV5} --shard 3,5 --lightpush"));
    let (_server, read) = js_waku("dns-tree.js", record(&listed));
    assert_eq!(sorted(&read["addresses"]), sorted(&listed.greeting["p2p"]));
    assert_eq!(read["shards"], json!({"clusterId": 1, "shards": [3, 5]}));
    assert_eq!(read["services"], json!({"relay": true, "store": false, "filter": false, "lightPush": true}));

    let (url, server) = (read["url"].as_str().unwrap(), read["server"].as_str().unwrap());
    let other_key = "enrtree://AIRVQ5DDA4FFWLRBCHJWUWOO6X6S4ZTZ5B667LQ6AJU6PEYDLRD5O@nodes.rlnx.test";
    let flags = format!("--dns-server {server} --allow-private-peers --dns-tree");
    let misled = relay(&home, "misled", &format!("{flags} {other_key}"));
    eventually(|| home.log().contains("has no root that is signed").then_some(()));
    let seeker = relay(&home, "seeker", &format!("{flags} {url}"));
    eventually(|| (seeker.metric("rlnx_peers") == 1.0).then_some(()));
    assert_eq!([&seeker, &misled].map(|relay| relay.metric("rlnx_known_peers")), [1.0, 0.0]);
    let remembered = format!("rlnx peers 1\n{}\n", record(&listed));
    eventually(|| std::fs::read_to_string(home.path("seeker/peers")).ok().filter(|text| *text == remembered));
}

#[test]
fn js_waku_learns_of_a_relay_by_peer_exchange() {
    needs!(Tool::Npm);
    let home = Home::new();
    home.join(9);
    let hub = relay(&home, "hub", &format!("{LISTEN} {DISCV5} --peer-exchange"));
    let other = relay(&home, "other", &format!("{LISTEN} {DISCV5} --bootstrap {}", record(&hub)));
    eventually(|| (hub.metric("rlnx_known_peers") == 1.0).then_some(()));

    let (_, learnt) = js_waku("exchange.js", sorted(&hub.greeting["p2p"])[1]);
    assert_eq!(sorted(&learnt), sorted(&other.greeting["p2p"]));
    assert!(hub.metric(r#"rlnx_peer_requests_total{service="peer-exchange",status="200"}"#) >= 1.0);
}

#[test]
fn flags_that_cannot_work_are_refused_with_their_cause() {
    let home = Home::new();
    home.join(9);
    let taken = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    for (flags, cause) in [
        ("--bootstrap /ip4/127.0.0.1/tcp/1", "must start with enr:"),
        ("--dns-tree nodes.rlnx.test", "enrtree://KEY@DOMAIN"),
        ("--dns-server 127.0.0.1", "--dns-server needs --dns-tree"),
        ("--peers-per-shard 3", "--peers-per-shard needs --network"),
        ("--peer-exchange --announce /ip4/0.0.0.0/tcp/1", "cannot announce /ip4/0.0.0.0/tcp/1"),
        ("--peer-exchange --shard-count 2000", "shard 1024"),
        (&format!("--discv5 {}", taken.local_addr().unwrap()), "discv5 cannot listen on UDP"),
    ] {
        home.run(&format!("relay --members members --state state --listen 127.0.0.1:0 {flags}"), "")
            .fails_with(cause);
    }
    let validate = |flags: &str| home.run(&format!("validate --network waku {flags}"), "");
    validate("--members members").fails_with("does not go with --members");
    validate("").fails_with("give --rpc URL");
}
