//! When each source is asked for nodes: often at first and while peers are lacking, and then seldom.

use std::time::{Duration, Instant};

use hickory_resolver::TokioResolver;
use tokio::task::JoinSet;

use super::NodeRecord;
use super::book::{Book, Source};
use super::dht::Dht;
use super::dns_tree::{DnsTree, TreeReader};

const SECOND: Duration = Duration::from_secs(1);

/// The nodes of the book that a lookup starts from, beside the bootstrap nodes and discv5's own table.
const SEEDS: usize = 8;

/// The pause between two searches doubles, up to a limit that depends on whether peers are lacking.
pub(super) struct Pace {
    first: Duration,
    longest_when_short: Duration,
    longest: Duration,
    last_start: Option<Instant>,
    pause: Duration,
}

impl Pace {
    pub fn in_seconds(first: u32, longest_when_short: u32, longest: u32) -> Self {
        let (first, longest_when_short, longest) =
            (first * SECOND, longest_when_short * SECOND, longest * SECOND);
        Self { first, longest_when_short, longest, last_start: None, pause: first }
    }

    /// With a pause that never changes.
    pub fn every(seconds: u32) -> Self {
        Self::in_seconds(seconds, seconds, seconds)
    }

    /// Whether a search is due. If so, it counts as started.
    pub fn take_turn(&mut self, is_short: bool, now: Instant) -> bool {
        let pause = if is_short { self.pause.min(self.longest_when_short) } else { self.pause };
        match self.last_start {
            Some(start) if now - start < pause => return false,
            Some(_) => self.pause = self.longest.min(2 * pause),
            None => {}
        }
        self.last_start = Some(now);
        true
    }

    /// Starts again from the shortest pause.
    pub fn hurry(&mut self) {
        self.pause = self.first;
    }
}

/// What a search gives back.
enum Finished {
    Lookup(Box<Dht>, Vec<NodeRecord>),
    Walk(Box<Tree>, Vec<NodeRecord>),
}

struct Tree {
    reader: TreeReader<TokioResolver>,
    pace: Pace,
    /// A fault is logged once for as long as it lasts.
    last_fault: Option<String>,
}

impl Tree {
    async fn walk(mut self: Box<Self>) -> Finished {
        let walk = self.reader.walk().await;
        if let Some(fault) = &walk.fault
            && walk.fault != self.last_fault
        {
            // The fault is escaped, since a name server may have worded it.
            tracing::warn!("cannot read all of {}: {fault:?}", self.reader.tree);
        }
        self.last_fault = walk.fault;
        Finished::Walk(self, walk.records)
    }
}

/// The searches in the DNS and in discv5. They run as tasks, so that checking signatures does not hold up gossip.
pub(super) struct Searches {
    running: JoinSet<Finished>,
    /// Those that are not being walked.
    idle_trees: Vec<Tree>,
    /// `None` while a lookup has it, too.
    idle_dht: Option<Dht>,
    dht_pace: Pace,
    bootstrap: Vec<NodeRecord>,
}

impl Searches {
    pub fn new(dht: Option<Dht>, bootstrap: Vec<NodeRecord>) -> Self {
        Self {
            running: JoinSet::new(),
            idle_trees: Vec::new(),
            idle_dht: dht,
            dht_pace: Pace::in_seconds(1, 15, 120),
            bootstrap,
        }
    }

    pub fn add_tree(&mut self, resolver: TokioResolver, tree: DnsTree) {
        let reader = TreeReader::new(resolver, tree);
        self.idle_trees.push(Tree { reader, pace: Pace::in_seconds(5, 120, 1800), last_fault: None });
    }

    pub fn hurry(&mut self) {
        self.dht_pace.hurry();
    }

    /// Starts the searches that are due.
    pub fn start_due(&mut self, book: &Book, is_short: bool, now: Instant) {
        for tree in self.idle_trees.extract_if(.., |tree| tree.pace.take_turn(is_short, now)) {
            self.running.spawn(Box::new(tree).walk());
        }
        let Some(mut dht) = self.idle_dht.take_if(|_| self.dht_pace.take_turn(is_short, now)) else { return };
        let seeds: Vec<NodeRecord> = self.bootstrap.iter().chain(book.sample(SEEDS)).cloned().collect();
        self.running.spawn(async move {
            let records = dht.look_up(&seeds).await;
            Finished::Lookup(Box::new(dht), records)
        });
    }

    /// Puts what has been found into the book. After a lookup it returns our record, as discv5 has it now.
    pub fn collect(&mut self, book: &mut Book) -> Option<NodeRecord> {
        let mut own_record = None;
        while let Some(finished) = self.running.try_join_next() {
            match finished {
                Ok(Finished::Lookup(dht, records)) => {
                    own_record = Some(dht.own_record());
                    self.idle_dht = Some(*dht);
                    book.add(records, Source::Discv5);
                }
                Ok(Finished::Walk(tree, records)) => {
                    self.idle_trees.push(*tree);
                    book.add(records, Source::Dns);
                }
                Err(error) => tracing::error!("a source of peers has stopped: {error}"),
            }
        }
        own_record
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_up_to_the_limit_for_the_need() {
        let (mut pace, start) = (Pace::in_seconds(1, 4, 16), Instant::now());
        let mut turns = |seconds: std::ops::Range<u32>, is_short| -> Vec<u32> {
            seconds.filter(|&second| pace.take_turn(is_short, start + second * SECOND)).collect()
        };
        assert_eq!(turns(0..50, false), [0, 1, 3, 7, 15, 31, 47]);
        assert_eq!(turns(50..60, true), [51, 55, 59]);
    }
}
