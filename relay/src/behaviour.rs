//! The protocols and transports of a Waku node, with nwaku's parameters.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use libp2p::connection_limits::{self, ConnectionLimits};
use libp2p::core::muxing::StreamMuxerBox;
use libp2p::core::transport::Boxed;
use libp2p::core::upgrade::{SelectUpgrade, Version};
use libp2p::gossipsub::{
    self, IdentTopic, MessageAuthenticity, MessageId, PeerScoreParams, PeerScoreThresholds, TopicScoreParams,
};
use libp2p::identity::Keypair;
use libp2p::request_response::{self, ProtocolSupport};
use libp2p::swarm::NetworkBehaviour;
use libp2p::{PeerId, Swarm, Transport, dns, identify, noise, ping, tcp, websocket, yamux};
use sha2::{Digest, Sha256};

use crate::discovery::exchange;
use crate::{Discovery, LightClients, RelayError, frame, light, metadata, streams};

/// A peer with a lower score is not listened to. Ten invalid messages in a row reach it.
pub(crate) const GRAYLIST_THRESHOLD: f64 = -10_000.0;

/// The most message ids in one IHAVE or IWANT. At 34 bytes each, gossipsub's 5,000 overflow a frame.
const MAX_IDS_PER_FRAME: usize = 4000;

/// A frame is given its room as soon as its header is read, before the sender has shown who it is. A message of Noise
/// has at most 64 KiB.
const MAX_WEBSOCKET_FRAME_BYTES: usize = 2 << 20;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(20);

/// A peer outside the mesh still gossips, so a connection is never closed for being idle.
const IDLE_TIMEOUT: Duration = Duration::from_secs(365 * 86_400);

pub(crate) fn message_id(data: &[u8]) -> MessageId {
    MessageId::new(&Sha256::digest(data))
}

fn gossipsub_config() -> Result<gossipsub::Config, RelayError> {
    gossipsub::ConfigBuilder::default()
        .protocol_id(streams::PROTOCOL, gossipsub::Version::V1_1)
        .message_id_fn(|message| message_id(&message.data))
        .validation_mode(gossipsub::ValidationMode::Anonymous)
        .validate_messages()
        .mesh_n(6)
        .mesh_n_low(4)
        .mesh_n_high(8)
        .mesh_outbound_min(3)
        .retain_scores(6)
        .flood_publish(true)
        .history_length(6)
        .duplicate_cache_time(Duration::from_secs(120))
        .heartbeat_initial_delay(Duration::from_secs(1))
        .max_transmit_size(frame::MAX_READ_BYTES)
        .max_ihave_length(MAX_IDS_PER_FRAME)
        // Discovery alone chooses whom to dial: a PRUNE offers no peers, and none are taken from one.
        .prune_peers(0)
        .build()
        .map_err(RelayError::setup)
}

fn topic_scoring() -> TopicScoreParams {
    TopicScoreParams {
        topic_weight: 1.0,
        time_in_mesh_weight: 0.01,
        time_in_mesh_quantum: Duration::from_secs(1),
        time_in_mesh_cap: 10.0,
        first_message_deliveries_cap: 10.0,
        // A shard may be quiet, so a silent peer is not a bad one.
        mesh_message_deliveries_weight: 0.0,
        mesh_failure_penalty_weight: 0.0,
        invalid_message_deliveries_weight: -100.0,
        invalid_message_deliveries_decay: 0.5,
        ..TopicScoreParams::default()
    }
}

/// Gossipsub as Waku speaks it, subscribed to these pubsub topics: unsigned, with Waku's protocol
/// id, message id and scoring. It forwards nothing until a result is reported.
///
/// This is rust-libp2p's own behaviour, which stops gossiping on a connection at its fifth stream.
/// nwaku resets idle streams, so a quiet link to it must be redialled. [`Relay`](crate::Relay) has no
/// such limit.
///
/// # Errors
///
/// [`RelayError::Setup`] if gossipsub refuses a parameter or a topic.
pub fn gossipsub(pubsub_topics: &[String]) -> Result<gossipsub::Behaviour, RelayError> {
    let config = gossipsub_config()?;
    let mut behaviour =
        gossipsub::Behaviour::new(MessageAuthenticity::Anonymous, config).map_err(RelayError::setup)?;

    let topics: Vec<IdentTopic> = pubsub_topics.iter().map(IdentTopic::new).collect();
    let scoring = PeerScoreParams {
        topics: topics.iter().map(|topic| (topic.hash(), topic_scoring())).collect(),
        decay_interval: Duration::from_secs(12),
        decay_to_zero: 0.01,
        retain_score: Duration::from_secs(600),
        ip_colocation_factor_weight: -50.0,
        ip_colocation_factor_threshold: 5.0,
        // Behind a proxy on this machine, every peer has that address.
        ip_colocation_factor_whitelist: [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()].into(),
        behaviour_penalty_decay: 0.986,
        ..PeerScoreParams::default()
    };
    let thresholds = PeerScoreThresholds {
        gossip_threshold: -100.0,
        publish_threshold: -1000.0,
        graylist_threshold: GRAYLIST_THRESHOLD,
        opportunistic_graft_threshold: 0.0,
        ..PeerScoreThresholds::default()
    };
    behaviour.with_peer_score(scoring, thresholds).map_err(RelayError::setup)?;

    for topic in &topics {
        behaviour.subscribe(topic).map_err(RelayError::setup)?;
    }
    Ok(behaviour)
}

