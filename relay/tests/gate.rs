//! A validator that fails. This is a program of its own, since it takes over the log.

#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use libp2p::PeerId;
use libp2p::gossipsub::{Message, MessageId, TopicHash};
use rlnx_protocol::waku::Gossip;
use rlnx_relay::{Gate, Relay, RelayError, RelaySettings};
use rlnx_verifier::Decision;

async fn judge(gate: &mut Gate, data: &[u8]) -> Option<Decision> {
    let topic = TopicHash::from_raw("topic");
    let message = Message { source: None, data: data.into(), sequence_number: None, topic };
    gate.submit(PeerId::random(), MessageId::new(data), message);
    gate.next().await.decision
}

#[tokio::test]
async fn a_panic_or_a_miscount_is_logged_and_counted_and_the_gate_goes_on() {
    let log = tempfile::NamedTempFile::new().unwrap();
    tracing_subscriber::fmt().with_writer(Arc::new(log.reopen().unwrap())).init();
    let mut gate = Gate::start(1, |messages| match messages[0] {
        b"panic" => panic!("a bug"),
        b"too few" => Ok(Vec::new()),
        b"too many" => Ok(vec![Decision::Accept; 2]),
        _ => Ok(vec![Decision::Accept]),
    })
    .unwrap();

    for data in [&b"panic"[..], b"too few", b"too many"] {
        assert_eq!(judge(&mut gate, data).await, None);
    }
    assert_eq!(judge(&mut gate, b"fine").await, Some(Decision::Accept));
    assert_eq!(gate.panics(), 3);
    let logged = std::fs::read_to_string(log.path()).unwrap();
    for cause in ["panicked: a bug", "gave 0 decisions", "gave 2 decisions"] {
        assert!(logged.lines().any(|line| line.contains("ERROR") && line.contains(cause)), "{logged}");
    }

    let relay = Relay::start(RelaySettings::default(), gate).await.unwrap();
    let gossip = Gossip { pubsub_topic: "topic".into(), data: b"panic".into() };
    assert_eq!(relay.publish(gossip).await, Err(RelayError::Busy));
    assert_eq!(relay.panics(), 4);
}
