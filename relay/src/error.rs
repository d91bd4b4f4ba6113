//! Why a relay fails.

/// Why a relay cannot start, or cannot send.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RelayError {
    /// A setting does not work.
    #[error("cannot start the relay: {0}")]
    Setup(String),
    /// The content topic has no shard that this node relays.
    #[error("{0}")]
    Topic(String),
    /// There is nobody to send to.
    #[error("no peer is subscribed to {0}")]
    NoPeers(String),
    /// The message is too long for a frame, or the node's own validator did not accept it.
    #[error("the relay refuses its own message: {0}")]
    Refused(String),
    /// A queue is full, or the node has stopped.
    #[error("the relay cannot take the message now")]
    Busy,
    /// A text is no node record, or names no DNS tree.
    #[error("{0}")]
    Malformed(String),
}

impl RelayError {
    pub(crate) fn setup(cause: impl std::fmt::Display) -> Self {
        Self::Setup(cause.to_string())
    }
}
