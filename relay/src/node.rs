//! The one loop that owns the swarm.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use libp2p::futures::StreamExt;
use libp2p::gossipsub::{self, MessageAcceptance, MessageId, PublishError, TopicHash};
use libp2p::swarm::SwarmEvent;
use libp2p::{PeerId, Swarm, request_response};
use parking_lot::Mutex;
use rlnx_protocol::waku::Gossip;
use rlnx_verifier::Decision;
use tokio::sync::{mpsc, oneshot, watch};

use crate::behaviour::{GRAYLIST_THRESHOLD, Waku, WakuEvent, message_id};
use crate::light::{Filter, Lightpush};
use crate::metadata::Metadata;
use crate::shards::Shards;
use crate::static_peers::StaticPeers;
use crate::subscribers::Subscribers;
use crate::{Gate, Judged, RelayError};

/// How often static peers are dialled and the status is renewed.
const TICK: Duration = Duration::from_millis(250);

/// Where a caller of `Relay::publish` waits for the outcome.
pub(crate) type PublishReply = oneshot::Sender<Result<(), RelayError>>;

/// What the handle can see without asking the loop.
#[derive(Clone, Default)]
pub(crate) struct Status {
    pub peers: usize,
    /// The pubsub topics that some peer is subscribed to, with the size of each one's mesh.
    pub mesh_sizes: HashMap<String, usize>,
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
    /// The callers whose messages are in the gate. Several may publish the same bytes.
    pub publishers: HashMap<MessageId, VecDeque<PublishReply>>,
}

/// A message that has not come by gossip, as it enters the gate.
pub(crate) fn unjudged(source: PeerId, Gossip { pubsub_topic, data }: Gossip) -> Judged {
    let id = message_id(&data);
    let topic = TopicHash::from_raw(pubsub_topic);
    Judged::submitted(source, id, gossipsub::Message { source: None, data, sequence_number: None, topic })
}

impl Node {
    /// Runs until the handle is dropped.
    pub async fn run(mut self, mut to_publish: mpsc::Receiver<(Gossip, PublishReply)>) {
        let mut tick = tokio::time::interval(TICK);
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
                request = to_publish.recv() => match request {
                    Some((gossip, reply)) => self.submit_own(gossip, reply),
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

    fn renew_status(&mut self) {
        let peers = self.swarm.connected_peers().count();
        let gossipsub = self.gossipsub();
        let mut mesh_sizes = HashMap::new();
        for topic in gossipsub.topics() {
            let has_subscriber = gossipsub.all_peers().any(|(_, topics)| topics.contains(&topic));
            if has_subscriber {
                mesh_sizes.insert(topic.to_string(), gossipsub.mesh_peers(topic).count());
            }
        }
        self.status.send_replace(Status { peers, mesh_sizes });
    }

    /// Our own message goes through the gate like any other, under our own peer id.
    fn submit_own(&mut self, gossip: Gossip, reply: PublishReply) {
        let judged = unjudged(*self.swarm.local_peer_id(), gossip);
        self.publishers.entry(judged.id.clone()).or_default().push_back(reply);
        self.gate.enqueue(judged);
    }

    fn on_judged(&mut self, judged: Judged) {
        if let Some(ticket) = judged.ticket {
            self.on_push_judged(ticket, &judged);
        } else if judged.source == *self.swarm.local_peer_id() {
            let outcome = self.publish(&judged);
            self.reply_to_publisher(&judged.id, outcome);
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

    /// Sends a message that has not come by gossip, if the validator has let it through.
    pub fn publish(&mut self, judged: &Judged) -> Result<(), RelayError> {
        match &judged.decision {
            // A duplicate is sent too: it is a retry, or only the local validator has seen it.
            Some(Decision::Accept | Decision::Duplicate) => {}
            Some(Decision::Reject(cause)) => return Err(RelayError::Refused(cause.to_string())),
            Some(Decision::Spam(_)) => {
                return Err(RelayError::Refused("its message id has been used before".into()));
            }
            None => return Err(RelayError::Busy),
        }
        let gossipsub::Message { topic, data, .. } = &judged.message;
        match self.gossipsub().publish(topic.clone(), data.clone()) {
            // A peer's copy is behind this one in the gate, where it will be dropped as a duplicate.
            Err(PublishError::Duplicate) if judged.decision == Some(Decision::Accept) => {
                self.gossipsub().report_message_validation_result(
                    &judged.id,
                    &judged.source,
                    MessageAcceptance::Accept,
                );
                Ok(())
            }
            Ok(_) | Err(PublishError::Duplicate) => Ok(()),
            Err(PublishError::NoPeersSubscribedToTopic) => Err(RelayError::NoPeers(topic.to_string())),
            Err(_) => Err(RelayError::Busy),
        }
    }

    fn reply_to_publisher(&mut self, id: &MessageId, outcome: Result<(), RelayError>) {
        // The caller who started the relay may have put a message of ours into the gate beforehand.
        let Entry::Occupied(mut replies) = self.publishers.entry(id.clone()) else { return };
        if let Some(reply) = replies.get_mut().pop_front() {
            // The caller may have stopped waiting.
            reply.send(outcome).ok();
        }
        if replies.get().is_empty() {
            replies.remove();
        }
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
            WakuEvent::Light(event) => self.on_light_event(event),
            _ => {}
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
                self.static_peers.schedule_redial(connection_id, &why);
            }
            SwarmEvent::OutgoingConnectionError { connection_id, error, .. } => {
                self.static_peers.schedule_redial(connection_id, &error.to_string());
            }
            _ => {}
        }
    }
}
