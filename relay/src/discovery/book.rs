//! The nodes that could be dialled.
//!
//! Records cost nothing to make, and may name any address. So each source has its own room, and what
//! one source brings never pushes out what another has brought.

use std::collections::{BTreeSet, HashMap};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use ipnet::IpNet;
use libp2p::{Multiaddr, PeerId};
use rand::seq::IteratorRandom;

use super::NodeRecord;
use crate::ip;
use crate::shards::Shards;

const MAX_OF_SOURCE: usize = 128;
const MAX_OF_SOURCE_IN_SUBNET: usize = 8;

/// A node waits 2 s after its first failure, and twice as long after each of the next, up to 64 s.
const FIRST_BACKOFF: Duration = Duration::from_secs(2);

/// After this many in a row it is forgotten, unless the operator has named it.
const MAX_FAILURES: u32 = 6;

/// Who has told us of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    Bootstrap,
    Remembered,
    Dns,
    Discv5,
    /// All peers are one source, since one of them can name any number of its own.
    Exchange,
}

impl Source {
    /// Whether peer exchange offers its nodes. Hearsay is not passed on, nor who our neighbours were.
    fn is_passed_on(self) -> bool {
        matches!(self, Self::Dns | Self::Discv5)
    }
}

pub(super) struct Candidate {
    pub record: NodeRecord,
    pub source: Source,
    /// Those of our shards that its record claims.
    pub shards: BTreeSet<u16>,
    pub failures: u32,
    /// Those that we may dial. There is at least one.
    addresses: Vec<SocketAddr>,
    retry_at: Option<Instant>,
    /// Whether any source that is passed on has named it.
    is_offered: bool,
}

impl Candidate {
    /// After each failure it is the next one.
    pub fn address(&self) -> SocketAddr {
        self.addresses[self.failures as usize % self.addresses.len()]
    }

    /// The addresses that count as one party's. Loopback has no such bound.
    pub fn subnet(&self) -> Option<IpNet> {
        let ip = self.address().ip();
        (!ip.is_loopback()).then(|| ip::party(ip))
    }
}

/// The address, if it is plain TCP to an IP address that we may contact.
///
/// A name could resolve to anything. Over WebSocket the stranger would word our request, and could make us hold
/// frames of any size before it has shown who it is.
fn dialable(address: &Multiaddr, allow_private: bool) -> Option<SocketAddr> {
    let socket = ip::plain_tcp(address)?;
    (socket.port() != 0 && ip::is_allowed(socket.ip(), allow_private)).then_some(socket)
}

pub(super) struct Book {
    candidates: HashMap<PeerId, Candidate>,
    own_id: PeerId,
    shards: Shards,
    allow_private: bool,
}

impl Book {
    pub fn new(own_id: PeerId, shards: Shards, allow_private: bool) -> Self {
        Self { candidates: HashMap::new(), own_id, shards, allow_private }
    }

    pub fn len(&self) -> usize {
        self.candidates.len()
    }

    pub fn contains(&self, peer: &PeerId) -> bool {
        self.candidates.contains_key(peer)
    }

    /// Some of those that have not failed.
    pub fn sample(&self, count: usize) -> Vec<&NodeRecord> {
        let sound = self.candidates.values().filter(|candidate| candidate.failures == 0);
        sound.map(|candidate| &candidate.record).sample(&mut rand::rng(), count)
    }

    /// Keeps those that relay one of our shards at an address that we may dial, if there is room.
    pub fn add(&mut self, records: Vec<NodeRecord>, source: Source) {
        for record in records {
            self.add_one(record, source);
        }
    }

    fn add_one(&mut self, record: NodeRecord, source: Source) {
        let peer = record.peer_id;
        let Some(known) = self.candidates.get_mut(&peer) else {
            if let Some(candidate) = self.candidate(record, source) {
                self.insert(candidate);
            }
            return;
        };
        known.is_offered |= source.is_passed_on();
        if record.enr.seq() <= known.record.enr.seq() {
            return;
        }
        // The node has restarted or moved. A new number costs it nothing, so it still waits its turn.
        let Candidate { source: first_source, is_offered, retry_at, .. } = *known;
        match self.candidate(record, source) {
            Some(renewed) => {
                self.candidates.remove(&peer);
                self.insert(Candidate { source: first_source, is_offered, retry_at, ..renewed });
            }
            None if first_source == Source::Bootstrap => {}
            None => _ = self.candidates.remove(&peer),
        }
    }

    fn candidate(&self, record: NodeRecord, source: Source) -> Option<Candidate> {
        let mut shards = record.relayed_shards(self.shards.cluster.id);
        shards.retain(|shard| self.shards.numbers.contains(shard));
        // The operator is no stranger.
        let allow_private = self.allow_private || source == Source::Bootstrap;
        let addresses: Vec<SocketAddr> =
            record.addresses().iter().filter_map(|address| dialable(address, allow_private)).collect();
        if shards.is_empty() || addresses.is_empty() || record.peer_id == self.own_id {
            return None;
        }
        let is_offered = source.is_passed_on();
        Some(Candidate { record, source, shards, failures: 0, addresses, retry_at: None, is_offered })
    }

    fn insert(&mut self, new: Candidate) {
        if new.source != Source::Bootstrap {
            let subnet = new.subnet();
            if subnet.is_some() {
                self.make_room(MAX_OF_SOURCE_IN_SUBNET, |old| {
                    old.source == new.source && old.subnet() == subnet
                });
            }
            self.make_room(MAX_OF_SOURCE, |old| old.source == new.source);
        }
        self.candidates.insert(new.record.peer_id, new);
    }

    /// If `limit` candidates compete with a new one, this forgets one of those that have failed most.
    fn make_room(&mut self, limit: usize, competes: impl Fn(&Candidate) -> bool) {
        let rivals: Vec<&Candidate> = self.candidates.values().filter(|old| competes(old)).collect();
        if rivals.len() < limit {
            return;
        }
        let worst = rivals.iter().max_by_key(|old| (old.failures, rand::random::<u32>()));
        let worst = worst.expect("the limit is not zero").record.peer_id;
        self.candidates.remove(&worst);
    }

    /// The candidates for a shard that are not waiting after a failure.
    pub fn due(&self, shard: u16, now: Instant) -> impl Iterator<Item = &Candidate> {
        let is_due = move |candidate: &&Candidate| candidate.retry_at.is_none_or(|time| time <= now);
        self.candidates.values().filter(move |candidate| candidate.shards.contains(&shard)).filter(is_due)
    }

    /// Notes that a dial has failed or a connection has ended. One that had lasted clears earlier failures.
    pub fn note_failure(&mut self, peer: &PeerId, had_lasted: bool, now: Instant) {
        let Some(candidate) = self.candidates.get_mut(peer) else { return };
        if had_lasted {
            candidate.failures = 0;
        }
        candidate.retry_at = Some(now + FIRST_BACKOFF * (1 << candidate.failures.min(MAX_FAILURES - 1)));
        candidate.failures = candidate.failures.saturating_add(1);
        if candidate.failures >= MAX_FAILURES && candidate.source != Source::Bootstrap {
            self.candidates.remove(peer);
        }
    }

    /// A random sample for peer exchange, which takes no account of whom we are connected to.
    pub fn offers(&self, count: usize, asker: PeerId) -> Vec<&NodeRecord> {
        let sound =
            self.candidates.values().filter(|candidate| candidate.is_offered && candidate.failures < 2);
        let records = sound.map(|candidate| &candidate.record).filter(|record| record.peer_id != asker);
        records.sample(&mut rand::rng(), count)
    }
}

#[cfg(test)]
pub(super) mod tests;
