//! Keeps a number of dialled peers for each shard.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use ipnet::IpNet;
use libp2p::PeerId;
use libp2p::swarm::ConnectionId;
use libp2p::swarm::dial_opts::DialOpts;

use super::NodeRecord;
use super::book::{Book, Candidate, Source};
use crate::ip;

const MAX_IN_SUBNET: usize = 2;

/// Dials that have not yet brought a subscriber.
const MAX_UNPROVEN: usize = 16;

/// From the dial to the subscription. A handshake may take 20 s of it.
const GRACE: Duration = Duration::from_secs(30);

/// A connection that ends after this long does not count against its peer for long.
const LASTING: Duration = Duration::from_secs(60);

/// Every connected peer, with those of our shards that it is subscribed to.
pub(crate) type Subscriptions = HashMap<PeerId, BTreeSet<u16>>;

struct Dial {
    record: NodeRecord,
    source: Source,
    subnet: Option<IpNet>,
    since: Instant,
    /// The shard that it was dialled for. It is dropped if it does not relay that.
    shard: u16,
    /// What its record claims, until it has subscribed.
    shards: BTreeSet<u16>,
    is_proven: bool,
    /// The connection that is closed once this one is proven.
    replaces: Option<ConnectionId>,
}

/// What a look at the dialled peers has shown.
#[derive(Default)]
pub(super) struct Review {
    /// Whether one has subscribed since the last look.
    pub has_new_peer: bool,
    /// They do not relay the shard that they were dialled for, or have been replaced.
    pub useless: Vec<ConnectionId>,
}

/// The candidates for a shard that are due, and that are neither connected nor static peers.
fn free<'a>(
    book: &'a Book,
    shard: u16,
    subscriptions: &Subscriptions,
    static_peers: &[PeerId],
    now: Instant,
) -> impl Iterator<Item = &'a Candidate> {
    book.due(shard, now).filter(move |candidate| {
        let peer = &candidate.record.peer_id;
        !subscriptions.contains_key(peer) && !static_peers.contains(peer)
    })
}

pub(super) struct Dialler {
    dials: HashMap<ConnectionId, Dial>,
    shards: Vec<u16>,
    per_shard: usize,
}

impl Dialler {
    pub fn new(shards: Vec<u16>, per_shard: usize) -> Self {
        Self { dials: HashMap::new(), shards, per_shard }
    }

    pub fn peers(&self) -> impl Iterator<Item = PeerId> {
        self.dials.values().map(|dial| dial.record.peer_id)
    }

    /// Those that relay for us, the oldest connection first.
    pub fn proven(&self) -> Vec<NodeRecord> {
        let mut proven: Vec<&Dial> = self.dials.values().filter(|dial| dial.is_proven).collect();
        proven.sort_by_key(|dial| dial.since);
        proven.into_iter().map(|dial| dial.record.clone()).collect()
    }

    pub fn review(&mut self, subscriptions: &Subscriptions, now: Instant) -> Review {
        let mut review = Review::default();
        for (&connection, dial) in &mut self.dials {
            match subscriptions.get(&dial.record.peer_id) {
                Some(shards) if shards.contains(&dial.shard) => {
                    review.has_new_peer |= !dial.is_proven;
                    review.useless.extend(dial.replaces.take());
                    dial.is_proven = true;
                    dial.shards.clone_from(shards);
                }
                _ if now - dial.since > GRACE => review.useless.push(connection),
                _ => {}
            }
        }
        review
    }

    /// The dials to start, and whether some shard still lacks peers. Static peers count towards the target.
    pub fn fill(
        &mut self,
        book: &Book,
        subscriptions: &Subscriptions,
        static_peers: &[PeerId],
        now: Instant,
    ) -> (Vec<DialOpts>, bool) {
        let mut started = Vec::new();
        let mut is_short = false;
        for shard in self.shards.clone() {
            let static_shards = static_peers.iter().filter_map(|peer| subscriptions.get(peer));
            let all_shards = static_shards.chain(self.dials.values().map(|dial| &dial.shards));
            let count = all_shards.filter(|shards| shards.contains(&shard)).count();
            for _ in count..self.per_shard {
                let Some(candidate) = self.choose(free(book, shard, subscriptions, static_peers, now)) else {
                    is_short = true;
                    break;
                };
                started.push(self.start(candidate, shard, None, now));
            }
        }
        (started, is_short)
    }

