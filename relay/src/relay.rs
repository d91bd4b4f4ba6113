//! The handle of a running node.

use std::collections::HashSet;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use libp2p::futures::{FutureExt, StreamExt};
use libp2p::swarm::SwarmEvent;
use libp2p::{Multiaddr, Swarm};
use parking_lot::Mutex;
use rlnx_protocol::waku::Gossip;
use tokio::sync::{broadcast, mpsc, oneshot, watch};

use crate::behaviour::{self, Waku};
use crate::discovery::{Finder, OwnNode, capabilities};
use crate::light::{Filter, Lightpush};
use crate::metadata::Metadata;
use crate::node::{Node, Status};
use crate::outgoing::{Outgoing, PublishReply};
use crate::shards::Shards;
use crate::static_peers::StaticPeers;
use crate::subscribers::Subscribers;
use crate::{Gate, LightClients, NodeRecord, RelayError, RelaySettings};

/// Our own messages that may wait for the node's loop. Further callers wait for room.
const PUBLISH_QUEUE: usize = 1024;

/// A running node. It stops when this is dropped.
pub struct Relay {
    addresses: Vec<Multiaddr>,
    shards: Shards,
    to_publish: mpsc::Sender<(Gossip, PublishReply)>,
    subscribers: Arc<Mutex<Subscribers>>,
    panics: Arc<AtomicU64>,
    status: watch::Receiver<Status>,
}

/// Listens on the addresses, and returns those that were bound, each with our peer id.
async fn bind(swarm: &mut Swarm<Waku>, addresses: Vec<Multiaddr>) -> Result<Vec<Multiaddr>, RelayError> {
    let mut unbound = HashSet::new();
    for address in addresses {
        let listener = swarm
            .listen_on(address.clone())
            .map_err(|error| RelayError::Setup(format!("cannot listen on {address}: {error:?}")))?;
        unbound.insert(listener);
    }

    let mut bound = Vec::new();
    loop {
        // A wildcard is reported once for each interface, in one burst. So when every listener has an
        // address, the events that are ready are still taken.
        let event =
            if unbound.is_empty() { swarm.next().now_or_never().flatten() } else { swarm.next().await };
        match event {
            None => return Ok(bound),
            Some(SwarmEvent::NewListenAddr { listener_id, address }) => {
                unbound.remove(&listener_id);
                bound.extend(address.with_p2p(*swarm.local_peer_id()));
            }
            Some(
                SwarmEvent::ListenerError { error, .. }
                | SwarmEvent::ListenerClosed { reason: Err(error), .. },
            ) => {
                return Err(RelayError::setup(error));
            }
            Some(_) => {}
        }
    }
}

impl Relay {
    /// Binds the addresses, and goes on as a task of the current tokio runtime.
    ///
    /// # Errors
    ///
    /// [`RelayError::Setup`] if an address cannot be bound, the key cannot sign, or discovery cannot start.
    pub async fn start(settings: RelaySettings, gate: Gate) -> Result<Self, RelayError> {
        Self::start_serving(settings, gate, LightClients::default()).await
    }

    /// As [`Relay::start`], for a node that serves light clients too.
    ///
    /// # Errors
    ///
    /// As [`Relay::start`].
    pub async fn start_serving(
        settings: RelaySettings,
        gate: Gate,
        clients: LightClients,
    ) -> Result<Self, RelayError> {
        Self::starting(settings, gate, clients).await
    }

    /// A future is compiled in the crate that polls it. In a box it is compiled here, and not again by each user.
    #[inline(never)]
    fn starting(
        settings: RelaySettings,
        gate: Gate,
        clients: LightClients,
    ) -> Pin<Box<dyn Future<Output = Result<Self, RelayError>> + Send>> {
        Box::pin(Self::bind_and_spawn(settings, gate, clients))
    }

