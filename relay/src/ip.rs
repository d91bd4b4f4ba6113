//! Which IP addresses are public, and which count as one party's.

use std::net::{IpAddr, SocketAddr};
use std::sync::LazyLock;

use ipnet::IpNet;
use libp2p::Multiaddr;
use libp2p::multiaddr::Protocol;

/// Networks in which an operator may run relays.
static PRIVATE: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    networks("10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 172.16.0.0/12 192.168.0.0/16 ::1/128 fc00::/7")
});

/// The rest of IANA's special-purpose registries, and multicast. Link-local addresses are among them,
/// where clouds serve a machine's credentials.
static RESERVED: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    networks(
        "0.0.0.0/8 169.254.0.0/16 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 198.18.0.0/15 198.51.100.0/24 \
         203.0.113.0/24 224.0.0.0/3 ::/3 2001::/23 2001:db8::/32 2002::/16 3fff::/20 4000::/2 8000::/1",
    )
});

fn networks(list: &str) -> Vec<IpNet> {
    list.split_whitespace().map(|network| network.parse().expect("the list is well formed")).collect()
}

pub(crate) fn is_private(ip: IpAddr) -> bool {
    PRIVATE.iter().any(|network| network.contains(&ip))
}

pub(crate) fn is_public(ip: IpAddr) -> bool {
    !is_private(ip) && !RESERVED.iter().any(|network| network.contains(&ip))
}

/// Whether we may contact this address on a stranger's word.
pub(crate) fn is_allowed(ip: IpAddr, allow_private: bool) -> bool {
    is_public(ip) || (allow_private && is_private(ip))
}

/// The network around an address, with a prefix of the length given for its family.
pub(crate) fn network(ip: IpAddr, ipv4_bits: u8, ipv6_bits: u8) -> IpNet {
    let ip = ip.to_canonical();
    let bits = if ip.is_ipv4() { ipv4_bits } else { ipv6_bits };
    IpNet::new(ip, bits).expect("the prefix is no longer than the address").trunc()
}

/// The addresses that count as one party's among nodes: a public subnet, or a single private address.
pub(crate) fn party(ip: IpAddr) -> IpNet {
    if is_public(ip) { network(ip, 24, 48) } else { ip.into() }
}

/// The IP address that a multiaddress starts with.
pub(crate) fn of(address: &Multiaddr) -> Option<IpAddr> {
    match address.iter().next()? {
        Protocol::Ip4(ip) => Some(ip.into()),
        Protocol::Ip6(ip) => Some(ip.into()),
        _ => None,
    }
}

/// The socket of an address that is an IP address and a TCP port, with at most a peer id after them.
pub(crate) fn plain_tcp(address: &Multiaddr) -> Option<SocketAddr> {
    match address.iter().collect::<Vec<_>>()[..] {
        [_, Protocol::Tcp(port)] | [_, Protocol::Tcp(port), Protocol::P2p(_)] => {
            Some((of(address)?, port).into())
        }
        _ => None,
    }
}

pub(crate) fn tcp_address(socket: SocketAddr) -> Multiaddr {
    Multiaddr::from(socket.ip()).with(Protocol::Tcp(socket.port()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn private_addresses_need_leave_and_reserved_ones_never_get_it() {
        let check = |list: &str, expected: [bool; 2]| {
            for ip in list.split_whitespace() {
                assert_eq!(
                    [false, true].map(|leave| is_allowed(ip.parse().unwrap(), leave)),
                    expected,
                    "{ip}"
                );
            }
        };
        check("1.2.3.4 100.128.0.0 172.32.0.1 223.255.255.255 2a01::1 2001:200::1", [true, true]);
        check("10.1.2.3 100.64.0.1 127.9.9.9 172.31.255.255 192.168.0.1 ::1 fd12::1", [false, true]);
        check("0.0.0.0 169.254.1.1 224.0.0.1 255.255.255.255 198.19.0.1 :: fe80::1 ff02::1", [false, false]);
        // These carry an IPv4 address inside.
        check("::ffff:127.0.0.1 ::ffff:1.2.3.4 64:ff9b::10.0.0.1 2002:a00:1::1 2001::1", [false, false]);
    }
}
