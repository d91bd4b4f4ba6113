//! Finding peers. Searches and peer exchange fill a book of node records, and the dialler takes from it.

mod book;
mod dht;
mod dialler;
mod dns_tree;
pub(crate) mod exchange;
mod own_record;
mod peer_file;
mod record;
mod searches;
mod settings;

use std::time::{Duration, Instant};

use libp2p::request_response::Message;
use libp2p::swarm::ConnectionId;
use libp2p::{PeerId, Swarm};
use rand::seq::IteratorRandom;

use crate::RelayError;
use crate::behaviour::Waku;
use book::{Book, Source};
use dht::Dht;
use dialler::Dialler;
pub(crate) use dialler::Subscriptions;
pub use dns_tree::DnsTree;
use exchange::Rpc;
pub(crate) use own_record::{OwnNode, capabilities};
use peer_file::PeerFile;
pub use record::NodeRecord;
use searches::{Pace, Searches};
pub use settings::Discovery;

/// How often [`Finder::advance`] is to be called.
pub(crate) const PERIOD: Duration = Duration::from_secs(1);

/// The part of a node that finds and dials peers.
pub(crate) struct Finder {
    pub own_record: NodeRecord,
    book: Book,
    dialler: Dialler,
    searches: Searches,
    /// `None` if peer exchange is off.
    exchange_pace: Option<Pace>,
    exchange_server: exchange::Server,
    peer_file: PeerFile,
    /// For the jobs that are done once a minute.
    upkeep: Pace,
    /// Whether some shard lacked peers, and the book had none for it.
    is_short: bool,
}

/// Signs our record, and joins discv5 with it if that is wanted.
async fn announce(node: &OwnNode<'_>, settings: &Discovery) -> Result<(NodeRecord, Option<Dht>), RelayError> {
    let Some(address) = settings.discv5 else { return Ok((own_record::build(node, settings, None)?, None)) };
    let (socket, bound) = dht::bind(address).await?;
    let record = own_record::build(node, settings, Some(bound))?;
    let dht = Dht::start(socket, &record, own_record::signing_key(node.key)?, settings).await?;
    Ok((record, Some(dht)))
}

fn warn_if_useless(bootstrap: &NodeRecord, book: &Book, dht: Option<&Dht>) {
    let peer = bootstrap.peer_id;
    if !book.contains(&peer) {
        tracing::warn!(
            "not dialling the bootstrap node {peer}: it relays none of our shards, or names no IP address for TCP"
        );
    }
    if dht.is_some_and(|dht| dht.seed(bootstrap).is_err()) {
        tracing::warn!(
            "discv5 cannot start from {peer}: its UDP address is missing, or private and not allowed"
        );
    }
}

impl Finder {
    pub async fn start(node: OwnNode<'_>, settings: Discovery) -> Result<Self, RelayError> {
        let (own_record, dht) = announce(&node, &settings).await?;
        let peer_file = settings.peer_file.map(PeerFile::open).unwrap_or_default();
        let mut book = Book::new(own_record.peer_id, node.shards.clone(), settings.allow_private);
        book.add(settings.bootstrap.clone(), Source::Bootstrap);
        // The same list is often given to every node, its own included.
        for bootstrap in settings.bootstrap.iter().filter(|record| record.peer_id != own_record.peer_id) {
            warn_if_useless(bootstrap, &book, dht.as_ref());
        }

        let mut searches = Searches::new(dht, settings.bootstrap);
        for tree in settings.dns_trees {
            searches.add_tree(dns_tree::resolver(&settings.dns_servers)?, tree);
        }
        Ok(Self {
            own_record,
            book,
            dialler: Dialler::new(node.shards.numbers.clone(), settings.peers_per_shard.get().into()),
            searches,
            exchange_pace: settings.peer_exchange.then(|| Pace::in_seconds(1, 30, 600)),
            exchange_server: exchange::Server::new(),
            peer_file,
            upkeep: Pace::every(60),
            is_short: true,
        })
    }

