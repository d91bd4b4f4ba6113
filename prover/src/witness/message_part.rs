//! The part of a witness graph that a message changes.

use std::collections::HashMap;

use ark_bn254::Fr;
use rlnx_circuits::graph::{Graph, Node};
use rlnx_kernels::Wiped;

use super::evaluate::evaluate;

const MESSAGE_INPUTS: [&str; 4] = ["x", "externalNullifier", "messageId", "selectorUsed"];

/// A witness's input slots with those of the message zeroed: its secret, its limit and its path.
/// These fix every wire outside the message part.
pub(crate) fn member_inputs(graph: &Graph, slots: &[Fr]) -> Wiped<Fr> {
    let mut member_inputs = Wiped::from_slice(slots);
    for place in MESSAGE_INPUTS.into_iter().filter_map(|name| graph.input(name)) {
        member_inputs[place].fill(Fr::default());
    }
    member_inputs
}

/// The nodes that depend on a message's inputs, as a graph of their own. Its input slots are the
/// whole graph's, followed by the values that it needs from the other nodes.
#[derive(Default)]
pub(crate) struct MessagePart {
    nodes: Vec<Node>,
    /// The whole graph's nodes whose values are carried over.
    carried: Vec<u32>,
    outputs: Vec<u32>,
    /// The wires that it computes, in order.
    pub wires: Vec<usize>,
}

fn operands(node: Node) -> impl Iterator<Item = u32> {
    let operands = match node {
        Node::Input(_) | Node::Constant(_) => [None; 3],
        Node::Unary(_, a) => [Some(a), None, None],
        Node::Binary(_, a, b) => [Some(a), Some(b), None],
        Node::Select(condition, a, b) => [Some(condition), Some(a), Some(b)],
    };
    operands.into_iter().flatten()
}

fn with_operands(node: Node, mut rename: impl FnMut(u32) -> u32) -> Node {
    match node {
        Node::Input(_) | Node::Constant(_) => node,
        Node::Unary(operator, a) => Node::Unary(operator, rename(a)),
        Node::Binary(operator, a, b) => Node::Binary(operator, rename(a), rename(b)),
        Node::Select(condition, a, b) => Node::Select(rename(condition), rename(a), rename(b)),
    }
}

impl MessagePart {
    pub fn of(graph: &Graph) -> Self {
        let message_slots: Vec<usize> =
            MESSAGE_INPUTS.into_iter().filter_map(|name| graph.input(name)).flatten().collect();
        let mut part = Self::default();
        // For each node so far whether it depends on the message, and its number in the part.
        let mut varies = Vec::<bool>::new();
        let mut renamed = HashMap::new();
        for (number, node) in (0..).zip(graph.nodes()) {
            let depends = match *node {
                Node::Input(slot) => message_slots.contains(&(slot as usize)),
                node => operands(node).any(|operand| varies[operand as usize]),
            };
            varies.push(depends);
            if depends {
                let node = with_operands(*node, |operand| {
                    *renamed.entry(operand).or_insert_with(|| part.import(graph, operand))
                });
                renamed.insert(number, part.push(node));
            }
        }
        let varying = graph.wires().iter().enumerate().filter(|(_, node)| varies[**node as usize]);
        (part.wires, part.outputs) = varying.map(|(wire, node)| (wire, renamed[node])).unzip();
        part
    }

    fn push(&mut self, node: Node) -> u32 {
        self.nodes.push(node);
        self.nodes.len() as u32 - 1
    }

    fn import(&mut self, graph: &Graph, number: u32) -> u32 {
        match graph.nodes()[number as usize] {
            leaf @ (Node::Input(_) | Node::Constant(_)) => self.push(leaf),
            _ => {
                self.carried.push(number);
                self.push(Node::Input((graph.slots() + self.carried.len() - 1) as u32))
            }
        }
    }

    /// What [`MessagePart::values`] needs of the rest of the graph.
    pub fn carry_over(&self, graph: &Graph, member_inputs: &[Fr]) -> Wiped<Fr> {
        evaluate(graph.nodes(), graph.constants(), member_inputs, &self.carried)
    }

    /// The values of its wires.
    pub fn values(&self, graph: &Graph, slots: &[Fr], carried: &[Fr]) -> Wiped<Fr> {
        let mut all = Wiped::new(slots.len() + carried.len());
        all[..slots.len()].copy_from_slice(slots);
        all[slots.len()..].copy_from_slice(carried);
        evaluate(&self.nodes, graph.constants(), &all, &self.outputs)
    }
}
