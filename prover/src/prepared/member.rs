//! One prepared member: a proof to start from, and bases for what its messages change.

use std::sync::Arc;

use ark_bn254::{Fr, G1Projective};
use rlnx_circuits::graph::Graph;
use rlnx_kernels::{BackendError, Bases, Quotient, Rows, Wiped};

use super::Tools;
use super::key_part::KeyPart;
use crate::memo::Memo;
use crate::plan::{Sums, weight};
use crate::queries::{Queries, commit_with, h_term};
use crate::witness;

/// The witness that all of a member's messages are changes from. It need not satisfy the circuit.
#[derive(Clone)]
pub(super) struct Origin {
    /// What the changing wires need of the others.
    pub carried: Wiped<Fr>,
    pub changing_wires: Wiped<Fr>,
    pub changing_rows: [Wiped<Fr>; 2],
    /// With x = 0, the share among them is the secret.
    pub public_inputs: Wiped<Fr>,
    pub sums: Sums,
}

impl Origin {
    /// It also returns both factors of every row.
    pub fn new(
        tools: &Tools<'_>,
        key_part: &KeyPart,
        member_inputs: &[Fr],
    ) -> Result<(Self, [Wiped<Fr>; 2]), BackendError> {
        let key = tools.circuit.key();
        let layout = &key_part.layout;
        let wires = Arc::new(witness::wires(tools.graph(), member_inputs));
        let rows = tools.row_sums.values(&wires, key.domain_size());
        let terms = tools.queries.terms(&tools.queries.scalars(wires.clone(), &rows), None, rows);
        let origin = Self {
            carried: layout.part.carry_over(tools.graph(), member_inputs),
            changing_wires: picked(&wires, &layout.part.wires),
            changing_rows: terms.rows.each_ref().map(|values| picked(values, &layout.rows)),
            public_inputs: Wiped::from_slice(&wires[1..key.public_wires()]),
            sums: tools.queries.sum(&[&terms])?[0].clone(),
        };
        Ok((origin, terms.rows))
    }
}

fn picked(values: &[Fr], places: &[usize]) -> Wiped<Fr> {
    places.iter().map(|place| values[*place]).collect::<Vec<_>>().into()
}

/// Q(a_S, b⁰) + Q(a⁰, b_S), from the changing rows a_S and b_S.
pub(super) struct CrossTerms {
    pub key_part: Arc<KeyPart>,
    /// The [Xᵏ·q] for the cofactor of b, and then for that of a.
    pub bases: Arc<dyn Bases<G1Projective>>,
}

impl Quotient for CrossTerms {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        let numerators = &self.key_part.numerators;
        commit_with(&*self.bases, batch, |rows| {
            let (of_a, of_b) = rayon::join(|| numerators.of(rows.a), || numerators.of(rows.b));
            let mut both = Wiped::new(rows.a.len() + rows.b.len());
            both[..rows.a.len()].copy_from_slice(&of_a?);
            both[rows.a.len()..].copy_from_slice(&of_b?);
            Ok(both)
        })
    }
}

/// All of the H term that a message changes.
struct WithCrossTerms(Arc<CrossTerms>);

impl Quotient for WithCrossTerms {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        let (cross, own) = rayon::join(|| self.0.commit(batch), || self.0.key_part.queries.h.commit(batch));
        let cross = zeroize::Zeroizing::new(cross?);
        let mut sums = own?;
        sums.iter_mut().zip(cross.iter()).for_each(|(sum, cross)| *sum += cross);
        Ok(sums)
    }
}

#[derive(Clone)]
pub(crate) struct PreparedMember {
    pub(super) key_part: Arc<KeyPart>,
    pub(super) origin: Origin,
    /// `None` once they are folded into the member's own L bases.
    pub(super) cross_terms: Option<Arc<CrossTerms>>,
    /// Over the changing wires and rows alone.
    pub queries: Arc<Queries>,
    /// The origin as those queries see it. Its L has all of C that their H lacks.
    pub memo: Arc<Memo>,
}

/// What a message changes.
pub(crate) struct Changing {
    pub wires: Wiped<Fr>,
    pub rows: [Wiped<Fr>; 2],
    pub public_inputs: Wiped<Fr>,
}

impl PreparedMember {
    pub(super) fn with_cross_terms(
        origin: Origin,
        cross_terms: Arc<CrossTerms>,
    ) -> Result<Self, BackendError> {
        let key_part = cross_terms.key_part.clone();
        let queries =
            Queries { h: Arc::new(WithCrossTerms(cross_terms.clone())), ..key_part.queries.clone() };
        Ok(Self { cross_terms: Some(cross_terms), ..Self::new(key_part, origin, queries)? })
    }

    /// The same member, with L bases that have the cross terms in them.
    pub(super) fn folded(&self, l: Arc<dyn Bases<G1Projective>>) -> Result<Self, BackendError> {
        Self::new(self.key_part.clone(), self.origin.clone(), Queries { l, ..self.key_part.queries.clone() })
    }

    fn new(key_part: Arc<KeyPart>, origin: Origin, queries: Queries) -> Result<Self, BackendError> {
        let [a, b] = &origin.changing_rows;
        let mut sums = origin.sums.linear_part();
        sums.l += origin.sums.h - h_term(&*queries.h, [a, b])?;
        let scalars = queries.scalars(origin.changing_wires.clone().into(), &origin.changing_rows);
        let memo = Arc::new(Memo { scalars, sums, place: None });
        Ok(Self { key_part, origin, cross_terms: None, queries: queries.into(), memo })
    }

    /// The weight of a message's plan over the member's own bases, and that of one over the key's.
    pub fn weights(&self, domain_size: usize) -> [f64; 2] {
        let layout = &self.key_part.layout;
        // The cross terms are two more MSMs of that size.
        let own_rows = layout.rows.len() * if self.cross_terms.is_some() { 3 } else { 1 };
        [own_rows, domain_size].map(|rows| weight(rows, layout.part.wires.len()))
    }

    /// For a message of this member, under the same path.
    pub fn evaluate(&self, graph: &Graph, inputs: &[Fr]) -> Changing {
        let Self { key_part, origin, .. } = self;
        let layout = &key_part.layout;
        let wires = layout.part.values(graph, inputs, &origin.carried);

        let mut public_inputs = origin.public_inputs.clone();
        for (value, wire) in wires.iter().zip(&layout.part.wires) {
            // Wire 0 is the constant one, and the public inputs follow it.
            if (1..=public_inputs.len()).contains(wire) {
                public_inputs[wire - 1] = *value;
            }
        }
        let mut changes = wires.clone();
        changes.iter_mut().zip(origin.changing_wires.iter()).for_each(|(wire, at_origin)| *wire -= at_origin);
        let mut rows = layout.row_changes.values(&changes, layout.rows.len());
        for (values, at_origin) in rows.iter_mut().zip(&origin.changing_rows) {
            values.iter_mut().zip(at_origin.iter()).for_each(|(value, at_origin)| *value += at_origin);
        }
        Changing { wires, rows, public_inputs }
    }
}
