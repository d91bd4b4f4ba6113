//! Relays that find each other. They have public addresses, in a network namespace that leads nowhere.

use std::time::Duration;

use libp2p::identity::secp256k1;
use rlnx::Mesh;
use rlnx_relay::{NodeRecord, RelaySettings};
use rlnx_testkit::{Tool, has_tools};
use tokio::time::sleep;

use crate::harness::{Checks, NOW, Node, SHARD, TOPIC, messages, next, settings, until};

const INSIDE: &str = "IN_TEST_NAMESPACE";

/// Every address of both ranges becomes this machine's. Connections come from 127.0.0.1, which gossip does not
/// penalise for its many peers.
const SET_UP: &str = r#"PATH=$PATH:/usr/sbin && ip link set lo up &&
    ip route add local 11.0.0.0/8 dev lo src 127.0.0.1 && ip route add local 10.0.0.0/8 dev lo src 127.0.0.1 &&
    exec "$@""#;

/// Outside the namespace this runs the test again inside one, and then says no.
fn is_inside_namespace(test: &str) -> bool {
    if std::env::var_os(INSIDE).is_some() {
        return true;
    }
    if !has_tools(&[Tool::Program("ip"), Tool::Namespaces]) {
        return false;
    }
    let mut command = rlnx_testkit::in_network_namespace();
    command.args(["sh", "-c", SET_UP, "sh"]).arg(std::env::current_exe().unwrap());
    let output = command.args(["--exact", &format!("discovery::{test}")]).env(INSIDE, "1").output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(text.contains("ok. 1 passed"), "{text}");
    false
}

fn at(ip: &str) -> RelaySettings {
    let mut settings = settings(&format!("/ip4/{ip}/tcp/60000"), None);
    settings.discovery.peer_exchange = true;
    settings
}

fn with_discv5(ip: &str, bootstrap: Option<&Node>) -> RelaySettings {
    let mut settings = at(ip);
    settings.discovery.discv5 = format!("{ip}:9000").parse().ok();
    settings.discovery.bootstrap.extend(bootstrap.map(record));
    settings
}

fn record(node: &Node) -> NodeRecord {
    node.relay.record().unwrap().to_string().parse().unwrap()
}