#[derive(NetworkBehaviour)]
pub(crate) struct Waku {
    limits: connection_limits::Behaviour,
    pub gossipsub: streams::Gossipsub,
    pub metadata: request_response::Behaviour<metadata::Codec>,
    pub light: light::Protocols,
    pub exchange: exchange::Behaviour,
    /// js-waku learns from it that we speak the relay protocol.
    identify: identify::Behaviour,
    ping: ping::Behaviour,
}

/// TCP, with names resolved if the system has a resolver.
fn tcp_with_dns() -> Boxed<tcp::tokio::TcpStream> {
    let tcp = || tcp::tokio::Transport::new(tcp::Config::default().nodelay(true));
    match dns::tokio::Transport::system(tcp()) {
        Ok(with_dns) => with_dns.boxed(),
        Err(_) => tcp().boxed(),
    }
}

/// nwaku always has TCP and yamux. js-waku has only WebSocket and mplex.
fn transport(
    key: &Keypair,
    tls: Option<&websocket::tls::Config>,
) -> Result<Boxed<(PeerId, StreamMuxerBox)>, RelayError> {
    let noise = noise::Config::new(key).map_err(RelayError::setup)?;
    let muxers = SelectUpgrade::new(yamux::Config::default(), libp2p_mplex::Config::default());
    let mut websocket = websocket::Config::new(tcp_with_dns());
    websocket.set_max_data_size(MAX_WEBSOCKET_FRAME_BYTES);
    if let Some(tls) = tls {
        websocket.set_tls_config(tls.clone());
    }
    let multiplexed = websocket
        .or_transport(tcp_with_dns())
        .upgrade(Version::V1)
        .authenticate(noise)
        .multiplex(muxers)
        .timeout(HANDSHAKE_TIMEOUT)
        .boxed();
    let wrapped = multiplexed.map(|(peer, muxer), _| (peer, StreamMuxerBox::new(streams::Muxer::new(muxer))));
    Ok(wrapped.boxed())
}

pub(crate) fn swarm(
    key: &Keypair,
    pubsub_topics: &[String],
    max_inbound: u32,
    clients: &LightClients,
    discovery: &Discovery,
) -> Result<Swarm<Waku>, RelayError> {
    let limits = ConnectionLimits::default()
        .with_max_established_incoming(Some(max_inbound))
        .with_max_pending_incoming(Some(64))
        .with_max_established_per_peer(Some(4));
    let identify = identify::Config::new("ipfs/0.1.0".into(), key.public())
        .with_agent_version(concat!("rlnx/", env!("CARGO_PKG_VERSION")).into())
        // Strangers are told the addresses in our record, and not those of every interface.
        .with_hide_listen_addrs(discovery.is_on())
        .with_cache_size(0);
    let metadata_protocols = [(metadata::PROTOCOL, ProtocolSupport::Full)];
    let behaviour = Waku {
        limits: connection_limits::Behaviour::new(limits),
        gossipsub: streams::Gossipsub::new(gossipsub(pubsub_topics)?),
        metadata: request_response::Behaviour::new(metadata_protocols, request_response::Config::default()),
        light: light::Protocols::new(clients),
        exchange: exchange::behaviour(discovery.peer_exchange),
        identify: identify::Behaviour::new(identify),
        ping: ping::Behaviour::default(),
    };
    let config = libp2p::swarm::Config::with_tokio_executor().with_idle_connection_timeout(IDLE_TIMEOUT);
    Ok(Swarm::new(transport(key, clients.tls.as_ref())?, behaviour, key.public().to_peer_id(), config))
}
