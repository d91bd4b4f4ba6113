//! The peers that are dialled, and dialled again with exponential backoff.

use std::time::{Duration, Instant};

use libp2p::multiaddr::Protocol;
use libp2p::swarm::ConnectionId;
use libp2p::swarm::dial_opts::DialOpts;
use libp2p::{Multiaddr, PeerId};

const MIN_BACKOFF: Duration = Duration::from_millis(500);
const MAX_BACKOFF: Duration = Duration::from_secs(30);

struct Peer {
    address: Multiaddr,
    /// From the address, or else from the last connection to it.
    id: Option<PeerId>,
    /// The connection that is open or being dialled.
    connection: Option<ConnectionId>,
    /// When it was last dialled, or is next to be.
    dial_time: Instant,
    /// The wait after its next failure.
    backoff: Duration,
}

fn id_in(address: &Multiaddr) -> Option<PeerId> {
    match address.iter().last()? {
        Protocol::P2p(id) => Some(id),
        _ => None,
    }
}

pub(crate) struct StaticPeers(Vec<Peer>);

impl StaticPeers {
    pub fn new(addresses: Vec<Multiaddr>) -> Self {
        let now = Instant::now();
        let peer = |address| Peer {
            id: id_in(&address),
            address,
            connection: None,
            dial_time: now,
            backoff: MIN_BACKOFF,
        };
        Self(addresses.into_iter().map(peer).collect())
    }

    /// The dials that are due. Those peers count as being dialled from now on.
    pub fn start_due_dials(&mut self, is_connected: impl Fn(&PeerId) -> bool) -> Vec<DialOpts> {
        let now = Instant::now();
        let mut dials = Vec::new();
        for peer in &mut self.0 {
            if peer.connection.is_some() || peer.dial_time > now {
                continue;
            }
            // It has dialled us, and nwaku allows one connection for each peer.
            if peer.id.as_ref().is_some_and(&is_connected) {
                continue;
            }
            // A port of its own keeps a redial from meeting its predecessor in TIME_WAIT.
            let dial = DialOpts::unknown_peer_id().address(peer.address.clone()).allocate_new_port().build();
            peer.connection = Some(dial.connection_id());
            dials.push(dial);
        }
        dials
    }

    /// Those that are known.
    pub fn ids(&self) -> Vec<PeerId> {
        self.0.iter().filter_map(|peer| peer.id).collect()
    }

    pub fn note_established(&mut self, connection: ConnectionId, id: PeerId) {
        if let Some(peer) = self.0.iter_mut().find(|peer| peer.connection == Some(connection)) {
            peer.id = Some(id);
        }
    }

    /// Called when a dial has failed or a connection has closed, whether of a static peer or not.
    pub fn schedule_redial(&mut self, connection: ConnectionId, why: &str) {
        let Some(peer) = self.0.iter_mut().find(|peer| peer.connection == Some(connection)) else { return };
        let had_lasted = peer.dial_time.elapsed() > MAX_BACKOFF;
        if had_lasted {
            peer.backoff = MIN_BACKOFF;
        }
        // Only the first failure in a row is logged. The cause is escaped, since a peer may have worded it.
        if peer.backoff == MIN_BACKOFF {
            tracing::warn!("redialling {}: {why:?}", peer.address);
        }
        peer.connection = None;
        peer.dial_time = Instant::now() + peer.backoff;
        peer.backoff = MAX_BACKOFF.min(2 * peer.backoff);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_that_has_dialled_us_is_dialled_only_once_that_connection_is_gone() {
        let (named, unnamed) = (PeerId::random(), PeerId::random());
        let addresses = [format!("/ip4/127.0.0.1/tcp/1/p2p/{named}"), "/ip4/127.0.0.1/tcp/2".into()];
        let mut peers = StaticPeers::new(addresses.map(|address| address.parse().unwrap()).into());
        let dials = peers.start_due_dials(|_| true);
        assert_eq!(dials.len(), 1);

        peers.note_established(dials[0].connection_id(), unnamed);
        peers.schedule_redial(dials[0].connection_id(), "closed");
        peers.0[1].dial_time = Instant::now();
        assert!(peers.start_due_dials(|id| [named, unnamed].contains(id)).is_empty());
        assert_eq!(peers.start_due_dials(|_| false).len(), 2);
    }
}
