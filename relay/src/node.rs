//! The one loop that owns the swarm.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use libp2p::futures::StreamExt;
use libp2p::gossipsub::{self, TopicHash};
use libp2p::swarm::{ConnectionId, SwarmEvent};
use libp2p::{PeerId, Swarm, request_response};
use parking_lot::Mutex;
use rlnx_protocol::waku::Gossip;
use rlnx_verifier::Decision;
use tokio::sync::{mpsc, watch};
use tokio::time::{MissedTickBehavior, interval};

use crate::behaviour::{GRAYLIST_THRESHOLD, Waku, WakuEvent};
use crate::discovery::{self, Finder, Subscriptions};
use crate::light::{Filter, Lightpush};
use crate::metadata::Metadata;
use crate::outgoing::{Outgoing, PublishReply, Sender};
use crate::shards::Shards;
use crate::static_peers::StaticPeers;
use crate::subscribers::Subscribers;
use crate::{Gate, Judged, NodeRecord};

/// How often static peers are dialled and the status is renewed.
const TICK: Duration = Duration::from_millis(250);

/// What the handle can see without asking the loop.
#[derive(Default)]
pub(crate) struct Status {
    pub peers: usize,
    /// The pubsub topics that some peer is subscribed to, with the size of each one's mesh.
    pub mesh_sizes: HashMap<String, usize>,
    pub record: Option<NodeRecord>,
    pub known_peers: usize,
    /// How many requests have been answered, by service and status.
    pub answers: BTreeMap<(&'static str, u32), u64>,
}

impl Status {
    pub fn at_start(finder: Option<&Finder>) -> Self {
        Self { record: finder.map(|finder| finder.own_record.clone()), ..Self::default() }
    }
}

pub(crate) struct Node {
    pub swarm: Swarm<Waku>,
    pub gate: Gate,
    /// What we tell peers of our cluster and shards.
    pub metadata: Metadata,
    pub shards: Shards,
    pub static_peers: StaticPeers,
    pub lightpush: Lightpush,
    pub filter: Filter,
    pub subscribers: Arc<Mutex<Subscribers>>,
    pub status: watch::Sender<Status>,
    /// `None` if discovery is off.
    pub finder: Option<Finder>,
    pub outgoing: Outgoing,
}

impl Node {
    /// Runs until the handle is dropped.
    pub async fn run(mut self, mut to_publish: mpsc::Receiver<(Gossip, PublishReply)>) {
        let mut tick = interval(TICK);
        let mut discovery_tick = interval(discovery::PERIOD);
        discovery_tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                // Results come first, so that they cannot pile up behind a flood.
                biased;
                judged = self.gate.next() => self.on_judged(judged),
                Some(proved) = self.lightpush.proving.next() => self.on_proved(proved),
                _ = tick.tick() => {
                    self.filter.forget_silent_clients();
                    self.dial_static_peers();
                    self.renew_status();
                }
                _ = discovery_tick.tick(), if self.finder.is_some() => self.find_peers(),
                request = to_publish.recv() => match request {
                    Some((gossip, reply)) => self.submit(*self.swarm.local_peer_id(), gossip, Sender::Host(reply)),
                    None => break,
                },
                event = self.swarm.select_next_some() => self.on_swarm_event(event),
            }
        }
    }

    pub fn gossipsub(&mut self) -> &mut gossipsub::Behaviour {
        &mut self.swarm.behaviour_mut().gossipsub.inner
    }

    fn dial_static_peers(&mut self) {
        for options in self.static_peers.start_due_dials(|peer| self.swarm.is_connected(peer)) {
            let connection = options.connection_id();
            if let Err(error) = self.swarm.dial(options) {
                self.static_peers.schedule_redial(connection, &error.to_string());
            }
        }
    }

    fn subscriptions(&self) -> Subscriptions {
        let topics = self.shards.pubsub_topics().map(TopicHash::from_raw);
        let shard_of: HashMap<TopicHash, u16> = topics.zip(self.shards.numbers.iter().copied()).collect();
        let mut subscriptions: Subscriptions =
            self.swarm.connected_peers().map(|&peer| (peer, BTreeSet::new())).collect();
        for (&peer, topics) in self.swarm.behaviour().gossipsub.inner.all_peers() {
            subscriptions
                .insert(peer, topics.into_iter().filter_map(|topic| shard_of.get(topic)).copied().collect());
        }
        subscriptions
    }

    fn find_peers(&mut self) {
        let subscriptions = self.subscriptions();
        let Some(finder) = &mut self.finder else { return };
        finder.advance(&mut self.swarm, &subscriptions, &self.static_peers.ids());
        self.status.send_modify(|status| {
            if status.record.as_ref() != Some(&finder.own_record) {
                status.record = Some(finder.own_record.clone());
            }
            status.known_peers = finder.known_peers();
        });
    }

    /// How many peers a message of this topic is sent to.
    pub fn subscribed_peers(&self, topic: &TopicHash) -> usize {
        self.swarm
            .behaviour()
            .gossipsub
            .inner
            .all_peers()
            .filter(|(_, topics)| topics.contains(&topic))
            .count()
    }

    fn renew_status(&self) {
        let gossipsub = &self.swarm.behaviour().gossipsub.inner;
        let routable = gossipsub.topics().filter(|topic| self.subscribed_peers(topic) > 0);
        let mesh_sizes =
            routable.map(|topic| (topic.to_string(), gossipsub.mesh_peers(topic).count())).collect();
        self.status.send_modify(|status| {
            status.peers = self.swarm.connected_peers().count();
            status.mesh_sizes = mesh_sizes;
        });
    }

    pub fn count_answer(&self, service: &'static str, code: u32) {
        self.status.send_modify(|status| *status.answers.entry((service, code)).or_default() += 1);
    }

    fn on_judged(&mut self, judged: Judged) {
        if judged.ticket.is_some() || judged.source == *self.swarm.local_peer_id() {
            self.on_outgoing_judged(&judged);
        } else {
            self.report(&judged);
        }

        let gossip = Gossip { pubsub_topic: judged.message.topic.into_string(), data: judged.message.data };
        match judged.decision {
            Some(Decision::Accept) => self.subscribers.lock().deliver_accepted(gossip),
            Some(Decision::Duplicate) => self.subscribers.lock().deliver_duplicate(gossip),
            _ => return,
        }
        self.filter.push_new_messages(&mut self.swarm.behaviour_mut().light);
    }

    /// Tells gossipsub of a peer's message.
    fn report(&mut self, judged: &Judged) {
        let is_accepted = judged.report(self.gossipsub());
        if !is_accepted && judged.decision.is_some() {
            self.drop_if_graylisted(judged.source);
        }
    }

    /// Gossipsub ignores such a peer, but only after its frames have been decrypted and decoded. So it is
    /// disconnected too, and its waiting messages go unjudged.
    fn drop_if_graylisted(&mut self, peer: PeerId) {
        let score = self.gossipsub().peer_score(&peer);
        if score.is_some_and(|score| score < GRAYLIST_THRESHOLD) {
            self.gate.dismiss(peer);
            if let Some(finder) = &mut self.finder {
                finder.note_graylisted(peer);
            }
            self.swarm.disconnect_peer_id(peer).ok();
        }
    }

    fn on_metadata(&mut self, peer: PeerId, message: request_response::Message<Metadata, Metadata>) {
        match message {
            request_response::Message::Request { channel, .. } => {
                // This fails only if the peer has gone.
                self.swarm.behaviour_mut().metadata.send_response(channel, self.metadata.clone()).ok();
            }
            request_response::Message::Response { response, .. } => {
                if response.cluster_id != self.metadata.cluster_id {
                    tracing::debug!("dropping {peer}, which is in cluster {:?}", response.cluster_id);
                    self.swarm.disconnect_peer_id(peer).ok();
                }
            }
        }
    }

    fn on_behaviour_event(&mut self, event: WakuEvent) {
        match event {
            WakuEvent::Gossipsub(gossipsub::Event::Message { propagation_source, message_id, message }) => {
                self.gate.submit(propagation_source, message_id, message);
            }
            WakuEvent::Metadata(request_response::Event::Message { peer, message, .. }) => {
                self.on_metadata(peer, message);
            }
            WakuEvent::Exchange(request_response::Event::Message { peer, message, .. }) => {
                let Some(finder) = &mut self.finder else { return };
                if let Some(status) = finder.on_exchange(&mut self.swarm, peer, message) {
                    self.count_answer("peer-exchange", status);
                }
            }
            WakuEvent::Light(event) => self.on_light_event(event),
            _ => {}
        }
    }

    fn on_connection_ended(&mut self, connection: ConnectionId, why: &str) {
        self.static_peers.schedule_redial(connection, why);
        if let Some(finder) = &mut self.finder {
            finder.note_ended(connection);
        }
    }

    fn on_swarm_event(&mut self, event: SwarmEvent<WakuEvent>) {
        match event {
            SwarmEvent::Behaviour(event) => self.on_behaviour_event(event),
            SwarmEvent::ConnectionEstablished { peer_id, connection_id, endpoint, .. } => {
                self.static_peers.note_established(connection_id, peer_id);
                self.lightpush.note_established(connection_id, endpoint.get_remote_address());
                self.swarm.behaviour_mut().metadata.send_request(&peer_id, self.metadata.clone());
                // A score outlives its connection.
                self.drop_if_graylisted(peer_id);
            }
            SwarmEvent::ConnectionClosed { peer_id, connection_id, num_established, cause, .. } => {
                self.lightpush.note_closed(connection_id);
                if num_established == 0 {
                    self.filter.forget(&peer_id);
                }
                let mut why =
                    "the connection has closed, as it does if the peer is in another cluster".to_owned();
                if let Some(cause) = cause {
                    why = format!("{why} ({cause})");
                }
                self.on_connection_ended(connection_id, &why);
            }
            SwarmEvent::OutgoingConnectionError { connection_id, error, .. } => {
                self.on_connection_ended(connection_id, &error.to_string());
            }
            _ => {}
        }
    }
}
