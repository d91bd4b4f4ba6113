//! Proofs without the domain-sized MSM, for a member who sends many messages under one path.
//!
//! The H term is a bilinear map Q(a, b) of the row values. A message changes few wires, and through
//! them a small set S of rows. With a_S and b_S the rows in S, and a⁰ and b⁰ the others,
//!
//! ```text
//! Q(a, b) = Q(a⁰, b⁰) + [Q(a_S, b⁰) + Q(a⁰, b_S)] + Q(a_S, b_S)
//! ```
//!
//! The last term is a small sparse quotient (`key_part`). The bracket, the cross terms, is a small MSM
//! over bases of the member's own (`convolution`), which repay in tens of messages. After hundreds
//! they are folded into the member's copy of the L bases (`fold`), and cost nothing. These are
//! identities, so the unblinded proof is exactly the plain one.
//!
//! `policy` tells whose traffic will repay which of the two, and `preparer` takes the steps.

mod convolution;
mod fold;
mod key_part;
mod layout;
mod member;
mod policy;
mod polynomials;
mod preparer;
#[cfg(test)]
mod tests;

use std::sync::{Arc, OnceLock};

use ark_bn254::Fr;
use parking_lot::Mutex;
use rlnx_circuits::Circuit;
use rlnx_circuits::graph::Graph;
use rlnx_kernels::Cpu;

use crate::derived::Derivation;
use crate::memo::MemberKey;
use crate::queries::Queries;
use crate::rows::RowSums;
use crate::witness;
pub(crate) use layout::Layout;
use layout::Thresholds;
pub(crate) use member::PreparedMember;
use policy::{Policy, Rule};
use preparer::{Outcome, Preparer};

/// No circuit repays sooner, so a short run never looks for the layout.
const SOONEST_BREAK_EVEN: usize = 24;

/// What preparing a member takes.
pub(crate) struct Tools<'a> {
    pub circuit: &'a Circuit,
    pub row_sums: &'a RowSums,
    /// The key's bases on the CPU.
    pub queries: Arc<Queries>,
    pub derivation: &'a Derivation,
    pub cpu: Cpu,
}

impl Tools<'_> {
    fn graph(&self) -> &Graph {
        self.circuit.graph().expect("a layout is made from the graph")
    }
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
    /// The messages after which a member is prepared and folded, if not when each repays.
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

    fn rule(&self, circuit: &Circuit) -> Option<Rule> {
        let layout = self.layout(circuit)?;
        let after =
            self.after.map_or(layout.break_even, |messages| Thresholds { prepare: messages, fold: messages });
        Some(Rule { after, places: self.bytes / layout.bytes_each(), trusts_the_past: self.after.is_none() })
    }

    /// Counts a message with these inputs towards its member's place.
    pub fn count_message(&self, circuit: &Circuit, member: MemberKey, inputs: &[Fr]) {
        let Some(graph) = circuit.graph() else { return };
        let soonest = self.after.unwrap_or(SOONEST_BREAK_EVEN);
        let rule = |messages| if messages < soonest { None } else { self.rule(circuit) };
        let mut state = self.state.lock();
        state.policy.count_message(member, witness::member_inputs(graph, inputs), rule);
        state.tidy();
    }

    /// The member of a message with these inputs, if it is prepared.
    pub fn get(&self, graph: &Graph, member: MemberKey, inputs: &[Fr]) -> Option<Arc<PreparedMember>> {
        self.state.lock().policy.prepared(member, &witness::member_inputs(graph, inputs))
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

    /// Spends up to `steps` on the members that have waited longest. Returns whether there was such work.
    pub fn advance(&self, tools: &Tools<'_>, steps: usize) -> bool {
        let mut steps = steps.max(1);
        let mut has_worked = false;
        while steps > 0 && self.advance_one(tools, &mut steps) {
            has_worked = true;
        }
        has_worked
    }

    fn advance_one(&self, tools: &Tools<'_>, steps: &mut usize) -> bool {
        let mut state = self.state.lock();
        let fold_after = || self.rule(tools.circuit).map_or(usize::MAX, |rule| rule.after.fold);
        let Some(member) = state.policy.longest_waiting(fold_after) else { return false };
        let Some(mut preparer) = state.preparer.take() else { return false };
        drop(state);

        let layout = self.layout(tools.circuit).expect("no member is admitted without a layout");
        let outcome = preparer.advance(tools, layout, &member, steps);

        let mut state = self.state.lock();
        state.preparer = Some(preparer);
        state.tidy();
        match outcome {
            Ok(Outcome::Done(prepared)) => {
                let stage = if prepared.cross_terms.is_some() { "prepared" } else { "folded" };
                tracing::debug!("a busy member is {stage}");
                state.policy.set_prepared(member.admission, *prepared);
                true
            }
            Ok(Outcome::UnderWay) => true,
            Ok(Outcome::Impossible) => false,
            Err(error) => {
                tracing::warn!("cannot prepare a member: {error}");
                tools.derivation.distrust();
                false
            }
        }
    }
}
