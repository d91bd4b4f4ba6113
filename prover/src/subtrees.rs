//! Shared subtrees: a new member starts from the member nearest to it in the tree.
//!
//! Two members under one node have the same wires from that node up to the root. So the difference
//! between their witnesses is only their own hashes and the levels below that node. An entry holds a
//! witness's inputs and not its wires, which are quick to compute again and a hundred times as large.

use std::collections::BTreeMap;
use std::sync::Arc;

use ark_bn254::Fr;
use lru::LruCache;
use parking_lot::Mutex;
use rlnx_kernels::Wiped;

use crate::memo::MemberKey;
use crate::plan::Sums;
use crate::queries::Form;

/// About what the two maps take for an entry.
const INDEX_BYTES: usize = 200;

/// Where a leaf is. The root fixes every node of the tree, so no group is needed to compare two.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub root: Fr,
    pub index: u64,
}

impl Place {
    /// The lower, the lower the node at which the two paths meet. `None` in different trees.
    pub fn distance(self, other: Self) -> Option<u64> {
        (self.root == other.root).then_some(self.index ^ other.index)
    }
}

/// A member's last witness.
pub(crate) struct Neighbour {
    pub place: Place,
    pub inputs: Arc<Wiped<Fr>>,
    pub form: Form,
    /// A, B and L.
    pub sums: Sums,
}

struct Index {
    by_member: LruCache<MemberKey, Arc<Neighbour>>,
    by_place: BTreeMap<Place, MemberKey>,
}

impl Index {
    fn remove(&mut self, member: MemberKey) {
        if let Some(neighbour) = self.by_member.pop(&member) {
            self.by_place.remove(&neighbour.place);
        }
    }
}

pub(crate) struct Subtrees {
    capacity: usize,
    index: Mutex<Index>,
}

impl Subtrees {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            index: Mutex::new(Index { by_member: LruCache::unbounded(), by_place: BTreeMap::new() }),
        }
    }

    pub fn bytes_each(input_slots: usize) -> usize {
        input_slots * size_of::<Fr>() + size_of::<Neighbour>() + INDEX_BYTES
    }

    pub fn of_member(&self, member: MemberKey) -> Option<Arc<Neighbour>> {
        self.index.lock().by_member.get(&member).cloned()
    }

    /// The path that meets this one lowest is the next one to its left or to its right.
    pub fn nearest(&self, place: Place) -> Option<Arc<Neighbour>> {
        let index = self.index.lock();
        let beside = [index.by_place.range(..place).next_back(), index.by_place.range(place..).next()];
        let in_tree = beside
            .into_iter()
            .flatten()
            .filter_map(|(other, member)| Some((place.distance(*other)?, member)));
        let (_, member) = in_tree.min_by_key(|(distance, _)| *distance)?;
        index.by_member.peek(member).cloned()
    }

    pub fn put(&self, member: MemberKey, neighbour: Neighbour) {
        let mut index = self.index.lock();
        index.remove(member);
        index.by_place.insert(neighbour.place, member);
        index.by_member.put(member, neighbour.into());
        if index.by_member.len() > self.capacity {
            let (&oldest, _) = index.by_member.peek_lru().expect("one was just put");
            index.remove(oldest);
        }
    }

    pub fn forget(&self, member: MemberKey) {
        self.index.lock().remove(member);
    }

    pub fn clear(&self) {
        let mut index = self.index.lock();
        index.by_member.clear();
        index.by_place.clear();
    }
}

#[cfg(test)]
mod tests {
    use rlnx_protocol::Secret;

    use super::*;
    use crate::memo::Memos;

    #[test]
    fn the_nearest_is_the_one_whose_path_meets_lowest_in_the_same_tree() {
        let subtrees = Subtrees::new(3);
        let memos = Memos::new(0, 1);
        let place = |root: u64, index| Place { root: root.into(), index };
        let put = |member: u64, place| {
            let neighbour =
                Neighbour { place, inputs: Wiped::new(0).into(), form: Form::Plain, sums: Sums::default() };
            subtrees.put(memos.key(&Secret::new(member.into())), neighbour);
        };
        let nearest = |place| subtrees.nearest(place).map(|it| it.place.index);
        put(1, place(5, 0));
        put(2, place(5, 8));
        put(3, place(6, 7));
        assert_eq!([7, 8, 9].map(|index| nearest(place(5, index))), [0, 8, 8].map(Some));
        assert_eq!([nearest(place(4, 0)), nearest(place(6, 0))], [None, Some(7)]);

        // A member is in one place only, and the oldest makes room.
        put(3, place(7, 7));
        put(4, place(7, 1));
        assert_eq!([nearest(place(6, 7)), nearest(place(5, 0))], [None, Some(8)]);
        assert_eq!(subtrees.index.lock().by_place.len(), 3);
    }
}
