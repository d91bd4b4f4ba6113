//! A queue in which senders take turns, so that a flood delays only its sender.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;

/// Each item counts for at least this many bytes.
const LEAST_WEIGHT: usize = 4096;

/// Items, each with its weight.
type Items<T> = VecDeque<(T, usize)>;

struct Line<T> {
    items: Items<T>,
    weight: usize,
}

pub(crate) struct FairQueue<K, T> {
    lines: HashMap<K, Line<T>>,
    turns: VecDeque<K>,
    room: usize,
    weight: usize,
}

impl<K: Copy + Eq + Hash, T> FairQueue<K, T> {
    pub fn new(room: usize) -> Self {
        Self { lines: HashMap::new(), turns: VecDeque::new(), room, weight: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    /// Returns what had to go to make room: the newest items of whoever has the most waiting.
    pub fn push(&mut self, sender: K, item: T, bytes: usize) -> Vec<T> {
        let (weight, mut dropped) = (bytes.max(LEAST_WEIGHT), Vec::new());
        let line = self.lines.entry(sender).or_insert_with(|| {
            self.turns.push_back(sender);
            Line { items: VecDeque::new(), weight: 0 }
        });
        line.items.push_back((item, weight));
        (line.weight, self.weight) = (line.weight + weight, self.weight + weight);
        while self.weight > self.room
            && let Some(greediest) =
                self.lines.iter().max_by_key(|(_, line)| line.weight).map(|(key, _)| *key)
        {
            dropped.extend(self.take(greediest, VecDeque::pop_back));
            self.turns.retain(|sender| self.lines.contains_key(sender));
        }
        dropped
    }

    fn take(&mut self, sender: K, end: fn(&mut Items<T>) -> Option<(T, usize)>) -> Option<T> {
        let line = self.lines.get_mut(&sender)?;
        let (item, weight) = end(&mut line.items)?;
        (line.weight, self.weight) = (line.weight - weight, self.weight - weight);
        if line.items.is_empty() {
            self.lines.remove(&sender);
        }
        Some(item)
    }

    pub fn pop(&mut self) -> Option<T> {
        let sender = self.turns.pop_front()?;
        let item = self.take(sender, VecDeque::pop_front);
        self.turns.extend(self.lines.contains_key(&sender).then_some(sender));
        item
    }

    pub fn remove_all_of(&mut self, sender: K) -> Vec<T> {
        self.turns.retain(|other| *other != sender);
        std::iter::from_fn(|| self.take(sender, VecDeque::pop_front)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_loses_its_own_items_and_delays_others_by_one_turn() {
        let mut queue = FairQueue::new(6 * LEAST_WEIGHT);
        assert_eq!((0..8).flat_map(|item| queue.push("flood", item, 1)).collect::<Vec<_>>(), [6, 7]);
        assert_eq!(
            [queue.push("honest", 100, 2 * LEAST_WEIGHT), queue.push("other", 200, 1)],
            [vec![5, 4], vec![3]]
        );
        assert_eq!([(); 4].map(|()| queue.pop().unwrap()), [0, 100, 200, 1]);
        assert_eq!(queue.remove_all_of("flood"), [2]);
        assert!(queue.is_empty() && queue.weight == 0);
    }
}
