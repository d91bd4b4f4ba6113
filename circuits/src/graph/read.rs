//! Reads and checks a graph file, version 1 or 2.

use std::collections::BTreeMap;
use std::ops::Range;

use ark_bn254::Fr;
use ark_ff::{BigInteger, PrimeField};
use prost::Message;

use super::wire_format::{self, BINARY, Kind, Metadata, UNARY};
use super::{Graph, Node};
use crate::CircuitError;
use crate::cursor::Cursor;

const WHAT: &str = "witness graph";

/// RLN circuits have under a hundred inputs.
const MAX_SLOTS: usize = 1 << 16;

/// The shortest node, and the shortest entry of the input table.
const MIN_NODE_BYTES: usize = 3;
const MIN_INPUT_BYTES: usize = 13;

type Inputs = BTreeMap<String, Range<usize>>;

fn message<M: Message + Default>(cursor: &mut Cursor<'_>) -> Result<M, CircuitError> {
    let mut rest = cursor.rest();
    let message =
        M::decode_length_delimited(&mut rest).map_err(|_| cursor.damaged("an entry does not decode"))?;
    cursor.take(cursor.rest().len() - rest.len())?;
    Ok(message)
}

/// `None` if the operation is unknown, or an operand does not come before `position`.
fn node(kind: Kind, position: usize, constants: &mut Vec<Fr>) -> Option<Node> {
    let earlier = |operand: u32| ((operand as usize) < position).then_some(operand);
    Some(match kind {
        Kind::Input(input) => Node::Input(input.number),
        Kind::Constant(constant) => {
            // An absent value is zero, as protobuf leaves defaults out.
            let value = constant.value.unwrap_or_default();
            constants.push(Fr::from_le_bytes_mod_order(&value.little_endian));
            Node::Constant(constants.len() as u32 - 1)
        }
        Kind::Unary(operation) => Node::Unary(*UNARY.get(operation.number as usize)?, earlier(operation.a)?),
        Kind::Binary(operation) => Node::Binary(
            *BINARY.get(operation.number as usize)?,
            earlier(operation.a)?,
            earlier(operation.b)?,
        ),
        Kind::Ternary(operation) if operation.number == 0 => {
            Node::Select(earlier(operation.a)?, earlier(operation.b)?, earlier(operation.c)?)
        }
        Kind::Ternary(_) => return None,
    })
}

/// Version 2 lists each input's name, signal number and dimensions. The lowest signal is slot 1.
fn input_table(bytes: &[u8]) -> Result<Inputs, CircuitError> {
    let cursor = &mut Cursor::new(WHAT, bytes);
    let count = cursor.u32()?;
    let entries = cursor.items(count, MIN_INPUT_BYTES, table_entry)?;
    let lowest = entries.iter().map(|entry| entry.signal).min().unwrap_or(0);
    let mut inputs = Inputs::new();
    for TableEntry { name, signal, len } in entries {
        let first_slot = (signal - lowest).saturating_add(1);
        inputs.insert(name, span(first_slot, len));
    }
    Ok(inputs)
}

struct TableEntry {
    name: String,
    signal: usize,
    /// The product of the dimensions.
    len: usize,
}

fn table_entry(cursor: &mut Cursor<'_>) -> Result<TableEntry, CircuitError> {
    let name_len = cursor.u32()?;
    let name = String::from_utf8_lossy(cursor.take(name_len)?).into_owned();
    let signal = cursor.u32()?;
    let rank = cursor.u32()?;
    let dimensions = cursor.items(rank, 4, Cursor::u32)?;
    let [is_bus] = cursor.array()?;
    if is_bus != 0 {
        return Err(CircuitError::Unsupported("an input is a bus".into()));
    }
    let len = dimensions.into_iter().fold(1, usize::saturating_mul);
    Ok(TableEntry { name, signal, len })
}

fn span(first: usize, len: usize) -> Range<usize> {
    first..first.saturating_add(len)
}

impl Graph {
    /// Reads a `graph.bin`.
    ///
    /// # Errors
    /// If the file is damaged or of an unknown version, is for another field than BN254's, or has a bus for
    /// an input.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, CircuitError> {
        let cursor = &mut Cursor::new(WHAT, bytes);
        let has_input_table = match cursor.take(14)? {
            b"wtns.graph.001" => false,
            b"wtns.graph.002" => true,
            _ => return Err(cursor.damaged("it does not start with `wtns.graph.001` or `wtns.graph.002`")),
        };
        let count = cursor.u64()?;
        cursor.check_room(count, MIN_NODE_BYTES)?;
        let mut nodes = Vec::with_capacity(count);
        let mut constants = Vec::new();
        for position in 0..count {
            let entry: wire_format::Node = message(cursor)?;
            let Some(node) = entry.kind.and_then(|kind| node(kind, position, &mut constants)) else {
                return Err(cursor.damaged(format!("node {position} is unknown or uses a later one")));
            };
            nodes.push(node);
        }

        let metadata: Metadata = message(cursor)?;
        if metadata.prime.is_some_and(|prime| prime.little_endian != Fr::MODULUS.to_bytes_le()) {
            return Err(CircuitError::Unsupported(
                "the witness graph is for another field than BN254's".into(),
            ));
        }
        let inputs = if has_input_table {
            input_table(&metadata.input_table)?
        } else {
            let listed = metadata.inputs.into_iter();
            listed.map(|(name, slots)| (name, span(slots.first as usize, slots.len as usize))).collect()
        };
        let graph = Self { nodes, constants, wires: metadata.wires, inputs };
        if !graph.inputs_and_wires_are_in_range() {
            return Err(cursor.damaged("an input or a wire is out of range"));
        }
        Ok(graph)
    }

    fn inputs_and_wires_are_in_range(&self) -> bool {
        let slots = self.slots();
        let reads_past_slots = |node: &Node| matches!(node, Node::Input(slot) if *slot as usize >= slots);
        (1..=MAX_SLOTS).contains(&slots)
            && !self.nodes.iter().any(reads_past_slots)
            && self.wires.iter().all(|&node| (node as usize) < self.nodes.len())
    }
}
