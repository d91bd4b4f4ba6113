//! From a member's inputs to the value of every wire.

mod evaluate;
mod operators;

use ark_bn254::Fr;
use ark_ff::{Field, Zero};
use rlnx_circuits::Circuit;
use rlnx_kernels::Wiped;
use rlnx_protocol::Witness;

use crate::ProveError;

/// The width of the built-in circuit's comparison of id and limit.
const BUILTIN_LIMIT_BITS: u32 = 16;

/// Neither the graph nor the key notices a bad witness, so every constraint on inputs is repeated here.
pub(crate) fn check(circuit: &Circuit, witness: &Witness) -> Result<(), ProveError> {
    let (id, limit, bits) = (witness.message_id, witness.user_message_limit, BUILTIN_LIMIT_BITS);
    if witness.x.is_zero() {
        Err(ProveError::ZeroSignal)
    } else if id >= limit {
        Err(ProveError::OverLimit)
    } else if circuit.is_builtin() && (id >> bits != 0 || limit - id > 1 << bits) {
        Err(ProveError::LimitWidth { bits })
    } else {
        Ok(())
    }
}

pub(crate) fn wires(circuit: &Circuit, witness: &Witness) -> Result<Wiped<Fr>, ProveError> {
    check(circuit, witness)?;
    let graph = circuit.graph();
    let mut slots = Wiped::new(graph.slots());
    slots[0] = Fr::ONE;
    let mut set = |name, values: &[Fr]| {
        let place = &mut slots[graph.input(name).unwrap_or_default()];
        if place.len() != values.len() {
            return Err(ProveError::InputLength { name, expected: place.len(), actual: values.len() });
        }
        place.copy_from_slice(values);
        Ok(())
    };
    let mut turns = Wiped::new(witness.path.siblings().len());
    turns.iter_mut().zip(witness.path.turns()).for_each(|(turn, right)| *turn = Fr::from(right));
    set("identitySecret", std::slice::from_ref(witness.identity_secret.expose()))?;
    set("userMessageLimit", &[witness.user_message_limit.into()])?;
    set("messageId", &[witness.message_id.into()])?;
    set("pathElements", witness.path.siblings())?;
    set("identityPathIndex", &turns)?;
    set("x", &[witness.x])?;
    set("externalNullifier", &[witness.external_nullifier])?;
    Ok(evaluate::evaluate(graph, &slots))
}
