//! Waku's messages, and the rules by which its nodes bind a proof to one.

mod message;
mod rules;
mod shards;
mod time;

pub use message::{DecodeError, MAX_MESSAGE_BYTES, RateLimitProof, WakuMessage, message_from_json};
pub use rules::{NullifierOrder, RuleSet, Rules, Untimely};
pub use shards::{Cluster, Gossip};
pub use time::Timestamp;
