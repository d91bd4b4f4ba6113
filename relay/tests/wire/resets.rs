//! Streams that the peer resets, closes or refuses. Dropping an open stream resets it.

use std::future::poll_fn;
use std::time::Duration;

use libp2p::Transport;
use libp2p::core::Endpoint;
use libp2p::core::muxing::StreamMuxerExt;
use libp2p::core::transport::{DialOpts, PortUse};
use libp2p::futures::AsyncWriteExt;
use libp2p::identity::Keypair;
use rlnx_relay::RelaySettings;
use tokio::time::sleep;

use crate::peer::{
    LOOPBACK, Link, Muxer, Rpc, publish, read_until, receive_until, soon, start_relay, transport, until,
    write,
};

async fn gossip_outlives_a_hundred_resets(muxer: Muxer) {
    let Link { relay, relay_id, mut peer, mut from_relay, to_relay } = Link::new(muxer).await;
    let mut inbox = relay.subscribe();
    drop(to_relay);
    for round in 0..100 {
        // Some messages are long, so that a reset can fall in the middle of a frame.
        let repeats = if round % 10 == 3 { 10_000 } else { 1 };
        let published = format!("out {round}").repeat(repeats).into_bytes();
        if round % 2 == 0 {
            drop(from_relay);
            publish(&relay, &published).await.unwrap();
        } else {
            // The message is on its way, or has arrived unread.
            publish(&relay, &published).await.unwrap();
            sleep(Duration::from_millis(round % 7)).await;
            drop(from_relay);
        }

        let sent = format!("in {round}").into_bytes();
        let mut to_relay = peer.open(relay_id).await;
        write(&mut to_relay, &Rpc::message(&sent)).await;
        drop(to_relay);
        receive_until(&mut inbox, &sent).await;

        from_relay = peer.accept().await;
        read_until(&mut from_relay, &published).await;
        if round % 20 == 0 {
            // A link on which no stream ever lasts counts as dead.
            sleep(Duration::from_millis(1200)).await;
        }
    }
    assert_eq!(*peer.connections.borrow(), 1);
}

#[tokio::test]
async fn gossip_outlives_a_hundred_resets_on_yamux() {
    gossip_outlives_a_hundred_resets(Muxer::Yamux).await;
}

#[tokio::test]
async fn gossip_outlives_a_hundred_resets_on_mplex() {
    gossip_outlives_a_hundred_resets(Muxer::Mplex).await;
}

#[tokio::test]
async fn an_old_inbound_stream_is_still_read_after_a_new_one_opens() {
    let mut link = Link::new(Muxer::Yamux).await;
    let mut inbox = link.relay.subscribe();
    let mut newer = link.peer.open(link.relay_id).await;
    write(&mut newer, &Rpc::message(b"new")).await;
    receive_until(&mut inbox, b"new").await;
    write(&mut link.to_relay, &Rpc::message(b"old")).await;
    receive_until(&mut inbox, b"old").await;
}

#[tokio::test]
async fn a_stream_is_kept_if_half_closed_at_once_and_replaced_if_closed_later() {
    for muxer in [Muxer::Yamux, Muxer::Mplex] {
        let Link { relay, mut peer, mut from_relay, to_relay: _to_relay, .. } = Link::new(muxer).await;
        // This is how rust-libp2p stops reading. It sends no reset, and discards what follows.
        sleep(Duration::from_secs(3)).await;
        from_relay.close().await.unwrap();
        drop(from_relay);
        publish(&relay, b"after the close").await.unwrap();
        let mut from_relay = peer.accept().await;

        from_relay.close().await.unwrap();
        read_until(&mut from_relay, b"after the close").await;
        sleep(Duration::from_secs(1)).await;
        publish(&relay, b"after the half-close").await.unwrap();
        read_until(&mut from_relay, b"after the half-close").await;
    }
}

#[tokio::test]
async fn a_peer_that_takes_no_new_stream_is_redialled() {
    let Link { relay: _relay, peer, from_relay, to_relay: _to_relay, .. } = Link::new(Muxer::Yamux).await;
    peer.acceptor.abort();
    peer.acceptor.await.unwrap_err();
    drop(from_relay);
    until("a second connection", || *peer.connections.borrow() == 2).await;
}

#[tokio::test]
async fn a_peer_that_stops_reading_is_redialled() {
    let link = Link::new(Muxer::Yamux).await;
    // These are more than yamux's window of 256 KiB.
    for byte in 0..3 {
        publish(&link.relay, &vec![byte; 150_000]).await.unwrap();
    }
    until("a second connection", || *link.peer.connections.borrow() == 2).await;
}

#[tokio::test]
async fn a_peer_that_resets_every_negotiation_is_disconnected() {
    let mut settings = RelaySettings::default();
    settings.listen = vec![LOOPBACK.parse().unwrap()];
    let relay = start_relay(settings).await;
    let mut transport = transport(&Keypair::generate_secp256k1(), Muxer::Yamux);
    let options = DialOpts { role: Endpoint::Dialer, port_use: PortUse::New };
    let (_, mut muxer) = transport.dial(relay.addresses()[0].clone(), options).unwrap().await.unwrap();

    let reset_until_closed = async {
        while let Ok(stream) = poll_fn(|cx| muxer.poll_inbound_unpin(cx)).await {
            drop(stream);
        }
    };
    soon("the connection to close", reset_until_closed).await;
    until("the peer to be uncounted", || relay.peers() == 0).await;
}