    async fn bind_and_spawn(
        settings: RelaySettings,
        gate: Gate,
        clients: LightClients,
    ) -> Result<Self, RelayError> {
        let RelaySettings { key, listen, peers, discovery, cluster, shards, max_inbound } = settings;
        let shards = Shards::new(cluster, shards);
        let topics: Vec<String> = shards.pubsub_topics().collect();
        let mut swarm = behaviour::swarm(&key, &topics, max_inbound, &clients, &discovery)?;
        let addresses = bind(&mut swarm, listen).await?;
        let mut finder = None;
        if discovery.is_on() {
            let node = OwnNode {
                key: &key,
                bound: &addresses,
                shards: &shards,
                capabilities: capabilities(&clients),
            };
            let started = finder.insert(Finder::start(node, discovery).await?);
            for address in started.own_record.addresses() {
                swarm.add_external_address(address);
            }
        }

        let (to_publish, publish_requests) = mpsc::channel(PUBLISH_QUEUE);
        let (status_sender, status) = watch::channel(Status::at_start(finder.as_ref()));
        let subscribers = Arc::new(Mutex::new(Subscribers::new()));
        let panics = gate.panics.clone();
        let node = Node {
            swarm,
            gate,
            metadata: Metadata::new(cluster.id, &shards.numbers),
            shards: shards.clone(),
            lightpush: Lightpush::new(clients.sponsor),
            filter: Filter::new(subscribers.clone()),
            static_peers: StaticPeers::new(peers),
            subscribers: subscribers.clone(),
            status: status_sender,
            finder,
            outgoing: Outgoing::default(),
        };
        tokio::spawn(node.run(publish_requests));
        Ok(Self { addresses, shards, to_publish, subscribers, panics, status })
    }

    /// Where it listens, with its peer id.
    pub fn addresses(&self) -> &[Multiaddr] {
        &self.addresses
    }

    /// The record that others can start from, if discovery is on. It changes when discv5 learns our address.
    pub fn record(&self) -> Option<NodeRecord> {
        self.status().record.clone()
    }

    pub(crate) fn status(&self) -> watch::Ref<'_, Status> {
        self.status.borrow()
    }

    /// How many peers are connected.
    pub fn peers(&self) -> usize {
        self.status().peers
    }

    /// How many peers a pubsub topic's messages are forwarded to.
    pub fn mesh_size(&self, pubsub_topic: &str) -> usize {
        self.status().mesh_sizes.get(pubsub_topic).copied().unwrap_or(0)
    }

    /// The pubsub topic for a content topic, if a message could be sent there now. Ask before
    /// spending a message id. A node with one shard sends a topic of any other form to that.
    ///
    /// # Errors
    ///
    /// [`RelayError::Topic`] if the content topic has no shard that this node relays, and
    /// [`RelayError::NoPeers`] if no peer is subscribed to its shard.
    pub fn route(&self, content_topic: &str) -> Result<String, RelayError> {
        let pubsub_topic = self.shards.pubsub_topic_for(content_topic)?;
        self.check_route(&pubsub_topic)?;
        Ok(pubsub_topic)
    }

    /// As [`Relay::route`], for a pubsub topic that the sender has chosen.
    pub(crate) fn check_route(&self, pubsub_topic: &str) -> Result<(), RelayError> {
        self.shards.require(pubsub_topic)?;
        if !self.status().mesh_sizes.contains_key(pubsub_topic) {
            return Err(RelayError::NoPeers(pubsub_topic.into()));
        }
        Ok(())
    }

    pub(crate) fn pubsub_topics(&self) -> Vec<String> {
        self.shards.pubsub_topics().collect()
    }

    /// Validates a message like any other, and sends it to every peer of its topic.
    ///
    /// # Errors
    ///
    /// - [`RelayError::Refused`] if it is longer than [`Gossip::max_data_bytes`], or the validator refuses it.
    /// - [`RelayError::NoPeers`] if no peer is subscribed to its pubsub topic.
    /// - [`RelayError::Busy`] if a queue is full, the validator has failed, or the node has stopped.
    pub async fn publish(&self, gossip: Gossip) -> Result<(), RelayError> {
        let bytes = gossip.data.len();
        let limit = Gossip::max_data_bytes(&gossip.pubsub_topic);
        if bytes > limit {
            let cause = format!("it has {bytes} bytes; the size limit on this pubsub topic is {limit}");
            return Err(RelayError::Refused(cause));
        }
        let (reply, outcome) = oneshot::channel();
        self.to_publish.send((gossip, reply)).await.map_err(|_| RelayError::Busy)?;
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

impl fmt::Debug for Relay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Relay")
            .field("addresses", &self.addresses)
            .field("cluster", &self.shards.cluster)
            .field("shards", &self.shards.numbers)
            .field("peers", &self.peers())
            .finish_non_exhaustive()
    }
}

// No code of the caller's runs under the lock, so its panic cannot leave the subscribers half changed.
impl UnwindSafe for Relay {}
impl RefUnwindSafe for Relay {}
