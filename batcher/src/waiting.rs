//! All items that wait: those of ordinary senders, and those of the senders that are set apart.

use std::collections::HashMap;
use std::hash::Hash;
use std::time::Instant;

use crate::lines::Lines;

/// A batch of the senders that are set apart has no more items, so it delays the others little.
const BATCH_APART: usize = 4;

/// While others wait, they get one such batch after this many of the others' items.
const ITEMS_BETWEEN: usize = 256;

pub(crate) struct Waiting<K, T> {
    ordinary: Lines<K, T>,
    apart: Lines<K, T>,
    apart_until: HashMap<K, Instant>,
    since_batch_apart: usize,
}

impl<K: Copy + Eq + Hash, T> Waiting<K, T> {
    pub fn new() -> Self {
        Self {
            ordinary: Lines::new(),
            apart: Lines::new(),
            apart_until: HashMap::new(),
            since_batch_apart: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.ordinary.is_empty() && self.apart.is_empty()
    }

    pub fn weight(&self) -> usize {
        self.ordinary.weight() + self.apart.weight()
    }

    /// The weight, if no sender counts for more than `most`.
    pub fn capped_weight(&self, most: usize) -> usize {
        self.ordinary.capped_weight(most) + self.apart.capped_weight(most)
    }

    pub fn push(&mut self, sender: K, item: T, weight: usize) {
        // A sender comes back only once its line is empty, which keeps its items in order.
        let is_apart =
            self.apart.has(sender) || self.apart_until.get(&sender).is_some_and(|end| Instant::now() < *end);
        let lines = if is_apart { &mut self.apart } else { &mut self.ordinary };
        lines.push(sender, item, weight);
    }

    pub fn set_apart(&mut self, sender: K, until: Instant) {
        // The ended ones are dropped only when the map would grow, so many new senders cost little.
        if self.apart_until.len() == self.apart_until.capacity() {
            let now = Instant::now();
            self.apart_until.retain(|_, end| now < *end);
            self.apart_until.reserve(self.apart_until.len());
        }
        self.apart_until.insert(sender, until);
        for (item, weight) in self.ordinary.remove(sender) {
            self.apart.push(sender, item, weight);
        }
    }

    /// Up to `most` items, all of ordinary senders or all of the others.
    pub fn pop_batch(&mut self, most: usize) -> Vec<T> {
        if !self.apart.is_empty() && (self.ordinary.is_empty() || self.since_batch_apart >= ITEMS_BETWEEN) {
            self.since_batch_apart = 0;
            return std::iter::from_fn(|| self.apart.pop()).take(most.min(BATCH_APART)).collect();
        }
        let batch: Vec<T> = std::iter::from_fn(|| self.ordinary.pop()).take(most).collect();
        self.since_batch_apart = self.since_batch_apart.saturating_add(batch.len());
        batch
    }

    /// The newest item of the sender with the most waiting. Those that are set apart lose theirs first.
    pub fn shed(&mut self) -> Option<T> {
        self.apart.pop_from_heaviest().or_else(|| self.ordinary.pop_from_heaviest())
    }

    pub fn remove(&mut self, sender: K) -> Vec<T> {
        self.apart
            .remove(sender)
            .into_iter()
            .chain(self.ordinary.remove(sender))
            .map(|(item, _)| item)
            .collect()
    }
}
