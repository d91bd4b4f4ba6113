//! Folds the products of the rows into the L query, so that the sparse quotient adds no term to it.
//!
//! The sparse quotient needs Σ cⱼ·Vⱼ, where cⱼ is the product of row j, and a key has no C matrix to
//! tell how those follow from the wires. The witness graph does. Call its inputs and the results of its
//! non-linear steps atoms. Most wires and most cⱼ are atoms up to sign, and the other wires are linear
//! in atoms. So one scalar for each atom is enough, with all the bases that it bears on added together.

use std::collections::{BTreeMap, HashMap};

use ark_bn254::Fr;
use ark_ff::{Field, Zero};
use rlnx_circuits::ProvingKey;
use rlnx_circuits::graph::{Binary, Graph, Node, Unary};
use rlnx_protocol::hash_to_field;

use crate::rows::{RowSums, Term, rows_in_use, rows_of};

/// A wire that is made of more nodes keeps its own scalar.
const MOST_NODES_A_WIRE: usize = 4096;

/// What one scalar adds to.
#[derive(Clone, Default)]
pub(crate) struct Share {
    pub wires: Vec<Term>,
    /// The products of these rows.
    pub products: Vec<Term>,
}

pub(crate) struct Folding {
    /// The rows whose products follow the wires among the scalars.
    pub product_rows: Vec<usize>,
    /// For each wire, and then for each of those rows.
    pub shares: Vec<Share>,
}

/// A node, as far as it is linear.
enum Linear {
    Atom,
    Constant(Fr),
    Sum(Vec<(Fr, u32)>),
}

fn linear(graph: &Graph, number: u32) -> Linear {
    let constant = |number: u32| match graph.nodes()[number as usize] {
        Node::Constant(entry) => Some(graph.constants()[entry as usize]),
        Node::Input(0) => Some(Fr::ONE),
        _ => None,
    };
    if let Some(value) = constant(number) {
        return Linear::Constant(value);
    }
    match graph.nodes()[number as usize] {
        Node::Unary(Unary::Id, a) => Linear::Sum(vec![(Fr::ONE, a)]),
        Node::Unary(Unary::Neg, a) => Linear::Sum(vec![(-Fr::ONE, a)]),
        Node::Binary(Binary::Add, a, b) => Linear::Sum(vec![(Fr::ONE, a), (Fr::ONE, b)]),
        Node::Binary(Binary::Sub, a, b) => Linear::Sum(vec![(Fr::ONE, a), (-Fr::ONE, b)]),
        Node::Binary(Binary::Mul, a, b) => match (constant(a), constant(b)) {
            (Some(factor), _) => Linear::Sum(vec![(factor, b)]),
            (_, Some(factor)) => Linear::Sum(vec![(factor, a)]),
            _ => Linear::Atom,
        },
        _ => Linear::Atom,
    }
}

/// For each row its product, and the atom that this equals up to a sign, if there is one.
///
/// Each atom is given a value of its own, unrelated to its operands. Two products that then agree are
/// the same polynomial in the atoms, so they agree for every witness.
fn products_as_atoms(key: &ProvingKey, graph: &Graph) -> Vec<(Fr, Option<(Fr, u32)>)> {
    let mut values = Vec::<Fr>::with_capacity(graph.nodes().len());
    let mut atom_of = HashMap::new();
    for (number, node) in (0u32..).zip(graph.nodes()) {
        let value = match linear(graph, number) {
            Linear::Constant(value) => value,
            Linear::Sum(terms) => terms.iter().map(|(factor, node)| values[*node as usize] * factor).sum(),
            Linear::Atom => {
                if let Node::Binary(Binary::Mul, a, b) = *node {
                    let product = values[a as usize] * values[b as usize];
                    atom_of.entry(product).or_insert((Fr::ONE, number));
                    atom_of.entry(-product).or_insert((-Fr::ONE, number));
                }
                hash_to_field(&number.to_le_bytes())
            }
        };
        values.push(value);
    }
    let wires: Vec<Fr> = graph.wires().iter().map(|node| values[*node as usize]).collect();
    let [a, b] = RowSums::new(rows_of(key)).values(&wires, rows_in_use(key));
    let products = a.iter().zip(b.iter()).map(|(a, b)| *a * b);
    products.map(|product| (product, atom_of.get(&product).copied())).collect()
}

/// A node as a sum of scalars, given each atom's as a sign and a place. `None` if an atom has none.
fn expand(graph: &Graph, scalar_of: &HashMap<u32, Term>, node: u32) -> Option<Vec<Term>> {
    let mut pending = BTreeMap::from([(node, Fr::ONE)]);
    let mut terms = Vec::new();
    let mut constant = Fr::zero();
    for _ in 0..MOST_NODES_A_WIRE {
        // Operands come before their node, so the last one has all of its factor by now.
        let Some((node, factor)) = pending.pop_last() else {
            // Wire 0 is the constant one.
            terms.push((constant, 0));
            terms.retain(|(factor, _)| !factor.is_zero());
            return Some(terms);
        };
        match linear(graph, node) {
            Linear::Constant(value) => constant += factor * value,
            Linear::Atom => {
                let (sign, place) = scalar_of.get(&node)?;
                terms.push((factor * sign, *place));
            }
            Linear::Sum(operands) => {
                for (weight, operand) in operands {
                    *pending.entry(operand).or_default() += factor * weight;
                }
            }
        }
    }
    None
}

impl Folding {
    pub fn of(key: &ProvingKey, graph: &Graph) -> Self {
        let mut shares = vec![Share::default(); key.wires()];
        let mut scalar_of = HashMap::<u32, Term>::new();
        for (wire, node) in graph.wires().iter().enumerate() {
            scalar_of.entry(*node).or_insert((Fr::ONE, wire));
        }

        let mut product_rows = Vec::new();
        for (row, (product, atom)) in products_as_atoms(key, graph).into_iter().enumerate() {
            if product.is_zero() {
                continue;
            }
            if let Some((sign, atom)) = atom {
                if let Some((its_sign, place)) = scalar_of.get(&atom) {
                    shares[*place].products.push((sign * its_sign, row));
                    continue;
                }
                scalar_of.insert(atom, (sign, shares.len()));
            }
            product_rows.push(row);
            shares.push(Share { wires: Vec::new(), products: vec![(Fr::ONE, row)] });
        }

        for (wire, node) in graph.wires().iter().enumerate() {
            let terms = expand(graph, &scalar_of, *node).unwrap_or_else(|| vec![(Fr::ONE, wire)]);
            for (factor, place) in terms {
                shares[place].wires.push((factor, wire));
            }
        }
        Self { product_rows, shares }
    }
}
