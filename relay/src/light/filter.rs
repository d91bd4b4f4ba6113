//! Filter: which client wants which topics, within nwaku's limits.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use libp2p::PeerId;
use parking_lot::Mutex;
use rlnx_protocol::waku::{Gossip, WakuMessage};
use tokio::sync::{broadcast, mpsc};

use super::Protocols;
use super::wire::{FilterKind, FilterRequest, Refusal, Response, Status};
use crate::shards::Shards;
use crate::subscribers::Subscribers;
use crate::tally::Tally;

const MAX_CLIENTS: usize = 100;
const MAX_TOPICS_IN_REQUEST: usize = 100;
const MAX_TOPICS_OF_CLIENT: usize = 1000;
const MAX_TOPIC_BYTES: usize = 512;

/// How long subscriptions last after their client's last request.
const LIFETIME: Duration = Duration::from_secs(300);

/// Each change copies all of a client's topics.
const MAX_CHANGES: u32 = 120;
const CHANGES_PERIOD: Duration = Duration::from_secs(60);

/// The messages that a client may fall behind by. It does not get those beyond.
const BACKLOG: usize = 1024;

/// Pairs of a pubsub topic and a content topic.
type Topics = HashSet<(String, String)>;

struct Client {
    topics: Topics,
    /// The messages of those content topics, on any pubsub topic. It is emptied after each.
    inbox: broadcast::Receiver<Arc<Gossip>>,
    /// To the stream that they are pushed on, once there is one.
    pipe: Option<mpsc::Sender<Arc<Gossip>>>,
    last_request: Instant,
    changes: Option<Tally>,
}

impl Client {
    fn count_change(&mut self) -> Result<(), Refusal> {
        let changes =
            Tally::one_more(self.changes, MAX_CHANGES, CHANGES_PERIOD, Instant::now()).map_err(|_| {
                Status::TooManyRequests.because(format_args!("the limit is {MAX_CHANGES} changes a minute"))
            })?;
        self.changes = Some(changes);
        Ok(())
    }

    fn wants(&self, gossip: &Gossip) -> bool {
        let topics_of = |message: WakuMessage| (gossip.pubsub_topic.clone(), message.content_topic);
        WakuMessage::decode(&gossip.data).is_ok_and(|message| self.topics.contains(&topics_of(message)))
    }
}

pub(crate) struct Filter {
    clients: HashMap<PeerId, Client>,
    subscribers: Arc<Mutex<Subscribers>>,
}

fn topics_in(request: &FilterRequest, shards: &Shards) -> Result<Topics, Refusal> {
    let FilterRequest { pubsub_topic, content_topics, .. } = request;
    shards.require(pubsub_topic).map_err(|error| Status::BadRequest.because(error))?;
    if !(1..=MAX_TOPICS_IN_REQUEST).contains(&content_topics.len()) {
        return Err(
            Status::BadRequest.because(format_args!("give 1 to {MAX_TOPICS_IN_REQUEST} content topics"))
        );
    }
    if content_topics.iter().any(|topic| topic.len() > MAX_TOPIC_BYTES) {
        return Err(
            Status::BadRequest.because(format_args!("a content topic is over {MAX_TOPIC_BYTES} bytes"))
        );
    }
    Ok(content_topics.iter().map(|topic| (pubsub_topic.clone(), topic.clone())).collect())
}

impl Filter {
    pub fn new(subscribers: Arc<Mutex<Subscribers>>) -> Self {
        Self { clients: HashMap::new(), subscribers }
    }

    pub(super) fn answer(&mut self, peer: PeerId, request: FilterRequest, shards: &Shards) -> Response {
        let outcome = self.carry_out(peer, &request, shards);
        Response::new(request.id, outcome.map(|()| None))
    }

    fn carry_out(&mut self, peer: PeerId, request: &FilterRequest, shards: &Shards) -> Result<(), Refusal> {
        let kind = FilterKind::try_from(request.kind).map_err(|error| Status::BadRequest.because(error))?;
        let topics = match (kind, self.clients.get_mut(&peer)) {
            (FilterKind::Subscribe, None) => topics_in(request, shards)?,
            (_, None) => return Err(Status::NotFound.because("this client has no subscriptions")),
            (FilterKind::Ping, Some(client)) => {
                client.last_request = Instant::now();
                return Ok(());
            }
            (FilterKind::Subscribe, Some(client)) => {
                client.count_change()?;
                &client.topics | &topics_in(request, shards)?
            }
            (FilterKind::Unsubscribe, Some(client)) => {
                client.count_change()?;
                &client.topics - &topics_in(request, shards)?
            }
            (FilterKind::UnsubscribeAll, Some(_)) => Topics::new(),
        };
        self.set_topics(peer, topics)
    }

