//! How many proofs each client, and each address, has been given.

use std::net::IpAddr;
use std::num::NonZeroUsize;
use std::time::Instant;

use ipnet::IpNet;
use libp2p::PeerId;
use lru::LruCache;

use super::Sponsor;
use crate::ip;
use crate::tally::Tally;

/// To forget one early gives it a new quota.
const REMEMBERED: NonZeroUsize = NonZeroUsize::new(65_536).unwrap();

pub(super) struct Quotas {
    clients: LruCache<PeerId, Tally>,
    /// Apart from the clients, so that new peer ids cannot push an address out.
    networks: LruCache<IpNet, Tally>,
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
        let one_more = |used: Option<&Tally>, limit: u32, whose: &str| {
            Tally::one_more(used.copied(), limit, sponsor.period, now).map_err(|wait| {
                let seconds = wait.as_secs() + 1;
                format!("this {whose} has had its quota of {limit} proofs; try again in {seconds} s")
            })
        };
        let by_client = one_more(self.clients.peek(&client), sponsor.per_client, "client")?;
        // One subscriber of an IPv6 provider has a whole /64.
        if let Some(network) = address.map(|address| ip::network(address, 32, 64)) {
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
