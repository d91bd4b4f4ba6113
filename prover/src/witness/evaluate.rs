//! Runs a witness graph.

use ark_bn254::Fr;
use ark_ff::Zero;
use rlnx_circuits::graph::{Binary, Node};
use rlnx_kernels::shortcuts::OneLane;
use rlnx_kernels::{Wiped, meter};

use super::operators;

/// The values of the nodes `outputs`, for these input slots.
pub(super) fn evaluate(nodes: &[Node], constants: &[Fr], slots: &[Fr], outputs: &[u32]) -> Wiped<Fr> {
    meter::stage("witness", || {
        let mut results = Wiped::<Fr>::new(nodes.len());
        let field = OneLane::detect();
        let values = &mut *results;
        for (position, node) in nodes.iter().enumerate() {
            let at = |node: u32| values[node as usize];
            values[position] = match *node {
                Node::Binary(Binary::Mul, a, b) => field.mul(at(a), at(b)),
                Node::Binary(Binary::Add, a, b) => field.add(at(a), at(b)),
                Node::Binary(Binary::Sub, a, b) => field.sub(at(a), at(b)),
                Node::Binary(operator, a, b) => operators::binary(operator, at(a), at(b)),
                Node::Unary(operator, a) => operators::unary(operator, at(a)),
                Node::Select(condition, a, b) => at(if at(condition).is_zero() { b } else { a }),
                Node::Input(slot) => slots[slot as usize],
                Node::Constant(entry) => constants[entry as usize],
            };
        }
        meter::count(|| {
            nodes.iter().filter(|node| matches!(node, Node::Binary(Binary::Mul, ..))).count() as f64
        });
        let mut picked = Wiped::new(outputs.len());
        picked.iter_mut().zip(outputs).for_each(|(value, &node)| *value = values[node as usize]);
        picked
    })
}
