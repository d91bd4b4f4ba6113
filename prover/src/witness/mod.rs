//! From a member's inputs to the value of every wire.

mod evaluate;
mod message_part;
mod operators;

use ark_bn254::Fr;
use ark_ff::{Field, Zero};
use rlnx_circuits::graph::Graph;
use rlnx_circuits::{Circuit, Scheme};
use rlnx_kernels::Wiped;
use rlnx_protocol::{AnyWitness, MultiSignals, Spend};

use crate::ProveError;
pub(crate) use message_part::{MessagePart, member_inputs};

/// The width of the built-in circuit's comparison of id and limit.
const BUILTIN_LIMIT_BITS: u32 = 16;

fn check_id(circuit: &Circuit, id: u64, limit: u64) -> Result<(), ProveError> {
    if id >= limit {
        return Err(ProveError::OverLimit);
    }
    let bits = BUILTIN_LIMIT_BITS;
    let is_too_wide = id >> bits != 0 || limit - id > 1 << bits;
    if circuit.is_builtin() && is_too_wide {
        return Err(ProveError::LimitWidth { bits });
    }
    Ok(())
}

/// The highest id that a multi-message witness uses, if it uses one and none twice.
fn highest_used_id(slots: &[(u64, bool)]) -> Option<u64> {
    let mut used: Vec<u64> = slots.iter().filter_map(|(id, is_used)| is_used.then_some(*id)).collect();
    used.sort_unstable();
    let are_distinct = used.windows(2).all(|pair| pair[0] != pair[1]);
    used.pop().filter(|_| are_distinct)
}

/// Neither a graph nor a key notices a bad witness. For the built-in circuit every constraint on
/// inputs is repeated here. For any other, a bad witness shows when its proof is verified.
pub(crate) fn check(circuit: &Circuit, witness: &AnyWitness) -> Result<(), ProveError> {
    let shape = circuit.shape().ok_or(ProveError::NoGraph)?;
    if witness.x.is_zero() {
        return Err(ProveError::ZeroSignal);
    }
    let depth = witness.path.siblings().len();
    if depth != shape.depth {
        return Err(ProveError::InputLength { name: "pathElements", expected: shape.depth, actual: depth });
    }
    match (shape.scheme, &witness.spend) {
        (Scheme::V1, Spend::Epoch) => Ok(()),
        (Scheme::V2, Spend::Id { limit, id }) => check_id(circuit, *id, *limit),
        (Scheme::Multi(_), Spend::Ids { limit, slots }) => {
            let highest = highest_used_id(slots).ok_or(ProveError::Slots)?;
            check_id(circuit, highest, *limit)
        }
        (scheme, _) => Err(ProveError::Scheme(scheme)),
    }
}

/// What can be told of wires that another program has computed, before their proof is verified.
pub(crate) fn check_wires(circuit: &Circuit, wires: &[Fr]) -> Result<(), ProveError> {
    let expected = circuit.key().wires();
    if wires.len() != expected {
        return Err(ProveError::InputLength { name: "the witness file", expected, actual: wires.len() });
    }
    let public_inputs = &wires[1..circuit.key().public_wires()];
    let x = match MultiSignals::from_public_inputs(public_inputs) {
        Some(signals) => Some(signals.x),
        // RLN-V1 and RLN-V2 both have it fourth.
        None if matches!(public_inputs.len(), 5 | 6) => Some(public_inputs[3]),
        None => None,
    };
    if x.is_some_and(|x| x.is_zero()) { Err(ProveError::ZeroSignal) } else { Ok(()) }
}

/// The value of every wire, from inputs by name. Any that are not given are zero, and nothing
/// checks that the circuit is satisfied.
///
/// # Errors
/// If an input does not have the length that the graph takes.
pub fn compute_wires(graph: &Graph, inputs: &[(&'static str, &[Fr])]) -> Result<Wiped<Fr>, ProveError> {
    Ok(wires(graph, &fill_slots(graph, inputs)?))
}

/// The value of every wire, from the graph's input slots.
pub(crate) fn wires(graph: &Graph, inputs: &[Fr]) -> Wiped<Fr> {
    evaluate::evaluate(graph.nodes(), graph.constants(), inputs, graph.wires())
}

fn fill_slots(graph: &Graph, inputs: &[(&'static str, &[Fr])]) -> Result<Wiped<Fr>, ProveError> {
    let mut slots = Wiped::new(graph.slots());
    slots[0] = Fr::ONE;
    for (name, values) in inputs {
        // An input that the graph lacks takes no values.
        let place = &mut slots[graph.input(name).unwrap_or(0..0)];
        if place.len() != values.len() {
            return Err(ProveError::InputLength { name, expected: place.len(), actual: values.len() });
        }
        place.copy_from_slice(values);
    }
    Ok(slots)
}

/// The graph's input slots, for a witness that passes its checks.
pub(crate) fn inputs(circuit: &Circuit, witness: &AnyWitness) -> Result<Wiped<Fr>, ProveError> {
    check(circuit, witness)?;
    let mut turns = Wiped::new(witness.path.siblings().len());
    for (turn, is_right) in turns.iter_mut().zip(witness.path.turns()) {
        *turn = Fr::from(is_right);
    }
    let mut limit = Vec::new();
    let mut ids = Vec::new();
    let mut selectors = Vec::new();
    match &witness.spend {
        Spend::Id { limit: quota, id } => {
            limit.push(Fr::from(*quota));
            ids.push(Fr::from(*id));
        }
        Spend::Ids { limit: quota, slots } => {
            limit.push(Fr::from(*quota));
            ids.extend(slots.iter().map(|(id, _)| Fr::from(*id)));
            selectors.extend(slots.iter().map(|(_, is_used)| Fr::from(*is_used)));
        }
        _ => {}
    }
    let inputs = [
        ("identitySecret", std::slice::from_ref(witness.identity_secret.expose())),
        ("userMessageLimit", &limit),
        ("messageId", &ids),
        ("selectorUsed", &selectors),
        ("pathElements", witness.path.siblings()),
        ("identityPathIndex", &turns),
        ("x", &[witness.x]),
        ("externalNullifier", &[witness.external_nullifier]),
    ];
    fill_slots(circuit.graph().ok_or(ProveError::NoGraph)?, &inputs)
}
