//! The released API of `rlnx-circuits`.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::io;
use std::marker::PhantomData;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

use ark_bn254::{Bn254, Fr};
use rlnx_circuits::graph::{Binary, Graph, Node, Unary};
use rlnx_circuits::setup::{Blueprint, Design};
use rlnx_circuits::{Circuit, CircuitError, CircuitFolder, Matrix, ProvingKey, Scheme, Shape, VerifyingKey};
use rlnx_kernels::Wiped;
use rlnx_protocol::Identity;
use zeroize::Zeroizing;

use crate::any;

fn unary(value: Unary) {
    let _ = Unary::Neg;
    let _ = Unary::Id;
    let _ = Unary::Not;
    let _ = Unary::BitNot;
    let _ = Unary::Sqrt;
    match value {
        Unary::Neg | Unary::Id | Unary::Not | Unary::BitNot | Unary::Sqrt => {}
    }
    const { assert!(Unary::Neg as isize == 0) };
    const { assert!(Unary::Id as isize == 1) };
    const { assert!(Unary::Not as isize == 2) };
    const { assert!(Unary::BitNot as isize == 3) };
    const { assert!(Unary::Sqrt as isize == 4) };
    implements!(Unary: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Unary: UnwindSafe);
}

fn binary(value: Binary) {
    let _ = Binary::Mul;
    let _ = Binary::Div;
    let _ = Binary::Add;
    let _ = Binary::Sub;
    let _ = Binary::Pow;
    let _ = Binary::IntDiv;
    let _ = Binary::Mod;
    let _ = Binary::Eq;
    let _ = Binary::Ne;
    let _ = Binary::Lt;
    let _ = Binary::Gt;
    let _ = Binary::Le;
    let _ = Binary::Ge;
    let _ = Binary::And;
    let _ = Binary::Or;
    let _ = Binary::Shl;
    let _ = Binary::Shr;
    let _ = Binary::BitOr;
    let _ = Binary::BitAnd;
    let _ = Binary::BitXor;
    match value {
        Binary::Mul
        | Binary::Div
        | Binary::Add
        | Binary::Sub
        | Binary::Pow
        | Binary::IntDiv
        | Binary::Mod
        | Binary::Eq
        | Binary::Ne
        | Binary::Lt
        | Binary::Gt
        | Binary::Le
        | Binary::Ge
        | Binary::And
        | Binary::Or
        | Binary::Shl
        | Binary::Shr
        | Binary::BitOr
        | Binary::BitAnd
        | Binary::BitXor => {}
    }
    const { assert!(Binary::Mul as isize == 0) };
    const { assert!(Binary::Div as isize == 1) };
    const { assert!(Binary::Add as isize == 2) };
    const { assert!(Binary::Sub as isize == 3) };
    const { assert!(Binary::Pow as isize == 4) };
    const { assert!(Binary::IntDiv as isize == 5) };
    const { assert!(Binary::Mod as isize == 6) };
    const { assert!(Binary::Eq as isize == 7) };
    const { assert!(Binary::Ne as isize == 8) };
    const { assert!(Binary::Lt as isize == 9) };
    const { assert!(Binary::Gt as isize == 10) };
    const { assert!(Binary::Le as isize == 11) };
    const { assert!(Binary::Ge as isize == 12) };
    const { assert!(Binary::And as isize == 13) };
    const { assert!(Binary::Or as isize == 14) };
    const { assert!(Binary::Shl as isize == 15) };
    const { assert!(Binary::Shr as isize == 16) };
    const { assert!(Binary::BitOr as isize == 17) };
    const { assert!(Binary::BitAnd as isize == 18) };
    const { assert!(Binary::BitXor as isize == 19) };
    implements!(Binary: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Binary: UnwindSafe);
}

fn node(value: Node) {
    let _ = Node::Input(any::<u32>());
    let _ = Node::Constant(any::<u32>());
    let _ = Node::Unary(any::<Unary>(), any::<u32>());
    let _ = Node::Binary(any::<Binary>(), any::<u32>(), any::<u32>());
    let _ = Node::Select(any::<u32>(), any::<u32>(), any::<u32>());
    match value {
        Node::Input(..) | Node::Constant(..) | Node::Unary(..) | Node::Binary(..) | Node::Select(..) => {}
    }
    implements!(Node: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Node: UnwindSafe);
}

