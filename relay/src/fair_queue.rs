//! A round-robin queue: senders take turns, so that a flood delays only its sender.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;

/// Each item counts for at least this many bytes, which bounds the number of small ones.
const MIN_ITEM_BYTES: usize = 4096;

/// What one sender has waiting. It is removed when it becomes empty.
struct Backlog<T> {
    /// The oldest first, each with the bytes that it counts for.
    items: VecDeque<(T, usize)>,
    bytes: usize,
}

#[derive(Clone, Copy)]
enum End {
    Oldest,
    Newest,
}

pub(crate) struct FairQueue<K, T> {
    backlogs: HashMap<K, Backlog<T>>,
    /// The senders that have a backlog, in the order of their turns.
    turns: VecDeque<K>,
    max_bytes: usize,
    bytes: usize,
}

impl<K: Copy + Eq + Hash, T> FairQueue<K, T> {
    pub fn new(max_bytes: usize) -> Self {
        Self { backlogs: HashMap::new(), turns: VecDeque::new(), max_bytes, bytes: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    /// Returns what was evicted to make room: the newest items of whoever has the most waiting.
    pub fn push(&mut self, sender: K, item: T, bytes: usize) -> Vec<T> {
        let bytes = bytes.max(MIN_ITEM_BYTES);
        let backlog = self.backlogs.entry(sender).or_insert(Backlog { items: VecDeque::new(), bytes: 0 });
        if backlog.items.is_empty() {
            self.turns.push_back(sender);
        }
        backlog.items.push_back((item, bytes));
        backlog.bytes += bytes;
        self.bytes += bytes;

        let mut evicted = Vec::new();
        while self.bytes > self.max_bytes {
            let largest = self.backlogs.iter().max_by_key(|(_, backlog)| backlog.bytes);
            let (&sender, _) = largest.expect("the bytes belong to some backlog");
            evicted.push(self.take(sender, End::Newest));
            if !self.backlogs.contains_key(&sender) {
                self.turns.retain(|other| *other != sender);
            }
        }
        evicted
    }

    /// The oldest item of the sender whose turn it is.
    pub fn pop(&mut self) -> Option<T> {
        let sender = self.turns.pop_front()?;
        let item = self.take(sender, End::Oldest);
        if self.backlogs.contains_key(&sender) {
            self.turns.push_back(sender);
        }
        Some(item)
    }

    pub fn remove_all_of(&mut self, sender: K) -> Vec<T> {
        let Some(backlog) = self.backlogs.remove(&sender) else { return Vec::new() };
        self.turns.retain(|other| *other != sender);
        self.bytes -= backlog.bytes;
        backlog.items.into_iter().map(|(item, _)| item).collect()
    }

    /// Takes an item from a sender that has a backlog. The caller sees to `turns`.
    fn take(&mut self, sender: K, end: End) -> T {
        let backlog = self.backlogs.get_mut(&sender).expect("the sender has a backlog");
        let taken = match end {
            End::Oldest => backlog.items.pop_front(),
            End::Newest => backlog.items.pop_back(),
        };
        let (item, bytes) = taken.expect("no backlog is empty");
        backlog.bytes -= bytes;
        self.bytes -= bytes;
        if backlog.items.is_empty() {
            self.backlogs.remove(&sender);
        }
        item
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_loses_its_own_items_and_delays_others_by_one_turn() {
        let mut queue = FairQueue::new(6 * MIN_ITEM_BYTES);
        let mut evicted = Vec::new();
        for item in 0..8 {
            evicted.extend(queue.push("flood", item, 1));
        }
        assert_eq!(evicted, [6, 7]);
        assert_eq!(queue.push("honest", 100, 2 * MIN_ITEM_BYTES), [5, 4]);
        assert_eq!(queue.push("other", 200, 1), [3]);

        for expected in [0, 100, 200, 1] {
            assert_eq!(queue.pop(), Some(expected));
        }
        assert_eq!(queue.remove_all_of("flood"), [2]);
        assert!(queue.is_empty());
        assert_eq!(queue.bytes, 0);
    }

    #[test]
    fn a_sender_whose_only_item_is_evicted_loses_its_turn() {
        let mut queue = FairQueue::new(MIN_ITEM_BYTES);
        assert_eq!(queue.push("large", 1, 2 * MIN_ITEM_BYTES), [1]);
        assert_eq!(queue.pop(), None);
    }
}
