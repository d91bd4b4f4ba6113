//! 34/WAKU2-PEER-EXCHANGE: a node that cannot use discv5 asks one that can.

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use libp2p::request_response::{self, ProtocolSupport};
use libp2p::{PeerId, StreamProtocol};
use lru::LruCache;
use prost::Message;

use super::NodeRecord;
use super::book::Book;
use crate::codec::Codec;
use crate::tally::Tally;

const PROTOCOL: StreamProtocol = StreamProtocol::new("/vac/waku/peer-exchange/2.0.0-alpha1");

/// What we take from one answer, and give in one. The second is nwaku's limit.
const MAX_TAKEN: usize = 16;
const MAX_GIVEN: u64 = 60;

/// Room for that many records of 300 bytes.
const MAX_BYTES: usize = 32 << 10;

const MAX_REQUESTS: u32 = 20;
const REQUESTS_PERIOD: Duration = Duration::from_secs(60);
const REMEMBERED_ASKERS: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// js-waku opens a stream long before it has a request for it.
const STREAM_TIMEOUT: Duration = Duration::from_secs(600);
const MAX_STREAMS: usize = 8;

pub(crate) type Behaviour = request_response::Behaviour<Codec<Rpc, Rpc, MAX_BYTES>>;

/// When it is off, it is not even advertised.
pub(crate) fn behaviour(is_on: bool) -> Behaviour {
    let config = request_response::Config::default()
        .with_request_timeout(STREAM_TIMEOUT)
        .with_max_concurrent_streams(MAX_STREAMS);
    Behaviour::new(is_on.then_some((PROTOCOL, ProtocolSupport::Full)), config)
}

/// The request and the response alike.
#[derive(Message)]
pub(crate) struct Rpc {
    /// nwaku refuses a response without this.
    #[prost(message, optional, tag = "1")]
    request: Option<Request>,
    #[prost(message, optional, tag = "2")]
    response: Option<Response>,
}

#[derive(Clone, Copy, PartialEq, Message)]
struct Request {
    #[prost(uint64, tag = "1")]
    count: u64,
}

#[derive(Message)]
struct Response {
    #[prost(message, repeated, tag = "1")]
    peers: Vec<Peer>,
    #[prost(uint32, tag = "10")]
    status: u32,
}

#[derive(Message)]
struct Peer {
    #[prost(bytes = "vec", tag = "1")]
    record: Vec<u8>,
}

impl Rpc {
    pub(super) fn request() -> Self {
        Self { request: Some(Request { count: MAX_TAKEN as u64 }), response: None }
    }

    pub(super) fn status(&self) -> u32 {
        self.response.as_ref().map_or(0, |response| response.status)
    }

    /// The records in an answer that are validly signed. Older nodes send no status, so it is not read.
    pub(super) fn into_records(self) -> Vec<NodeRecord> {
        let peers = self.response.into_iter().flat_map(|response| response.peers);
        peers.take(MAX_TAKEN).filter_map(|peer| NodeRecord::from_rlp(&peer.record).ok()).collect()
    }
}

/// Answers requests, within a limit for each peer.
pub(super) struct Server(LruCache<PeerId, Tally>);

impl Server {
    pub fn new() -> Self {
        Self(LruCache::sparse(REMEMBERED_ASKERS))
    }

    pub fn answer(&mut self, asker: PeerId, rpc: &Rpc, book: &Book) -> Rpc {
        let (peers, status) = match self.records_for(asker, rpc, book) {
            Ok(peers) => (peers, 200),
            Err(status) => (Vec::new(), status),
        };
        Rpc { request: Some(rpc.request.unwrap_or_default()), response: Some(Response { peers, status }) }
    }

    fn records_for(&mut self, asker: PeerId, rpc: &Rpc, book: &Book) -> Result<Vec<Peer>, u32> {
        let so_far = self.0.get(&asker).copied();
        let tally =
            Tally::one_more(so_far, MAX_REQUESTS, REQUESTS_PERIOD, Instant::now()).or(Err(429_u32))?;
        self.0.put(asker, tally);
        let count = rpc.request.ok_or(400_u32)?.count.min(MAX_GIVEN) as usize;
        Ok(book.offers(count, asker).into_iter().map(|record| Peer { record: record.to_rlp() }).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::discovery::book::Source;
    use crate::discovery::book::tests::{book, public_records};

    #[test]
    fn answers_are_bounded_in_size_and_in_rate() {
        let (mut book, mut server, asker) = (book(false), Server::new(), PeerId::random());
        book.add(public_records(70), Source::Discv5);
        let greedy = Rpc { request: Some(Request { count: u64::MAX }), response: None };
        let answer = server.answer(asker, &greedy, &book);
        assert!(answer.request.is_some() && answer.encoded_len() < MAX_BYTES);
        assert_eq!((answer.status(), answer.response.as_ref().unwrap().peers.len()), (200, 60));
        assert_eq!(answer.into_records().len(), MAX_TAKEN);

        let mut status = |asker, rpc: &Rpc| server.answer(asker, rpc, &book).status();
        assert_eq!(status(asker, &Rpc::default()), 400);
        assert!((2..MAX_REQUESTS).all(|_| status(asker, &Rpc::request()) == 200));
        assert_eq!(status(asker, &Rpc::request()), 429);
        assert_eq!(status(PeerId::random(), &Rpc::request()), 200);
    }
}
