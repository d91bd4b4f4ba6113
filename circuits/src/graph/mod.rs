//! Witness programs in the form of circom-witnesscalc: a list of operations on earlier results.

mod read;
mod wire_format;
#[cfg(feature = "setup")]
mod write;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use ark_bn254::Fr;
#[cfg(feature = "setup")]
pub(crate) use write::GraphWriter;

/// An operation on one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "these are circom's operators")]
pub enum Unary {
    Neg,
    Id,
    Not,
    BitNot,
    Sqrt,
}

/// An operation on two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "these are circom's operators")]
pub enum Binary {
    Mul,
    Div,
    Add,
    Sub,
    Pow,
    IntDiv,
    Mod,
    Eq,
    Ne,
    Lt,
    Gt,
    Le,
    Ge,
    And,
    Or,
    Shl,
    Shr,
    BitOr,
    BitAnd,
    BitXor,
}

/// One step. Operands are the numbers of earlier nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    /// The input in this slot. Slot 0 holds one.
    Input(u32),
    /// This entry of [`Graph::constants`].
    Constant(u32),
    /// An operation on one node.
    Unary(Unary, u32),
    /// An operation on two nodes.
    Binary(Binary, u32, u32),
    /// The second node if the first is not zero, else the third.
    Select(u32, u32, u32),
}

/// A witness program in which every number is in range.
#[derive(Clone, PartialEq, Eq)]
pub struct Graph {
    nodes: Vec<Node>,
    constants: Vec<Fr>,
    wires: Vec<u32>,
    inputs: BTreeMap<String, Range<usize>>,
}

impl fmt::Debug for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Graph")
            .field("nodes", &self.nodes.len())
            .field("wires", &self.wires.len())
            .field("inputs", &self.inputs)
            .finish_non_exhaustive()
    }
}

impl Graph {
    /// The steps in order.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The values of the constant nodes.
    pub fn constants(&self) -> &[Fr] {
        &self.constants
    }

    /// For each wire, the node that computes it.
    pub fn wires(&self) -> &[u32] {
        &self.wires
    }

    /// The slots of the input called `name`, in camel case or in snake case.
    pub fn input(&self, name: &str) -> Option<Range<usize>> {
        if let Some(slots) = self.inputs.get(name) {
            return Some(slots.clone());
        }
        let is_named = |its_name: &str| its_name.replace('_', "").eq_ignore_ascii_case(name);
        let (_, slots) = self.inputs.iter().find(|(its_name, _)| is_named(its_name))?;
        Some(slots.clone())
    }

    pub(crate) fn input_count(&self) -> usize {
        self.inputs.len()
    }

    /// The number of input slots.
    pub fn slots(&self) -> usize {
        self.inputs.values().map(|slots| slots.end).max().unwrap_or(1)
    }
}
