//! A running node, and its settings.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use libp2p::Multiaddr;
use libp2p::futures::{FutureExt, StreamExt};
use libp2p::identity::Keypair;
use libp2p::swarm::SwarmEvent;
use parking_lot::Mutex;
use rlnx_protocol::waku::{Cluster, Gossip};
use tokio::sync::{broadcast, mpsc, oneshot, watch};

use crate::metadata::Metadata;
use crate::node::{Node, Sent, View};
use crate::static_peers::StaticPeers;
use crate::subscribers::Subscribers;
use crate::{Gate, behaviour, max_message_bytes};

/// Why a relay cannot start, or cannot send.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RelayError {
    /// A setting does not work.
    #[error("cannot start the relay: {0}")]
    Setup(String),
    /// The content topic has no shard that this node relays.
    #[error("{0}")]
    Topic(String),
    /// There is nobody to send to.
    #[error("no peer is subscribed to {0}")]
    NoPeers(String),
    /// The message is too long for a frame, or the node's own validator did not accept it.
    #[error("the relay refuses its own message: {0}")]
    Refused(String),
    /// A queue is full, or the node has stopped.
    #[error("the relay cannot take the message now")]
    Busy,
}

impl RelayError {
    pub(crate) fn setup(cause: impl std::fmt::Display) -> Self {
        Self::Setup(cause.to_string())
    }
}

/// What a relay is started with. By default it relays every shard of the Waku Network, under a new
/// key, and neither listens nor dials.
#[derive(Clone)]
#[non_exhaustive]
pub struct RelaySettings {
    /// The node's identity. nwaku takes only secp256k1 keys.
    pub key: Keypair,
    /// Such as `/ip4/0.0.0.0/tcp/60000` or `/ip4/0.0.0.0/tcp/8000/ws`.
    pub listen: Vec<Multiaddr>,
    /// The only addresses that are ever dialled.
    pub peers: Vec<Multiaddr>,
    /// The network.
    pub cluster: Cluster,
    /// The shards to relay. Empty means all.
    pub shards: Vec<u16>,
    /// Connections that others may open.
    pub max_inbound: u32,
}

impl Default for RelaySettings {
    fn default() -> Self {
        let (listen, peers, cluster, shards) = Default::default();
        Self { key: Keypair::generate_secp256k1(), listen, peers, cluster, shards, max_inbound: 100 }
    }
}

/// A running node. It stops when this is dropped.
pub struct Relay {
    addresses: Vec<Multiaddr>,
    cluster: Cluster,
    shards: Vec<u16>,
    to_publish: mpsc::Sender<(Gossip, Sent)>,
    subscribers: Arc<Mutex<Subscribers>>,
    panics: Arc<AtomicU64>,
    view: watch::Receiver<View>,
}

impl Relay {
    /// Binds the addresses, and goes on as a task of the current tokio runtime.
    pub async fn start(settings: RelaySettings, gate: Gate) -> Result<Self, RelayError> {
        let RelaySettings { key, listen, peers, cluster, mut shards, max_inbound } = settings;
        if shards.is_empty() {
            shards.extend(0..cluster.shard_count.get());
        }
        let topics: Vec<String> = shards.iter().map(|shard| cluster.pubsub_topic(*shard)).collect();
        let mut swarm = behaviour::swarm(&key, &topics, max_inbound)?;
        let (mut binding, mut addresses) = (HashSet::new(), Vec::new());
        for address in listen {
            let listener = swarm.listen_on(address.clone());
            binding.insert(
                listener
                    .map_err(|error| RelayError::Setup(format!("cannot listen on {address}: {error:?}")))?,
            );
        }
        // A wildcard is reported once for each interface, in one burst.
        while let Some(event) =
            if binding.is_empty() { swarm.next().now_or_never().flatten() } else { swarm.next().await }
        {
            match event {
                SwarmEvent::NewListenAddr { listener_id, address } => {
                    binding.remove(&listener_id);
                    addresses.extend(address.with_p2p(*swarm.local_peer_id()));
                }
                SwarmEvent::ListenerError { error, .. }
                | SwarmEvent::ListenerClosed { reason: Err(error), .. } => {
                    return Err(RelayError::setup(error));
                }
                _ => {}
            }
        }
        let ((to_publish, published), (seen, view), subscribers) =
            (mpsc::channel(1024), watch::channel(View::default()), Arc::new(Mutex::new(Subscribers::new())));
        let panics = gate.panics.clone();
        let (metadata, static_peers) = (Metadata::new(cluster.id, &shards), StaticPeers::new(peers));
        tokio::spawn(
            Node {
                swarm,
                gate,
                metadata,
                static_peers,
                subscribers: subscribers.clone(),
                view: seen,
                outgoing: Default::default(),
            }
            .run(published),
        );
        Ok(Self { addresses, cluster, shards, to_publish, subscribers, panics, view })
    }

