//! The gate by itself. This is a program of its own, since one test takes over the log.

#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use libp2p::PeerId;
use libp2p::gossipsub::{Message, MessageId, TopicHash};
use rlnx_protocol::waku::Gossip;
use rlnx_relay::{Gate, Relay, RelayError, RelaySettings};
use rlnx_verifier::{Decision, Invalid, Rejection};

fn message(data: &[u8]) -> Message {
    Message { source: None, data: data.into(), sequence_number: None, topic: TopicHash::from_raw("topic") }
}

async fn judge(gate: &mut Gate, data: &[u8]) -> Option<Decision> {
    gate.submit(PeerId::random(), MessageId::new(data), message(data));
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

#[tokio::test]
async fn a_peer_that_has_sent_a_bad_proof_shares_no_batch_with_others() {
    let (batches, seen) = std::sync::mpsc::channel();
    let validate = move |messages: &[&[u8]]| {
        batches.send(messages.concat()).unwrap();
        // Meanwhile the next batch gathers.
        std::thread::sleep(std::time::Duration::from_millis(5));
        let bad = Decision::Reject(Rejection::Proof(Invalid::Equation));
        Ok(messages.iter().map(|data| if *data == b"!" { bad.clone() } else { Decision::Accept }).collect())
    };
    let mut gate = Gate::start(64, validate).unwrap();
    let [suspect, honest] = [(); 2].map(|()| PeerId::random());
    gate.submit(suspect, MessageId::new(b""), message(b"!"));
    gate.next().await;
    for _ in 0..40 {
        gate.submit(suspect, MessageId::new(b""), message(b"s"));
        gate.submit(honest, MessageId::new(b""), message(b"h"));
    }
    for _ in 0..80 {
        assert_eq!(gate.next().await.decision, Some(Decision::Accept));
    }
    assert!(seen.try_iter().all(|batch| batch.iter().all(|sender| *sender == batch[0])));
}
