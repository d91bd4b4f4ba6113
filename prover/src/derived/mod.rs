//! Bases that follow from the key alone, and the sparse quotient over them.
//!
//! The key's H query takes the quotient's values on a coset, where none is zero. On the domain itself,
//! by l'Hôpital's rule, they are derivatives, and those vanish at every row that is not in use:
//!
//! ```text
//! H term = Σᵢ (a′ᵢ·bᵢ + aᵢ·b′ᵢ)/n · Uᵢ + Σⱼ cⱼ·Vⱼ
//! ```
//!
//! The first sum needs four transforms where the coset needs six. The second joins L (`folding`), so a
//! memo covers it. The sum of L and H, and so the proof, is the same as with the key's own bases.

mod bases;
mod file;
mod folding;
mod schedule;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use ark_bn254::{G1Affine, G1Projective};
use rlnx_kernels::shortcuts::ProductDerivative;
use rlnx_kernels::{Backend, BackendError, Bases, Cpu, Quotient, Rows};

use crate::queries::{Form, Queries, commit_with};
pub(crate) use folding::Folding;
pub(crate) use schedule::{Derivation, Progress};

#[derive(Clone)]
pub(crate) struct DerivedKey {
    /// As in [`Folding`].
    pub product_rows: Vec<usize>,
    /// For each wire, and then for each of those rows.
    pub l: Vec<G1Affine>,
    /// For each row in use.
    pub u: Vec<G1Affine>,
    /// What a member is prepared from: block after block of the layout, transformed.
    pub spectra: Vec<G1Affine>,
}

struct SparseQuotient {
    derivative: ProductDerivative,
    u: Box<dyn Bases<G1Projective>>,
    rows_in_use: usize,
}

impl Quotient for SparseQuotient {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        commit_with(&*self.u, batch, |rows| self.derivative.values(rows, self.rows_in_use))
    }

    fn warm_up(&self) {
        self.u.warm_up();
    }
}

impl DerivedKey {
    /// The queries in sparse form. A and B stay as they are in `plain`, with their tables.
    pub fn queries(
        self: &Arc<Self>,
        cpu: Cpu,
        domain_size: usize,
        plain: &Queries,
    ) -> Result<Queries, BackendError> {
        let derivative = ProductDerivative::new(cpu, domain_size)?;
        Ok(Queries {
            a: plain.a.clone(),
            b: plain.b.clone(),
            l: cpu.load_g1(&self.l)?.into(),
            h: Arc::new(SparseQuotient { derivative, u: cpu.load_g1(&self.u)?, rows_in_use: self.u.len() }),
            form: Form::Sparse,
            derived: Some(self.clone()),
            first_in_l: 0,
            product_rows: self.product_rows.clone(),
        })
    }
}
