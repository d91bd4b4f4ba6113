//! The relay as a daemon sees it.

use std::pin::Pin;
use std::sync::Arc;

use rlnx::{Mesh, MeshError};
use rlnx_protocol::waku::Gossip;
use tokio::sync::broadcast;

use crate::{Relay, RelayError};

impl From<RelayError> for MeshError {
    fn from(error: RelayError) -> Self {
        match error {
            RelayError::Topic(_) | RelayError::Refused(_) | RelayError::Malformed(_) => {
                Self::Refused(error.to_string())
            }
            RelayError::Setup(_) | RelayError::NoPeers(_) | RelayError::Busy => {
                Self::Unavailable(error.to_string())
            }
        }
    }
}

impl Mesh for Relay {
    fn route(&self, content_topic: &str) -> Result<String, MeshError> {
        Ok(Relay::route(self, content_topic)?)
    }

    fn check_route(&self, pubsub_topic: &str) -> Result<(), MeshError> {
        Ok(Relay::check_route(self, pubsub_topic)?)
    }

    fn pubsub_topics(&self) -> Vec<String> {
        Relay::pubsub_topics(self)
    }

    fn send(&self, gossip: Gossip) -> Pin<Box<dyn Future<Output = Result<(), MeshError>> + Send + '_>> {
        Box::pin(async { Ok(self.publish(gossip).await?) })
    }

    fn subscribe(&self) -> broadcast::Receiver<Arc<Gossip>> {
        Relay::subscribe(self)
    }

    fn subscribe_to(&self, content_topics: &[String]) -> broadcast::Receiver<Arc<Gossip>> {
        Relay::subscribe_to(self, content_topics)
    }

    fn peers(&self) -> usize {
        Relay::peers(self)
    }

    fn known_peers(&self) -> usize {
        self.status().known_peers
    }

    fn answers(&self) -> Vec<(&'static str, u32, u64)> {
        self.status().answers.iter().map(|(&(service, status), &count)| (service, status, count)).collect()
    }

    fn panics(&self) -> u64 {
        Relay::panics(self)
    }
}
