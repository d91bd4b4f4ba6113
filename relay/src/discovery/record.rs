//! Node records (EIP-778), with the fields of 31/WAKU2-ENR and of Waku's sharding.

use std::collections::BTreeSet;
use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use alloy_rlp::{Bytes, Decodable};
use discv5::Enr;
use discv5::enr::EnrPublicKey;
use libp2p::identity::{PublicKey, secp256k1};
use libp2p::{Multiaddr, PeerId};

use crate::{RelayError, ip};

/// Bits of the field `waku2`.
pub(super) const RELAY: u8 = 1;
pub(super) const FILTER: u8 = 4;
pub(super) const LIGHTPUSH: u8 = 8;

/// From this many shards on, they are a bit vector in `rsv`, and not a list in `rs`.
pub(super) const LISTED_SHARDS: usize = 64;
pub(super) const VECTOR_BYTES: usize = 128;

/// A node's signed record of its addresses and services. As text it starts with `enr:`.
#[derive(Clone, PartialEq, Eq)]
pub struct NodeRecord {
    pub(super) enr: Enr,
    pub(super) peer_id: PeerId,
}

fn bad(cause: impl fmt::Display) -> RelayError {
    RelayError::Malformed(format!("not a node record: {cause}"))
}

fn listed_shards(bytes: &[u8]) -> Option<BTreeSet<u16>> {
    let (&count, list) = bytes.split_first()?;
    let is_whole = list.len() == 2 * usize::from(count);
    is_whole.then(|| list.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect())
}

fn flagged_shards(bytes: &[u8]) -> Option<BTreeSet<u16>> {
    let vector: &[u8; VECTOR_BYTES] = bytes.try_into().ok()?;
    let is_set = |shard: &u16| vector[usize::from(shard / 8)] >> (shard % 8) & 1 == 1;
    Some((0..8 * VECTOR_BYTES as u16).filter(is_set).collect())
}

/// As nwaku does, this skips an address that it cannot read.
fn multiaddrs(mut bytes: &[u8]) -> Vec<Multiaddr> {
    let mut addresses = Vec::new();
    while let Some((&length, rest)) = bytes.split_first_chunk()
        && let Some((address, rest)) = rest.split_at_checked(u16::from_be_bytes(length).into())
    {
        addresses.extend(Multiaddr::try_from(address.to_vec()));
        bytes = rest;
    }
    addresses
}

impl NodeRecord {
    /// An `Enr` has had its signature checked.
    pub(super) fn new(enr: Enr) -> Result<Self, RelayError> {
        let key = secp256k1::PublicKey::try_from_bytes(&enr.public_key().encode())
            .map_err(|_| bad("its key is not secp256k1"))?;
        Ok(Self { enr, peer_id: PublicKey::from(key).to_peer_id() })
    }

    pub(super) fn from_rlp(mut bytes: &[u8]) -> Result<Self, RelayError> {
        Self::new(Enr::decode(&mut bytes).map_err(bad)?)
    }

    pub(super) fn to_rlp(&self) -> Vec<u8> {
        alloy_rlp::encode(&self.enr)
    }

    fn field(&self, key: &str) -> Option<Bytes> {
        self.enr.get_decodable(key)?.ok()
    }

    /// The shards of this cluster that the node says it relays.
    pub(super) fn relayed_shards(&self, cluster: u16) -> BTreeSet<u16> {
        let is_relay =
            self.field("waku2").is_some_and(|bits| bits.first().is_some_and(|bits| bits & RELAY != 0));
        if !is_relay {
            return BTreeSet::new();
        }
        let in_cluster = |key| Some(self.field(key)?.strip_prefix(&cluster.to_be_bytes())?.to_vec());
        let listed = in_cluster("rs").and_then(|bytes| listed_shards(&bytes));
        listed.or_else(|| flagged_shards(&in_cluster("rsv")?)).unwrap_or_default()
    }

