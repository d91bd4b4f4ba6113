//! A rust-libp2p node of your own that forwards only what RLN accepts. A peer in the same process
//! sends it a member's message, and then an altered copy.

use std::error::Error;
use std::time::{Duration, SystemTime};

use libp2p::core::{Transport, upgrade};
use libp2p::futures::StreamExt;
use libp2p::gossipsub::{Behaviour, Event, IdentTopic};
use libp2p::identity::Keypair;
use libp2p::swarm::{self, SwarmEvent};
use libp2p::{Swarm, noise, tcp, yamux};
use rlnx::{Fr, GroupSource, Join, Keys, Network, Password, Publisher, State, Validator, WakuMessage};
use rlnx_relay::Gate;

const SHARD: &str = "/waku/2/rs/1/0";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn new_swarm() -> Result<Swarm<Behaviour>> {
    let key = Keypair::generate_secp256k1();
    let transport = tcp::tokio::Transport::default()
        .upgrade(upgrade::Version::V1)
        .authenticate(noise::Config::new(&key)?)
        .multiplex(yamux::Config::default())
        .boxed();
    let config = swarm::Config::with_tokio_executor().with_idle_connection_timeout(Duration::from_secs(60));
    Ok(Swarm::new(transport, rlnx_relay::gossipsub(&[SHARD.into()])?, key.public().to_peer_id(), config))
}

/// The part to copy. It returns whether each of the first `count` messages was accepted.
async fn run_gated(mut node: Swarm<Behaviour>, roots: Vec<Fr>, count: usize) -> Result<Vec<bool>> {
    let mut validator = Validator::builtin();
    let mut gate = Gate::start(256, move |messages| {
        validator.validate_batch(messages, &roots, SystemTime::now().into())
    })?;
    let mut accepted = Vec::new();
    while accepted.len() < count {
        tokio::select! {
            event = node.select_next_some() => {
                if let SwarmEvent::Behaviour(Event::Message { propagation_source, message_id, message }) = event {
                    gate.submit(propagation_source, message_id, message);
                }
            }
            // The report lets gossipsub forward the message, or holds it against its sender.
            judged = gate.next() => accepted.push(judged.report(node.behaviour_mut())),
        }
    }
    Ok(accepted)
}

/// Sends the messages once the other node has subscribed.
async fn run_sender(mut peer: Swarm<Behaviour>, mut messages: Vec<Vec<u8>>) {
    loop {
        if let SwarmEvent::Behaviour(Event::Subscribed { .. }) = peer.select_next_some().await {
            for message in messages.drain(..) {
                peer.behaviour_mut().publish(IdentTopic::new(SHARD), message).expect("a peer has subscribed");
            }
        }
    }
}

/// A new group's root, and a message from its member.
fn publish_in_new_group() -> Result<(Fr, Vec<u8>)> {
    let folder = tempfile::tempdir()?;
    let network = Network::default();
    let group = GroupSource::file(folder.path().join("members.txt"));
    let keys = Keys::new(folder.path().join("keystore.json"), Password::new("correct horse"));
    let state = State::open(folder.path().join("state"))?;
    Join::new(&network, &group, 100)?.run(&keys, &state)?;
    let sent = Publisher::open(&network, &group, &keys, &state)?
        .publish(WakuMessage::new("/chat/1/room/text", "hello"))?;
    Ok((sent.proof.signals.root, sent.message))
}

#[tokio::main]
async fn main() -> Result<()> {
    let (root, honest) = publish_in_new_group()?;
    let mut altered = WakuMessage::decode(&honest)?;
    altered.payload = b"altered".to_vec();

    let mut node = new_swarm()?;
    node.listen_on("/ip4/127.0.0.1/tcp/0".parse()?)?;
    let SwarmEvent::NewListenAddr { address, .. } = node.select_next_some().await else {
        return Err("the node cannot listen".into());
    };
    let mut peer = new_swarm()?;
    peer.dial(address)?;
    tokio::spawn(run_sender(peer, vec![honest, altered.encode()]));

    assert_eq!(run_gated(node, vec![root], 2).await?, [true, false]);
    Ok(())
}

#[test]
fn it_runs() {
    main().unwrap();
}
