//! What is forwarded, and who is penalised.

use std::cell::Cell;
use std::time::{Duration, Instant};

use libp2p::futures::future::join_all;
use rlnx_protocol::Fr;
use rlnx_protocol::waku::{Cluster, RateLimitProof, Timestamp, WakuMessage};
use rlnx_relay::RelayError;
use tokio::time::sleep;

use crate::harness::{Checks, NOW, Node, SHARD, TCP, TOPIC, messages, next, settings, until};

const WEBSOCKET: &str = "/ip4/127.0.0.1/tcp/0/ws";

#[tokio::test(flavor = "multi_thread")]
async fn honest_messages_cross_five_relays_and_bad_ones_stop_at_the_first() {
    let mut honest = messages(NOW, &[b"first", &[7; 153_000], b"last"]);
    // A field that no decoder knows shows that the original bytes are forwarded.
    honest[0].extend([0xa0, 0x06, 1]);
    let bad = [
        messages(NOW, &[b"over the limit"]).remove(0),
        messages(NOW - 21, &[b"stale"]).remove(0),
        forged(&honest[2], 1),
    ];
    let mut line = vec![Node::start(settings(TCP, None), Checks::All).await];
    for listen in [WEBSOCKET, TCP, WEBSOCKET, TCP] {
        line.push(Node::joining(line.last().unwrap(), listen, Checks::All).await);
    }
    let rogue = Node::joining(&line[0], TCP, Checks::None).await;
    let mut end = line[4].relay.subscribe();
    for message in &honest[..2] {
        line[0].send(message).await.unwrap();
        assert_eq!(next(&mut end).await, *message);
    }
    for message in &bad {
        rogue.send(message).await.unwrap();
    }
    until(|| line[0].decisions().len() == 5).await;
    assert_eq!(line[0].decisions()[2..], ["spam", "reject", "reject"]);
    assert!(matches!(line[0].send(&forged(&honest[2], 2)).await, Err(RelayError::Refused(_))));
    line[0].send(&honest[2]).await.unwrap();
    assert_eq!(next(&mut end).await, honest[2]);
    assert!(line[1..].iter().all(|node| node.decisions() == ["accept"; 3]));
    // The forged proof puts the rogue out of the mesh.
    until(|| line[0].relay.mesh_size(SHARD) == 1).await;
}

fn altered(message: &[u8], alter: impl FnOnce(&mut WakuMessage)) -> Vec<u8> {
    let mut message = WakuMessage::decode(message).unwrap();
    alter(&mut message);
    message.encode()
}

fn with_proof(message: &[u8], alter: impl FnOnce(&mut RateLimitProof)) -> Vec<u8> {
    altered(message, |message| alter(message.rate_limit_proof.as_mut().unwrap()))
}

fn forged(message: &[u8], number: u64) -> Vec<u8> {
    with_proof(message, |proof| proof.nullifier = Fr::from(number))
}

fn stamped(message: &[u8], seconds: u64) -> Vec<u8> {
    altered(message, |message| message.timestamp = Timestamp::from_seconds(seconds))
}

