//! Lightpush: a client's message gets a proof if it has none, goes through the gate, and is sent on.

use std::collections::HashMap;
use std::net::IpAddr;
use std::num::NonZeroUsize;
use std::time::{Instant, SystemTime};

use libp2p::futures::FutureExt;
use libp2p::futures::future::BoxFuture;
use libp2p::futures::stream::FuturesUnordered;
use libp2p::gossipsub::{MessageId, TopicHash};
use libp2p::request_response::ResponseChannel;
use libp2p::swarm::ConnectionId;
use libp2p::{Multiaddr, PeerId};
use lru::LruCache;
use rlnx::MeshError;
use rlnx_protocol::waku::{Gossip, WakuMessage};
use rlnx_verifier::Decision;

use super::Sponsor;
use super::quota::Quotas;
use super::settings::Proving;
use super::wire::{LegacyResponse, LegacyRpc, Refusal, Response, Status};
use crate::node::Node;
use crate::outgoing::Sender;
use crate::{Judged, RelayError, ip};

/// A request's id is held for as long as its message waits, and the gate does not weigh it.
const MAX_ID_BYTES: usize = 128;

const REMEMBERED_UNSENT: NonZeroUsize = NonZeroUsize::new(8192).unwrap();

pub(super) enum Channel {
    Current(ResponseChannel<Response>),
    Legacy(ResponseChannel<LegacyRpc>),
}

/// A request that waits for its answer.
pub(crate) struct Caller {
    pub(super) peer: PeerId,
    pub(super) connection: ConnectionId,
    pub(super) id: String,
    pub(super) channel: Channel,
}

/// A message that is back from the sponsor.
pub(crate) struct Proved {
    caller: Caller,
    outcome: Result<Gossip, MeshError>,
}

pub(crate) struct Lightpush {
    sponsor: Option<Sponsor>,
    quotas: Quotas,
    addresses: HashMap<ConnectionId, IpAddr>,
    pub proving: FuturesUnordered<BoxFuture<'static, Proved>>,
    /// Accepted, but not sent. The retry of one is a duplicate to the validator.
    unsent: LruCache<MessageId, ()>,
}

impl Lightpush {
    pub fn new(sponsor: Option<Sponsor>) -> Self {
        Self {
            sponsor,
            quotas: Quotas::new(),
            addresses: HashMap::new(),
            proving: FuturesUnordered::new(),
            unsent: LruCache::sparse(REMEMBERED_UNSENT),
        }
    }

    pub fn note_established(&mut self, connection: ConnectionId, remote: &Multiaddr) {
        // A name is that of a peer which the operator has chosen.
        self.addresses.extend(ip::of(remote).map(|address| (connection, address)));
    }

    pub fn note_closed(&mut self, connection: ConnectionId) {
        self.addresses.remove(&connection);
    }

    fn ask_sponsor(&mut self, caller: &Caller, message: WakuMessage) -> Result<Proving, Refusal> {
        let Some(sponsor) = &self.sponsor else {
            return Err(Status::NoProof.because("the message has no proof, and this relay makes none"));
        };
        let address = self.addresses.get(&caller.connection).copied();
        let charged = self.quotas.charge(sponsor, caller.peer, address, Instant::now());
        charged.map_err(|reason| Status::TooManyRequests.because(reason))?;
        Ok((sponsor.prove)(message))
    }
}

