//! A message with its decision, and how gossipsub is told of it.

use std::time::{Duration, Instant};

use libp2p::PeerId;
use libp2p::gossipsub::{
    self, Behaviour, Message, MessageAcceptance, MessageId, RawMessage, ValidationError,
};
use libp2p::swarm::{ConnectionId, NetworkBehaviour, THandlerOutEvent};
use rlnx_protocol::waku::Gossip;
use rlnx_verifier::Decision;

use crate::scoring::{self, Blame, SharesSent};

/// A message that has been through the gate.
#[derive(Debug)]
#[non_exhaustive]
pub struct Judged {
    /// The peer that sent it.
    pub source: PeerId,
    /// Its id.
    pub id: MessageId,
    /// The message.
    pub message: Message,
    /// `None` if it was dropped unjudged: its sender had too much waiting, or the validator failed.
    pub decision: Option<Decision>,
    /// Set if it has not come by gossip, so that gossipsub does not know it.
    pub(crate) ticket: Option<u64>,
    submitted: Instant,
    /// How long it was in the gate.
    waited: Duration,
    /// Whether `source` has itself sent us another share under this nullifier.
    is_second_share: bool,
}

impl Judged {
    /// A message that enters the gate.
    pub(crate) fn submitted(source: PeerId, id: MessageId, message: Message) -> Self {
        Self {
            source,
            id,
            message,
            decision: None,
            ticket: None,
            submitted: Instant::now(),
            waited: Duration::ZERO,
            is_second_share: false,
        }
    }

    /// Notes what scoring needs to know, as the message leaves the gate.
    pub(crate) fn finish(&mut self, shares_sent: &mut SharesSent) {
        self.waited = self.submitted.elapsed();
        if let Some(Decision::Accept | Decision::Duplicate | Decision::Spam(_)) = self.decision {
            self.is_second_share = shares_sent.record(self.source, &self.message.data);
        }
    }

    /// Tells gossipsub, and returns whether the message was accepted.
    ///
    /// Gossipsub forwards the original bytes of an accepted message, unless they are more than
    /// [`Gossip::max_data_bytes`]. The sender's score falls only for a fault that it could have seen:
    /// garbage, a missing or bad proof, a time that is over a minute off, or a second share that it has
    /// itself sent under one nullifier.
    pub fn report(&self, gossipsub: &mut Behaviour) -> bool {
        let is_accepted = self.decision == Some(Decision::Accept);
        let fits_a_frame = self.message.data.len() <= Gossip::max_data_bytes(self.message.topic.as_str());
        let blame = match &self.decision {
            Some(Decision::Reject(cause)) => scoring::blame(cause, &self.message.data, self.waited),
            Some(Decision::Spam(_)) if self.is_second_share => Blame::ThisSender,
            _ => Blame::Nobody,
        };
        let acceptance = match blame {
            Blame::Nobody if is_accepted && fits_a_frame => MessageAcceptance::Accept,
            Blame::Nobody | Blame::ThisSender => MessageAcceptance::Ignore,
            Blame::EverySender => MessageAcceptance::Reject,
        };
        gossipsub.report_message_validation_result(&self.id, &self.source, acceptance);
        if blame == Blame::ThisSender {
            self.penalise_source(gossipsub);
        }
        is_accepted
    }

    /// Counts one invalid message against `source` alone.
    ///
    /// `Reject` also counts against every peer that sends a copy in the next two minutes. Gossipsub has
    /// no call for a single peer, but does just that when a connection reports a malformed message.
    fn penalise_source(&self, gossipsub: &mut Behaviour) {
        type HandlerEvent = THandlerOutEvent<Behaviour>;
        let message = RawMessage {
            source: None,
            data: Vec::new(),
            sequence_number: None,
            topic: self.message.topic.clone(),
            signature: None,
            key: None,
            validated: false,
        };
        #[expect(deprecated, reason = "the event cannot be built without it")]
        let rpc =
            gossipsub::Rpc { messages: Vec::new(), subscriptions: Vec::new(), control_msgs: Vec::new() };
        let invalid_messages = vec![(message, ValidationError::TransformFailed)];
        // Gossipsub does not look at the connection's id.
        let connection = ConnectionId::new_unchecked(0);
        gossipsub.on_connection_handler_event(
            self.source,
            connection,
            HandlerEvent::Message { rpc, invalid_messages },
        );
    }
}
