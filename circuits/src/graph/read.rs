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

type Inputs = BTreeMap<String, Range<usize>>;

fn message<M: Message + Default>(cursor: &mut Cursor<'_>) -> Result<M, CircuitError> {
    let mut rest = cursor.rest();
    let message =
        M::decode_length_delimited(&mut rest).map_err(|_| cursor.damaged("an entry does not decode"))?;
    cursor.take(cursor.rest().len() - rest.len())?;
    Ok(message)
}

fn node(kind: Kind, position: usize, constants: &mut Vec<Fr>) -> Option<Node> {
    let earlier = |operand: u32| ((operand as usize) < position).then_some(operand);
    Some(match kind {
        Kind::Input(input) => Node::Input(input.number),
        Kind::Constant(constant) => {
            constants.push(Fr::from_le_bytes_mod_order(&constant.value.unwrap_or_default().little_endian));
            Node::Constant(constants.len() as u32 - 1)
        }
        Kind::Unary(it) => Node::Unary(*UNARY.get(it.number as usize)?, earlier(it.a)?),
        Kind::Binary(it) => Node::Binary(*BINARY.get(it.number as usize)?, earlier(it.a)?, earlier(it.b)?),
        Kind::Ternary(it) if it.number == 0 => Node::Select(earlier(it.a)?, earlier(it.b)?, earlier(it.c)?),
        Kind::Ternary(_) => return None,
    })
}

/// Version 2 lists each input's name, signal number and dimensions. The lowest signal is slot 1.
fn input_table(bytes: &[u8]) -> Result<Inputs, CircuitError> {
    let cursor = &mut Cursor::new(WHAT, bytes);
    let count = cursor.u32()?;
    let inputs = cursor.items(count, 13, |cursor| {
        let name_len = cursor.u32()?;
        let name = String::from_utf8_lossy(cursor.take(name_len)?).into_owned();
        let (signal, rank) = (cursor.u32()?, cursor.u32()?);
        let len = cursor.items(rank, 4, Cursor::u32)?.into_iter().fold(1, usize::saturating_mul);
        match cursor.array()? {
            [0] => Ok((name, signal, len)),
            _ => Err(CircuitError::Unsupported("an input is a bus".into())),
        }
    })?;
    let lowest = inputs.iter().map(|(_, signal, _)| *signal).min().unwrap_or(0);
    Ok(inputs
        .into_iter()
        .map(|(name, signal, len)| (name, span((signal - lowest).saturating_add(1), len)))
        .collect())
}

fn span(first: usize, len: usize) -> Range<usize> {
    first..first.saturating_add(len)
}

impl Graph {
    /// Reads a `graph.bin`.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, CircuitError> {
        let cursor = &mut Cursor::new(WHAT, bytes);
        let has_input_table = match cursor.take(14)? {
            b"wtns.graph.001" => false,
            b"wtns.graph.002" => true,
            _ => return Err(cursor.damaged("it does not start with `wtns.graph.001` or `wtns.graph.002`")),
        };
        let (count, mut constants, mut position) = (cursor.u64()?, Vec::new(), 0);
        let nodes = cursor.items(count, 3, |cursor| {
            let node = message::<wire_format::Node>(cursor)?
                .kind
                .and_then(|kind| node(kind, position, &mut constants));
            position += 1;
            node.ok_or_else(|| {
                cursor.damaged(format!("node {} is unknown or uses a later one", position - 1))
            })
        })?;

        let metadata: Metadata = message(cursor)?;
        if metadata.prime.is_some_and(|prime| prime.little_endian != Fr::MODULUS.to_bytes_le()) {
            return Err(CircuitError::Unsupported(
                "the witness graph is for another field than BN254's".into(),
            ));
        }
        let inputs = match has_input_table {
            true => input_table(&metadata.input_table)?,
            false => {
                let listed = metadata.inputs.into_iter();
                listed.map(|(name, slots)| (name, span(slots.first as usize, slots.len as usize))).collect()
            }
        };
        let graph = Self { nodes, constants, wires: metadata.wires, inputs };
        let slots = graph.slots();
        let in_range = (1..=MAX_SLOTS).contains(&slots)
            && graph.nodes.iter().all(|node| !matches!(node, Node::Input(slot) if *slot as usize >= slots))
            && graph.wires.iter().all(|&node| (node as usize) < graph.nodes.len());
        if in_range { Ok(graph) } else { Err(cursor.damaged("an input or a wire is out of range")) }
    }
}
