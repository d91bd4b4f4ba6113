//! A proving key together with the program that computes its wires.

use rlnx_protocol::{Fr, Identity, MAX_DEPTH};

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
    /// The shape of the circuit that takes the graph's inputs.
    ///
    /// # Errors
    /// If the inputs are not those of an RLN circuit.
    pub fn of(graph: &Graph) -> Result<Self, CircuitError> {
        let input_len = |name| graph.input(name).map(|slots| slots.len());
        let Some(depth) = input_len("pathElements") else {
            return Err(CircuitError::Unsupported("its graph has no input `pathElements`".into()));
        };
        let scheme = match (input_len("messageId"), input_len("selectorUsed")) {
            (None, _) => Scheme::V1,
            (Some(_), None) => Scheme::V2,
            (Some(_), Some(slots)) => Scheme::Multi(slots),
        };
        let shape = Self { scheme, depth };

        let expected_inputs = shape.inputs();
        for &(name, expected) in &expected_inputs {
            if input_len(name) != Some(expected) {
                let problem = format!("its graph has no input `{name}` of length {expected}");
                return Err(CircuitError::Unsupported(problem));
            }
        }
        if graph.input_count() != expected_inputs.len() || !(1..=MAX_DEPTH).contains(&depth) {
            return Err(CircuitError::Unsupported("its graph has inputs that no RLN circuit has".into()));
        }
        Ok(shape)
    }

    /// The name and the length of each input.
    fn inputs(self) -> Vec<(&'static str, usize)> {
        let mut inputs = vec![
            ("identitySecret", 1),
            ("pathElements", self.depth),
            ("identityPathIndex", self.depth),
            ("x", 1),
            ("externalNullifier", 1),
        ];
        match self.scheme {
            Scheme::V1 => {}
            Scheme::V2 => inputs.extend([("userMessageLimit", 1), ("messageId", 1)]),
            Scheme::Multi(slots) => {
                inputs.extend([("userMessageLimit", 1), ("messageId", slots), ("selectorUsed", slots)]);
            }
        }
        inputs
    }
}

/// All that a prover needs of a circuit.
#[derive(Clone, Debug)]
pub struct Circuit {
    pub(crate) key: ProvingKey,
    pub(crate) program: Option<(Graph, Shape)>,
    pub(crate) trusted: bool,
}

impl Circuit {
    /// Checks that the program computes the wires that the key has.
    ///
    /// # Errors
    /// If the graph is not of an RLN circuit, or it and the key differ in their counts of wires or public
    /// inputs.
    pub fn new(key: ProvingKey, graph: Graph) -> Result<Self, CircuitError> {
        let shape = Shape::of(&graph)?;
        check_count("wires", graph.wires().len(), key.wires())?;
        check_count("public inputs", shape.scheme.public_inputs(), key.public_wires() - 1)?;
        Ok(Self { key, program: Some((graph, shape)), trusted: false })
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

fn check_count(what: &str, of_graph: usize, of_key: usize) -> Result<(), CircuitError> {
    if of_graph != of_key {
        return Err(CircuitError::Mismatch(format!("the graph has {of_graph} {what} and the key {of_key}")));
    }
    Ok(())
}
