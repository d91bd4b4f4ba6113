//! What a relay is started with.

use std::fmt;

use libp2p::Multiaddr;
use libp2p::identity::Keypair;
use rlnx_protocol::waku::Cluster;

use crate::Discovery;

/// What a relay is started with. By default it relays every shard of the Waku Network, under a new
/// key, and neither listens nor dials.
#[derive(Clone)]
#[non_exhaustive]
pub struct RelaySettings {
    /// The node's identity. nwaku takes only secp256k1 keys.
    pub key: Keypair,
    /// Such as `/ip4/0.0.0.0/tcp/60000` or `/ip4/0.0.0.0/tcp/8000/ws`.
    pub listen: Vec<Multiaddr>,
    /// Peers to stay connected to.
    pub peers: Vec<Multiaddr>,
    /// How to find others. While it is off, only `peers` are ever dialled.
    pub discovery: Discovery,
    /// The network.
    pub cluster: Cluster,
    /// The shards to relay. Empty means all.
    pub shards: Vec<u16>,
    /// Connections that others may open.
    pub max_inbound: u32,
}

impl Default for RelaySettings {
    fn default() -> Self {
        Self {
            key: Keypair::generate_secp256k1(),
            listen: Vec::new(),
            peers: Vec::new(),
            discovery: Discovery::default(),
            cluster: Cluster::default(),
            shards: Vec::new(),
            max_inbound: 100,
        }
    }
}

/// Shows the peer id in place of the key.
impl fmt::Debug for RelaySettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RelaySettings")
            .field("peer_id", &self.key.public().to_peer_id())
            .field("listen", &self.listen)
            .field("peers", &self.peers)
            .field("discovery", &self.discovery)
            .field("cluster", &self.cluster)
            .field("shards", &self.shards)
            .field("max_inbound", &self.max_inbound)
            .finish_non_exhaustive()
    }
}
