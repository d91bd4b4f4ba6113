//! Each member's last witness and its sums, from which the next proof needs only the difference.

use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;
use std::sync::Arc;

use ark_bn254::Fr;
use lru::LruCache;
use parking_lot::Mutex;
use rlnx_protocol::Secret;

use crate::plan::{Scalars, Sums};
use crate::subtrees::Place;

#[derive(Clone)]
pub(crate) struct Memo {
    pub scalars: Scalars,
    /// A, B and L over those scalars.
    pub sums: Sums,
    /// `None` for wires from another program.
    pub place: Option<Place>,
}

/// A keyed hash of a member's secret. A difference from any witness gives the right proof, so two
/// members with one key would only be slower.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct MemberKey(u64);

impl MemberKey {
    /// For wires among which the secret cannot be told.
    pub const UNKNOWN: Self = Self(0);
}

/// The memos of the members who proved most recently.
pub(crate) struct Memos {
    hasher: RandomState,
    capacity: usize,
    recent: Mutex<LruCache<MemberKey, Arc<Memo>>>,
}

impl Memos {
    pub fn new(bytes: usize, wires: usize) -> Self {
        let capacity = bytes / Self::bytes_each(wires);
        let recent = LruCache::sparse(NonZeroUsize::new(capacity).unwrap_or(NonZeroUsize::MIN));
        Self { hasher: RandomState::new(), capacity, recent: Mutex::new(recent) }
    }

    /// In sparse form there is a product for about every third wire.
    fn bytes_each(wires: usize) -> usize {
        (wires + wires / 3) * size_of::<Fr>() + size_of::<Memo>()
    }

    pub fn key(&self, secret: &Secret) -> MemberKey {
        MemberKey(self.hasher.hash_one(secret.expose()))
    }

    pub fn get(&self, member: MemberKey) -> Option<Arc<Memo>> {
        self.recent.lock().get(&member).cloned()
    }

    /// Returns the memo that it replaces or pushes out, or this one if there is no room at all.
    pub fn put(&self, member: MemberKey, memo: Memo) -> Option<Arc<Memo>> {
        if self.capacity == 0 {
            return Some(memo.into());
        }
        self.recent.lock().push(member, memo.into()).map(|(_, displaced)| displaced)
    }

    pub fn forget(&self, member: MemberKey) {
        self.recent.lock().pop(&member);
    }

    pub fn clear(&self) {
        self.recent.lock().clear();
    }
}