impl Node {
    /// The message and its pubsub topic, if it could be sent. This comes before an id is spent.
    fn check_push(&self, pubsub_topic: String, data: &[u8]) -> Result<(WakuMessage, String), Refusal> {
        let message = WakuMessage::decode(data).map_err(|error| Status::BadRequest.because(error))?;
        let pubsub_topic = if pubsub_topic.is_empty() {
            self.shards.pubsub_topic_for(&message.content_topic)?
        } else {
            self.shards.require(&pubsub_topic)?;
            pubsub_topic
        };
        let bytes = match message.rate_limit_proof {
            Some(_) => data.len(),
            None => message.len_with_proof(SystemTime::now().into()),
        };
        let limit = Gossip::max_data_bytes(&pubsub_topic);
        if bytes > limit {
            let reason = format!("with its proof the message has {bytes} bytes; the size limit is {limit}");
            return Err(Status::TooLarge.because(reason));
        }
        if self.subscribed_peers(&TopicHash::from_raw(&pubsub_topic)) == 0 {
            return Err(RelayError::NoPeers(pubsub_topic).into());
        }
        Ok((message, pubsub_topic))
    }

    pub(super) fn on_push(&mut self, caller: Caller, pubsub_topic: String, data: Vec<u8>) {
        if caller.id.len() > MAX_ID_BYTES {
            let refusal =
                Status::BadRequest.because(format_args!("the request's id is over {MAX_ID_BYTES} bytes"));
            return self.answer(caller, Err(refusal));
        }
        let (message, pubsub_topic) = match self.check_push(pubsub_topic, &data) {
            Ok(checked) => checked,
            Err(refusal) => return self.answer(caller, Err(refusal)),
        };
        if message.rate_limit_proof.is_some() {
            // Under the client's own id it takes turns with the peers, and a bad proof sets it apart.
            return self.submit(caller.peer, Gossip { pubsub_topic, data }, Sender::Client(caller));
        }
        match self.lightpush.ask_sponsor(&caller, message) {
            Ok(proving) => {
                let proved = proving
                    .map(|data| Proved { caller, outcome: data.map(|data| Gossip { pubsub_topic, data }) });
                self.lightpush.proving.push(proved.boxed());
            }
            Err(refusal) => self.answer(caller, Err(refusal)),
        }
    }

    pub fn on_proved(&mut self, Proved { caller, outcome }: Proved) {
        match outcome {
            Ok(gossip) => self.submit(*self.swarm.local_peer_id(), gossip, Sender::Client(caller)),
            Err(MeshError::Refused(cause)) => self.answer(caller, Err(Status::InvalidMessage.because(cause))),
            Err(error) => self.answer(caller, Err(Status::NoProof.because(error))),
        }
    }

    fn send_pushed(&mut self, judged: &Judged) -> Result<(), RelayError> {
        let is_new = match judged.decision {
            Some(Decision::Accept) => true,
            Some(Decision::Duplicate) if self.lightpush.unsent.pop(&judged.id).is_some() => true,
            // A client could make any number of copies of one message.
            Some(Decision::Duplicate) => return Ok(()),
            _ => false,
        };
        let outcome = self.publish(judged);
        if is_new && outcome.is_err() {
            self.lightpush.unsent.put(judged.id.clone(), ());
        }
        outcome
    }

    pub fn on_push_judged(&mut self, caller: Caller, judged: &Judged) {
        let outcome = self.send_pushed(judged).map(|()| self.subscribed_peers(&judged.message.topic) as u32);
        self.answer(caller, outcome.map_err(Refusal::from));
    }

    fn answer(&mut self, Caller { id, channel, .. }: Caller, outcome: Result<u32, Refusal>) {
        let status = outcome.as_ref().map_or_else(|refusal| refusal.status, |_| Status::Ok);
        self.count_answer("lightpush", status as u32);
        let protocols = &mut self.swarm.behaviour_mut().light;
        // Sending fails only if the client has gone.
        match channel {
            Channel::Current(channel) => {
                protocols.lightpush.send_response(channel, Response::new(id, outcome.map(Some))).ok();
            }
            Channel::Legacy(channel) => {
                let text = outcome.err().map(|refusal| refusal.text);
                let response = Some(LegacyResponse { is_success: text.is_none(), text });
                protocols
                    .legacy_lightpush
                    .send_response(channel, LegacyRpc { id, request: None, response })
                    .ok();
            }
        }
    }
}