    /// Where it listens, with its peer id.
    pub fn addresses(&self) -> &[Multiaddr] {
        &self.addresses
    }

    /// How many peers are connected.
    pub fn peers(&self) -> usize {
        self.view.borrow().peers
    }

    /// How many peers a pubsub topic's messages are forwarded to.
    pub fn mesh_size(&self, pubsub_topic: &str) -> usize {
        self.view.borrow().meshes.get(pubsub_topic).copied().unwrap_or(0)
    }

    /// The pubsub topic for a content topic, if a message could be sent there now. Ask before
    /// spending a message id. A node with one shard sends a topic of any other form to that.
    pub fn route(&self, content_topic: &str) -> Result<String, RelayError> {
        let topic = match (self.cluster.shard_of(content_topic), &self.shards[..]) {
            (Some(shard), shards) if !shards.contains(&shard) => {
                return Err(RelayError::Topic(format!(
                    "the content topic is in shard {shard}, which this node does not relay"
                )));
            }
            (Some(shard), _) | (None, &[shard]) => self.cluster.pubsub_topic(shard),
            (None, _) => {
                return Err(RelayError::Topic(
                    "the content topic must be /application/version/name/encoding".into(),
                ));
            }
        };
        if self.view.borrow().meshes.contains_key(&topic) {
            Ok(topic)
        } else {
            Err(RelayError::NoPeers(topic))
        }
    }

    /// Validates a message like any other, and sends it to every peer of its topic.
    pub async fn publish(&self, gossip: Gossip) -> Result<(), RelayError> {
        let limit = max_message_bytes(&gossip.pubsub_topic);
        if gossip.data.len() > limit {
            return Err(RelayError::Refused(format!(
                "it has {} bytes; the size limit on this pubsub topic is {limit}",
                gossip.data.len()
            )));
        }
        let (sent, outcome) = oneshot::channel();
        self.to_publish.send((gossip, sent)).await.map_err(|_| RelayError::Busy)?;
        outcome.await.map_err(|_| RelayError::Busy)?
    }

    /// Every message that is accepted from now on, our own included.
    pub fn subscribe(&self) -> broadcast::Receiver<Arc<Gossip>> {
        self.subscribe_to(&[])
    }

    /// The messages of these content topics from now on. With no topics it is [`Relay::subscribe`].
    ///
    /// A proof does not fix where the payload ends and the content topic begins, so a copy with that
    /// boundary moved may be accepted first, under another topic. This receiver then still gets the
    /// original, which [`Relay::subscribe`] drops as a duplicate. It gets each nullifier at most once
    /// under each topic.
    pub fn subscribe_to(&self, content_topics: &[String]) -> broadcast::Receiver<Arc<Gossip>> {
        self.subscribers.lock().subscribe(content_topics)
    }

    /// [`Gate::panics`] of its gate.
    pub fn panics(&self) -> u64 {
        self.panics.load(Ordering::Relaxed)
    }
}
