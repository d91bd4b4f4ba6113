//! The part of a witness graph that a message changes.

use std::collections::HashMap;

use ark_bn254::Fr;
use rlnx_circuits::graph::{Graph, Node};
use rlnx_kernels::Wiped;

use super::evaluate::evaluate;

const MESSAGE_INPUTS: [&str; 4] = ["x", "externalNullifier", "messageId", "selectorUsed"];

/// A witness's input slots with those of the message zeroed: its secret, its limit and its path.
/// These fix every wire outside the message part.
pub(crate) fn standing(graph: &Graph, slots: &[Fr]) -> Wiped<Fr> {
    let mut standing = Wiped::from_slice(slots);
    for place in MESSAGE_INPUTS.into_iter().filter_map(|name| graph.input(name)) {
        standing[place].fill(Fr::default());
    }
    standing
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
        let (mut part, mut varies, mut renamed) = (Self::default(), Vec::<bool>::new(), HashMap::new());
        for (number, node) in (0..).zip(graph.nodes()) {
            let mut depends = matches!(node, Node::Input(slot) if message_slots.contains(&(*slot as usize)));
            with_operands(*node, |operand| {
                depends |= varies[operand as usize];
                operand
            });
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
    pub fn carry_over(&self, graph: &Graph, standing: &[Fr]) -> Wiped<Fr> {
        evaluate(graph.nodes(), graph.constants(), standing, &self.carried)
    }

    /// The values of its wires.
    pub fn values(&self, graph: &Graph, slots: &[Fr], carried: &[Fr]) -> Wiped<Fr> {
        let mut all = Wiped::new(slots.len() + carried.len());
        all.iter_mut().zip(slots.iter().chain(carried)).for_each(|(slot, value)| *slot = *value);
        evaluate(&self.nodes, graph.constants(), &all, &self.outputs)
    }
}
