//! How many proofs each client, and each address, has been given.

use std::net::{IpAddr, Ipv6Addr};
use std::num::NonZeroUsize;
use std::time::Instant;

use libp2p::PeerId;
use lru::LruCache;

use super::Sponsor;

/// To forget one early gives it a new quota.
const REMEMBERED: NonZeroUsize = NonZeroUsize::new(65_536).unwrap();

#[derive(Clone, Copy)]
struct Use {
    since: Instant,
    count: u32,
}

pub(super) struct Quotas {
    clients: LruCache<PeerId, Use>,
    /// Apart from the clients, so that new peer ids cannot push an address out.
    networks: LruCache<IpAddr, Use>,
}

/// One subscriber of an IPv6 provider has a whole /64.
fn network_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

impl Quotas {
    pub fn new() -> Self {
        Self { clients: LruCache::sparse(REMEMBERED), networks: LruCache::sparse(REMEMBERED) }
    }

    /// Counts one proof against both, or against neither and tells whose quota is spent.
    pub fn charge(
        &mut self,
        sponsor: &Sponsor,
        client: PeerId,
        address: Option<IpAddr>,
        now: Instant,
    ) -> Result<(), String> {
        let one_more = |used: Option<&Use>, limit: u32, whose: &str| {
            let current = used.copied().filter(|used| now - used.since < sponsor.period);
            let Use { since, count } = current.unwrap_or(Use { since: now, count: 0 });
            if count >= limit {
                let wait = sponsor.period.saturating_sub(now - since).as_secs() + 1;
                return Err(format!(
                    "this {whose} has had its quota of {limit} proofs; try again in {wait} s"
                ));
            }
            Ok(Use { since, count: count + 1 })
        };
        let by_client = one_more(self.clients.peek(&client), sponsor.per_client, "client")?;
        if let Some(network) = address.map(network_of) {
            let by_network = one_more(self.networks.peek(&network), sponsor.per_address, "address")?;
            self.networks.put(network, by_network);
        }
        self.clients.put(client, by_client);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn new_peer_ids_and_new_addresses_in_one_network_bring_no_new_quota() {
        let period = Duration::from_secs(600);
        let sponsor = Sponsor::new(1, period, |_| async { Ok(Vec::new()) });
        let (mut quotas, start, first) = (Quotas::new(), Instant::now(), PeerId::random());
        let mut charge =
            |client, address: &str, now| quotas.charge(&sponsor, client, address.parse().ok(), now);

        assert_eq!(charge(first, "2001:db8::1", start), Ok(()));
        assert!(charge(first, "2001:db8::1", start).unwrap_err().contains("this client"));
        let others =
            [2, 3, 4, 5].map(|host| charge(PeerId::random(), &format!("2001:db8::{host}"), start).is_ok());
        assert_eq!(others, [true, true, true, false]);
        assert_eq!(charge(PeerId::random(), "2001:db8:0:1::1", start), Ok(()));
        assert_eq!(charge(first, "2001:db8::1", start + period), Ok(()));
    }
}
