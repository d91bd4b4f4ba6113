//! The protobuf of lightpush and filter. A message stays bytes, so that it is passed on unchanged.

use libp2p::StreamProtocol;
use prost::Message;
use rlnx_protocol::waku::MAX_MESSAGE_BYTES;

use crate::RelayError;
use crate::codec::Codec;

pub(super) const LIGHTPUSH: StreamProtocol = StreamProtocol::new("/vac/waku/lightpush/3.0.0");
pub(super) const LEGACY_LIGHTPUSH: StreamProtocol = StreamProtocol::new("/vac/waku/lightpush/2.0.0-beta1");
pub(super) const FILTER: StreamProtocol = StreamProtocol::new("/vac/waku/filter-subscribe/2.0.0-beta1");
pub(super) const FILTER_PUSH: StreamProtocol = StreamProtocol::new("/vac/waku/filter-push/2.0.0-beta1");

/// A message that is somewhat too long is still read, so that its client can be told.
const MAX_PUSH_BYTES: usize = MAX_MESSAGE_BYTES + (64 << 10);
const MAX_FILTER_BYTES: usize = 64 << 10;

/// A refusal may quote a topic of the client's.
const MAX_TEXT_CHARS: usize = 300;

pub(super) type PushCodec = Codec<PushRequest, Response, MAX_PUSH_BYTES>;
pub(super) type LegacyCodec = Codec<LegacyRpc, LegacyRpc, MAX_PUSH_BYTES>;
pub(super) type FilterCodec = Codec<FilterRequest, Response, MAX_FILTER_BYTES>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Ok = 200,
    BadRequest = 400,
    NotFound = 404,
    TooLarge = 413,
    InvalidMessage = 420,
    UnsupportedTopic = 421,
    TooManyRequests = 429,
    Unavailable = 503,
    NoProof = 504,
    NoPeers = 505,
}

pub(crate) struct Refusal {
    pub status: Status,
    pub text: String,
}

impl Status {
    pub fn because(self, reason: impl ToString) -> Refusal {
        Refusal { status: self, text: reason.to_string().chars().take(MAX_TEXT_CHARS).collect() }
    }
}

impl From<RelayError> for Refusal {
    fn from(error: RelayError) -> Self {
        match error {
            RelayError::Refused(cause) => Status::InvalidMessage.because(cause),
            RelayError::Malformed(_) => Status::BadRequest.because(error),
            RelayError::Topic(_) => Status::UnsupportedTopic.because(error),
            RelayError::NoPeers(_) => Status::NoPeers.because(error),
            RelayError::Setup(_) | RelayError::Busy => Status::Unavailable.because(error),
        }
    }
}

/// Of lightpush 3 and of filter.
#[derive(Message)]
pub(crate) struct Response {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(uint32, tag = "10")]
    pub status: u32,
    #[prost(string, optional, tag = "11")]
    pub text: Option<String>,
    /// Only for lightpush. nwaku's client takes a success without it for a failure.
    #[prost(uint32, optional, tag = "12")]
    pub relay_peers: Option<u32>,
}

impl Response {
    pub fn new(id: String, outcome: Result<Option<u32>, Refusal>) -> Self {
        match outcome {
            Ok(relay_peers) => Self { id, status: Status::Ok as u32, text: None, relay_peers },
            Err(Refusal { status, text }) => {
                Self { id, status: status as u32, text: Some(text), relay_peers: None }
            }
        }
    }
}

#[derive(Message)]
pub(crate) struct PushRequest {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(string, tag = "20")]
    pub pubsub_topic: String,
    #[prost(bytes = "vec", tag = "21")]
    pub message: Vec<u8>,
}

#[derive(Message)]
pub(crate) struct LegacyRpc {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(message, optional, tag = "2")]
    pub request: Option<LegacyRequest>,
    #[prost(message, optional, tag = "3")]
    pub response: Option<LegacyResponse>,
}

#[derive(Message)]
pub(crate) struct LegacyRequest {
    #[prost(string, tag = "1")]
    pub pubsub_topic: String,
    #[prost(bytes = "vec", tag = "2")]
    pub message: Vec<u8>,
}

#[derive(Message)]
pub(crate) struct LegacyResponse {
    /// It is written even when false, as nwaku demands.
    #[prost(bool, required, tag = "1")]
    pub is_success: bool,
    #[prost(string, optional, tag = "2")]
    pub text: Option<String>,
}

#[derive(Clone, Copy, Debug, prost::Enumeration)]
pub(super) enum FilterKind {
    Ping = 0,
    Subscribe = 1,
    Unsubscribe = 2,
    UnsubscribeAll = 3,
}

#[derive(Message)]
pub(crate) struct FilterRequest {
    #[prost(string, tag = "1")]
    pub id: String,
    /// A [`FilterKind`].
    #[prost(int32, tag = "2")]
    pub kind: i32,
    #[prost(string, tag = "10")]
    pub pubsub_topic: String,
    #[prost(string, repeated, tag = "11")]
    pub content_topics: Vec<String>,
}

#[derive(Message)]
pub(super) struct FilterPush {
    #[prost(bytes = "vec", tag = "1")]
    pub message: Vec<u8>,
    #[prost(string, tag = "2")]
    pub pubsub_topic: String,
}
