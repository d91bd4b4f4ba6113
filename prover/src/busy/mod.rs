//! Proofs without the domain-sized MSM, for a member who sends many messages under one path.
//!
//! The H term is a bilinear map Q(a, b) of the row values. A message changes few wires, by Δw, and
//! through them few rows, by Δa and Δb:
//!
//! ```text
//! Q(a⁰ + Δa, b⁰ + Δb) = Q(a⁰, b⁰) + [Q(Δa, b⁰) + Q(a⁰, Δb)] + Q(Δa, Δb)
//! ```
//!
//! The bracket is linear in Δw, so it folds into the member's own copy of the L bases (`member`).
//! The last term is a small MSM over points that depend on the key alone (`shared`). These are
//! identities, so the unblinded proof is exactly the plain one.
//!
//! Each of those points costs one H term. `roster` tells whose traffic will repay that, and
//! `workshop` computes them a few at a time.

mod layout;
mod member;
mod roster;
mod shared;
#[cfg(test)]
mod tests;
mod workshop;

use std::sync::{Arc, Mutex, OnceLock};

use rlnx_circuits::Circuit;
use rlnx_protocol::AnyWitness;

use crate::memo::MemberKey;
use crate::{Prover, lock, witness};
use layout::Layout;
pub(crate) use member::BusyMember;
use roster::Roster;

/// No circuit repays sooner, so a short run never looks for the layout.
const SOONEST_BREAK_EVEN: usize = 64;

pub(crate) struct Busy {
    /// `None` if messages change so much that nothing would be saved.
    layout: OnceLock<Option<Arc<Layout>>>,
    roster: Mutex<Roster>,
    bytes: usize,
    after: Option<usize>,
}

impl Busy {
    pub fn new(bytes: usize, after: Option<usize>) -> Self {
        Self { layout: OnceLock::new(), roster: Mutex::default(), bytes, after }
    }

    fn layout(&self, circuit: &Circuit) -> Option<&Arc<Layout>> {
        self.layout.get_or_init(|| Layout::of(circuit).map(Arc::new)).as_ref()
    }

    pub fn forget(&self, member: MemberKey) {
        lock(&self.roster).dismiss(member);
    }
}

impl Prover {
    /// Counts a message, and returns its member if that is ready.
    pub(crate) fn busy_member(&self, witness: &AnyWitness) -> Option<Arc<BusyMember>> {
        let Busy { roster, bytes, after, .. } = &self.busy;
        let standing =
            witness::standing(self.circuit.graph()?, &witness::slots(&self.circuit, witness).ok()?);
        let room = |messages: usize| {
            let layout = (messages >= after.unwrap_or(SOONEST_BREAK_EVEN))
                .then(|| self.busy.layout(&self.circuit))??;
            (messages >= after.unwrap_or(layout.break_even)).then(|| bytes / layout.bytes_each())
        };
        lock(roster).note(self.memos.key(&witness.identity_secret), standing, room)
    }

    /// How many members have the fast route that [`Prover::work_ahead`] prepares.
    pub fn busy_members(&self) -> usize {
        lock(&self.busy.roster).ready_count()
    }
}
