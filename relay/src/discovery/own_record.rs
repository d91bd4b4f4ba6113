//! The record that tells others where this node is, and what it serves.

use std::net::{IpAddr, SocketAddr};
use std::time::{SystemTime, UNIX_EPOCH};

use discv5::Enr;
use discv5::enr::CombinedKey;
use libp2p::Multiaddr;
use libp2p::identity::Keypair;
use libp2p::multiaddr::Protocol;
use zeroize::Zeroizing;

use super::Discovery;
use super::record::{FILTER, LIGHTPUSH, LISTED_SHARDS, NodeRecord, RELAY, VECTOR_BYTES};
use crate::ip::plain_tcp;
use crate::shards::Shards;
use crate::{LightClients, RelayError, ip};

/// The node's key, as records and discv5 take it.
pub(super) fn signing_key(key: &Keypair) -> Result<CombinedKey, RelayError> {
    let key =
        key.clone().try_into_secp256k1().map_err(|_| RelayError::setup("discovery needs a secp256k1 key"))?;
    let mut bytes = Zeroizing::new(key.secret().to_bytes());
    CombinedKey::secp256k1_from_bytes(&mut *bytes).map_err(RelayError::setup)
}

/// The field `waku2`.
pub(crate) fn capabilities(clients: &LightClients) -> u8 {
    let filter = if clients.filter { FILTER } else { 0 };
    let lightpush = if clients.has_lightpush() { LIGHTPUSH } else { 0 };
    RELAY | filter | lightpush
}

/// The name and the value of the field that holds the shards.
fn shard_field(shards: &Shards) -> Result<(&'static str, Vec<u8>), RelayError> {
    if let Some(shard) = shards.numbers.iter().find(|&&shard| usize::from(shard) >= 8 * VECTOR_BYTES) {
        return Err(RelayError::Setup(format!(
            "a node record has no room for shard {shard}; the last is 1023"
        )));
    }
    let mut value = shards.cluster.id.to_be_bytes().to_vec();
    if shards.numbers.len() < LISTED_SHARDS {
        value.push(shards.numbers.len() as u8);
        value.extend(shards.numbers.iter().flat_map(|shard| shard.to_be_bytes()));
        return Ok(("rs", value));
    }
    let mut vector = [0; VECTOR_BYTES];
    for &shard in &shards.numbers {
        vector[usize::from(shard / 8)] |= 1 << (shard % 8);
    }
    value.extend(vector);
    Ok(("rsv", value))
}

fn without_peer_id(address: &Multiaddr) -> Multiaddr {
    address.iter().filter(|part| !matches!(part, Protocol::P2p(_))).collect()
}

fn can_be_dialled(address: &Multiaddr) -> bool {
    let has_port = matches!(address.iter().nth(1), Some(Protocol::Tcp(1..)));
    has_port && ip::of(address).is_none_or(|ip| !ip.is_unspecified())
}

/// Of the addresses that we are bound to, those of the best IP address that others may dial. That is a
/// public one before a private one, and loopback last.
fn reachable(bound: &[Multiaddr], allow_private: bool) -> Vec<Multiaddr> {
    let allowed = bound.iter().filter_map(ip::of).filter(|&ip| ip::is_allowed(ip, allow_private));
    let best = allowed.min_by_key(|&ip| (!ip::is_public(ip), ip.is_loopback(), ip.is_ipv6()));
    bound.iter().filter(|address| best.is_some() && ip::of(address) == best).cloned().collect()
}

/// What goes into our record beside the settings.
pub(crate) struct OwnNode<'a> {
    pub key: &'a Keypair,
    pub bound: &'a [Multiaddr],
    pub shards: &'a Shards,
    pub capabilities: u8,
}

