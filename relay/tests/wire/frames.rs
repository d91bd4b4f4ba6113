//! nwaku's limit on a frame. `read` fails on any frame that is longer.

use std::time::Duration;

use rlnx_relay::RelayError;

use crate::peer::{
    FRAME_LIMIT, Link, Muxer, Peer, Rpc, SHARD, publish, read, read_message, receive_until, write,
};

const LONGEST: usize = FRAME_LIMIT - 24;

#[tokio::test]
async fn the_longest_message_fills_a_frame_and_a_longer_one_is_not_published() {
    let mut link = Link::new(Muxer::Mplex).await;
    assert_eq!(rlnx_protocol::waku::Gossip::max_data_bytes(SHARD), LONGEST);
    let outcome = publish(&link.relay, &vec![1; LONGEST + 1]).await;
    assert!(matches!(&outcome, Err(RelayError::Refused(why)) if why.contains("153576")), "{outcome:?}");

    let longest = vec![2; LONGEST];
    publish(&link.relay, &longest).await.unwrap();
    assert!(read_message(&mut link.from_relay).await == (longest, FRAME_LIMIT));
}

#[tokio::test]
async fn a_message_too_long_to_forward_is_delivered_here_and_costs_its_sender_nothing() {
    let mut others = [Peer::listen(Muxer::Yamux).await];
    let (mut link, mut streams) = Link::with_others(Muxer::Yamux, &mut others).await;
    let mut inbox = link.relay.subscribe();
    let too_long = vec![1; LONGEST + 1];
    write(&mut link.to_relay, &Rpc::message(&too_long)).await;
    receive_until(&mut inbox, &too_long).await;

    // The message id does not cover `key`, so anyone can pad another's message with it.
    let longest = vec![2; LONGEST];
    let mut padded = Rpc::message(&longest);
    padded.publish[0].key = vec![3; 100];
    write(&mut link.to_relay, &padded).await;
    assert!(read_message(&mut streams[0].0).await == (longest, FRAME_LIMIT));

    // A penalty would show after a heartbeat.
    tokio::time::sleep(Duration::from_millis(2500)).await;
    assert_eq!(link.relay.mesh_size(SHARD), 2);
}

#[tokio::test]
async fn a_request_for_many_messages_fits_a_frame() {
    let mut link = Link::new(Muxer::Yamux).await;
    let ids = (0..5000).map(|number| format!("{number:032}").into_bytes());
    write(&mut link.to_relay, &Rpc::ihave(ids.collect())).await;
    loop {
        let (rpc, _) = read(&mut link.from_relay).await;
        if let Some(request) = rpc.control.and_then(|mut control| control.iwant.pop()) {
            assert_eq!(request.ids.len(), 4000);
            break;
        }
    }
}

#[tokio::test]
async fn a_peer_cannot_draw_out_a_long_frame_with_long_ids() {
    let mut link = Link::new(Muxer::Yamux).await;
    let mut inbox = link.relay.subscribe();
    write(&mut link.to_relay, &Rpc::ihave(vec![vec![1; FRAME_LIMIT]])).await;
    write(&mut link.to_relay, &Rpc::message(b"the offer has been read")).await;
    receive_until(&mut inbox, b"the offer has been read").await;
    // Publishing overtakes a request that is still queued.
    tokio::time::sleep(Duration::from_millis(500)).await;

    publish(&link.relay, b"next").await.unwrap();
    assert_eq!(read_message(&mut link.from_relay).await.0, b"next");
}
