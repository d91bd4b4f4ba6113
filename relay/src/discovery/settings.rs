//! How a relay looks for peers.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU16;
use std::path::PathBuf;

use libp2p::Multiaddr;

use super::{DnsTree, NodeRecord};

/// The nodes at `waku.sandbox.status.im` in Amsterdam, Iowa and Hong Kong, as nwaku's preset names them.
const WAKU_BOOTSTRAP: [&str; 3] = [
    "enr:-QESuED0qW1BCmF-oH_ARGPr97Nv767bl_43uoy70vrbah3EaCAdK3Q0iRQ6wkSTTpdrg_dU_NC2ydO8leSlRpBX4pxiAYJpZIJ2NIJpcIRA4VDAim11bHRpYWRkcnO4XAArNiZub2RlLTAxLmRvLWFtczMud2FrdS5zYW5kYm94LnN0YXR1cy5pbQZ2XwAtNiZub2RlLTAxLmRvLWFtczMud2FrdS5zYW5kYm94LnN0YXR1cy5pbQYfQN4DgnJzkwABCAAAAAEAAgADAAQABQAGAAeJc2VjcDI1NmsxoQOTd-h5owwj-cx7xrmbvQKU8CV3Fomfdvcv1MBc-67T5oN0Y3CCdl-DdWRwgiMohXdha3UyDw",
    "enr:-QEkuED9X80QF_jcN9gA2ZRhhmwVEeJnsg_Hyg7IFCTYnZD0BDI7a8HArE61NhJZFwygpHCWkgwSt2vqiABXkBxzIqZBAYJpZIJ2NIJpcIQiQlleim11bHRpYWRkcnO4bgA0Ni9ub2RlLTAxLmdjLXVzLWNlbnRyYWwxLWEud2FrdS5zYW5kYm94LnN0YXR1cy5pbQZ2XwA2Ni9ub2RlLTAxLmdjLXVzLWNlbnRyYWwxLWEud2FrdS5zYW5kYm94LnN0YXR1cy5pbQYfQN4DgnJzkwABCAAAAAEAAgADAAQABQAGAAeJc2VjcDI1NmsxoQPFAS8zz2cg1QQhxMaK8CzkGQ5wdHvPJcrgLzJGOiHpwYN0Y3CCdl-DdWRwgiMohXdha3UyDw",
    "enr:-QEkuEBfEzJm_kigJ2HoSS_RBFJYhKHocGdkhhBr6jSUAWjLdFPp6Pj1l4yiTQp7TGHyu1kC6FyaU573VN8klLsEm-XuAYJpZIJ2NIJpcIQI2SVcim11bHRpYWRkcnO4bgA0Ni9ub2RlLTAxLmFjLWNuLWhvbmdrb25nLWMud2FrdS5zYW5kYm94LnN0YXR1cy5pbQZ2XwA2Ni9ub2RlLTAxLmFjLWNuLWhvbmdrb25nLWMud2FrdS5zYW5kYm94LnN0YXR1cy5pbQYfQN4DgnJzkwABCAAAAAEAAgADAAQABQAGAAeJc2VjcDI1NmsxoQOwsS69tgD7u1K50r5-qG5hweuTwa0W26aYPnvivpNlrYN0Y3CCdl-DdWRwgiMohXdha3UyDw",
];

/// How a relay looks for peers. By default it does not.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Discovery {
    /// Nodes to start from. They are dialled if they relay one of our shards.
    pub bootstrap: Vec<NodeRecord>,
    /// Signed lists of nodes in the DNS.
    pub dns_trees: Vec<DnsTree>,
    /// The name servers for `dns_trees`. Empty means the system's.
    pub dns_servers: Vec<SocketAddr>,
    /// The UDP address on which to take part in Waku's discv5.
    pub discv5: Option<SocketAddr>,
    /// Ask peers for more peers, and answer those who ask.
    pub peer_exchange: bool,
    /// How many peers to keep dialled for each shard. Those who dial us do not count, since anybody can.
    pub peers_per_shard: NonZeroU16,
    /// Contact private and loopback addresses that other nodes name, and name ours to them.
    pub allow_private: bool,
    /// Where others reach this node. Empty means where it listens, or where discv5's nodes see it.
    pub announce: Vec<Multiaddr>,
    /// Keeps good peers for the next start.
    pub peer_file: Option<PathBuf>,
}

impl Default for Discovery {
    fn default() -> Self {
        Self {
            bootstrap: Vec::new(),
            dns_trees: Vec::new(),
            dns_servers: Vec::new(),
            discv5: None,
            peer_exchange: false,
            // The size of a gossip mesh.
            peers_per_shard: NonZeroU16::new(6).expect("it is not zero"),
            allow_private: false,
            announce: Vec::new(),
            peer_file: None,
        }
    }
}

impl Discovery {
    /// Where nwaku runs discv5.
    pub const USUAL_DISCV5: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::UNSPECIFIED), 9000);

    /// For the Waku Network: its bootstrap nodes, discv5 and peer exchange.
    pub fn waku() -> Self {
        Self {
            bootstrap: WAKU_BOOTSTRAP.map(|text| text.parse().expect("the records are valid")).into(),
            discv5: Some(Self::USUAL_DISCV5),
            peer_exchange: true,
            ..Self::default()
        }
    }

    /// Whether any source of peers is set. If none is, the other fields have no effect.
    pub fn is_on(&self) -> bool {
        !self.bootstrap.is_empty()
            || !self.dns_trees.is_empty()
            || self.discv5.is_some()
            || self.peer_exchange
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wakus_bootstrap_nodes_relay_its_eight_shards() {
        let bootstrap = Discovery::waku().bootstrap;
        for (record, host) in bootstrap.iter().zip(["do-ams3", "gc-us-central1-a", "ac-cn-hongkong-c"]) {
            assert_eq!(record.relayed_shards(1), (0..8).collect());
            assert_eq!((record.enr.tcp4(), record.enr.udp4()), (Some(30303), Some(9000)));
            let secure = format!("/dns4/node-01.{host}.waku.sandbox.status.im/tcp/8000/wss");
            assert_eq!(record.addresses()[2].to_string(), secure);
        }
        assert_eq!(bootstrap[0].peer_id.to_string(), "16Uiu2HAmNaeL4p3WEYzC9mgXBmBWSgWjPHRvatZTXnp8Jgv3iKsb");
    }
}
