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
pub(crate) use message_part::{MessagePart, standing};

/// The width of the built-in circuit's comparison of id and limit.
const BUILTIN_LIMIT_BITS: u32 = 16;

fn check_id(circuit: &Circuit, id: u64, limit: u64) -> Result<(), ProveError> {
    match BUILTIN_LIMIT_BITS {
        _ if id >= limit => Err(ProveError::OverLimit),
        bits if circuit.is_builtin() && (id >> bits != 0 || limit - id > 1 << bits) => {
            Err(ProveError::LimitWidth { bits })
        }
        _ => Ok(()),
    }
}

/// Neither a graph nor a key notices a bad witness. For the built-in circuit every constraint on
/// inputs is repeated here; proofs for any other are verified.
pub(crate) fn check(circuit: &Circuit, witness: &AnyWitness) -> Result<(), ProveError> {
    let shape = circuit.shape().ok_or(ProveError::NoGraph)?;
    if witness.x.is_zero() {
        return Err(ProveError::ZeroSignal);
    } else if witness.path.siblings().len() != shape.depth {
        return Err(ProveError::InputLength {
            name: "pathElements",
            expected: shape.depth,
            actual: witness.path.siblings().len(),
        });
    }
    match (shape.scheme, &witness.spend) {
        (Scheme::V1, Spend::Epoch) => Ok(()),
        (Scheme::V2, Spend::Id { limit, id }) => check_id(circuit, *id, *limit),
        (Scheme::Multi(_), Spend::Ids { limit, slots }) => {
            let mut used: Vec<u64> = slots.iter().filter_map(|(id, used)| used.then_some(*id)).collect();
            used.sort_unstable();
            let highest = used.last().filter(|_| used.windows(2).all(|pair| pair[0] != pair[1]));
            check_id(circuit, *highest.ok_or(ProveError::Slots)?, *limit)
        }
        (scheme, _) => Err(ProveError::Scheme(scheme)),
    }
}

/// What can be told of wires that another program has computed, before their proof is verified.
pub(crate) fn check_wires(circuit: &Circuit, wires: &[Fr]) -> Result<(), ProveError> {
    let (expected, actual) = (circuit.key().wires(), wires.len());
    let inputs = wires.get(1..circuit.key().public_wires()).filter(|_| expected == actual);
    let inputs = inputs.ok_or(ProveError::InputLength { name: "the witness file", expected, actual })?;
    let x = MultiSignals::from_public_inputs(inputs)
        .map(|signals| signals.x)
        .or(inputs.get(3).copied().filter(|_| matches!(inputs.len(), 5 | 6)));
    if x.is_some_and(|x| x.is_zero()) { Err(ProveError::ZeroSignal) } else { Ok(()) }
}

/// The value of every wire, from inputs by name. Any that are not given are zero, and nothing
/// checks that the circuit is satisfied.
pub fn compute_wires(graph: &Graph, inputs: &[(&'static str, &[Fr])]) -> Result<Wiped<Fr>, ProveError> {
    Ok(wires_from_slots(graph, &fill_slots(graph, inputs)?))
}

pub(crate) fn wires_from_slots(graph: &Graph, slots: &[Fr]) -> Wiped<Fr> {
    evaluate::evaluate(graph.nodes(), graph.constants(), slots, graph.wires())
}

pub(crate) fn wires(circuit: &Circuit, witness: &AnyWitness) -> Result<Wiped<Fr>, ProveError> {
    Ok(wires_from_slots(circuit.graph().ok_or(ProveError::NoGraph)?, &slots(circuit, witness)?))
}

fn fill_slots(graph: &Graph, inputs: &[(&'static str, &[Fr])]) -> Result<Wiped<Fr>, ProveError> {
    let mut slots = Wiped::new(graph.slots());
    slots[0] = Fr::ONE;
    for (name, values) in inputs {
        let place = &mut slots[graph.input(name).unwrap_or_default()];
        if place.len() != values.len() {
            return Err(ProveError::InputLength { name, expected: place.len(), actual: values.len() });
        }
        place.copy_from_slice(values);
    }
    Ok(slots)
}

/// The graph's input slots, for a witness that passes its checks.
pub(crate) fn slots(circuit: &Circuit, witness: &AnyWitness) -> Result<Wiped<Fr>, ProveError> {
    check(circuit, witness)?;
    let mut turns = Wiped::new(witness.path.siblings().len());
    turns.iter_mut().zip(witness.path.turns()).for_each(|(turn, right)| *turn = Fr::from(right));
    let (limit, ids, selectors) = match &witness.spend {
        Spend::Id { limit, id } => (vec![Fr::from(*limit)], vec![Fr::from(*id)], Vec::new()),
        Spend::Ids { limit, slots } => {
            let (ids, selectors) = slots.iter().map(|(id, used)| (Fr::from(*id), Fr::from(*used))).unzip();
            (vec![Fr::from(*limit)], ids, selectors)
        }
        _ => Default::default(),
    };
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