/// A record with no address at all still has its TCP port, since discv5 may learn the address from other nodes.
pub(super) fn build(
    node: &OwnNode,
    settings: &Discovery,
    udp: Option<SocketAddr>,
) -> Result<NodeRecord, RelayError> {
    let bound: Vec<Multiaddr> = node.bound.iter().map(without_peer_id).collect();
    let mut addresses: Vec<Multiaddr> = settings.announce.iter().map(without_peer_id).collect();
    if let Some(address) = addresses.iter().find(|address| !can_be_dialled(address)) {
        return Err(RelayError::Setup(format!(
            "cannot announce {address}: it needs one host and one TCP port"
        )));
    }
    if addresses.is_empty() {
        addresses = reachable(&bound, settings.allow_private);
    }
    let tcp = addresses.iter().find_map(plain_tcp);
    let ip = tcp.map(|socket| socket.ip()).or_else(|| addresses.iter().find_map(ip::of));
    let is_ipv6 = ip.or(udp.map(|socket| socket.ip())).as_ref().is_some_and(IpAddr::is_ipv6);

    let mut builder = Enr::builder();
    // Others keep the record with the highest number, so a restart must not start again from 1.
    builder.seq(SystemTime::now().duration_since(UNIX_EPOCH).map_or(1, |time| time.as_secs()));
    builder.add_value("waku2", &[node.capabilities]);
    let (name, shards) = shard_field(node.shards)?;
    builder.add_value(name, &shards.as_slice());
    if let Some(ip) = ip {
        builder.ip(ip);
    }
    let listening = bound.iter().filter_map(plain_tcp).find(|socket| socket.is_ipv6() == is_ipv6);
    match tcp.or(listening.filter(|_| addresses.is_empty())) {
        Some(socket) if is_ipv6 => builder.tcp6(socket.port()),
        Some(socket) => builder.tcp4(socket.port()),
        None => &mut builder,
    };
    match udp {
        Some(SocketAddr::V6(socket)) => builder.udp6(socket.port()),
        Some(SocketAddr::V4(socket)) => builder.udp4(socket.port()),
        None => &mut builder,
    };

    let mut others = Vec::new();
    for address in addresses.iter().filter(|address| tcp.is_none() || plain_tcp(address) != tcp) {
        others.extend((address.len() as u16).to_be_bytes());
        others.extend(address.as_ref());
    }
    if !others.is_empty() {
        builder.add_value("multiaddrs", &others.as_slice());
    }
    let enr = builder.build(&signing_key(node.key)?).map_err(|error| {
        RelayError::Setup(format!("the addresses and shards must fit a node record of 300 bytes: {error}"))
    })?;
    NodeRecord::new(enr)
}

#[cfg(test)]
mod tests {
    use rlnx_protocol::waku::Cluster;

    use super::*;

    fn addresses(list: &str) -> Vec<Multiaddr> {
        list.split_whitespace().map(|address| address.parse().unwrap()).collect()
    }

    fn record(bound: &str, settings: &Discovery, shards: Vec<u16>) -> Result<NodeRecord, RelayError> {
        let (key, shards) = (Keypair::generate_secp256k1(), Shards::new(Cluster::default(), shards));
        let node = OwnNode { key: &key, bound: &addresses(bound), shards: &shards, capabilities: RELAY };
        let record = build(&node, settings, "0.0.0.0:9000".parse().ok())?;
        assert_eq!(record.peer_id, key.public().to_peer_id());
        assert_eq!(Vec::from_iter(record.relayed_shards(1)), shards.numbers);
        Ok(record)
    }

    #[test]
    fn it_names_what_is_announced_or_else_the_best_address_that_others_may_dial() {
        let private =
            "/ip4/127.0.0.1/tcp/1 /ip4/10.0.0.1/tcp/1 /ip4/127.0.0.1/tcp/2/ws /ip4/10.0.0.1/tcp/2/ws";
        let mut settings = Discovery::default();
        let hidden = record(private, &settings, vec![]).unwrap();
        assert_eq!((hidden.addresses(), hidden.enr.tcp4()), (vec![], Some(1)));

        settings.allow_private = true;
        let named = |bound: &str, settings: &Discovery| record(bound, settings, vec![]).unwrap().addresses();
        assert_eq!(named(private, &settings), addresses("/ip4/10.0.0.1/tcp/1 /ip4/10.0.0.1/tcp/2/ws"));
        assert_eq!(
            named(&format!("{private} /ip6/2a01::1/tcp/3"), &settings),
            addresses("/ip6/2a01::1/tcp/3")
        );

        settings.announce = addresses("/ip4/1.2.3.4/tcp/5 /dns4/relay.example/tcp/443/wss");
        assert_eq!(named(private, &settings), settings.announce);
        settings.announce.remove(0);
        let behind_proxy = record("/ip4/1.2.3.4/tcp/1", &settings, vec![]).unwrap();
        assert_eq!((behind_proxy.enr.ip4(), behind_proxy.enr.tcp4()), (None, None));
    }

    #[test]
    fn any_number_of_shards_fits_and_what_does_not_fit_is_refused() {
        let mut settings = Discovery::default();
        for count in [1, 63, 64, 1024] {
            record("/ip4/1.2.3.4/tcp/60000", &settings, (0..count).collect()).unwrap();
        }
        assert!(record("", &settings, vec![1024]).unwrap_err().to_string().contains("shard 1024"));
        settings.announce = addresses(&format!("/dns4/{}/tcp/1", "a".repeat(200)));
        assert!(record("", &settings, vec![]).unwrap_err().to_string().contains("300 bytes"));
    }
}
