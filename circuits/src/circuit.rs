//! A proving key together with the program that computes its wires.

use rlnx_protocol::{Fr, Identity};

use crate::graph::Graph;
use crate::{CircuitError, ProvingKey};

/// How a circuit counts a member's messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// 32/RLN-V1: one message an epoch.
    V1,
    /// RLN-V2: each member has a limit, and each message an id below it.
    V2,
    /// As V2, with this many ids to a proof.
    Multi(usize),
}

impl Scheme {
    /// A member's leaf. In V1 it is the commitment, and there is no limit.
    pub fn leaf(self, identity: &Identity, limit: u64) -> Fr {
        if self == Self::V1 { identity.commitment() } else { identity.leaf(limit) }
    }

    fn public_inputs(self) -> usize {
        if let Self::Multi(slots) = self { 3 * slots + 3 } else { 5 }
    }
}

/// What a witness program's inputs say of its circuit. The default is the Waku Network's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shape {
    /// How messages are counted.
    pub scheme: Scheme,
    /// The depth of the member tree.
    pub depth: usize,
}

impl Default for Shape {
    fn default() -> Self {
        Self { scheme: Scheme::V2, depth: 20 }
    }
}

impl Shape {
    /// Fails unless the inputs are those of an RLN circuit.
    pub fn of(graph: &Graph) -> Result<Self, CircuitError> {
        let len = |name| graph.input(name).map(|slots| slots.len());
        let depth = len("pathElements")
            .ok_or(CircuitError::Unsupported("its graph has no input `pathElements`".into()))?;
        let (scheme, more): (_, &[_]) = match (len("messageId"), len("selectorUsed")) {
            (None, _) => (Scheme::V1, &[]),
            (_, None) => (Scheme::V2, &[("userMessageLimit", 1), ("messageId", 1)]),
            (_, Some(slots)) => (
                Scheme::Multi(slots),
                &[("userMessageLimit", 1), ("messageId", slots), ("selectorUsed", slots)],
            ),
        };
        let always = [
            ("identitySecret", 1),
            ("pathElements", depth),
            ("identityPathIndex", depth),
            ("x", 1),
            ("externalNullifier", 1),
        ];
        match always.iter().chain(more).find(|(name, expected)| len(name) != Some(*expected)) {
            Some((name, expected)) => Err(CircuitError::Unsupported(format!(
                "its graph has no input `{name}` of length {expected}"
            ))),
            None if graph.input_count() != always.len() + more.len()
                || !(1..=rlnx_protocol::MAX_DEPTH).contains(&depth) =>
            {
                Err(CircuitError::Unsupported("its graph has inputs that no RLN circuit has".into()))
            }
            None => Ok(Self { scheme, depth }),
        }
    }
}

/// All that a prover needs of a circuit.
#[derive(Clone)]
pub struct Circuit {
    pub(crate) key: ProvingKey,
    pub(crate) program: Option<(Graph, Shape)>,
    pub(crate) trusted: bool,
}

impl Circuit {
    /// Checks that the program computes the wires that the key has.
    pub fn new(key: ProvingKey, graph: Graph) -> Result<Self, CircuitError> {
        let shape = Shape::of(&graph)?;
        let counts = [
            ("wires", graph.wires().len(), key.wires()),
            ("public inputs", shape.scheme.public_inputs(), key.public_wires() - 1),
        ];
        match counts.into_iter().find(|(_, of_graph, of_key)| of_graph != of_key) {
            Some((what, of_graph, of_key)) => {
                Err(CircuitError::Mismatch(format!("the graph has {of_graph} {what} and the key {of_key}")))
            }
            None => Ok(Self { key, program: Some((graph, shape)), trusted: false }),
        }
    }

    /// For proving from wires that another program has computed.
    pub fn from_key(key: ProvingKey) -> Self {
        Self { key, program: None, trusted: false }
    }

    /// The proving key.
    pub fn key(&self) -> &ProvingKey {
        &self.key
    }

    /// The witness program.
    pub fn graph(&self) -> Option<&Graph> {
        self.program.as_ref().map(|(graph, _)| graph)
    }

    /// The scheme and the depth, if there is a program to tell them.
    pub fn shape(&self) -> Option<Shape> {
        self.program.as_ref().map(|(_, shape)| *shape)
    }

    /// Whether this is the Waku Network's circuit, whose every constraint on inputs is known.
    pub fn is_builtin(&self) -> bool {
        self.trusted
    }
}
