//! The bases of a proof's four MSMs, loaded on a backend. Groth16 keys call them queries.

use std::sync::Arc;
use std::thread::{self, ScopedJoinHandle};

use ark_bn254::{Fr, G1Projective, G2Projective};
use rayon::prelude::*;
use rlnx_circuits::ProvingKey;
use rlnx_kernels::meter::stage;
use rlnx_kernels::{Backend, BackendError, Bases, Quotient, Rows, Wiped};
use zeroize::Zeroizing;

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
    /// The first wire that has a base in `l`.
    pub first_in_l: usize,
    /// The rows whose products have the bases in `l` that follow those of the wires.
    pub product_rows: Vec<usize>,
}

/// How the four calls to a backend run side by side.
#[derive(Clone, Copy)]
pub(crate) enum Threads {
    /// On the rayon pool, for a backend that computes on the calling thread.
    Pool,
    /// On a thread each, for a device, whose calls only wait.
    Own,
}

type Points<P> = Result<Zeroizing<Vec<P>>, BackendError>;

/// The outcome of a thread that called a device.
pub(crate) fn joined<T>(thread: ScopedJoinHandle<'_, Result<T, BackendError>>) -> Result<T, BackendError> {
    thread.join().unwrap_or_else(|_| Err(BackendError::Failed("its driver panicked".into())))
}

impl Threads {
    fn join<A: Send, B: Send>(
        self,
        first: impl FnOnce() -> Result<A, BackendError> + Send,
        second: impl FnOnce() -> Result<B, BackendError> + Send,
    ) -> Result<(A, B), BackendError> {
        let (first, second) = match self {
            Self::Pool => rayon::join(first, second),
            Self::Own => thread::scope(|scope| {
                let first = scope.spawn(first);
                let second = second();
                (joined(first), second)
            }),
        };
        Ok((first?, second?))
    }
}

impl Queries {
    pub fn load(backend: &dyn Backend, key: &ProvingKey) -> Result<Self, BackendError> {
        let points = key.points();
        Ok(Self {
            a: backend.load_g1(&points.a_query)?.into(),
            b: backend.load_g2(&points.b_g2_query)?.into(),
            l: backend.load_g1(&points.l_query)?.into(),
            h: backend.load_quotient(&points.h_query)?.into(),
            form: Form::Plain,
            first_in_l: key.public_wires(),
            product_rows: Vec::new(),
        })
    }

    /// A witness's scalars for A, B and L.
    pub fn scalars(&self, wires: Arc<Wiped<Fr>>, [a, b]: &[Wiped<Fr>; 2]) -> Scalars {
        let mut products = Wiped::new(self.product_rows.len());
        for (product, row) in products.iter_mut().zip(&self.product_rows) {
            *product = a[*row] * b[*row];
        }
        Scalars { form: self.form, wires, products }
    }

    /// The terms that lead from the sums over `earlier`, or from zero, to those over `scalars`.
    pub fn terms(&self, scalars: &Scalars, earlier: Option<&Scalars>, rows: [Wiped<Fr>; 2]) -> Terms {
        let mut wires = Wiped::from_slice(&scalars.wires);
        let mut products = scalars.products.clone();
        let mut wires_in_l = &scalars.wires[self.first_in_l..];
        if let Some(earlier) = earlier {
            subtract(&mut wires, &earlier.wires);
            if earlier.form == self.form {
                subtract(&mut products, &earlier.products);
                wires_in_l = &wires[self.first_in_l..];
            }
        }
        let mut in_l = Wiped::new(wires_in_l.len() + products.len());
        in_l[..wires_in_l.len()].copy_from_slice(wires_in_l);
        in_l[wires_in_l.len()..].copy_from_slice(&products);
        Terms { wires, in_l, rows }
    }

    pub fn warm_up(&self) {
        self.a.warm_up();
        self.b.warm_up();
        self.l.warm_up();
        self.h.warm_up();
    }

    /// The sums of each item's terms, with one call to the backend for each MSM.
    pub fn sum(&self, batch: &[&Terms], threads: Threads) -> Result<Vec<Sums>, BackendError> {
        let wires: Vec<&[Fr]> = batch.iter().map(|terms| &*terms.wires).collect();
        let in_l: Vec<&[Fr]> = batch.iter().map(|terms| &*terms.in_l).collect();
        let rows: Vec<Rows<'_>> = batch.iter().map(|it| Rows { a: &it.rows[0], b: &it.rows[1] }).collect();

        let a = || -> Points<_> { stage("MSM A", || self.a.msm(&wires)).map(Zeroizing::new) };
        let b = || -> Points<_> { stage("MSM B", || self.b.msm(&wires)).map(Zeroizing::new) };
        let l = || -> Points<_> { stage("MSM L", || self.l.msm(&in_l)).map(Zeroizing::new) };
        let h = || -> Points<_> { stage("MSM H", || self.h.commit(&rows)).map(Zeroizing::new) };
        // B and H take longest, so each is paired with a short one.
        let ((b, a), (h, l)) = threads.join(|| threads.join(b, a), || threads.join(h, l))?;

        if [a.len(), b.len(), l.len(), h.len()] != [batch.len(); 4] {
            return Err(BackendError::WrongResult("it returned too few or too many sums".into()));
        }
        Ok((0..batch.len()).map(|i| Sums { a: a[i], b: b[i], l: l[i], h: h[i] }).collect())
    }
}

fn subtract(values: &mut [Fr], others: &[Fr]) {
    for (value, other) in values.iter_mut().zip(others) {
        *value -= other;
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
