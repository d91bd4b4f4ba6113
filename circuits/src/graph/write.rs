//! Builds a graph, and writes it in version 1 of the format.

use std::collections::BTreeMap;

use ark_bn254::Fr;
use prost::Message;
use rlnx_protocol::field;

use super::Binary;
use super::wire_format::{self, BINARY, Constant, Integer, Kind, Metadata, Operation, Slots};

#[derive(Default)]
pub(crate) struct GraphWriter {
    nodes: Vec<u8>,
    count: u32,
    constants: BTreeMap<Fr, u32>,
    inputs: BTreeMap<String, Slots>,
}

impl GraphWriter {
    fn push(&mut self, kind: Kind) -> u32 {
        self.nodes.extend(wire_format::Node { kind: Some(kind) }.encode_length_delimited_to_vec());
        self.count += 1;
        self.count - 1
    }

    /// A node for each slot of a new input.
    pub fn input(&mut self, name: &str, len: usize) -> Vec<u32> {
        let len = len as u32;
        let taken: u32 = self.inputs.values().map(|slots| slots.len).sum();
        // Slot 0 holds the constant one.
        let first = 1 + taken;
        self.inputs.insert(name.into(), Slots { first, len });
        (first..first + len)
            .map(|number| self.push(Kind::Input(Operation { number, a: 0, b: 0, c: 0 })))
            .collect()
    }

    /// The node of a constant. Each value has only one.
    pub fn constant(&mut self, value: Fr) -> u32 {
        if let Some(&node) = self.constants.get(&value) {
            return node;
        }
        let integer = Integer { little_endian: field::to_le_bytes(value).into() };
        let node = self.push(Kind::Constant(Constant { value: Some(integer) }));
        self.constants.insert(value, node);
        node
    }

    pub fn binary(&mut self, operator: Binary, a: u32, b: u32) -> u32 {
        let number =
            BINARY.iter().position(|listed| *listed == operator).expect("every operator is listed") as u32;
        self.push(Kind::Binary(Operation { number, a, b, c: 0 }))
    }

    pub fn finish(self, wires: Vec<u32>) -> Vec<u8> {
        let mut bytes = [b"wtns.graph.001", &u64::from(self.count).to_le_bytes()[..], &self.nodes].concat();
        let metadata_start = bytes.len() as u64;
        bytes.extend(
            Metadata { wires, inputs: self.inputs, ..Default::default() }.encode_length_delimited_to_vec(),
        );
        bytes.extend(metadata_start.to_le_bytes());
        bytes
    }
}
