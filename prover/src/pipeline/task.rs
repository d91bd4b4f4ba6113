//! A witness that has passed its checks.

use std::sync::Arc;

use ark_bn254::Fr;
use rlnx_circuits::graph::Graph;
use rlnx_circuits::{Circuit, Scheme};
use rlnx_kernels::Wiped;

use crate::memo::MemberKey;
use crate::prepared::PreparedMember;
use crate::subtrees::Place;
use crate::witness;

/// Before its route is chosen.
pub(super) struct Checked {
    pub member: MemberKey,
    pub inputs: Inputs,
    pub prepared: Option<Arc<PreparedMember>>,
}

pub(crate) struct Task {
    pub(super) member: MemberKey,
    pub(super) assignment: Assignment,
    /// Its checks were all of the circuit's constraints, so only the machine can make its proof fail.
    pub(super) is_satisfying: bool,
}

/// What the witness graph takes.
#[derive(Clone)]
pub(super) struct Inputs {
    pub slots: Arc<Wiped<Fr>>,
    pub leaf_index: u64,
}

pub(super) enum Assignment {
    /// The value of every wire, and what they were computed from, unless another program did that.
    Wires { wires: Arc<Wiped<Fr>>, inputs: Option<Inputs> },
    /// Only the inputs, since a prepared member needs few of the wires.
    Prepared { member: Arc<PreparedMember>, inputs: Inputs },
}

impl Assignment {
    pub fn new(graph: &Graph, inputs: Inputs, prepared: Option<Arc<PreparedMember>>) -> Self {
        match prepared {
            Some(member) => Self::Prepared { member, inputs },
            None => Self::Wires { wires: witness::wires(graph, &inputs.slots).into(), inputs: Some(inputs) },
        }
    }
}

impl Task {
    /// Where its member is in its tree, if it has all wires and their inputs.
    pub(super) fn place(&self, circuit: &Circuit) -> Option<Place> {
        let Assignment::Wires { wires, inputs } = &self.assignment else { return None };
        // The constant one and the shares come before the root.
        let shares = if let Scheme::Multi(slots) = circuit.shape()?.scheme { slots } else { 1 };
        Some(Place { root: wires[1 + shares], index: inputs.as_ref()?.leaf_index })
    }

    pub(super) fn prepared(&self) -> Option<&Arc<PreparedMember>> {
        match &self.assignment {
            Assignment::Prepared { member, .. } => Some(member),
            Assignment::Wires { .. } => None,
        }
    }

    pub(super) fn with_all_wires(self, circuit: &Circuit) -> Self {
        let Assignment::Prepared { inputs, .. } = &self.assignment else { return self };
        let graph = circuit.graph().expect("a member is prepared from the graph");
        Self { assignment: Assignment::new(graph, inputs.clone(), None), ..self }
    }
}
