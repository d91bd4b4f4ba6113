//! What the daemon needs of a gossip network.

use std::pin::Pin;
use std::sync::Arc;

use rlnx_protocol::waku::Gossip;
use tokio::sync::broadcast;

use crate::failure::{Code, Failure};

/// Why a message cannot go into the mesh.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MeshError {
    /// It never can.
    Refused(String),
    /// It cannot now.
    Unavailable(String),
}

impl From<MeshError> for Failure {
    fn from(error: MeshError) -> Self {
        match error {
            MeshError::Refused(reason) => Code::BadRequest.because(reason),
            MeshError::Unavailable(reason) => Code::MeshUnavailable.because(reason),
        }
    }
}

/// A gossip network that `/v1/publish` sends into and `/v1/messages` streams from.
pub trait Mesh: Send + Sync {
    /// The pubsub topic for a content topic, if a message could be sent there now.
    fn route(&self, content_topic: &str) -> Result<String, MeshError>;

    /// Sends a message.
    fn send(&self, gossip: Gossip) -> Pin<Box<dyn Future<Output = Result<(), MeshError>> + Send + '_>>;

    /// Every message that is accepted from now on.
    fn subscribe(&self) -> broadcast::Receiver<Arc<Gossip>>;

    /// How many peers are connected.
    fn peers(&self) -> usize;
}
