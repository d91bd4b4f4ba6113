//! The peers that are dialled, and dialled again.

use std::time::{Duration, Instant};

use libp2p::Multiaddr;
use libp2p::swarm::ConnectionId;
use libp2p::swarm::dial_opts::DialOpts;

const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

struct Peer {
    address: Multiaddr,
    connection: Option<ConnectionId>,
    /// When it was last dialled, or is next to be.
    time: Instant,
    wait: Duration,
}

pub(crate) struct StaticPeers(Vec<Peer>);

impl StaticPeers {
    pub fn new(addresses: Vec<Multiaddr>) -> Self {
        Self(
            addresses
                .into_iter()
                .map(|address| Peer { address, connection: None, time: Instant::now(), wait: FIRST_WAIT })
                .collect(),
        )
    }

    pub fn due(&mut self) -> Vec<DialOpts> {
        let dial = |peer: &mut Peer| {
            // From a port of its own, so that a redial does not meet its predecessor in TIME_WAIT.
            let options =
                DialOpts::unknown_peer_id().address(peer.address.clone()).allocate_new_port().build();
            peer.connection = Some(options.connection_id());
            options
        };
        self.0
            .iter_mut()
            .filter(|peer| peer.connection.is_none() && peer.time <= Instant::now())
            .map(dial)
            .collect()
    }

    /// A dial has failed or a connection has closed.
    pub fn ended(&mut self, connection: ConnectionId, why: &dyn std::fmt::Display) {
        let Some(peer) = self.0.iter_mut().find(|peer| peer.connection == Some(connection)) else { return };
        if peer.time.elapsed() > LONGEST_WAIT {
            peer.wait = FIRST_WAIT;
        }
        if peer.wait == FIRST_WAIT {
            tracing::warn!("redialling {}: {:?}", peer.address, why.to_string());
        }
        (peer.connection, peer.time, peer.wait) =
            (None, Instant::now() + peer.wait, LONGEST_WAIT.min(2 * peer.wait));
    }
}
