//! Keeps gossip going when a peer resets its streams, as nwaku does with any that has been idle for
//! five minutes.
//!
//! libp2p-gossipsub turns gossip off for a connection at the fifth stream in either direction, and
//! leaves the connection open. It also loses the message that it writes to a reset stream. So it is
//! shown no inbound stream, and a single outbound one that never breaks:
//!
//! - [`inbound`] wraps its connection handler, and reads the peer's streams in its place.
//! - [`outbound`] wraps the stream multiplexer, and diverts what it writes into a pipe.
//! - [`pump`] copies frames from that pipe to a real stream, which it replaces when it ends.

mod inbound;
mod outbound;
mod pump;

pub(crate) use inbound::Gossipsub;
pub(crate) use outbound::Muxer;

/// Waku's protocol id for gossipsub.
pub(crate) const PROTOCOL: &str = "/vac/waku/relay/2.0.0";
