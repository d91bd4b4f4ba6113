//! Lightpush and filter, with `@waku/sdk` as the client.

use std::io::Write;
use std::process::{Command, Stdio};

use rlnx_protocol::waku::WakuMessage;
use rlnx_testkit::{Tool, needs, node_tools};
use serde_json::{Value, json};

use crate::daemon::{MAKE_CERTIFICATE, shell};
use crate::harness::Home;
use crate::relay::{inbox, json_lines, relay_after};
use crate::server::{Process, Server, eventually};

const TOPIC: &str = "/test/1/chat/proto";
const MEMBER: &str = "--members members --keystore keys --state state";

/// So long that no test meets an epoch's end.
const RULES: &str = "--epoch-seconds 4000000000";

struct Client {
    process: Process,
    lines: Box<dyn Iterator<Item = Value>>,
    received: Vec<Value>,
}

impl Client {
    fn of(home: &Home, relay: &Server, listener: usize) -> Self {
        let mut command = Command::new("node");
        command.args(["client.js", relay.greeting["p2p"][listener].as_str().unwrap(), TOPIC]);
        command.env("NODE_EXTRA_CA_CERTS", home.path("cert.pem")).current_dir(node_tools().join("light"));
        let mut process = Process(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        let mut lines = Box::new(json_lines(process.0.stdout.take().unwrap()));
        assert_eq!(lines.next().unwrap(), json!({"subscribed": true}));
        Self { process, lines, received: Vec::new() }
    }

    /// Tells whether the relay has taken it.
    fn push(&mut self, order: Value) -> bool {
        writeln!(self.process.0.stdin.as_mut().unwrap(), "{order}").unwrap();
        loop {
            let line = self.lines.next().unwrap();
            match line["sent"].as_bool() {
                Some(is_sent) => return is_sent,
                None => self.received.push(line),
            }
        }
    }

    #[track_caller]
    fn receives(&mut self, texts: &[&str]) {
        while self.received.len() < texts.len() {
            self.received.push(self.lines.next().unwrap());
        }
        let expected: Vec<Value> =
            texts.iter().map(|text| json!({"received": text, "hasProof": true})).collect();
        assert_eq!(std::mem::take(&mut self.received), expected);
    }
}

/// A plain relay that is a peer of `relay`, which can send to it by then.
fn peer_of(home: &Home, relay: &Server) -> Server {
    let peer = relay_after(home, Some(relay), &format!("--members members --state peer {RULES}"));
    // A relay looks for a route before it looks at the size.
    let too_long = json!({"payload": "A".repeat(210_000), "contentTopic": TOPIC}).to_string();
    eventually(|| (relay.post("/v1/publish", &too_long).status == 413).then_some(()));
    peer
}

#[test]
fn a_client_without_a_prover_sends_within_its_quota_and_receives_over_tls() {
    needs!(Tool::Npm, Tool::Program("openssl"));
    let home = Home::new();
    home.join(9);
    shell(&home, "", MAKE_CERTIFICATE);
    let secure = "--p2p-listen /ip4/127.0.0.1/tcp/0/wss --wss-cert cert.pem --wss-key key.pem";
    let quotas = "--lightpush-quota 2 --lightpush-address-quota 3";
    let mut relay = relay_after(&home, None, &format!("{MEMBER} {RULES} --filter {quotas} {secure}"));
    relay.greeting["p2p"].as_array_mut().unwrap().sort_by_key(|address| {
        !address.to_string().contains("/ws/") || address.to_string().contains("/tls/")
    });
    let (mut first, mut second) = (Client::of(&home, &relay, 1), Client::of(&home, &relay, 0));
    assert!(!first.push(json!({"text": "with no peer, this costs no quota"})));

    let peer = peer_of(&home, &relay);
    let mut relayed = inbox(&peer, "").map(|line| line["payload"].clone());
    assert!(first.push(json!({"text": "one"})));
    assert!(first.push(json!({"text": "two", "useLegacy": true})));
    assert!(!first.push(json!({"text": "over the client's quota"})));
    assert!(!first.push(json!({"text": "over it again", "useLegacy": true})));
    assert!(second.push(json!({"text": "six"})));
    assert!(!second.push(json!({"text": "over the address's quota"})));
    assert_eq!(relayed.by_ref().take(3).collect::<Vec<_>>(), ["b25l", "dHdv", "c2l4"]);

    relay.publish("another-topic", "").json();
    assert_eq!(relay.publish("chat", "").json()["remaining"], 4);
    first.receives(&["one", "two", "six", "hello"]);
    second.receives(&["one", "two", "six", "hello"]);
}

#[test]
fn a_pushed_proof_is_validated_and_a_copy_is_not_sent_again() {
    needs!(Tool::Npm);
    let home = Home::new();
    home.join(9);
    let rules = format!("{RULES} --now 1000");
    let made = |text: &str| {
        let run = home.run(&format!("publish {MEMBER} {rules} --topic {TOPIC} {text}"), "");
        WakuMessage::decode(&hex::decode(run.exits(0).column("message").remove(0)).unwrap()).unwrap()
    };
    let (first, second) = (made("one"), made("two"));
    let relay =
        relay_after(&home, None, &format!("--members members --state relay {rules} --lightpush --filter"));
    let peer = relay_after(&home, Some(&relay), &format!("--members members --state peer {rules}"));
    let mut relayed = inbox(&peer, "").map(|line| line["payload"].clone());
    let mut client = Client::of(&home, &relay, 0);
    let mut push = |message: &WakuMessage| client.push(json!({"message": hex::encode(message.encode())}));

    eventually(|| push(&first).then_some(()));
    let mut copy = first.clone();
    copy.meta = b"the proof does not cover this".into();
    assert!(push(&copy));
    let mut forged = second.clone();
    forged.payload = b"forged".into();
    assert!(!push(&forged));
    forged.rate_limit_proof = None;
    assert!(!push(&forged));
    assert!(push(&second));

    assert_eq!(relayed.by_ref().take(2).collect::<Vec<_>>(), ["b25l", "dHdv"]);
    assert_eq!(peer.metric("rlnx_verdicts_total"), 2.0);
    client.receives(&["one", "two"]);
}

#[test]
fn flags_that_lack_their_partner_are_refused() {
    let home = Home::new();
    home.join(9);
    let cases = [
        ("--lightpush-quota 1", "needs a --keystore"),
        ("--lightpush-address-quota 1", "needs --lightpush-quota"),
        ("--p2p-listen /ip4/127.0.0.1/tcp/0/wss", "needs both --wss-cert and --wss-key"),
        ("--wss-cert members --wss-key members", "address with /wss"),
        ("--wss-cert members --wss-key members --p2p-listen /ip4/127.0.0.1/tcp/0/tls/ws", "no certificate"),
    ];
    for (flags, cause) in cases {
        home.run(&format!("relay --members members --state state --listen 127.0.0.1:0 {flags}"), "")
            .fails_with(cause);
    }
}
