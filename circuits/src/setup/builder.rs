//! Writes constraints with ark-relations and, in step with them, the graph that computes their wires.

use ark_bn254::Fr;
use ark_ff::Field;
use ark_relations::gr1cs::{ConstraintSystemRef, LinearCombination, SynthesisError, Variable};

use crate::graph::{Binary, GraphWriter};

pub(super) type Synthesis<T> = Result<T, SynthesisError>;

/// A linear combination of wires, and the node that has its value.
#[derive(Clone)]
pub(super) struct Value {
    sum: LinearCombination<Fr>,
    node: u32,
}

pub(super) struct Builder {
    system: ConstraintSystemRef<Fr>,
    graph: GraphWriter,
    /// The nodes of the public wires and of the others.
    public: Vec<u32>,
    private: Vec<u32>,
}

/// Keys are made without values. The graph computes those.
fn unassigned() -> Synthesis<Fr> {
    Err(SynthesisError::AssignmentMissing)
}

impl Builder {
    pub fn new(system: ConstraintSystemRef<Fr>) -> Self {
        let mut graph = GraphWriter::default();
        Self { system, public: vec![graph.constant(Fr::ONE)], graph, private: Vec::new() }
    }

    fn public_wire(&mut self, node: u32) -> Synthesis<Value> {
        self.public.push(node);
        Ok(Value { sum: self.system.new_input_variable(unassigned)?.into(), node })
    }

    fn private_wire(&mut self, node: u32) -> Synthesis<Value> {
        self.private.push(node);
        Ok(Value { sum: self.system.new_witness_variable(unassigned)?.into(), node })
    }

    /// Outputs are the first public wires, so they are set aside before they can be computed.
    pub fn reserve_output(&mut self) -> Synthesis<(usize, Value)> {
        Ok((self.public.len(), self.public_wire(0)?))
    }

    pub fn set_output(&mut self, (place, output): (usize, Value), value: &Value) -> Synthesis<()> {
        self.public[place] = value.node;
        let one = self.constant(Fr::ONE);
        self.enforce(&output, &one, value)
    }

    pub fn public_input(&mut self, name: &str) -> Synthesis<Value> {
        let node = self.graph.input(name, 1)[0];
        self.public_wire(node)
    }

    pub fn private_inputs(&mut self, name: &str, len: usize) -> Synthesis<Vec<Value>> {
        self.graph.input(name, len).into_iter().map(|node| self.private_wire(node)).collect()
    }

    pub fn constant(&mut self, value: Fr) -> Value {
        Value { sum: (value, Variable::One).into(), node: self.graph.constant(value) }
    }

    /// `start` plus each value times its factor.
    pub fn combine<'a>(&mut self, start: &Value, terms: impl IntoIterator<Item = (Fr, &'a Value)>) -> Value {
        let mut total = start.clone();
        for (factor, value) in terms {
            total.sum.extend((&value.sum * factor).0);
            let (operator, node) = match factor {
                _ if factor == Fr::ONE => (Binary::Add, value.node),
                _ if factor == -Fr::ONE => (Binary::Sub, value.node),
                _ => {
                    let factor = self.graph.constant(factor);
                    (Binary::Add, self.graph.binary(Binary::Mul, factor, value.node))
                }
            };
            total.node = self.graph.binary(operator, total.node, node);
        }
        total.sum.compactify();
        total
    }

    pub fn enforce(&self, a: &Value, b: &Value, product: &Value) -> Synthesis<()> {
        self.system.enforce_r1cs_constraint(|| a.sum.clone(), || b.sum.clone(), || product.sum.clone())
    }

    pub fn product(&mut self, a: &Value, b: &Value) -> Synthesis<Value> {
        let node = self.graph.binary(Binary::Mul, a.node, b.node);
        let product = self.private_wire(node)?;
        self.enforce(a, b, &product)?;
        Ok(product)
    }

    /// a·b, and `offset` + `factor`·a·b, of which the second gets the new wire. That moves a long
    /// `offset` to the constraint's third side, which a prover never evaluates. `factor` is not zero.
    pub fn product_within(
        &mut self,
        a: &Value,
        b: &Value,
        factor: Fr,
        offset: &Value,
    ) -> Synthesis<[Value; 2]> {
        let mut product =
            Value { sum: LinearCombination::zero(), node: self.graph.binary(Binary::Mul, a.node, b.node) };
        let node = self.combine(offset, [(factor, &product)]).node;
        let total = self.private_wire(node)?;
        product.sum = (&total.sum - &offset.sum) * factor.inverse().ok_or(SynthesisError::DivisionByZero)?;
        self.enforce(a, b, &product)?;
        Ok([product, total])
    }

    pub fn enforce_bit(&self, value: &Value) -> Synthesis<()> {
        self.enforce(value, value, value)
    }

    /// Holds only if `value` is below 2^`bits`.
    pub fn enforce_fits(&mut self, value: &Value, bits: u32) -> Synthesis<()> {
        let one = self.constant(Fr::ONE);
        let mut terms = Vec::new();
        for position in 0..bits {
            let distance = self.graph.constant(position.into());
            let shifted = self.graph.binary(Binary::Shr, value.node, distance);
            let node = self.graph.binary(Binary::BitAnd, shifted, one.node);
            let bit = self.private_wire(node)?;
            self.enforce_bit(&bit)?;
            terms.push((Fr::from(1u64 << position), bit));
        }
        let zero = self.constant(Fr::default());
        let total = self.combine(&zero, terms.iter().map(|(factor, bit)| (*factor, bit)));
        self.enforce(value, &one, &total)
    }

    /// The graph's file.
    pub fn finish(self) -> Vec<u8> {
        self.graph.finish([self.public, self.private].concat())
    }
}
