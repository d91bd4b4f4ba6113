//! Every nullifier that this host's members can have in one epoch.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use rlnx::Sender;
use rlnx_circuits::Scheme;
use rlnx_protocol::{Fr, field};

/// The ids of each member that are watched: all that the built-in circuit has.
const MOST_IDS: u64 = 1 << 16;

/// It takes two hashes and about 30 bytes for each id.
pub(super) struct OwnNullifiers {
    senders: Vec<Arc<Sender>>,
    scheme: Scheme,
    external_nullifier: Fr,
    /// From a nullifier's lowest bits to its sender's place and its id.
    by_prefix: HashMap<u64, (u32, u32)>,
}

fn prefix(nullifier: Fr) -> u64 {
    u64::from_le_bytes(field::to_le_bytes(nullifier).as_chunks().0[0])
}

impl OwnNullifiers {
    pub fn new(senders: Vec<Arc<Sender>>, scheme: Scheme, external_nullifier: Fr) -> Self {
        let mut table = Self { senders, scheme, external_nullifier, by_prefix: HashMap::new() };
        let entries = table.senders.par_iter().enumerate().flat_map_iter(|(place, sender)| {
            let nullifiers = table.nullifiers(sender, 0..sender.limit.min(MOST_IDS) as u32);
            (0..).zip(nullifiers).map(move |(id, nullifier)| (prefix(nullifier), (place as u32, id)))
        });
        table.by_prefix = entries.collect();
        table
    }

    fn nullifiers(&self, sender: &Sender, ids: std::ops::Range<u32>) -> Vec<Fr> {
        if self.scheme == Scheme::V1 {
            return vec![sender.identity.nullifier_v1(self.external_nullifier)];
        }
        sender.identity.nullifiers(self.external_nullifier, ids)
    }

    /// The sender and the id behind a nullifier, if it is one of ours.
    pub fn find(&self, nullifier: Fr) -> Option<(&Arc<Sender>, u64)> {
        let &(place, id) = self.by_prefix.get(&prefix(nullifier))?;
        let sender = &self.senders[place as usize];
        (self.nullifiers(sender, id..id + 1) == [nullifier]).then_some((sender, id.into()))
    }
}
