//! The flags for finding peers.

use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU16;

use anyhow::{Result, bail, ensure};
use rlnx::State;
use rlnx_relay::libp2p::Multiaddr;
use rlnx_relay::{Discovery, DnsTree, NodeRecord};

#[derive(clap::Args)]
#[command(next_help_heading = "Discovery")]
pub struct DiscoveryFlags {
    /// A node record, enr:..., to start from. May be repeated. It turns discv5 on [default: those of --network]
    #[arg(long, value_name = "RECORD", env = "RLNX_BOOTSTRAP", value_delimiter = ',')]
    bootstrap: Vec<NodeRecord>,
    /// Take part in Waku's discv5 on this UDP address [default with --bootstrap or --network: 0.0.0.0:9000]
    #[arg(long, value_name = "IP:PORT", env = "RLNX_DISCV5")]
    discv5: Option<SocketAddr>,
    /// A signed list of nodes in the DNS, enrtree://KEY@DOMAIN. May be repeated
    #[arg(long, value_name = "URL", env = "RLNX_DNS_TREE", value_delimiter = ',')]
    dns_tree: Vec<DnsTree>,
    /// A name server for --dns-tree. May be repeated [default: the system's]
    #[arg(long, value_name = "IP[:PORT]", env = "RLNX_DNS_SERVER", value_delimiter = ',', value_parser = name_server)]
    dns_server: Vec<SocketAddr>,
    /// Ask peers for more peers, and answer those who ask. --network turns it on
    #[arg(long, env = "RLNX_PEER_EXCHANGE")]
    peer_exchange: bool,
    /// Peers to keep dialled for each shard [default: 6]
    #[arg(long, value_name = "N", env = "RLNX_PEERS_PER_SHARD")]
    peers_per_shard: Option<NonZeroU16>,
    /// Where others reach this relay, such as /ip4/203.0.113.7/tcp/60000. May be repeated [default: found out]
    #[arg(long, value_name = "MULTIADDR", env = "RLNX_ANNOUNCE", value_delimiter = ',')]
    announce: Vec<Multiaddr>,
    /// Contact private and loopback addresses that other nodes name, and name ours to them
    #[arg(long, env = "RLNX_ALLOW_PRIVATE_PEERS")]
    allow_private_peers: bool,
}

fn name_server(text: &str) -> Result<SocketAddr, &'static str> {
    let on_usual_port = |_| text.parse().map(|ip: IpAddr| SocketAddr::new(ip, 53));
    text.parse().or_else(on_usual_port).map_err(|_| "expected an IP address, with a port if that is not 53")
}

impl DiscoveryFlags {
    pub fn settings(&self, is_waku: bool, state: &State) -> Result<Discovery> {
        let mut discovery = if is_waku { Discovery::waku() } else { Discovery::default() };
        if !self.bootstrap.is_empty() {
            discovery.bootstrap = self.bootstrap.clone();
            discovery.discv5 = Some(Discovery::USUAL_DISCV5);
        }
        discovery.discv5 = self.discv5.or(discovery.discv5);
        discovery.dns_trees = self.dns_tree.clone();
        discovery.dns_servers = self.dns_server.clone();
        discovery.peer_exchange |= self.peer_exchange;
        discovery.peers_per_shard = self.peers_per_shard.unwrap_or(discovery.peers_per_shard);
        discovery.announce = self.announce.clone();
        discovery.allow_private = self.allow_private_peers;
        discovery.peer_file = Some(state.peer_file());

        ensure!(self.dns_server.is_empty() || !self.dns_tree.is_empty(), "--dns-server needs --dns-tree");
        if !discovery.is_on() {
            self.refuse_tuning()?;
        }
        Ok(discovery)
    }

    fn refuse_tuning(&self) -> Result<()> {
        let flags = [
            ("--peers-per-shard", self.peers_per_shard.is_some()),
            ("--announce", !self.announce.is_empty()),
            ("--allow-private-peers", self.allow_private_peers),
        ];
        if let Some((flag, _)) = flags.iter().find(|(_, is_given)| *is_given) {
            bail!("{flag} needs --network, --bootstrap, --discv5, --dns-tree or --peer-exchange");
        }
        Ok(())
    }
}
