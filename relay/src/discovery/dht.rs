//! Waku's discv5: Ethereum's table of nodes, under a protocol id of its own.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use discv5::enr::{CombinedKey, NodeId};
use discv5::{ConfigBuilder, Discv5, Enr, ListenConfig, ProtocolIdentity, RateLimiterBuilder};
use ipnet::IpNet;
use libp2p::futures::future::join_all;
use tokio::net::UdpSocket;
use tokio::time::timeout;

use super::{Discovery, NodeRecord};
use crate::{RelayError, ip};

const WAKU: ProtocolIdentity = ProtocolIdentity { protocol_id: *b"d5waku", protocol_version: [0, 1] };

/// In how many subnets nodes must see us at one address, before our record names it.
const ADDRESS_VOTES: usize = 3;

/// A node that is busy verifying may take longer than the crate's one second.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);

/// The crate has no timer for a query that a wrong reply has stalled.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(40);

/// The crate keeps a few bytes of each broken handshake until it is restarted.
const SESSIONS_LAST: Duration = Duration::from_secs(3600);

/// Nodes in the table, as the crate has it for IPv4.
const MAX_IN_SUBNET: usize = 10;

/// Packets a second that start a handshake.
const MAX_PACKETS: u64 = 200;
const MAX_PACKETS_OF_ADDRESS: u64 = 20;

/// discv5 sends to a node only if this lets it through.
fn may_contact<const ALLOW_PRIVATE: bool>(enr: &Enr) -> bool {
    let ips = [enr.ip4().map(IpAddr::from), enr.ip6().map(IpAddr::from)];
    ips.into_iter().flatten().all(|ip| ip::is_allowed(ip, ALLOW_PRIVATE))
}

/// The socket is bound first, since our record holds its port.
pub(super) async fn bind(address: SocketAddr) -> Result<(UdpSocket, SocketAddr), RelayError> {
    let refused = |error| RelayError::Setup(format!("discv5 cannot listen on UDP {address}: {error}"));
    let socket = UdpSocket::bind(address).await.map_err(refused)?;
    let bound = socket.local_addr().map_err(refused)?;
    Ok((socket, bound))
}

/// It answers other nodes for as long as it is held.
pub(super) struct Dht {
    discv5: Discv5,
    allow_private: bool,
    /// Whether other nodes must tell us our address.
    learns_address: bool,
    started: Instant,
}

/// The address that most of these subnets see us at, if they are enough.
fn elected(votes: &HashMap<IpNet, SocketAddr>) -> Option<SocketAddr> {
    votes.values().copied().find(|address| {
        let count = votes.values().filter(|vote| *vote == address).count();
        count >= ADDRESS_VOTES && 2 * count > votes.len()
    })
}

impl Dht {
    pub async fn start(
        socket: UdpSocket,
        own: &NodeRecord,
        key: CombinedKey,
        settings: &Discovery,
    ) -> Result<Self, RelayError> {
        let allow_private = settings.allow_private;
        let is_ipv4 = socket.local_addr().map_err(RelayError::setup)?.is_ipv4();
        let socket = Some(Arc::new(socket));
        let (ipv4, ipv6) = if is_ipv4 { (socket, None) } else { (None, socket) };
        let mut config = ConfigBuilder::new(ListenConfig::FromSockets { ipv4, ipv6 });
        config.protocol_identity(WAKU);
        config.request_timeout(REQUEST_TIMEOUT).query_peer_timeout(REQUEST_TIMEOUT);
        // The crate's own vote leaves out every node that it was seeded with, so in a small network, or
        // after a restart, it may never end.
        config.disable_enr_update();
        if allow_private {
            // Many nodes of a private network share a subnet, or an address.
            config.table_filter(may_contact::<true>);
        } else {
            let second = Duration::from_secs(1);
            let limits = RateLimiterBuilder::new()
                .total_n_every(MAX_PACKETS, second)
                .ip_n_every(MAX_PACKETS_OF_ADDRESS, second)
                .build()
                .map_err(RelayError::setup)?;
            config.table_filter(may_contact::<false>).ip_limit();
            // Anybody can send packets under another node's address, so a ban is short.
            config.enable_packet_filter().filter_rate_limiter(Some(limits)).ban_duration(Some(60 * second));
        }

        let mut discv5 = Discv5::new(own.enr.clone(), key, config.build()).map_err(RelayError::setup)?;
        discv5.start().await.map_err(RelayError::setup)?;
        let has_address = if is_ipv4 { own.enr.ip4().is_some() } else { own.enr.ip6().is_some() };
        let learns_address = !has_address && settings.announce.is_empty();
        Ok(Self { discv5, allow_private, learns_address, started: Instant::now() })
    }

