//! A proving key together with the program that computes its wires.

use crate::graph::Graph;
use crate::{CircuitError, ProvingKey};

/// All that a prover needs of a circuit.
#[derive(Clone)]
pub struct Circuit {
    pub(crate) key: ProvingKey,
    pub(crate) graph: Graph,
    pub(crate) depth: usize,
    pub(crate) trusted: bool,
}

impl Circuit {
    /// Checks that the program computes as many wires as the key has.
    pub fn new(key: ProvingKey, graph: Graph) -> Result<Self, CircuitError> {
        let (computed, needed) = (graph.wires().len(), key.wires());
        if computed != needed {
            return Err(CircuitError::Mismatch(format!(
                "the graph computes {computed} wires and the key has {needed}"
            )));
        }
        let path = graph.input("pathElements");
        let depth = path.ok_or(CircuitError::Unsupported("it has no input `pathElements`".into()))?.len();
        Ok(Self { key, graph, depth, trusted: false })
    }

    /// The proving key.
    pub fn key(&self) -> &ProvingKey {
        &self.key
    }

    /// The witness program.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// The depth of the member tree.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Whether this is the Waku Network's circuit, whose every constraint on inputs is known.
    pub fn is_builtin(&self) -> bool {
        self.trusted
    }
}
