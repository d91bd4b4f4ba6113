//! The shards that a node relays, and which of them a message belongs on.

use rlnx_protocol::waku::Cluster;

use crate::RelayError;

#[derive(Clone, Debug)]
pub(crate) struct Shards {
    pub cluster: Cluster,
    pub numbers: Vec<u16>,
}

impl Shards {
    /// No numbers means all.
    pub fn new(cluster: Cluster, mut numbers: Vec<u16>) -> Self {
        if numbers.is_empty() {
            numbers.extend(0..cluster.shard_count.get());
        }
        numbers.sort_unstable();
        numbers.dedup();
        Self { cluster, numbers }
    }

    pub fn pubsub_topics(&self) -> impl Iterator<Item = String> {
        self.numbers.iter().map(|shard| self.cluster.pubsub_topic(*shard))
    }

    pub fn require(&self, pubsub_topic: &str) -> Result<(), RelayError> {
        if self.pubsub_topics().any(|relayed| relayed == pubsub_topic) {
            return Ok(());
        }
        Err(RelayError::Topic(format!("this node does not relay the pubsub topic {pubsub_topic:?}")))
    }

    pub fn pubsub_topic_for(&self, content_topic: &str) -> Result<String, RelayError> {
        match self.cluster.shard_of(content_topic) {
            Some(shard) if self.numbers.contains(&shard) => Ok(self.cluster.pubsub_topic(shard)),
            Some(shard) => Err(RelayError::Topic(format!(
                "the content topic is in shard {shard}, which this node does not relay"
            ))),
            None if self.numbers.len() == 1 => Ok(self.cluster.pubsub_topic(self.numbers[0])),
            None => {
                Err(RelayError::Topic("the content topic must be /application/version/name/encoding".into()))
            }
        }
    }
}
