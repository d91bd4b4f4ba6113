//! A run of levels of the member tree, with every node in memory.

use rlnx_protocol::{Fr, hash_pairs};

pub(super) struct Dense {
    /// From the lowest to the root. The nodes past a level's end are empty.
    levels: Vec<Vec<Fr>>,
    /// The empty node of each of them.
    empty: Vec<Fr>,
}

impl Dense {
    /// With these nodes at the lowest level. `empty` has the empty node of each level, up to the root's.
    pub fn new(empty: &[Fr], nodes: Vec<Fr>) -> Self {
        let mut levels = vec![nodes];
        for below in &empty[..empty.len() - 1] {
            let mut children = levels[levels.len() - 1].clone();
            children.resize(children.len().next_multiple_of(2), *below);
            levels.push(hash_pairs(&children));
        }
        Self { levels, empty: empty.into() }
    }

    pub fn lowest(&self) -> &[Fr] {
        &self.levels[0]
    }

    pub fn get(&self, level: usize, index: u64) -> Fr {
        let held = usize::try_from(index).ok().and_then(|index| self.levels[level].get(index));
        held.copied().unwrap_or(self.empty[level])
    }

    pub fn root(&self) -> Fr {
        self.get(self.levels.len() - 1, 0)
    }

    /// From the lowest level up.
    pub fn siblings(&self, index: u64) -> impl Iterator<Item = Fr> {
        (0..self.levels.len() - 1).map(move |level| self.get(level, (index >> level) ^ 1))
    }

    /// Sets nodes of the lowest level, in order, and hashes what is above them.
    pub fn set(&mut self, mut nodes: Vec<(u64, Fr)>) {
        for level in 0..self.levels.len() {
            for (index, node) in &nodes {
                let len = self.levels[level].len().max(*index as usize + 1);
                self.levels[level].resize(len, self.empty[level]);
                self.levels[level][*index as usize] = *node;
            }
            if level + 1 < self.levels.len() {
                let mut parents: Vec<u64> = nodes.iter().map(|(index, _)| index / 2).collect();
                parents.sort_unstable();
                parents.dedup();
                let children =
                    parents.iter().flat_map(|it| [2 * it, 2 * it + 1]).map(|it| self.get(level, it));
                let hashes = hash_pairs(&children.collect::<Vec<_>>());
                nodes = parents.into_iter().zip(hashes).collect();
            }
        }
    }
}