    /// A dial to replace the newest peer of the source that has most, if another source has two fewer. Otherwise the
    /// source that answers first would keep every place.
    pub fn rebalance(
        &mut self,
        book: &Book,
        subscriptions: &Subscriptions,
        static_peers: &[PeerId],
        now: Instant,
    ) -> Option<DialOpts> {
        let (&connection, dial) =
            self.dials.iter().max_by_key(|(_, dial)| (self.places_of(dial.source), dial.since))?;
        let candidate = self.choose(free(book, dial.shard, subscriptions, static_peers, now))?;
        let is_fairer = self.places_of(candidate.source) + 2 <= self.places_of(dial.source);
        let shard = dial.shard;
        is_fairer.then(|| self.start(candidate, shard, Some(connection), now))
    }

    fn places_of(&self, source: Source) -> usize {
        self.dials.values().filter(|dial| dial.source == source).count()
    }

    /// The source with the fewest dials comes first, so that none gets every place while another has a node.
    fn choose<'a>(&self, candidates: impl Iterator<Item = &'a Candidate>) -> Option<&'a Candidate> {
        let count = |counts: &dyn Fn(&Dial) -> bool| self.dials.values().filter(|dial| counts(dial)).count();
        if count(&|dial| !dial.is_proven) >= MAX_UNPROVEN {
            return None;
        }
        let has_room = |candidate: &&Candidate| {
            let subnet = candidate.subnet();
            let is_new = count(&|dial| dial.record.peer_id == candidate.record.peer_id) == 0;
            is_new && (subnet.is_none() || count(&|dial| dial.subnet == subnet) < MAX_IN_SUBNET)
        };
        let rank = |candidate: &&Candidate| {
            (self.places_of(candidate.source), candidate.failures, rand::random::<u32>())
        };
        candidates.filter(has_room).min_by_key(rank)
    }

    fn start(
        &mut self,
        candidate: &Candidate,
        shard: u16,
        replaces: Option<ConnectionId>,
        now: Instant,
    ) -> DialOpts {
        let options = DialOpts::peer_id(candidate.record.peer_id)
            .addresses(vec![ip::tcp_address(candidate.address())])
            .allocate_new_port()
            .build();
        let dial = Dial {
            record: candidate.record.clone(),
            source: candidate.source,
            subnet: candidate.subnet(),
            since: now,
            shard,
            shards: candidate.shards.clone(),
            is_proven: false,
            replaces,
        };
        self.dials.insert(options.connection_id(), dial);
        options
    }

    /// Frees the place of a dial that has failed or a connection that has closed. Returns whether it was
    /// that of a proven peer.
    pub fn note_ended(&mut self, connection: ConnectionId, book: &mut Book, now: Instant) -> bool {
        let Some(dial) = self.dials.remove(&connection) else { return false };
        book.note_failure(&dial.record.peer_id, now - dial.since > LASTING, now);
        dial.is_proven
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::discovery::book::tests::{book, public_records};
    use crate::discovery::record::tests::record_with;

    fn peers(dials: &[DialOpts]) -> Vec<PeerId> {
        dials.iter().map(|dial| dial.get_peer_id().unwrap()).collect()
    }

    #[test]
    fn no_source_and_no_subnet_takes_every_place() {
        let (mut book, now, none) = (book(false), Instant::now(), Subscriptions::new());
        book.add((1..8).map(|host| record_with(&format!("9.9.9.{host}"), &[])).collect(), Source::Dns);
        let (dials, is_short) = Dialler::new(vec![0], 6).fill(&book, &none, &[], now);
        assert_eq!((dials.len(), is_short), (MAX_IN_SUBNET, true));

        let mut flood = public_records(100);
        book.add(flood.split_off(98), Source::Discv5);
        book.add(flood.clone(), Source::Exchange);
        let (dials, is_short) = Dialler::new(vec![0], 6).fill(&book, &none, &[], now);
        let from_flood = flood.iter().filter(|record| peers(&dials).contains(&record.peer_id)).count();
        assert_eq!((dials.len(), from_flood, is_short), (6, 2, false));
        assert_eq!(Dialler::new(vec![0], 50).fill(&book, &none, &[], now).0.len(), MAX_UNPROVEN);
    }

    #[test]
    fn a_source_that_comes_late_gets_its_share_once_its_nodes_work() {
        let (mut book, now, mut records) = (book(false), Instant::now(), public_records(8));
        let (mut dialler, mut connected) = (Dialler::new(vec![0], 4), Subscriptions::new());
        book.add(records.split_off(4), Source::Exchange);
        connected.extend(
            peers(&dialler.fill(&book, &connected, &[], now).0).into_iter().map(|peer| (peer, [0].into())),
        );
        book.add(records, Source::Dns);
        while let Some(dial) = dialler.rebalance(&book, &connected, &[], now) {
            assert!(dialler.review(&connected, now).useless.is_empty());
            connected.insert(dial.get_peer_id().unwrap(), [0].into());
            let [replaced] = dialler.review(&connected, now).useless[..] else { panic!("one is replaced") };
            dialler.note_ended(replaced, &mut book, now);
        }
        assert_eq!([Source::Exchange, Source::Dns].map(|source| dialler.places_of(source)), [2, 2]);
    }

    #[test]
    fn each_shard_gets_its_own_and_inbound_peers_do_not_count() {
        let (mut book, now, records) = (book(false), Instant::now(), public_records(5));
        let rare = record_with("9.9.9.9", &[("rs", &[0, 1, 1, 0, 1])]);
        book.add([&records[..], std::slice::from_ref(&rare)].concat(), Source::Discv5);
        let connected: Subscriptions =
            records[..4].iter().map(|record| (record.peer_id, [0].into())).collect();
        let (dials, is_short) = Dialler::new(vec![0, 1], 1).fill(&book, &connected, &[], now);
        assert_eq!((peers(&dials), is_short), (vec![records[4].peer_id, rare.peer_id], false));

        let (dials, _) = Dialler::new(vec![0, 1], 1).fill(&book, &connected, &[records[0].peer_id], now);
        assert_eq!(peers(&dials), [rare.peer_id]);
    }

    #[test]
    fn a_peer_that_does_not_relay_what_it_claims_or_drops_us_is_replaced() {
        let (mut book, start, mut dialler) = (book(false), Instant::now(), Dialler::new(vec![0], 2));
        book.add(public_records(4), Source::Discv5);
        let (dials, _) = dialler.fill(&book, &Subscriptions::new(), &[], start);
        let [honest, liar] = peers(&dials)[..] else { panic!("two are dialled") };
        let subscriptions = Subscriptions::from([(honest, [0].into()), (liar, [1].into())]);
        let review = dialler.review(&subscriptions, start + GRACE);
        assert!(review.has_new_peer && review.useless.is_empty());
        assert!(matches!(&dialler.proven()[..], [record] if record.peer_id == honest));
        assert!(dialler.fill(&book, &subscriptions, &[], start).0.is_empty());

        let later = start + 2 * GRACE;
        let review = dialler.review(&subscriptions, later);
        assert_eq!((review.has_new_peer, review.useless), (false, vec![dials[1].connection_id()]));
        assert!(dialler.note_ended(dials[0].connection_id(), &mut book, later));
        assert!(!dialler.note_ended(dials[1].connection_id(), &mut book, later));
        let next = peers(&dialler.fill(&book, &Subscriptions::new(), &[], later).0);
        assert!(next.len() == 2 && !next.contains(&honest) && !next.contains(&liar));
    }
}
