//! The peers that are dialled, and dialled again with exponential backoff.

use std::time::{Duration, Instant};

use libp2p::Multiaddr;
use libp2p::swarm::ConnectionId;
use libp2p::swarm::dial_opts::DialOpts;

const MIN_BACKOFF: Duration = Duration::from_millis(500);
const MAX_BACKOFF: Duration = Duration::from_secs(30);

struct Peer {
    address: Multiaddr,
    /// The connection that is open or being dialled.
    connection: Option<ConnectionId>,
    /// When it was last dialled, or is next to be.
    dial_time: Instant,
    /// The wait after its next failure.
    backoff: Duration,
}

pub(crate) struct StaticPeers(Vec<Peer>);

impl StaticPeers {
    pub fn new(addresses: Vec<Multiaddr>) -> Self {
        let now = Instant::now();
        let peer = |address| Peer { address, connection: None, dial_time: now, backoff: MIN_BACKOFF };
        Self(addresses.into_iter().map(peer).collect())
    }

    /// The dials that are due. Those peers count as being dialled from now on.
    pub fn start_due_dials(&mut self) -> Vec<DialOpts> {
        let now = Instant::now();
        let mut dials = Vec::new();
        for peer in &mut self.0 {
            if peer.connection.is_some() || peer.dial_time > now {
                continue;
            }
            // A port of its own keeps a redial from meeting its predecessor in TIME_WAIT.
            let dial = DialOpts::unknown_peer_id().address(peer.address.clone()).allocate_new_port().build();
            peer.connection = Some(dial.connection_id());
            dials.push(dial);
        }
        dials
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
