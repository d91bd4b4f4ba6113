//! A peer with raw gossip streams, and a relay that dials it.

use std::sync::Arc;
use std::time::Duration;

use libp2p::core::muxing::StreamMuxerBox;
use libp2p::core::transport::Boxed;
use libp2p::core::upgrade::Version;
use libp2p::futures::{AsyncReadExt, AsyncWriteExt, StreamExt};
use libp2p::identity::Keypair;
use libp2p::swarm::SwarmEvent;
use libp2p::{PeerId, Stream, StreamProtocol, Swarm, Transport, noise, tcp, yamux};
use prost::Message;
use rlnx_protocol::waku::Gossip;
use rlnx_relay::{Gate, Relay, RelayError, RelaySettings};
use rlnx_verifier::Decision;
use tokio::sync::{broadcast, mpsc, watch};
use tokio::task::JoinHandle;

pub const SHARD: &str = "/waku/2/rs/1/3";
pub const LOOPBACK: &str = "/ip4/127.0.0.1/tcp/0";
const PROTOCOL: StreamProtocol = StreamProtocol::new("/vac/waku/relay/2.0.0");

/// The longest frame that nwaku reads.
pub const FRAME_LIMIT: usize = 153_600;

#[derive(Message)]
pub struct Rpc {
    #[prost(message, repeated, tag = "1")]
    pub subscriptions: Vec<Subscription>,
    #[prost(message, repeated, tag = "2")]
    pub publish: Vec<Publish>,
    #[prost(message, optional, tag = "3")]
    pub control: Option<Control>,
}

#[derive(Message)]
pub struct Subscription {
    #[prost(bool, tag = "1")]
    subscribe: bool,
    #[prost(string, tag = "2")]
    topic: String,
}

#[derive(Message)]
pub struct Publish {
    #[prost(bytes = "vec", tag = "2")]
    pub data: Vec<u8>,
    #[prost(string, tag = "4")]
    topic: String,
    #[prost(bytes = "vec", tag = "6")]
    pub key: Vec<u8>,
}

#[derive(Message)]
pub struct Control {
    #[prost(message, repeated, tag = "1")]
    pub ihave: Vec<IHave>,
    #[prost(message, repeated, tag = "2")]
    pub iwant: Vec<IWant>,
}

#[derive(Message)]
pub struct IHave {
    #[prost(string, tag = "1")]
    topic: String,
    #[prost(bytes = "vec", repeated, tag = "2")]
    ids: Vec<Vec<u8>>,
}

#[derive(Message)]
pub struct IWant {
    #[prost(bytes = "vec", repeated, tag = "1")]
    pub ids: Vec<Vec<u8>>,
}

impl Rpc {
    pub fn message(data: &[u8]) -> Self {
        let publish = Publish { data: data.into(), topic: SHARD.into(), key: Vec::new() };
        Self { publish: vec![publish], ..Self::default() }
    }

    pub fn ihave(ids: Vec<Vec<u8>>) -> Self {
        let control = Control { ihave: vec![IHave { topic: SHARD.into(), ids }], iwant: Vec::new() };
        Self { control: Some(control), ..Self::default() }
    }
}

/// Fails the test if the future takes a minute.
pub async fn soon<T>(what: &str, future: impl Future<Output = T>) -> T {
    let outcome = tokio::time::timeout(Duration::from_secs(60), future).await;
    outcome.unwrap_or_else(|_| panic!("waited in vain for {what}"))
}