/// Each of these relays gets the messages, whichever of them sends one.
async fn deliver(relays: &[Node], messages: &[Vec<u8>]) {
    let mut inboxes: Vec<_> = relays.iter().map(|node| node.relay.subscribe()).collect();
    for (sender, message) in relays.iter().step_by(3).zip(messages) {
        sender.send(message).await.unwrap();
        for inbox in &mut inboxes {
            assert_eq!(next(inbox).await, *message);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn twenty_relays_form_a_mesh_from_one_record_stop_a_spammer_and_heal() {
    if !is_inside_namespace("twenty_relays_form_a_mesh_from_one_record_stop_a_spammer_and_heal") {
        return;
    }
    let honest = messages(NOW, &[b"0", b"1", b"2", b"3", b"4", b"5", b"6", b"7", b"8"]);
    let spam = messages(NOW, &[b"a second message under id 0", b"and under id 1"]);
    let mut relays = Vec::new();
    for subnet in 0..20 {
        let mut settings = with_discv5(&format!("11.0.{subnet}.1"), relays.first());
        settings.discovery.peers_per_shard = 4.try_into().unwrap();
        relays.push(Node::start(settings, Checks::All).await);
    }
    let is_meshed = |node: &Node| node.relay.peers() >= 4 && node.relay.mesh_size(SHARD) >= 2;
    until(|| relays.iter().all(is_meshed)).await;
    // Each has dialled four, so messages need several hops.
    assert!(relays.iter().map(|node| node.relay.peers()).sum::<usize>() <= 2 * 20 * 4);
    deliver(&relays, &honest[..5]).await;

    let mut settings = with_discv5("11.0.99.1", relays.first());
    settings.discovery.peers_per_shard = 2.try_into().unwrap();
    let spammer = Node::start(settings, Checks::None).await;
    until(|| spammer.relay.peers() >= 2 && spammer.relay.route(TOPIC).is_ok()).await;
    let mut inboxes: Vec<_> = relays.iter().map(|node| node.relay.subscribe()).collect();
    for message in &spam {
        spammer.send(message).await.unwrap();
    }
    until(|| relays.iter().flat_map(Node::decisions).filter(|name| *name == "spam").count() >= spam.len())
        .await;
    // No relay has taken the spam, so the next message is the next in every inbox.
    relays[0].send(&honest[5]).await.unwrap();
    for inbox in &mut inboxes {
        assert_eq!(next(inbox).await, honest[5]);
    }

    // The bootstrap node is among those that go.
    drop((spammer, relays.drain(..7)));
    // In steps, so that one stall cannot use up the time in which the others notice.
    for _ in 0..20 {
        sleep(Duration::from_millis(100)).await;
    }
    let links = || relays.iter().map(|node| node.relay.peers()).sum::<usize>() / 2;
    // Two relays that dial each other at once make one link out of two dials.
    until(|| relays.iter().all(is_meshed) && links() >= 13 * 3).await;
    deliver(&relays, &honest[6..]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_private_address_that_a_stranger_names_is_contacted_only_with_leave() {
    if !is_inside_namespace("a_private_address_that_a_stranger_names_is_contacted_only_with_leave") {
        return;
    }
    let start = async |mut settings: RelaySettings, allow_private| {
        settings.discovery.allow_private = allow_private;
        Node::start(settings, Checks::All).await
    };
    // The ids of these two keys differ in their first bit, so most lookups ask the one for the other.
    let with_key = |mut settings: RelaySettings, byte| {
        let secret = secp256k1::SecretKey::try_from_bytes([byte; 32]).unwrap();
        settings.key = secp256k1::Keypair::from(secret).into();
        settings
    };
    let hub = start(with_key(with_discv5("11.0.0.1", None), 1), true).await;
    let hidden = start(with_key(with_discv5("10.0.0.1", Some(&hub)), 3), true).await;
    until(|| hub.relay.known_peers() == 1).await;

    // The hub goes on naming it, and a trap takes its ports.
    drop(hidden);
    let bind = || std::net::UdpSocket::bind("10.0.0.1:9000");
    until(|| bind().is_ok()).await;
    let udp = bind().unwrap();
    udp.set_nonblocking(true).unwrap();
    let is_asked_by = |ip: &str| {
        let sources = std::iter::from_fn(|| udp.recv_from(&mut [0; 1500]).ok());
        sources.filter(|(_, source)| source.ip().to_string() == ip).count() > 0
    };

    let wary = start(with_discv5("11.0.1.1", Some(&hub)), false).await;
    until(|| wary.relay.peers() == 1).await;
    sleep(Duration::from_secs(4)).await;
    assert!(!is_asked_by("11.0.1.1"));
    assert_eq!(wary.relay.known_peers(), 1);

    let _trusting = start(with_discv5("11.0.2.1", Some(&hub)), true).await;
    until(|| is_asked_by("11.0.2.1")).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn peer_exchange_alone_finds_peers_and_they_outlast_a_restart() {
    if !is_inside_namespace("peer_exchange_alone_finds_peers_and_they_outlast_a_restart") {
        return;
    }
    let mut settings = with_discv5("11.0.0.1", None);
    settings.discovery.allow_private = true;
    let hub = Node::start(settings, Checks::All).await;
    let public = Node::start(with_discv5("11.0.1.1", Some(&hub)), Checks::All).await;
    let mut settings = with_discv5("10.0.0.1", Some(&hub));
    settings.discovery.allow_private = true;
    let _private = Node::start(settings, Checks::All).await;
    until(|| hub.relay.known_peers() == 2).await;

    let folder = tempfile::tempdir().unwrap();
    let peer_file = folder.path().join("peers");
    let mut settings = at("11.0.2.1");
    settings.discovery.peer_file = Some(peer_file.clone());
    settings.peers = hub.relay.addresses().into();
    let client = Node::start(settings.clone(), Checks::All).await;
    let remembered = format!("rlnx peers 1\n{}\n", record(&public));
    until(|| std::fs::read_to_string(&peer_file).is_ok_and(|text| text == remembered)).await;
    assert_eq!(client.relay.known_peers(), 1);

    drop((hub, client));
    settings.peers.clear();
    settings.listen.clear();
    let restarted = Node::start(settings.clone(), Checks::All).await;
    until(|| restarted.relay.peers() == 1).await;

    // With no source of peers, not even those are dialled.
    settings.discovery.peer_exchange = false;
    let plain = Node::start(settings, Checks::All).await;
    sleep(Duration::from_secs(2)).await;
    assert_eq!((plain.relay.peers(), plain.relay.record()), (0, None));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_relay_that_does_not_know_its_address_learns_it_and_is_dialled_there() {
    if !is_inside_namespace("a_relay_that_does_not_know_its_address_learns_it_and_is_dialled_there") {
        return;
    }
    let mut others = Vec::new();
    for subnet in 0..5 {
        let mut settings = with_discv5(&format!("11.0.{subnet}.1"), others.first());
        // They do not listen, so the only links are those that they open.
        settings.listen.clear();
        settings.discovery.announce.push(format!("/ip4/11.0.{subnet}.1/tcp/1").parse().unwrap());
        others.push(Node::start(settings, Checks::All).await);
    }
    let mut settings = with_discv5("11.0.9.1", None);
    settings.discovery.bootstrap = others.iter().map(record).collect();
    // As behind a NAT, it is bound to no public address that it can see.
    settings.listen = vec!["/ip4/0.0.0.0/tcp/60000".parse().unwrap()];
    let relay = Node::start(settings, Checks::All).await;
    let first = record(&relay);
    until(|| record(&relay) != first && relay.relay.peers() > 0).await;
}
