//! One key's bases on one backend.

use ark_bn254::{Fr, G1Projective, G2Projective};
use ark_ff::One;
use rayon::prelude::*;
use rlnx_circuits::{Matrix, ProvingKey};
use rlnx_kernels::{Backend, BackendError, Bases, Quotient, Rows, Wiped};
use zeroize::Zeroizing;

use crate::memo::WireSums;

/// The scalars of one proof.
pub(crate) struct Job {
    /// The wires, less those of the witness that the sums will be added to.
    change: Wiped<Fr>,
    a: Wiped<Fr>,
    b: Wiped<Fr>,
}

fn row_values(matrix: &Matrix, wires: &[Fr], len: usize) -> Wiped<Fr> {
    let mut values = Wiped::new(len);
    for (value, row) in values.iter_mut().zip(matrix.rows()) {
        for (factor, wire) in row {
            *value += if factor.is_one() { wires[*wire] } else { wires[*wire] * factor };
        }
    }
    values
}

impl Job {
    pub fn new(key: &ProvingKey, wires: &[Fr], earlier: Option<&[Fr]>) -> Self {
        let mut change = Wiped::from_slice(wires);
        change.iter_mut().zip(earlier.unwrap_or_default()).for_each(|(wire, earlier)| *wire -= earlier);
        let [mut a, b] = key.matrices().map(|matrix| row_values(matrix, wires, key.domain_size()));
        let (constraints, public) = (key.matrices()[0].rows().len(), key.public_wires());
        a[constraints..][..public].copy_from_slice(&wires[..public]);
        Self { change, a, b }
    }
}

/// For each job, the sums over its change, and its H term.
pub(crate) struct Sums {
    pub of_changes: Vec<WireSums>,
    pub quotients: Zeroizing<Vec<G1Projective>>,
}

pub(crate) struct Engine {
    a: Box<dyn Bases<G1Projective>>,
    b: Box<dyn Bases<G2Projective>>,
    l: Box<dyn Bases<G1Projective>>,
    h: Box<dyn Quotient>,
    public_wires: usize,
}

impl Engine {
    pub fn load(backend: &dyn Backend, key: &ProvingKey) -> Result<Self, BackendError> {
        let points = key.points();
        Ok(Self {
            a: backend.load_g1(&points.a_query)?,
            b: backend.load_g2(&points.b_g2_query)?,
            l: backend.load_g1(&points.l_query)?,
            h: backend.load_quotient(&points.h_query)?,
            public_wires: key.public_wires(),
        })
    }

    pub fn warm_up(&self) {
        self.a.warm_up();
        self.b.warm_up();
        self.l.warm_up();
        self.h.warm_up();
    }

    /// One call to the backend for each set of bases.
    pub fn run(&self, jobs: &[Job]) -> Result<Sums, BackendError> {
        let changes: Vec<&[Fr]> = jobs.iter().map(|job| &*job.change).collect();
        let private: Vec<&[Fr]> = changes.iter().map(|change| &change[self.public_wires..]).collect();
        let rows: Vec<Rows<'_>> = jobs.iter().map(|job| Rows { a: &job.a, b: &job.b }).collect();
        let ((b, a), (h, l)) = rayon::join(
            || {
                rayon::join(
                    || self.b.msm(&changes).map(Zeroizing::new),
                    || self.a.msm(&changes).map(Zeroizing::new),
                )
            },
            || {
                rayon::join(
                    || self.h.commit(&rows).map(Zeroizing::new),
                    || self.l.msm(&private).map(Zeroizing::new),
                )
            },
        );
        let (a, b, l, quotients) = (a?, b?, l?, h?);
        if [a.len(), b.len(), l.len(), quotients.len()] != [jobs.len(); 4] {
            return Err(BackendError::WrongResult("it returned too few or too many sums".into()));
        }
        let of_changes =
            (0..jobs.len()).into_par_iter().map(|i| WireSums { a: a[i], b: b[i], l: l[i] }).collect();
        Ok(Sums { of_changes, quotients })
    }
}
