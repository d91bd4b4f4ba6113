//! The protobuf messages of a graph file.

use std::collections::BTreeMap;

use super::{Binary, Unary};

/// The operations, in the order of their numbers.
pub(super) const UNARY: [Unary; 5] = [Unary::Neg, Unary::Id, Unary::Not, Unary::BitNot, Unary::Sqrt];
pub(super) const BINARY: [Binary; 20] = {
    use Binary::*;
    [Mul, Div, Add, Sub, Pow, IntDiv, Mod, Eq, Ne, Lt, Gt, Le, Ge, And, Or, Shl, Shr, BitOr, BitAnd, BitXor]
};

#[derive(prost::Message)]
pub(super) struct Node {
    #[prost(oneof = "Kind", tags = "1, 2, 3, 4, 5")]
    pub kind: Option<Kind>,
}

#[derive(prost::Oneof)]
pub(super) enum Kind {
    /// The slot stands where other nodes have their operation.
    #[prost(message, tag = "1")]
    Input(Operation),
    #[prost(message, tag = "2")]
    Constant(Constant),
    #[prost(message, tag = "3")]
    Unary(Operation),
    #[prost(message, tag = "4")]
    Binary(Operation),
    #[prost(message, tag = "5")]
    Ternary(Operation),
}

#[derive(prost::Message)]
pub(super) struct Operation {
    #[prost(uint32, tag = "1")]
    pub number: u32,
    #[prost(uint32, tag = "2")]
    pub a: u32,
    #[prost(uint32, tag = "3")]
    pub b: u32,
    #[prost(uint32, tag = "4")]
    pub c: u32,
}

#[derive(prost::Message)]
pub(super) struct Constant {
    #[prost(message, optional, tag = "1")]
    pub value: Option<Integer>,
}

#[derive(prost::Message)]
pub(super) struct Integer {
    #[prost(bytes = "vec", tag = "1")]
    pub little_endian: Vec<u8>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Slots {
    #[prost(uint32, tag = "1")]
    pub first: u32,
    #[prost(uint32, tag = "2")]
    pub len: u32,
}

#[derive(prost::Message)]
pub(super) struct Metadata {
    #[prost(uint32, repeated, tag = "1")]
    pub wires: Vec<u32>,
    /// The inputs, in version 1.
    #[prost(btree_map = "string, message", tag = "2")]
    pub inputs: BTreeMap<String, Slots>,
    #[prost(message, optional, tag = "3")]
    pub prime: Option<Integer>,
    /// The inputs, in version 2.
    #[prost(bytes = "vec", tag = "5")]
    pub input_table: Vec<u8>,
}
