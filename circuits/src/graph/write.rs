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
        let (first, len) = (1 + self.inputs.values().map(|slots| slots.len).sum::<u32>(), len as u32);
        self.inputs.insert(name.into(), Slots { first, len });
        (first..first + len)
            .map(|number| self.push(Kind::Input(Operation { number, a: 0, b: 0, c: 0 })))
            .collect()
    }

    pub fn constant(&mut self, value: Fr) -> u32 {
        let known = self.constants.get(&value).copied();
        let node = known.unwrap_or_else(|| {
            self.push(Kind::Constant(Constant {
                value: Some(Integer { little_endian: field::to_le_bytes(value).into() }),
            }))
        });
        *self.constants.entry(value).or_insert(node)
    }

    pub fn binary(&mut self, operator: Binary, a: u32, b: u32) -> u32 {
        let number = BINARY.iter().take_while(|listed| **listed != operator).count() as u32;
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