    /// Every address for libp2p that it names.
    pub(crate) fn addresses(&self) -> Vec<Multiaddr> {
        // EIP-778: `tcp` stands for both families, unless there is a `tcp6`.
        let ipv6 = self.enr.ip6().zip(self.enr.tcp6().or(self.enr.tcp4()));
        let sockets = [self.enr.tcp4_socket().map(SocketAddr::from), ipv6.map(SocketAddr::from)];
        let others = multiaddrs(&self.field("multiaddrs").unwrap_or_default());
        sockets.into_iter().flatten().map(ip::tcp_address).chain(others).collect()
    }
}

impl FromStr for NodeRecord {
    type Err = RelayError;

    fn from_str(text: &str) -> Result<Self, RelayError> {
        let base64 = text.trim().strip_prefix("enr:").ok_or_else(|| bad("it must start with enr:"))?;
        let bytes = data_encoding::BASE64URL_NOPAD
            .decode(base64.trim_end_matches('=').as_bytes())
            .map_err(|error| bad(format_args!("in its base64, {error}")))?;
        Self::from_rlp(&bytes)
    }
}

impl fmt::Display for NodeRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.enr.to_base64())
    }
}

impl fmt::Debug for NodeRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "NodeRecord({self})")
    }
}

#[cfg(test)]
pub(super) mod tests {
    use discv5::enr::CombinedKey;

    use super::*;

    /// A new node's record, for shard 0 of cluster 1 unless the fields say otherwise.
    pub fn record_with(ip: &str, fields: &[(&str, &[u8])]) -> NodeRecord {
        let mut builder = Enr::builder();
        builder.ip(ip.parse().unwrap()).tcp4(30303);
        builder.add_value("waku2", &[RELAY]).add_value("rs", &[0_u8, 1, 1, 0, 0]);
        for (key, value) in fields {
            builder.add_value(key, value);
        }
        NodeRecord::new(builder.build(&CombinedKey::generate_secp256k1()).unwrap()).unwrap()
    }

    #[test]
    fn a_record_that_is_changed_or_cut_is_refused() {
        let record = record_with("1.2.3.4", &[]);
        assert_eq!(format!(" {record}==\r\n").parse(), Ok(record.clone()));
        assert!(record.to_string()[4..].parse::<NodeRecord>().unwrap_err().to_string().contains("enr:"));
        let bytes = record.to_rlp();
        for place in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[place] ^= 1;
            assert!(NodeRecord::from_rlp(&changed).is_err());
            assert!(NodeRecord::from_rlp(&bytes[..place]).is_err());
        }
    }

    #[test]
    fn shards_count_only_for_a_relay_of_the_cluster_with_a_whole_field() {
        let shards =
            |fields: &[(&str, &[u8])]| Vec::from_iter(record_with("1.2.3.4", fields).relayed_shards(1));
        assert_eq!(shards(&[("rs", &[0, 1, 2, 0, 7, 1, 2])]), [7, 258]);
        let mut vector = [0; 130];
        (vector[1], vector[2], vector[129]) = (1, 0b101, 0x80);
        assert_eq!(shards(&[("rs", &[]), ("rsv", &vector)]), [0, 2, 1023]);

        assert_eq!(shards(&[("rs", &[]), ("rsv", &vector[..129])]), [0_u16; 0]);
        for list in [&[0, 2, 1, 0, 7][..], &[0, 1, 2, 0, 7], &[0, 1], &[0]] {
            assert_eq!(shards(&[("rs", list)]), [0_u16; 0]);
        }
        for capabilities in [&[FILTER][..], &[]] {
            assert_eq!(shards(&[("waku2", capabilities)]), [0_u16; 0]);
        }
    }

    #[test]
    fn a_bad_multiaddress_does_not_hide_the_others() {
        let field = [&[0, 2, 0xff, 0xff][..], &[0, 8, 4, 5, 6, 7, 8, 6, 0, 80], &[0, 9, 4]].concat();
        let addresses = record_with("2a01::1", &[("multiaddrs", &field)]).addresses();
        assert_eq!(
            addresses,
            ["/ip6/2a01::1/tcp/30303", "/ip4/5.6.7.8/tcp/80"].map(|text| text.parse().unwrap())
        );
    }
}