    /// How many nodes could be dialled.
    pub fn known_peers(&self) -> usize {
        self.book.len()
    }

    /// Searches, drops the peers that are of no use, and dials those that are lacking.
    pub fn advance(
        &mut self,
        swarm: &mut Swarm<Waku>,
        subscriptions: &Subscriptions,
        static_peers: &[PeerId],
    ) {
        let now = Instant::now();
        let is_upkeep_due = self.upkeep.take_turn(self.is_short, now);
        if is_upkeep_due && self.is_short {
            // The book forgets them if our own network is down for a while.
            self.book.add(self.peer_file.records.clone(), Source::Remembered);
        }
        if let Some(record) = self.searches.collect(&mut self.book) {
            self.note_own_record(swarm, record);
        }
        self.searches.start_due(&self.book, self.is_short, now);
        self.ask_for_peers(swarm, static_peers, now);

        let review = self.dialler.review(subscriptions, now);
        if review.has_new_peer {
            self.peer_file.remember(self.dialler.proven());
        }
        self.peer_file.save_changes();
        for connection in review.useless {
            swarm.close_connection(connection);
        }

        let (mut dials, is_short) = self.dialler.fill(&self.book, subscriptions, static_peers, now);
        self.is_short = is_short;
        if is_upkeep_due {
            dials.extend(self.dialler.rebalance(&self.book, subscriptions, static_peers, now));
        }
        for dial in dials {
            let connection = dial.connection_id();
            if swarm.dial(dial).is_err() {
                self.note_ended(connection);
            }
        }
    }

    /// Only a peer that we have chosen is asked, since anybody can dial us.
    fn ask_for_peers(&mut self, swarm: &mut Swarm<Waku>, static_peers: &[PeerId], now: Instant) {
        let Some(pace) = &mut self.exchange_pace else { return };
        let chosen = self.dialler.peers().chain(static_peers.iter().copied());
        let Some(peer) = chosen.filter(|peer| swarm.is_connected(peer)).choose(&mut rand::rng()) else {
            return;
        };
        if pace.take_turn(self.is_short, now) {
            swarm.behaviour_mut().exchange.send_request(&peer, Rpc::request());
        }
    }

    fn note_own_record(&mut self, swarm: &mut Swarm<Waku>, record: NodeRecord) {
        if record != self.own_record {
            tracing::info!("other nodes see this one at a new address, so its record is now {record}");
            // Identify tells peers the same addresses as the record.
            for old in self.own_record.addresses() {
                swarm.remove_external_address(&old);
            }
            for new in record.addresses() {
                swarm.add_external_address(new);
            }
            self.own_record = record;
            self.searches.hurry();
        }
    }

    /// Called when a dial has failed or a connection has closed, whether of a found peer or not.
    pub fn note_ended(&mut self, connection: ConnectionId) {
        let was_proven = self.dialler.note_ended(connection, &mut self.book, Instant::now());
        if !was_proven {
            return;
        }
        self.searches.hurry();
        if let Some(pace) = &mut self.exchange_pace {
            pace.hurry();
        }
    }

    /// A peer that has sent bad messages is not one for the next start.
    pub fn note_graylisted(&mut self, peer: PeerId) {
        self.peer_file.forget(peer);
    }

    /// Takes a message of peer exchange. For a request it returns the status of the answer.
    pub fn on_exchange(
        &mut self,
        swarm: &mut Swarm<Waku>,
        peer: PeerId,
        message: Message<Rpc, Rpc>,
    ) -> Option<u32> {
        match message {
            Message::Request { request, channel, .. } => {
                let answer = self.exchange_server.answer(peer, &request, &self.book);
                let status = answer.status();
                // This fails only if the peer has gone.
                swarm.behaviour_mut().exchange.send_response(channel, answer).ok();
                Some(status)
            }
            Message::Response { response, .. } => {
                self.book.add(response.into_records(), Source::Exchange);
                None
            }
        }
    }
}