/// A penalty puts a peer out of the mesh at the next heartbeat, which comes every second.
async fn let_penalties_show() {
    sleep(Duration::from_millis(2500)).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_peer_is_not_penalised_for_what_an_honest_relay_may_forward() {
    let first = messages(NOW, &[b"first"]).remove(0);
    // A field that is given again replaces the earlier one.
    let topic_not_utf8 = [&first[..], &[0x12, 1, 0xff]].concat();
    let short_proof = [&first[..], &[0xaa, 0x01, 3, 0x0a, 1, 0]].concat();
    let mut root_out_of_range = with_proof(&first, |proof| proof.root = Fr::from(0));
    let root_at = root_out_of_range.windows(32).position(|bytes| bytes == [0; 32]).unwrap();
    root_out_of_range[root_at..][..32].fill(0xff);
    let excusable = [
        messages(NOW, &[b"spam"]).remove(0),
        with_proof(&first, |proof| proof.root = Fr::from(1)),
        with_proof(&first, |proof| proof.rln_identifier = [1; 32]),
        with_proof(&first, |proof| proof.epoch += 1),
        stamped(&first, NOW - 60),
        stamped(&first, NOW + 60),
        topic_not_utf8,
        short_proof,
        root_out_of_range,
    ];

    let target = Node::start(settings(TCP, None), Checks::All).await;
    let forwarder = Node::joining(&target, TCP, Checks::None).await;
    target.send(&first).await.unwrap();
    for message in &excusable {
        forwarder.send(message).await.unwrap();
    }
    until(|| target.decisions().len() == 1 + excusable.len()).await;
    assert_eq!(target.decisions()[..2], ["accept", "spam"]);
    assert_eq!(target.decisions()[2..], ["reject"; 8]);
    let_penalties_show().await;
    assert_eq!(target.relay.mesh_size(SHARD), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_peer_is_penalised_for_what_it_could_have_checked() {
    let honest = messages(NOW, &[b"honest"]).remove(0);
    let inexcusable = [
        b"garbage".to_vec(),
        altered(&honest, |message| message.rate_limit_proof = None),
        altered(&honest, |message| message.payload.push(0)),
        altered(&honest, |message| message.meta = vec![0; 65]),
        stamped(&honest, NOW - 500),
        stamped(&honest, NOW + 500),
        with_proof(&honest, |proof| proof.epoch += 500),
        forged(&honest, 1),
    ];
    let penalised = async |message: &Vec<u8>| {
        let target = Node::start(settings(TCP, None), Checks::All).await;
        let rogue = Node::joining(&target, TCP, Checks::None).await;
        rogue.send(message).await.unwrap();
        until(|| target.relay.mesh_size(SHARD) == 0).await;
        assert_eq!(target.decisions(), ["reject"]);
    };
    join_all(inexcusable.iter().map(penalised)).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn of_two_peers_that_send_spam_only_the_one_that_sent_both_shares_is_penalised() {
    let first = messages(NOW, &[b"first"]).remove(0);
    let second = messages(NOW, &[b"second"]).remove(0);
    let target = Node::start(settings(TCP, None), Checks::All).await;
    let spammer = Node::joining(&target, TCP, Checks::None).await;
    let forwarder = Node::joining(&target, TCP, Checks::None).await;
    spammer.send(&first).await.unwrap();
    spammer.send(&second).await.unwrap();
    until(|| target.decisions() == ["accept", "spam"]).await;
    until(|| target.relay.mesh_size(SHARD) == 1).await;

    // Gossipsub drops this copy unjudged, and would repeat a verdict of Reject on its sender.
    forwarder.send(&second).await.unwrap();
    let_penalties_show().await;
    assert_eq!(target.relay.mesh_size(SHARD), 1);
}

/// The same signal, with the first bytes of the content topic moved to the payload.
fn with_boundary_moved(message: &[u8], bytes: usize) -> Vec<u8> {
    altered(message, |message| {
        message.payload.extend(&TOPIC.as_bytes()[..bytes]);
        message.content_topic = TOPIC[bytes..].into();
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn a_subscriber_gets_the_original_once_though_a_copy_under_another_topic_came_first() {
    let [original, last] = messages(NOW, &[b"hello", b"last"]).try_into().unwrap();
    let copy = with_boundary_moved(&original, 1);
    let variants = [
        with_boundary_moved(&original, 2),
        altered(&original, |message| message.meta = vec![1]),
        altered(&original, |message| message.version = 1),
        altered(&original, |message| message.ephemeral = true),
    ];
    let target = Node::start(settings(TCP, None), Checks::All).await;
    let sender = Node::joining(&target, TCP, Checks::None).await;
    let next_hop = Node::joining(&target, TCP, Checks::All).await;
    let mut by_topic = target.relay.subscribe_to(&[TOPIC.into()]);
    let mut unfiltered = target.relay.subscribe();

    for message in [&copy, &original].into_iter().chain(&variants).chain([&last]) {
        sender.send(message).await.unwrap();
    }
    assert_eq!(next(&mut by_topic).await, original);
    assert_eq!(next(&mut by_topic).await, last);
    assert_eq!(next(&mut unfiltered).await, copy);
    assert_eq!(next(&mut unfiltered).await, last);
    assert_eq!(target.decisions()[1..6], ["duplicate"; 5]);
    until(|| next_hop.decisions().len() >= 2).await;
    assert_eq!(next_hop.decisions(), ["accept"; 2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_of_bad_proofs_is_cut_off_and_honest_messages_pass() {
    let honest = messages(NOW, &[b"hello"]).remove(0);
    let target = Node::start(settings(TCP, None), Checks::All).await;
    let friend = Node::joining(&target, TCP, Checks::All).await;
    let flooder = Node::joining(&target, TCP, Checks::None).await;
    let mut inbox = target.relay.subscribe();
    for number in 0..3000 {
        // It fails once the flooder has been cut off.
        flooder.send(&forged(&honest, number)).await.ok();
    }
    friend.send(&honest).await.unwrap();
    assert_eq!(next(&mut inbox).await, honest);
    until(|| target.relay.peers() == 1 && flooder.relay.peers() == 0).await;
    assert!(target.decisions().len() < 1000, "{} were judged", target.decisions().len());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_static_peer_is_redialled_and_another_cluster_is_dropped() {
    let mut first = settings(TCP, None);
    let peer = Node::start(first.clone(), Checks::All).await;
    let node = Node::joining(&peer, TCP, Checks::All).await;
    let mut address = peer.relay.addresses()[0].clone();
    drop(peer);
    until(|| node.relay.route(TOPIC) == Err(RelayError::NoPeers(SHARD.into()))).await;
    address.pop();
    first.listen = vec![address];
    let peer = Node::start(first, Checks::All).await;
    until(|| node.relay.route(TOPIC).is_ok()).await;

    let mut foreign = settings(TCP, Some(&peer));
    foreign.cluster.id = 16;
    let stranger = Node::start(foreign, Checks::All).await;
    // It is dropped each time, so its pauses between dials grow.
    let last_connected = Cell::new(Instant::now());
    until(|| {
        if stranger.relay.peers() > 0 {
            last_connected.set(Instant::now());
        }
        last_connected.get().elapsed() > Duration::from_secs(3)
    })
    .await;
    until(|| node.relay.peers() == 1).await;
}

#[test]
fn content_topics_fall_in_nwakus_shards() {
    let topics = [
        "/toychat/2/huilong/proto",
        "/0/toychat/2/other/proto",
        "/myapp/1/latest/proto",
        "/statusim/1/community/cbor",
    ];
    assert_eq!(topics.map(|topic| Cluster::default().shard_of(topic)), [3, 3, 0, 4].map(Some));
    assert!(
        ["t", "/a/1/b", "/1/a/1/b/c", "/a//b/c"]
            .iter()
            .all(|topic| Cluster::default().shard_of(topic).is_none())
    );
}
