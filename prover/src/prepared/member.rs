//! One prepared member: a proof to start from, and bases for what its messages change.

use std::sync::Arc;

use ark_bn254::{Fr, G1Projective};
use ark_ec::CurveGroup;
use ark_ff::Field;
use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_circuits::graph::Graph;
use rlnx_kernels::{Backend, BackendError, Wiped};
use zeroize::Zeroizing;

use super::Tools;
use super::key_part::{KeyPart, with_table};
use super::layout::Layout;
use crate::plan::{Plan, Start, Sums, Terms};
use crate::queries::{Queries, Threads, h_term};
use crate::{memo, witness};

/// The witness that all of a member's messages are changes from. It need not satisfy the circuit.
#[derive(Clone)]
pub(super) struct Origin {
    /// What the changing wires need of the others.
    pub carried: Wiped<Fr>,
    pub changing_wires: Wiped<Fr>,
    pub public_inputs: Vec<Fr>,
    pub sums: Sums,
}

/// A member whose bases are being computed, one a step.
pub(super) struct Preparation {
    key_part: Arc<KeyPart>,
    origin: Origin,
    rows: [Wiped<Fr>; 2],
    bases: Zeroizing<Vec<G1Projective>>,
}

#[derive(Clone)]
pub(crate) struct PreparedMember {
    pub(super) layout: Arc<Layout>,
    pub(super) origin: Origin,
    /// Over the changing wires and rows alone. Its L has, for each wire, the key's L base plus the
    /// wire's share of Q(Δa, b⁰) + Q(a⁰, Δb).
    pub(super) queries: Arc<Queries>,
}

fn graph_of(circuit: &Circuit) -> &Graph {
    circuit.graph().expect("a layout is made from the graph")
}

impl Preparation {
    pub fn start(
        tools: &Tools<'_>,
        key_part: Arc<KeyPart>,
        member_inputs: &[Fr],
    ) -> Result<Self, BackendError> {
        let key = tools.circuit.key();
        let graph = graph_of(tools.circuit);
        let part = &key_part.layout.part;

        let wires = witness::wires(graph, member_inputs);
        let terms = Terms { rows: tools.row_sums.values(&wires, key.domain_size()), wires };
        let carried = part.carry_over(graph, member_inputs);
        let origin = Origin {
            changing_wires: part.values(graph, member_inputs, &carried),
            carried,
            public_inputs: terms.wires[1..key.public_wires()].to_vec(),
            sums: tools.queries.sum(&[&terms], Threads::Pool)?[0].clone(),
        };
        let bases = Zeroizing::new(Vec::with_capacity(part.wires.len()));
        Ok(Self { key_part, origin, rows: terms.rows, bases })
    }

    fn steps_left(&self) -> usize {
        self.key_part.layout.part.wires.len() - self.bases.len()
    }

    pub fn is_done(&self) -> bool {
        self.steps_left() == 0
    }

    pub fn advance(&mut self, tools: &Tools<'_>, steps: usize) -> Result<(), BackendError> {
        let places = self.bases.len()..self.bases.len() + steps.min(self.steps_left());
        let bases = places.into_par_iter().map(|place| self.base(tools, place));
        let bases = Zeroizing::new(bases.collect::<Result<Vec<_>, _>>()?);
        self.bases.extend(bases.iter());
        Ok(())
    }

    /// Adding one to a wire changes the H term by its linear term and its quadratic term.
    fn base(&self, tools: &Tools<'_>, place: usize) -> Result<G1Projective, BackendError> {
        let layout = &self.key_part.layout;
        let mut unit = vec![Fr::default(); layout.part.wires.len()];
        unit[place] = Fr::ONE;
        let changes = layout.row_changes.values(&unit, layout.rows.len());
        let mut rows = self.rows.clone();
        for (values, changes) in rows.iter_mut().zip(&changes) {
            for (row, change) in layout.rows.iter().zip(changes.iter()) {
                values[*row] += change;
            }
        }
        let changed_h = h_term(&*tools.queries.h, [&rows[0], &rows[1]])?;
        let quadratic = h_term(&*self.key_part.quadratic_term, [&changes[0], &changes[1]])?;
        let linear = changed_h - self.origin.sums.h - quadratic;

        let key = tools.circuit.key();
        Ok(match layout.part.wires[place].checked_sub(key.public_wires()) {
            Some(private_wire) => linear + key.points().l_query[private_wire],
            None => linear,
        })
    }

    pub fn finish(self, tools: &Tools<'_>) -> Result<PreparedMember, BackendError> {
        let bases = Zeroizing::new(G1Projective::normalize_batch(&self.bases));
        let queries = Queries {
            a: self.key_part.a.clone(),
            b: self.key_part.b.clone(),
            l: with_table(tools.cpu.load_g1(&bases)?),
            h: self.key_part.quadratic_term.clone(),
            first_in_l: 0,
        };
        Ok(PreparedMember {
            layout: self.key_part.layout.clone(),
            origin: self.origin,
            queries: queries.into(),
        })
    }
}

impl PreparedMember {
    /// The plan and the public inputs of a message of this member, under the same path.
    pub fn plan(&self, circuit: &Circuit, inputs: &[Fr]) -> (Plan, Vec<Fr>) {
        let Self { layout, origin, queries } = self;
        let values = layout.part.values(graph_of(circuit), inputs, &origin.carried);

        let mut public_inputs = origin.public_inputs.clone();
        for (value, wire) in values.iter().zip(&layout.part.wires) {
            // Wire 0 is the constant one, and the public inputs follow it.
            if (1..=public_inputs.len()).contains(wire) {
                public_inputs[wire - 1] = *value;
            }
        }
        let wires = memo::difference(&values, &origin.changing_wires);
        let terms = Terms { rows: layout.row_changes.values(&wires, layout.rows.len()), wires };
        let start = Start::Cached(origin.sums.clone());
        (Plan { start, terms, own_bases: Some(queries.clone()) }, public_inputs)
    }
}
