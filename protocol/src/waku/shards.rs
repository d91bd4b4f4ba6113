//! Which pubsub topic a message travels on.

use std::num::NonZeroU16;

use sha2::{Digest, Sha256};

use super::MAX_MESSAGE_BYTES;

/// A message as it travels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gossip {
    /// Its pubsub topic.
    pub pubsub_topic: String,
    /// The bytes of the Waku message, as they came.
    pub data: Vec<u8>,
}

impl Gossip {
    /// The longest message that nwaku reads on a pubsub topic. Its limit of [`MAX_MESSAGE_BYTES`] is on
    /// the whole gossipsub frame, and one longer frame makes it stop reading from the sender.
    pub fn max_data_bytes(pubsub_topic: &str) -> usize {
        // The frame holds one item, with the data and the topic. Each has a tag and a length.
        let item_header = 1 + prost::length_delimiter_len(MAX_MESSAGE_BYTES);
        let data_header = item_header;
        let topic = 1 + prost::length_delimiter_len(pubsub_topic.len()) + pubsub_topic.len();
        MAX_MESSAGE_BYTES.saturating_sub(item_header + data_header + topic)
    }
}

/// A network of shards. The default is the Waku Network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cluster {
    /// Its number.
    pub id: u16,
    /// How many shards content topics are spread over.
    pub shard_count: NonZeroU16,
}

impl Default for Cluster {
    fn default() -> Self {
        Self { id: 1, shard_count: const { NonZeroU16::new(8).unwrap() } }
    }
}

impl Cluster {
    /// The pubsub topic of a shard.
    pub fn pubsub_topic(&self, shard: u16) -> String {
        format!("/waku/2/rs/{}/{shard}", self.id)
    }

    /// The shard of `/application/version/name/encoding`, which may have the generation `/0` in front.
    pub fn shard_of(&self, content_topic: &str) -> Option<u16> {
        let parts: Vec<&str> = content_topic.strip_prefix('/')?.split('/').collect();
        let ([application, version, _, _] | ["0", application, version, _, _]) = parts[..] else {
            return None;
        };
        if parts.contains(&"") {
            return None;
        }
        let hash = Sha256::new_with_prefix(application).chain_update(version).finalize();
        let shard = u64::from_be_bytes(*hash.last_chunk()?) % u64::from(self.shard_count.get());
        Some(shard as u16)
    }
}
