//! Messages that have not come by gossip: the host's own, and those that light clients push.

use std::collections::HashMap;

use libp2p::PeerId;
use libp2p::gossipsub::{self, MessageAcceptance, PublishError, TopicHash};
use rlnx_protocol::waku::Gossip;
use rlnx_verifier::Decision;
use tokio::sync::oneshot;

use crate::behaviour::message_id;
use crate::light::Caller;
use crate::node::Node;
use crate::{Judged, RelayError};

/// Where a caller of `Relay::publish` waits for the outcome.
pub(crate) type PublishReply = oneshot::Sender<Result<(), RelayError>>;

/// Who waits to hear whether a message was sent.
pub(crate) enum Sender {
    Host(PublishReply),
    Client(Caller),
}

/// The senders whose messages are in the gate. Several may send the same bytes, so each has a ticket.
#[derive(Default)]
pub(crate) struct Outgoing {
    senders: HashMap<u64, Sender>,
    next_ticket: u64,
}

impl Node {
    /// Puts a message through the gate like any other, in the turn of `source`.
    pub fn submit(&mut self, source: PeerId, Gossip { pubsub_topic, data }: Gossip, sender: Sender) {
        let ticket = self.outgoing.next_ticket;
        self.outgoing.next_ticket += 1;
        self.outgoing.senders.insert(ticket, sender);

        let id = message_id(&data);
        let topic = TopicHash::from_raw(pubsub_topic);
        let message = gossipsub::Message { source: None, data, sequence_number: None, topic };
        let mut judged = Judged::submitted(source, id, message);
        judged.ticket = Some(ticket);
        self.gate.enqueue(judged);
    }

    /// Sends a message that is through the gate, and tells its sender.
    pub fn on_outgoing_judged(&mut self, judged: &Judged) {
        match judged.ticket.and_then(|ticket| self.outgoing.senders.remove(&ticket)) {
            Some(Sender::Client(caller)) => self.on_push_judged(caller, judged),
            Some(Sender::Host(reply)) => {
                // The caller may have stopped waiting.
                reply.send(self.publish(judged)).ok();
            }
            // Whoever started the relay has put it into the gate beforehand.
            None => {
                self.publish(judged).ok();
            }
        }
    }

    /// Sends a message, if the validator has let it through.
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
            // If that copy was shed, nothing is forwarded, but the network has these bytes already.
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
}
