//! Each member's last witness and its sums, from which the next proof needs only the difference.

use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;
use std::sync::Arc;

use ark_bn254::Fr;
use lru::LruCache;
use parking_lot::Mutex;
use rlnx_kernels::Wiped;
use rlnx_protocol::Secret;

use crate::plan::Sums;

pub(crate) struct Memo {
    pub wires: Wiped<Fr>,
    /// A, B and L over those wires.
    pub sums: Sums,
}

/// The scalars that lead from the sums over `earlier` to those over `wires`. Most are zero.
pub(crate) fn difference(wires: &[Fr], earlier: &[Fr]) -> Wiped<Fr> {
    let mut difference = Wiped::from_slice(wires);
    for (wire, earlier) in difference.iter_mut().zip(earlier) {
        *wire -= earlier;
    }
    difference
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

    pub fn bytes_each(wires: usize) -> usize {
        wires * size_of::<Fr>() + size_of::<Memo>()
    }

    pub fn key(&self, secret: &Secret) -> MemberKey {
        MemberKey(self.hasher.hash_one(secret.expose()))
    }

    pub fn get(&self, member: MemberKey) -> Option<Arc<Memo>> {
        self.recent.lock().get(&member).cloned()
    }

    pub fn put(&self, member: MemberKey, memo: Memo) {
        if self.capacity > 0 {
            self.recent.lock().put(member, Arc::new(memo));
        }
    }

    pub fn forget(&self, member: MemberKey) {
        self.recent.lock().pop(&member);
    }

    pub fn clear(&self) {
        self.recent.lock().clear();
    }
}
