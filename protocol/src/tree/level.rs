//! One level of a sparse tree.

use std::collections::BTreeMap;

use crate::Fr;

/// Nodes to a page: enough to hide the map's overhead, few enough to waste little on a lone member.
const PAGE: u64 = 32;

/// Only pages that hold a node other than `empty` exist.
#[derive(Clone)]
pub(super) struct Level {
    empty: Fr,
    pages: BTreeMap<u64, Box<[Fr; PAGE as usize]>>,
}

impl Level {
    pub fn new(empty: Fr) -> Self {
        Self { empty, pages: BTreeMap::new() }
    }

    pub fn get(&self, index: u64) -> Fr {
        self.pages.get(&(index / PAGE)).map_or(self.empty, |page| page[(index % PAGE) as usize])
    }

    /// Both children of each of `parents`, which stand one level up.
    pub fn children_of(&self, parents: &[u64]) -> Vec<Fr> {
        let mut children = Vec::with_capacity(2 * parents.len());
        // Parents whose children share a page need one look-up between them.
        for run in parents.chunk_by(|a, b| 2 * a / PAGE == 2 * b / PAGE) {
            let page = self.pages.get(&(2 * run[0] / PAGE));
            let places = run.iter().flat_map(|parent| [2 * parent % PAGE, 2 * parent % PAGE + 1]);
            children.extend(places.map(|place| page.map_or(self.empty, |page| page[place as usize])));
        }
        children
    }

    /// Neighbours that follow each other in `nodes` share one look-up. A page that ends up empty is dropped.
    pub fn set(&mut self, nodes: impl Iterator<Item = (u64, Fr)>) {
        let mut nodes = nodes.peekable();
        while let Some(number) = nodes.peek().map(|(index, _)| index / PAGE) {
            let page = self.pages.entry(number).or_insert_with(|| Box::new([self.empty; PAGE as usize]));
            while let Some((index, node)) = nodes.next_if(|(index, _)| index / PAGE == number) {
                page[(index % PAGE) as usize] = node;
            }
            if page.iter().all(|node| *node == self.empty) {
                self.pages.remove(&number);
            }
        }
    }

    /// The nodes that are not empty, with their indices, in order.
    pub fn filled(&self) -> impl Iterator<Item = (u64, Fr)> {
        let nodes = self.pages.iter().flat_map(|(number, page)| (number * PAGE..).zip(page.iter().copied()));
        nodes.filter(|(_, node)| *node != self.empty)
    }
}
