//! The bases of a proof's four MSMs, loaded on the CPU. Groth16 keys call them queries.

use std::sync::Arc;

use ark_bn254::{Fr, G1Projective, G2Projective};
use rayon::prelude::*;
use rlnx_circuits::ProvingKey;
use rlnx_kernels::meter::stage;
use rlnx_kernels::shortcuts::OneLane;
use rlnx_kernels::{Backend, BackendError, Bases, Quotient, Rows, Wiped};
use zeroize::Zeroizing;

use crate::derived::DerivedKey;
use crate::plan::{Scalars, Sums, Terms};

/// How C is divided between L and H. A sum of L in one form is of no use in the other.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Form {
    /// The key's own bases.
    Plain,
    /// The bases that are derived from them.
    Sparse,
}

#[derive(Clone)]
pub(crate) struct Queries {
    pub a: Arc<dyn Bases<G1Projective>>,
    pub b: Arc<dyn Bases<G2Projective>>,
    pub l: Arc<dyn Bases<G1Projective>>,
    pub h: Arc<dyn Quotient>,
    pub form: Form,
    /// What these bases are from, if they are the whole key's in sparse form. A device loads its own from it.
    pub derived: Option<Arc<DerivedKey>>,
    /// The first wire that has a base in `l`.
    pub first_in_l: usize,
    /// The rows whose products have the bases in `l` that follow those of the wires.
    pub product_rows: Vec<usize>,
}

type Points<P> = Result<Zeroizing<Vec<P>>, BackendError>;

impl Queries {
    pub fn load(backend: &dyn Backend, key: &ProvingKey) -> Result<Self, BackendError> {
        let points = key.points();
        Ok(Self {
            a: backend.load_g1(&points.a_query)?.into(),
            b: backend.load_g2(&points.b_g2_query)?.into(),
            l: backend.load_g1(&points.l_query)?.into(),
            h: backend.load_quotient(&points.h_query)?.into(),
            form: Form::Plain,
            derived: None,
            first_in_l: key.public_wires(),
            product_rows: Vec::new(),
        })
    }

    /// A witness's scalars for A, B and L.
    pub fn scalars(&self, wires: Arc<Wiped<Fr>>, [a, b]: &[Wiped<Fr>; 2]) -> Scalars {
        let field = OneLane::detect();
        let mut products = Wiped::new(self.product_rows.len());
        for (product, row) in products.iter_mut().zip(&self.product_rows) {
            *product = field.mul(a[*row], b[*row]);
        }
        Scalars { form: self.form, wires, products }
    }

    /// The terms that lead from the sums over `earlier`, or from zero, to those over `scalars`. Both are in one form.
    pub fn terms(&self, scalars: &Scalars, earlier: Option<&Scalars>, rows: [Wiped<Fr>; 2]) -> Terms {
        let mut linear = Wiped::new(scalars.wires.len() + scalars.products.len());
        let (wires, products) = linear.split_at_mut(scalars.wires.len());
        write_differences(wires, &scalars.wires, earlier.map(|it| &it.wires[..]));
        write_differences(products, &scalars.products, earlier.map(|it| &it.products[..]));
        Terms::new(linear, scalars.wires.len(), rows)
    }

    pub fn warm_up(&self) {
        self.a.warm_up();
        self.b.warm_up();
        self.l.warm_up();
        self.h.warm_up();
    }

    /// The sums of each item's terms, with one call to the backend for each MSM.
    pub fn sum(&self, batch: &[&Terms]) -> Result<Vec<Sums>, BackendError> {
        let without_products = |terms: &Terms| terms.linear.len() - self.product_rows.len();
        let wires: Vec<&[Fr]> = batch.iter().map(|terms| &terms.linear[..without_products(terms)]).collect();
        let in_l: Vec<&[Fr]> = batch.iter().map(|terms| &terms.linear[self.first_in_l..]).collect();
        let rows: Vec<Rows<'_>> = batch.iter().map(|terms| terms.borrowed().rows).collect();

        let a = || -> Points<_> { stage("MSM A", || self.a.msm(&wires)).map(Zeroizing::new) };
        let b = || -> Points<_> { stage("MSM B", || self.b.msm(&wires)).map(Zeroizing::new) };
        let l = || -> Points<_> { stage("MSM L", || self.l.msm(&in_l)).map(Zeroizing::new) };
        let h = || -> Points<_> { stage("MSM H", || self.h.commit(&rows)).map(Zeroizing::new) };
        // B and H take longest, so each is paired with a short one.
        let ((b, a), (h, l)) = rayon::join(|| rayon::join(b, a), || rayon::join(h, l));
        Sums::of_batch(batch.len(), [&a?, &l?, &h?], &b?)
    }
}

fn write_differences(out: &mut [Fr], values: &[Fr], earlier: Option<&[Fr]>) {
    let Some(earlier) = earlier else { return out.copy_from_slice(values) };
    let field = OneLane::detect();
    for ((difference, value), earlier) in out.iter_mut().zip(values).zip(earlier) {
        *difference = field.sub(*value, *earlier);
    }
}

/// The H term of one set of rows.
pub(crate) fn h_term(quotient: &dyn Quotient, [a, b]: [&[Fr]; 2]) -> Result<G1Projective, BackendError> {
    let sum = quotient.commit(&[Rows { a, b }])?.pop();
    sum.ok_or_else(|| BackendError::WrongResult("it returned no sum".into()))
}

/// One MSM for each item, over the scalars that follow from its rows.
pub(crate) fn commit_with(
    bases: &dyn Bases<G1Projective>,
    batch: &[Rows<'_>],
    scalars_of: impl Fn(&Rows<'_>) -> Result<Wiped<Fr>, BackendError> + Sync,
) -> Result<Vec<G1Projective>, BackendError> {
    let scalars = batch.par_iter().map(|rows| stage("NTT", || scalars_of(rows)));
    let scalars = scalars.collect::<Result<Vec<_>, _>>()?;
    bases.msm(&scalars.iter().map(|scalars| &**scalars).collect::<Vec<_>>())
}
