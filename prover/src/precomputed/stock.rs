//! Precomputed proofs that wait for their witnesses.
//!
//! Holding one spends no id. It is used only for a witness that is its own in all but x, so a wrong
//! guess at the next id costs nothing but the work.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;

use ark_bn254::Fr;
use lru::LruCache;
use parking_lot::Mutex;
use rlnx_kernels::Wiped;

use super::PrecomputedProof;
use crate::memo::MemberKey;

/// Members whose last message is remembered.
const TRACKED_MEMBERS: NonZeroUsize = NonZeroUsize::new(1024).unwrap();

struct Entry {
    member: MemberKey,
    /// The graph's inputs, with x zero.
    inputs: Wiped<Fr>,
    proof: PrecomputedProof,
}

struct Senders {
    messages: u64,
    /// The count at each member's last message.
    last_message: LruCache<MemberKey, u64>,
}

pub(crate) struct Stock {
    capacity: usize,
    hasher: RandomState,
    entries: Mutex<HashMap<u64, Entry>>,
    senders: Mutex<Senders>,
}

impl Stock {
    pub fn new(capacity: usize) -> Self {
        let senders = Senders { messages: 0, last_message: LruCache::sparse(TRACKED_MEMBERS) };
        Self { capacity, hasher: RandomState::new(), entries: Mutex::default(), senders: senders.into() }
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn len(&self) -> usize {
        self.entries.lock().len()
    }

    /// What names the proof for these inputs. Two that collide only take each other's room.
    pub fn label(&self, inputs: &[Fr]) -> u64 {
        self.hasher.hash_one(inputs)
    }

    pub fn has(&self, label: u64) -> bool {
        self.entries.lock().contains_key(&label)
    }

    pub fn put(&self, member: MemberKey, inputs: Wiped<Fr>, proof: PrecomputedProof) {
        let mut entries = self.entries.lock();
        if entries.len() < self.capacity {
            entries.insert(self.label(&inputs), Entry { member, inputs, proof });
        }
    }

    pub fn take(&self, inputs: &[Fr]) -> Option<PrecomputedProof> {
        let entry = self.entries.lock().remove(&self.label(inputs))?;
        (*entry.inputs == *inputs).then_some(entry.proof)
    }

    pub fn keep_only(&self, labels: &HashSet<u64>) {
        self.entries.lock().retain(|label, _| labels.contains(label));
    }

    pub fn forget(&self, member: MemberKey) {
        self.entries.lock().retain(|_, entry| entry.member != member);
    }

    /// Notes a published message, since who sent lately is likely to send next.
    pub fn count_message(&self, member: MemberKey) {
        let mut senders = self.senders.lock();
        senders.messages += 1;
        let count = senders.messages;
        senders.last_message.put(member, count);
    }

    pub fn messages(&self) -> u64 {
        self.senders.lock().messages
    }

    pub fn last_message(&self, member: MemberKey) -> Option<u64> {
        self.senders.lock().last_message.peek(&member).copied()
    }
}
