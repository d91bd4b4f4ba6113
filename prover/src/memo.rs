//! Each member's last witness and its sums, from which the next proof needs only the difference.

use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};

use ark_bn254::{Fr, G1Projective, G2Projective};
use lru::LruCache;
use rlnx_kernels::Wiped;
use rlnx_protocol::Secret;
use zeroize::Zeroize;

use crate::lock;

/// The MSMs that are linear in the wires.
#[derive(Clone, Default)]
pub(crate) struct WireSums {
    pub a: G1Projective,
    pub b: G2Projective,
    pub l: G1Projective,
}

impl WireSums {
    pub fn add(&mut self, other: &Self) {
        self.a += other.a;
        self.b += other.b;
        self.l += other.l;
    }
}

impl Drop for WireSums {
    fn drop(&mut self) {
        self.a.zeroize();
        self.b.zeroize();
        self.l.zeroize();
    }
}

pub(crate) struct Memo {
    pub wires: Wiped<Fr>,
    pub sums: WireSums,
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
        lock(&self.recent).get(&member).cloned()
    }

    pub fn put(&self, member: MemberKey, memo: Memo) {
        if self.capacity > 0 {
            lock(&self.recent).put(member, Arc::new(memo));
        }
    }

    pub fn forget(&self, member: MemberKey) {
        lock(&self.recent).pop(&member);
    }

    pub fn clear(&self) {
        lock(&self.recent).clear();
    }
}
