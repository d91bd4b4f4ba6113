//! Waku's messages, and the rules by which its nodes bind a proof to one.

mod message;
pub(crate) mod rest;
mod rule_set;
mod rules;
mod shards;
mod time;

pub use message::{DecodeError, MAX_MESSAGE_BYTES, RateLimitProof, WakuMessage, message_from_json};
pub use rest::message_to_rest;
pub use rule_set::RuleSet;
pub use rules::{NullifierOrder, Rules, Untimely};
pub use shards::{Cluster, Gossip};
pub use time::Timestamp;
