//! The one loop that owns the swarm.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use libp2p::futures::StreamExt;
use libp2p::gossipsub::{self, MessageId, PublishError, TopicHash};
use libp2p::swarm::SwarmEvent;
use libp2p::{PeerId, Swarm, request_response};
use parking_lot::Mutex;
use rlnx_protocol::waku::Gossip;
use rlnx_verifier::Decision;
use tokio::sync::{mpsc, oneshot, watch};

use crate::behaviour::{GRAYLIST, Waku, WakuEvent, message_id};
use crate::metadata::Metadata;
use crate::static_peers::StaticPeers;
use crate::subscribers::Subscribers;
use crate::{Gate, Judged, RelayError};

pub(crate) type Sent = oneshot::Sender<Result<(), RelayError>>;

/// What the handle can see without asking.
#[derive(Clone, Default)]
pub(crate) struct View {
    pub peers: usize,
    /// The pubsub topics that some peer is subscribed to, with the size of each one's mesh.
    pub meshes: HashMap<String, usize>,
}

pub(crate) struct Node {
    pub swarm: Swarm<Waku>,
    pub gate: Gate,
    pub metadata: Metadata,
    pub static_peers: StaticPeers,
    pub subscribers: Arc<Mutex<Subscribers>>,
    pub view: watch::Sender<View>,
    /// Our own messages that are in the gate.
    pub outgoing: HashMap<MessageId, VecDeque<Sent>>,
}

impl Node {
    /// Until the handle is dropped.
    pub async fn run(mut self, mut to_publish: mpsc::Receiver<(Gossip, Sent)>) {
        let mut tick = tokio::time::interval(Duration::from_millis(250));
        loop {
            tokio::select! {
                // Results come first, so that they cannot pile up behind a flood.
                biased;
                judged = self.gate.next() => self.on_judged(judged),
                _ = tick.tick() => self.on_tick(),
                next = to_publish.recv() => match next {
                    Some((gossip, sent)) => self.submit_own(gossip, sent),
                    None => break,
                },
                event = self.swarm.select_next_some() => self.on_event(event),
            }
        }
    }

    fn on_tick(&mut self) {
        for options in self.static_peers.due() {
            let connection = options.connection_id();
            if let Err(error) = self.swarm.dial(options) {
                self.static_peers.ended(connection, &error);
            }
        }
        let gossipsub = &self.swarm.behaviour().gossipsub.inner;
        let has_peer = |topic: &&TopicHash| gossipsub.all_peers().any(|(_, topics)| topics.contains(topic));
        let meshes = gossipsub
            .topics()
            .filter(has_peer)
            .map(|topic| (topic.to_string(), gossipsub.mesh_peers(topic).count()));
        self.view
            .send_replace(View { peers: self.swarm.connected_peers().count(), meshes: meshes.collect() });
    }

    fn submit_own(&mut self, Gossip { pubsub_topic, data }: Gossip, sent: Sent) {
        let id = message_id(&data);
        self.outgoing.entry(id.clone()).or_default().push_back(sent);
        let message = gossipsub::Message {
            source: None,
            data,
            sequence_number: None,
            topic: TopicHash::from_raw(pubsub_topic),
        };
        self.gate.submit(*self.swarm.local_peer_id(), id, message);
    }

    /// A duplicate is sent too: it is a retry, or was only ever shown to the local validator.
    fn send_own(&mut self, Judged { message, decision, .. }: &Judged) -> Result<(), RelayError> {
        match decision {
            Some(Decision::Accept | Decision::Duplicate) => {
                match self
                    .swarm
                    .behaviour_mut()
                    .gossipsub
                    .inner
                    .publish(message.topic.clone(), &*message.data)
                {
                    Ok(_) | Err(PublishError::Duplicate) => Ok(()),
                    Err(PublishError::NoPeersSubscribedToTopic) => {
                        Err(RelayError::NoPeers(message.topic.to_string()))
                    }
                    Err(_) => Err(RelayError::Busy),
                }
            }
            Some(Decision::Reject(cause)) => Err(RelayError::Refused(cause.to_string())),
            Some(Decision::Spam(_)) => Err(RelayError::Refused("its message id has been used before".into())),
            None => Err(RelayError::Busy),
        }
    }

    fn on_judged(&mut self, judged: Judged) {
        if judged.source == *self.swarm.local_peer_id() {
            let outcome = self.send_own(&judged);
            self.outgoing.get_mut(&judged.id).and_then(VecDeque::pop_front).map(|sent| sent.send(outcome));
            if self.outgoing.get(&judged.id).is_some_and(VecDeque::is_empty) {
                self.outgoing.remove(&judged.id);
            }
        } else if !judged.report(&mut self.swarm.behaviour_mut().gossipsub.inner)
            && judged.decision.is_some()
            && self
                .swarm
                .behaviour()
                .gossipsub
                .inner
                .peer_score(&judged.source)
                .is_some_and(|score| score < GRAYLIST)
        {
            self.gate.dismiss(judged.source);
        }
        let gossip = Gossip { pubsub_topic: judged.message.topic.into_string(), data: judged.message.data };
        match judged.decision {
            Some(Decision::Accept) => self.subscribers.lock().deliver_accepted(gossip),
            Some(Decision::Duplicate) => self.subscribers.lock().deliver_duplicate(gossip),
            _ => {}
        }
    }

    fn check_cluster(&mut self, peer: PeerId, theirs: &Metadata) {
        if theirs.cluster_id != self.metadata.cluster_id {
            tracing::debug!("dropping {peer}, which is in cluster {:?}", theirs.cluster_id);
            self.swarm.disconnect_peer_id(peer).ok();
        }
    }

    fn on_event(&mut self, event: SwarmEvent<WakuEvent>) {
        use request_response::{Event, Message};
        match event {
            SwarmEvent::Behaviour(WakuEvent::Gossipsub(gossipsub::Event::Message {
                propagation_source,
                message_id,
                message,
            })) => {
                self.gate.submit(propagation_source, message_id, message);
            }
            SwarmEvent::Behaviour(WakuEvent::Metadata(Event::Message { peer, message, .. })) => match message
            {
                Message::Request { channel, .. } => {
                    drop(self.swarm.behaviour_mut().metadata.send_response(channel, self.metadata.clone()))
                }
                Message::Response { response, .. } => self.check_cluster(peer, &response),
            },
            SwarmEvent::ConnectionEstablished { peer_id, .. } => {
                self.swarm.behaviour_mut().metadata.send_request(&peer_id, self.metadata.clone());
            }
            SwarmEvent::ConnectionClosed { connection_id, cause: Some(cause), .. } => {
                let why = format!(
                    "the connection has closed ({cause}), as it also does if the peer is in another cluster"
                );
                self.static_peers.ended(connection_id, &why);
            }
            SwarmEvent::ConnectionClosed { connection_id, .. } => {
                self.static_peers.ended(
                    connection_id,
                    &"the connection has closed, as it does if the peer is in another cluster",
                );
            }
            SwarmEvent::OutgoingConnectionError { connection_id, error, .. } => {
                self.static_peers.ended(connection_id, &error)
            }
            _ => {}
        }
    }
}
