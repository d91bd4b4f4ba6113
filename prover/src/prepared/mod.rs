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
//! The last term is a small MSM over points that depend on the key alone (`key_part`). These are
//! identities, so the unblinded proof is exactly the plain one.
//!
//! Each of those points costs one H term. `policy` tells whose traffic will repay that, and
//! `preparer` computes them a few at a time.

mod key_part;
mod layout;
mod member;
mod policy;
mod preparer;
#[cfg(test)]
mod tests;

use std::sync::{Arc, OnceLock};

use ark_bn254::Fr;
use parking_lot::Mutex;
use rlnx_circuits::Circuit;
use rlnx_kernels::Cpu;

use crate::memo::MemberKey;
use crate::queries::Queries;
use crate::rows::RowSums;
use crate::witness;
use layout::Layout;
pub(crate) use member::PreparedMember;
use policy::Policy;
use preparer::Preparer;

/// No circuit repays sooner, so a short run never looks for the layout.
const SOONEST_BREAK_EVEN: usize = 64;

/// What preparing a member takes.
pub(crate) struct Tools<'a> {
    pub circuit: &'a Circuit,
    pub row_sums: &'a RowSums,
    /// The key's bases on the CPU.
    pub queries: Arc<Queries>,
    pub cpu: Cpu,
}

#[derive(Default)]
struct State {
    policy: Policy,
    /// `None` while a thread works with it, so that no proof waits for a step.
    preparer: Option<Preparer>,
    /// The key's part may be faulty, so the preparer must start afresh.
    is_key_part_suspect: bool,
}

impl State {
    /// Wipes work that is no longer wanted or trusted. It must follow every change of the policy.
    fn tidy(&mut self) {
        let Some(preparer) = &mut self.preparer else { return };
        if std::mem::take(&mut self.is_key_part_suspect) {
            *preparer = Preparer::default();
        }
        preparer.keep_work_if(|admission| self.policy.is_admitted(admission));
    }
}

/// The members that are prepared, or on their way there.
pub(crate) struct PreparedMembers {
    /// `None` if messages change so much that nothing would be saved.
    layout: OnceLock<Option<Arc<Layout>>>,
    state: Mutex<State>,
    bytes: usize,
    /// The messages after which a member is prepared, if not when that repays.
    after: Option<usize>,
}

impl PreparedMembers {
    pub fn new(bytes: usize, after: Option<usize>) -> Self {
        let state = State { preparer: Some(Preparer::default()), ..State::default() };
        Self { layout: OnceLock::new(), state: Mutex::new(state), bytes, after }
    }

    fn layout(&self, circuit: &Circuit) -> Option<&Arc<Layout>> {
        self.layout.get_or_init(|| Layout::of(circuit).map(Arc::new)).as_ref()
    }

    /// How many members there is room for, if so many messages under one path earn a place.
    fn places_after(&self, circuit: &Circuit, messages: usize) -> Option<usize> {
        if messages < self.after.unwrap_or(SOONEST_BREAK_EVEN) {
            return None;
        }
        let layout = self.layout(circuit)?;
        let has_earned_it = messages >= self.after.unwrap_or(layout.break_even);
        has_earned_it.then(|| self.bytes / layout.bytes_each())
    }

    /// Counts a message with these inputs, and returns its member if that is prepared.
    pub fn count_message(
        &self,
        circuit: &Circuit,
        member: MemberKey,
        inputs: &[Fr],
    ) -> Option<Arc<PreparedMember>> {
        let member_inputs = witness::member_inputs(circuit.graph()?, inputs);
        let places = |messages| self.places_after(circuit, messages);
        let mut state = self.state.lock();
        let prepared = state.policy.count_message(member, member_inputs, places);
        state.tidy();
        prepared
    }

    pub fn count(&self) -> usize {
        self.state.lock().policy.prepared_count()
    }

    pub fn forget(&self, member: MemberKey) {
        let mut state = self.state.lock();
        state.policy.remove(member);
        state.tidy();
    }

    /// Members that are prepared already keep it, until a proof of theirs fails.
    pub fn forget_key_part(&self) {
        let mut state = self.state.lock();
        state.is_key_part_suspect = true;
        state.tidy();
    }

    /// Spends up to `steps` on the member that has waited longest. Returns whether there was such work.
    pub fn advance(&self, tools: &Tools<'_>, steps: usize) -> bool {
        let mut state = self.state.lock();
        let Some(member) = state.policy.longest_waiting() else { return false };
        let Some(mut preparer) = state.preparer.take() else { return false };
        drop(state);

        let layout = self.layout(tools.circuit).expect("no member is admitted without a layout");
        let outcome = preparer.advance(tools, layout, &member, steps.max(1));

        let mut state = self.state.lock();
        state.preparer = Some(preparer);
        state.tidy();
        match outcome {
            Ok(Some(prepared)) => state.policy.set_prepared(member.admission, prepared),
            Ok(None) => {}
            Err(error) => {
                tracing::warn!("cannot prepare a member: {error}");
                return false;
            }
        }
        true
    }
}