pub async fn until(what: &str, condition: impl Fn() -> bool) {
    let wait = async {
        while !condition() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    soon(what, wait).await;
}

pub async fn write(stream: &mut Stream, rpc: &Rpc) {
    stream.write_all(&rpc.encode_length_delimited_to_vec()).await.unwrap();
    stream.flush().await.unwrap();
}

/// The next frame and its length, which must be one that nwaku reads.
pub async fn read(stream: &mut Stream) -> (Rpc, usize) {
    let mut prefix = Vec::new();
    while prefix.last().is_none_or(|byte| *byte >= 0x80) {
        let mut byte = [0];
        soon("a frame", stream.read_exact(&mut byte)).await.unwrap();
        prefix.extend(byte);
    }
    let length = prost::decode_length_delimiter(&prefix[..]).unwrap();
    assert!(length <= FRAME_LIMIT, "a frame has {length} bytes");
    let mut frame = vec![0; length];
    soon("the rest of a frame", stream.read_exact(&mut frame)).await.unwrap();
    (Rpc::decode(&frame[..]).unwrap(), length)
}

/// The next message, and the length of its frame.
pub async fn read_message(stream: &mut Stream) -> (Vec<u8>, usize) {
    loop {
        let (mut rpc, length) = read(stream).await;
        if let Some(message) = rpc.publish.pop() {
            return (message.data, length);
        }
    }
}

pub async fn read_until(stream: &mut Stream, data: &[u8]) {
    while read_message(stream).await.0 != data {}
}

pub async fn receive_until(inbox: &mut broadcast::Receiver<Arc<Gossip>>, data: &[u8]) {
    while soon("a message from the peer", inbox.recv()).await.unwrap().data != data {}
}

pub async fn publish(relay: &Relay, data: &[u8]) -> Result<(), RelayError> {
    relay.publish(Gossip { pubsub_topic: SHARD.into(), data: data.into() }).await
}

/// A relay of one shard that accepts every message.
pub async fn start_relay(mut settings: RelaySettings) -> Relay {
    settings.shards = vec![3];
    let gate = Gate::start(32, |messages| Ok(vec![Decision::Accept; messages.len()])).unwrap();
    Relay::start(settings, gate).await.unwrap()
}

#[derive(Clone, Copy)]
pub enum Muxer {
    Yamux,
    Mplex,
}

pub fn transport(key: &Keypair, muxer: Muxer) -> Boxed<(PeerId, StreamMuxerBox)> {
    let tcp = tcp::tokio::Transport::new(tcp::Config::default().nodelay(true));
    let secured = tcp.upgrade(Version::V1).authenticate(noise::Config::new(key).unwrap());
    match muxer {
        Muxer::Yamux => secured.multiplex(yamux::Config::default()).boxed(),
        Muxer::Mplex => {
            // With the default, a stream that the test leaves unread would block the others.
            let mut mplex = libp2p_mplex::Config::default();
            mplex.set_max_buffer_size(10_000);
            secured.multiplex(mplex).boxed()
        }
    }
}

pub struct Peer {
    pub address: libp2p::Multiaddr,
    /// How many connections have been made to it.
    pub connections: watch::Receiver<usize>,
    /// Aborting this makes the peer refuse new gossip streams.
    pub acceptor: JoinHandle<()>,
    control: libp2p_stream::Control,
    incoming: mpsc::UnboundedReceiver<Stream>,
}

impl Peer {
    pub async fn listen(muxer: Muxer) -> Self {
        let key = Keypair::generate_secp256k1();
        let config = libp2p::swarm::Config::with_tokio_executor()
            .with_idle_connection_timeout(Duration::from_secs(3600));
        let behaviour = libp2p_stream::Behaviour::new();
        let mut control = behaviour.new_control();
        let mut swarm = Swarm::new(transport(&key, muxer), behaviour, key.public().to_peer_id(), config);
        swarm.listen_on(LOOPBACK.parse().unwrap()).unwrap();
        let SwarmEvent::NewListenAddr { address, .. } = swarm.select_next_some().await else {
            panic!("the peer cannot listen");
        };

        let (counter, connections) = watch::channel(0);
        tokio::spawn(async move {
            loop {
                if let SwarmEvent::ConnectionEstablished { .. } = swarm.select_next_some().await {
                    counter.send_modify(|count| *count += 1);
                }
            }
        });
        let mut streams = control.accept(PROTOCOL).unwrap();
        let (sender, incoming) = mpsc::unbounded_channel();
        let acceptor = tokio::spawn(async move {
            while let Some((_, stream)) = streams.next().await {
                sender.send(stream).ok();
            }
        });
        Self { address, connections, acceptor, control, incoming }
    }

    /// The next gossip stream that the relay opens.
    pub async fn accept(&mut self) -> Stream {
        soon("a stream from the relay", self.incoming.recv()).await.unwrap()
    }

    pub async fn open(&mut self, relay: PeerId) -> Stream {
        soon("a stream to the relay", self.control.open_stream(relay, PROTOCOL)).await.unwrap()
    }

    /// Returns the streams from the relay and to it.
    pub async fn subscribe(&mut self, relay: PeerId) -> (Stream, Stream) {
        let from_relay = self.accept().await;
        let mut to_relay = self.open(relay).await;
        let subscription = Subscription { subscribe: true, topic: SHARD.into() };
        write(&mut to_relay, &Rpc { subscriptions: vec![subscription], ..Rpc::default() }).await;
        (from_relay, to_relay)
    }
}

/// A relay, and a peer in its mesh.
pub struct Link {
    pub relay: Relay,
    pub relay_id: PeerId,
    pub peer: Peer,
    pub from_relay: Stream,
    pub to_relay: Stream,
}

impl Link {
    pub async fn new(muxer: Muxer) -> Self {
        Self::with_others(muxer, &mut []).await.0
    }

    /// Also returns the streams from the relay to further peers, and back.
    pub async fn with_others(muxer: Muxer, others: &mut [Peer]) -> (Self, Vec<(Stream, Stream)>) {
        let mut peer = Peer::listen(muxer).await;
        let mut settings = RelaySettings::default();
        settings.peers.push(peer.address.clone());
        settings.peers.extend(others.iter().map(|other| other.address.clone()));
        let relay_id = settings.key.public().to_peer_id();
        let relay = start_relay(settings).await;

        let (from_relay, to_relay) = peer.subscribe(relay_id).await;
        let mut streams = Vec::new();
        for other in others {
            streams.push(other.subscribe(relay_id).await);
        }
        until("the mesh", || relay.mesh_size(SHARD) == 1 + streams.len()).await;
        (Self { relay, relay_id, peer, from_relay, to_relay }, streams)
    }
}
