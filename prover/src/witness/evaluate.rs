//! Runs a witness graph.

use ark_bn254::Fr;
use ark_ff::Zero;
use rlnx_circuits::graph::{Binary, Graph, Node};
use rlnx_kernels::Wiped;

use super::operators;

/// The wires for these input slots.
pub(super) fn evaluate(graph: &Graph, slots: &[Fr]) -> Wiped<Fr> {
    let mut results = Wiped::<Fr>::new(graph.nodes().len());
    let values = &mut *results;
    for (position, node) in graph.nodes().iter().enumerate() {
        let at = |node: u32| values[node as usize];
        values[position] = match *node {
            Node::Binary(Binary::Mul, a, b) => at(a) * at(b),
            Node::Binary(Binary::Add, a, b) => at(a) + at(b),
            Node::Binary(operator, a, b) => operators::binary(operator, at(a), at(b)),
            Node::Unary(operator, a) => operators::unary(operator, at(a)),
            Node::Select(condition, a, b) => at(if at(condition).is_zero() { b } else { a }),
            Node::Input(slot) => slots[slot as usize],
            Node::Constant(entry) => graph.constants()[entry as usize],
        };
    }
    let mut wires = Wiped::new(graph.wires().len());
    wires.iter_mut().zip(graph.wires()).for_each(|(wire, &node)| *wire = values[node as usize]);
    wires
}