    /// Our record, with the address that other nodes have told us of.
    pub fn own_record(&self) -> NodeRecord {
        NodeRecord::new(self.discv5.local_enr()).expect("its key is that of the record we started with")
    }

    /// Adds a node to ask, unless the table has it. It fails for one with no UDP address that we may contact.
    pub fn seed(&self, record: &NodeRecord) -> Result<(), &'static str> {
        if self.discv5.find_enr(&record.enr.node_id()).is_some() {
            return Ok(());
        }
        self.discv5.add_enr(record.enr.clone())
    }

    /// The nodes around a random id that answer, and those in our table that do.
    ///
    /// Every lookup is seeded, since a stranger's handshake can remove any node from the crate's table.
    pub async fn look_up(&mut self, seeds: &[NodeRecord]) -> Vec<NodeRecord> {
        self.prune_table();
        for record in seeds {
            // Not every node takes part in discv5.
            self.seed(record).ok();
        }
        let query = timeout(LOOKUP_TIMEOUT, self.discv5.find_node(NodeId::random())).await;
        let found = query.ok().and_then(Result::ok).unwrap_or_default();

        let has_moved = self.learns_address && self.learn_address(&found).await;
        if has_moved || self.started.elapsed() > SESSIONS_LAST {
            self.drop_sessions().await;
        }
        let table = self.discv5.table_entries().into_iter();
        let live = table.filter(|(_, _, status)| status.is_connected()).map(|(_, enr, _)| enr);
        live.chain(found).filter_map(|enr| NodeRecord::new(enr).ok()).collect()
    }

    /// The crate filters no node that comes to us, and bounds no IPv6 subnet.
    fn prune_table(&self) {
        if self.allow_private {
            return;
        }
        let mut counts = HashMap::<IpNet, usize>::new();
        for enr in self.discv5.table_entries_enr() {
            let Some(address) = self.discv5.ip_mode().get_contactable_addr(&enr) else { continue };
            let count = counts.entry(ip::party(address.ip())).or_default();
            *count += 1;
            if *count > MAX_IN_SUBNET || !may_contact::<false>(&enr) {
                self.discv5.remove_node(&enr.node_id());
            }
        }
    }

    /// Asks these nodes where they see us, and tells whether that has changed our record.
    async fn learn_address(&self, nodes: &[Enr]) -> bool {
        let ask = async |node: &Enr| {
            let voter = self.discv5.ip_mode().get_contactable_addr(node)?.ip();
            let pong = timeout(2 * REQUEST_TIMEOUT, self.discv5.send_ping(node.clone())).await.ok()?.ok()?;
            let is_plausible =
                ip::is_allowed(pong.ip, self.allow_private) && pong.ip.is_ipv4() == voter.is_ipv4();
            is_plausible.then_some((ip::party(voter), SocketAddr::new(pong.ip, pong.port)))
        };
        let votes = join_all(nodes.iter().map(ask)).await.into_iter().flatten().collect();
        let is_tcp = false;
        elected(&votes).is_some_and(|address| self.discv5.update_local_enr_socket(address, is_tcp))
    }

    /// A node takes us into its table only in a handshake, so a new address needs new ones. The table stays.
    async fn drop_sessions(&mut self) {
        self.discv5.shutdown();
        self.started = Instant::now();
        if let Err(error) = self.discv5.start().await {
            tracing::error!("discv5 has stopped: {error}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_needs_three_subnets_and_a_majority() {
        let winner = |ports: &[u16]| {
            let vote = |(subnet, &port)| (ip::party([1, 0, subnet, 1].into()), ([9; 4], port).into());
            elected(&(0..).zip(ports).map(vote).collect()).map(|address| address.port())
        };
        assert_eq!([&[1, 1][..], &[1, 1, 1, 2, 3, 4], &[1, 1, 1, 2, 2]].map(winner), [None, None, Some(1)]);
    }
}
