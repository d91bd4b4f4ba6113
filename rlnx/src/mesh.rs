//! The tie between a daemon and a relay. The daemon uses this trait and the relay implements it, so
//! neither depends on the other.

use std::pin::Pin;
use std::sync::Arc;

use rlnx_protocol::waku::Gossip;
use tokio::sync::broadcast;

/// Why a message cannot go into the mesh.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MeshError {
    /// It never can.
    #[error("{0}")]
    Refused(String),
    /// It cannot now.
    #[error("{0}")]
    Unavailable(String),
}

/// A gossip network that `/v1/publish` sends into and `/v1/messages` streams from.
pub trait Mesh: Send + Sync {
    /// The pubsub topic for a content topic.
    ///
    /// # Errors
    /// If a message could not be sent there now.
    fn route(&self, content_topic: &str) -> Result<String, MeshError>;

    /// Checks that a message could be sent on this pubsub topic now, whatever its content topic.
    ///
    /// # Errors
    /// If it could not.
    fn check_route(&self, _pubsub_topic: &str) -> Result<(), MeshError> {
        Err(MeshError::Refused("this network takes no `pubsubTopic`".into()))
    }

    /// The pubsub topics that it receives on.
    fn pubsub_topics(&self) -> Vec<String> {
        Vec::new()
    }

    /// Sends a message.
    fn send(&self, gossip: Gossip) -> Pin<Box<dyn Future<Output = Result<(), MeshError>> + Send + '_>>;

    /// Every message that is accepted from now on.
    fn subscribe(&self) -> broadcast::Receiver<Arc<Gossip>>;

    /// At least the messages of these content topics, or all if there are none. That includes one
    /// whose proof was first accepted under another topic.
    fn subscribe_to(&self, _content_topics: &[String]) -> broadcast::Receiver<Arc<Gossip>> {
        self.subscribe()
    }

    /// How many peers are connected.
    fn peers(&self) -> usize;

    /// How many nodes discovery knows of, connected or not.
    fn known_peers(&self) -> usize {
        0
    }

    /// How many requests of peers it has answered: a service, a status and the count for that pair.
    fn answers(&self) -> Vec<(&'static str, u32, u64)> {
        Vec::new()
    }

    /// How many batches were lost to a panic of the validator.
    fn panics(&self) -> u64 {
        0
    }
}