fn graph() {
    let _: fn(&[u8]) -> Result<Graph, CircuitError> = Graph::from_bytes;
    let _: fn(&Graph) -> &[Node] = Graph::nodes;
    let _: fn(&Graph) -> &[Fr] = Graph::constants;
    let _: fn(&Graph) -> &[u32] = Graph::wires;
    let _: fn(&Graph, &str) -> Option<Range<usize>> = Graph::input;
    let _: fn(&Graph) -> usize = Graph::slots;
    implements!(Graph: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn design() {
    let _: fn(usize) -> Design = Design::v1;
    let _: fn(usize, u32) -> Design = Design::v2;
    let _: fn(Design) -> Result<Blueprint, CircuitError> = Design::build;
    implements!(Design: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Design: UnwindSafe);
}

fn blueprint() {
    let _: fn(&Blueprint) -> &[ark_relations::gr1cs::Matrix<Fr>] = Blueprint::matrices;
    let _: fn(&Blueprint) -> &[u8] = Blueprint::graph;
    let _: fn(&Blueprint) -> Vec<u8> = Blueprint::r1cs;
    let _: fn(&Blueprint) -> Result<Vec<u8>, CircuitError> = Blueprint::make_key;
    implements!(Blueprint: RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn circuit() {
    let _: fn() -> Circuit = Circuit::builtin;
    let _: fn(ProvingKey, Graph) -> Result<Circuit, CircuitError> = Circuit::new;
    let _: fn(ProvingKey) -> Circuit = Circuit::from_key;
    let _: fn(&Circuit) -> &ProvingKey = Circuit::key;
    let _: fn(&Circuit) -> Option<&Graph> = Circuit::graph;
    let _: fn(&Circuit) -> Option<Shape> = Circuit::shape;
    let _: fn(&Circuit) -> bool = Circuit::is_builtin;
    implements!(Circuit: Clone + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn scheme() {
    let _ = Scheme::V1;
    let _ = Scheme::V2;
    let _ = Scheme::Multi(any::<usize>());
    let _: fn(Scheme, &Identity, u64) -> Fr = Scheme::leaf;
    implements!(Scheme: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Scheme: UnwindSafe);
}

fn shape(value: Shape) {
    let _: Scheme = value.scheme;
    let _: usize = value.depth;
    let _: fn(&Graph) -> Result<Shape, CircuitError> = Shape::of;
    implements!(Shape: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Shape: UnwindSafe);
}

fn circuit_folder() {
    let _: fn(&Path) -> Result<CircuitFolder, CircuitError> = CircuitFolder::open;
    let _: fn(&CircuitFolder) -> bool = CircuitFolder::has_proving_key;
    let _: fn(&CircuitFolder) -> Result<Option<Graph>, CircuitError> = CircuitFolder::graph;
    let _: fn(&CircuitFolder) -> Result<VerifyingKey, CircuitError> = CircuitFolder::verifying_key;
    let _: fn(&CircuitFolder) -> Result<Circuit, CircuitError> = CircuitFolder::circuit;
    implements!(CircuitFolder: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn matrix() {
    implements!(Matrix: Clone + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Matrix: UnwindSafe);

    fn rows(this: &Matrix) -> impl ExactSizeIterator<Item = &[(Fr, usize)]> + Send + Sync {
        Matrix::rows(this)
    }
}

fn proving_key() {
    let _: fn(&[u8]) -> Result<ProvingKey, CircuitError> = ProvingKey::from_bytes;
    let _: fn(&ProvingKey) -> &ark_groth16::ProvingKey<Bn254> = ProvingKey::points;
    let _: fn(&ProvingKey) -> &VerifyingKey = ProvingKey::verifying_key;
    let _: fn(&ProvingKey) -> [&Matrix; 2] = ProvingKey::matrices;
    let _: fn(&ProvingKey) -> usize = ProvingKey::wires;
    let _: fn(&ProvingKey) -> usize = ProvingKey::public_wires;
    let _: fn(&ProvingKey) -> usize = ProvingKey::domain_size;
    implements!(ProvingKey: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn verifying_key() {
    let _: PhantomData<VerifyingKey> = PhantomData::<ark_groth16::VerifyingKey<Bn254>>;
}

fn circuit_error() {
    let _ = CircuitError::Read { path: any::<PathBuf>(), cause: any::<io::Error>() };
    let _ = CircuitError::Missing { path: any::<PathBuf>(), what: any::<&'static str>() };
    let _ = CircuitError::InFile { path: any::<PathBuf>(), problem: any::<Box<CircuitError>>() };
    let _ = CircuitError::Damaged { what: any::<&'static str>(), problem: any::<String>() };
    let _ = CircuitError::Mismatch(any::<String>());
    let _ = CircuitError::Unsupported(any::<String>());
    implements!(CircuitError: Debug + Display + Error + Send + Sync + Unpin);
}

fn formats_verification_key_functions() {
    let _: fn(&str) -> Result<VerifyingKey, CircuitError> = rlnx_circuits::formats::verification_key::read;
    let _: fn(&VerifyingKey) -> String = rlnx_circuits::formats::verification_key::write;
}

fn formats_wtns_functions() {
    let _: fn(&[u8]) -> Result<Wiped<Fr>, CircuitError> = rlnx_circuits::formats::wtns::read;
    let _: fn(&[Fr]) -> Zeroizing<Vec<u8>> = rlnx_circuits::formats::wtns::write;
}

fn functions() {
    let _: fn() -> VerifyingKey = rlnx_circuits::builtin_verifying_key;
}
