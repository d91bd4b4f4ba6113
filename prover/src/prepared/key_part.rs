//! What all prepared members of a key share.

use std::sync::Arc;

use ark_bn254::{Fr, G1Affine, G1Projective, G2Affine};
use ark_ff::Field;
use rlnx_kernels::{Backend, BackendError, Bases, Quotient, Rows, Toeplitz, Transform, Wiped, meter};

use super::Tools;
use super::layout::Layout;
use super::polynomials::{Cofactors, Numerators, derivative_matrix, vanishing_polynomial};
use crate::derived::{DerivedKey, Folding};
use crate::queries::{Form, Queries, commit_with};
use crate::rows::Term;

pub(super) struct KeyPart {
    pub layout: Arc<Layout>,
    pub derived: Arc<DerivedKey>,
    /// Over the changing wires and rows alone, as if all other rows were zero.
    pub queries: Queries,
    /// The bases in its L.
    pub l_bases: Vec<G1Affine>,
    /// For each of them, what its scalar adds to the changing wires.
    pub wires_of_l: Vec<Vec<Term>>,
    pub cofactors: Cofactors,
    pub numerators: Numerators,
    /// Of the size of a block.
    pub block_transform: Box<dyn Transform>,
}

/// The sparse quotient of the changing rows.
struct ChangingRows {
    derivative: Toeplitz,
    u: Arc<dyn Bases<G1Projective>>,
}

pub(super) fn with_table<P>(bases: Box<dyn Bases<P>>) -> Arc<dyn Bases<P>> {
    meter::stage("tables", || bases.warm_up());
    bases.into()
}

impl KeyPart {
    pub fn new(
        tools: &Tools<'_>,
        layout: Arc<Layout>,
        derived: Arc<DerivedKey>,
    ) -> Result<Self, BackendError> {
        let cpu = tools.cpu;
        let key = tools.circuit.key();
        let folding = Folding::of(key, tools.graph());
        if folding.product_rows != derived.product_rows
            || derived.spectra.len() != layout.blocks.count * layout.blocks.size
        {
            return Err(BackendError::WrongResult("the derived bases are not this circuit's".into()));
        }

        // The places of the changing scalars in the key's L, and their rows among the changing ones.
        let wires = &layout.part.wires;
        let mut places = wires.clone();
        let mut product_rows = Vec::new();
        for (place, row) in (key.wires()..).zip(&derived.product_rows) {
            if let Ok(changing_row) = layout.rows.binary_search(row) {
                places.push(place);
                product_rows.push(changing_row);
            }
        }
        let changing_wires_of = |place: &usize| -> Vec<Term> {
            let renumbered = |(factor, wire): &Term| Some((*factor, wires.binary_search(wire).ok()?));
            folding.shares[*place].wires.iter().filter_map(renumbered).collect()
        };

        let a: Vec<G1Affine> = wires.iter().map(|wire| key.points().a_query[*wire]).collect();
        let b: Vec<G2Affine> = wires.iter().map(|wire| key.points().b_g2_query[*wire]).collect();
        let l_bases: Vec<G1Affine> = places.iter().map(|place| derived.l[*place]).collect();
        let u: Vec<G1Affine> = layout.rows.iter().map(|row| derived.u[*row]).collect();
        let h =
            ChangingRows { derivative: derivative_matrix(cpu, &layout)?, u: with_table(cpu.load_g1(&u)?) };
        let queries = Queries {
            a: with_table(cpu.load_g1(&a)?),
            b: with_table(cpu.load_g2(&b)?),
            l: with_table(cpu.load_g1(&l_bases)?),
            h: Arc::new(h),
            form: Form::Sparse,
            derived: None,
            first_in_l: 0,
            product_rows,
        };
        let vanishing = vanishing_polynomial(&layout);
        Ok(Self {
            queries,
            l_bases,
            wires_of_l: places.iter().map(changing_wires_of).collect(),
            cofactors: Cofactors::new(cpu, &layout, &vanishing)?,
            numerators: Numerators::new(cpu, &layout, &vanishing)?,
            block_transform: cpu.load_transform(layout.blocks.size)?,
            layout,
            derived,
        })
    }
}

impl ChangingRows {
    fn scalars(&self, &Rows { a, b }: &Rows<'_>) -> Result<Wiped<Fr>, BackendError> {
        let (da, db) = rayon::join(|| self.derivative.times(a), || self.derivative.times(b));
        let (mut scalars, db) = (da?, db?);
        meter::count(|| 1.5 * a.len() as f64);
        for (i, scalar) in scalars.iter_mut().enumerate() {
            *scalar = Fr::sum_of_products(&[*scalar, a[i]], &[b[i], db[i]]);
        }
        Ok(scalars)
    }
}

impl Quotient for ChangingRows {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        commit_with(&*self.u, batch, |rows| self.scalars(rows))
    }
}
