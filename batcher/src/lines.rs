//! A line of items for each sender. The lines take turns.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;

struct Line<T> {
    /// Each with its weight.
    items: VecDeque<(T, usize)>,
    weight: usize,
}

/// No line is ever empty, and `turns` has each line's sender once.
pub(crate) struct Lines<K, T> {
    lines: HashMap<K, Line<T>>,
    turns: VecDeque<K>,
    weight: usize,
}

impl<K: Copy + Eq + Hash, T> Lines<K, T> {
    pub fn new() -> Self {
        Self { lines: HashMap::new(), turns: VecDeque::new(), weight: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    pub fn weight(&self) -> usize {
        self.weight
    }

    /// The weight, if no sender counts for more than `most`.
    pub fn capped_weight(&self, most: usize) -> usize {
        self.lines.values().map(|line| line.weight.min(most)).sum()
    }

    pub fn push(&mut self, sender: K, item: T, weight: usize) {
        let line = self.lines.entry(sender).or_insert_with(|| Line { items: VecDeque::new(), weight: 0 });
        if line.items.is_empty() {
            self.turns.push_back(sender);
        }
        line.items.push_back((item, weight));
        line.weight += weight;
        self.weight += weight;
    }

    /// The oldest item of the sender whose turn it is.
    pub fn pop(&mut self) -> Option<T> {
        let sender = self.turns.pop_front()?;
        let line = self.lines.get_mut(&sender)?;
        let (item, weight) = line.items.pop_front()?;
        line.weight -= weight;
        self.weight -= weight;
        if line.items.is_empty() {
            self.lines.remove(&sender);
        } else {
            self.turns.push_back(sender);
        }
        Some(item)
    }

    /// The newest item of the sender with the most waiting.
    pub fn pop_from_heaviest(&mut self) -> Option<T> {
        let (&sender, line) = self.lines.iter_mut().max_by_key(|(_, line)| line.weight)?;
        let (item, weight) = line.items.pop_back()?;
        line.weight -= weight;
        self.weight -= weight;
        if line.items.is_empty() {
            self.remove(sender);
        }
        Some(item)
    }

    pub fn has(&self, sender: K) -> bool {
        self.lines.contains_key(&sender)
    }

    /// A sender's items, each with its weight.
    pub fn remove(&mut self, sender: K) -> VecDeque<(T, usize)> {
        let Some(line) = self.lines.remove(&sender) else { return VecDeque::new() };
        self.turns.retain(|other| *other != sender);
        self.weight -= line.weight;
        line.items
    }
}