    fn set_topics(&mut self, peer: PeerId, topics: Topics) -> Result<(), Refusal> {
        if topics.len() > MAX_TOPICS_OF_CLIENT {
            return Err(
                Status::Unavailable.because(format_args!("a client may have {MAX_TOPICS_OF_CLIENT} topics"))
            );
        }
        let (pipe, changes) = match self.clients.remove(&peer) {
            Some(client) => (client.pipe, client.changes),
            None => (None, Tally::one_more(None, MAX_CHANGES, CHANGES_PERIOD, Instant::now()).ok()),
        };
        if topics.is_empty() {
            return Ok(());
        }
        if self.clients.len() == MAX_CLIENTS {
            return Err(Status::Unavailable.because(format_args!("this relay has its {MAX_CLIENTS} clients")));
        }
        let content_topics: Vec<String> = topics.iter().map(|(_, topic)| topic.clone()).collect();
        let inbox = self.subscribers.lock().subscribe(&content_topics);
        self.clients.insert(peer, Client { topics, inbox, pipe, last_request: Instant::now(), changes });
        Ok(())
    }

    pub fn push_new_messages(&mut self, protocols: &mut Protocols) {
        for (peer, client) in &mut self.clients {
            while let Ok(gossip) = client.inbox.try_recv() {
                if !client.wants(&gossip) {
                    continue;
                }
                let open_stream = || {
                    let (pipe, stream) = mpsc::channel(BACKLOG);
                    protocols.filter_push.send_request(peer, stream);
                    pipe
                };
                client.pipe.take_if(|pipe| pipe.is_closed());
                client.pipe.get_or_insert_with(open_stream).try_send(gossip).ok();
            }
        }
    }

    pub fn forget(&mut self, peer: &PeerId) {
        self.clients.remove(peer);
    }

    pub fn forget_silent_clients(&mut self) {
        self.clients.retain(|_, client| client.last_request.elapsed() < LIFETIME);
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use rlnx_protocol::waku::Cluster;

    use super::FilterKind::*;
    use super::*;

    fn status(filter: &mut Filter, peer: PeerId, kind: FilterKind, topics: Range<u32>) -> u32 {
        let content_topics = topics.map(|topic| topic.to_string()).collect();
        let pubsub_topic = "/waku/2/rs/1/3".into();
        let request = FilterRequest { id: String::new(), kind: kind as i32, pubsub_topic, content_topics };
        filter.answer(peer, request, &Shards::new(Cluster::default(), vec![3])).status
    }

    #[test]
    fn subscriptions_come_and_go_within_the_limits() {
        let (mut filter, peer) = (Filter::new(Arc::new(Mutex::new(Subscribers::new()))), PeerId::random());
        let steps = [
            (Ping, 0..0, 404),
            (Subscribe, 0..0, 400),
            (Subscribe, 0..101, 400),
            (Subscribe, 0..2, 200),
            (Unsubscribe, 0..1, 200),
            (Ping, 0..0, 200),
            (Unsubscribe, 1..2, 200),
            (UnsubscribeAll, 0..0, 404),
        ];
        for (kind, topics, expected) in steps {
            assert_eq!(status(&mut filter, peer, kind, topics), expected, "{kind:?}");
        }
        for first in (0..=1000).step_by(100) {
            assert_eq!(status(&mut filter, peer, Subscribe, first..first + 100) == 200, first < 1000);
        }
        for others in 1..=100 {
            assert_eq!(status(&mut filter, PeerId::random(), Subscribe, 0..1) == 200, others < 100);
        }
        assert_eq!(status(&mut filter, peer, Unsubscribe, 0..1), 200);
        assert_eq!(status(&mut filter, peer, UnsubscribeAll, 0..0), 200);
        assert_eq!(status(&mut filter, peer, Ping, 0..0), 404);
        for changes in 1..=121 {
            assert_eq!(status(&mut filter, peer, Subscribe, 0..1), if changes <= 120 { 200 } else { 429 });
        }
    }
}
