//! One key's bases on one backend.

use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use ark_bn254::{Fr, G1Projective, G2Projective};
use ark_ff::{Field, Zero};
use rlnx_circuits::ProvingKey;
use rlnx_kernels::meter::stage;
use rlnx_kernels::{Backend, BackendError, Bases, Quotient, Rows, Wiped};
use zeroize::Zeroizing;

use crate::memo::WireSums;

/// The scalars of one proof.
#[derive(Clone)]
pub(crate) struct Job {
    /// The wires, less those of the witness that the sums will be added to.
    change: Wiped<Fr>,
    a: Wiped<Fr>,
    b: Wiped<Fr>,
}

impl Job {
    pub fn new(wires: &[Fr], earlier: Option<&[Fr]>, [a, b]: [Wiped<Fr>; 2]) -> Self {
        let mut change = Wiped::from_slice(wires);
        change.iter_mut().zip(earlier.unwrap_or_default()).for_each(|(wire, earlier)| *wire -= earlier);
        Self { change, a, b }
    }

    /// As costly as a new member's proof, from values that are no secret.
    pub fn sample(key: &ProvingKey) -> Self {
        let mut values = std::iter::successors(Some(Fr::from(u128::MAX)), |value| Some(value.square()));
        let mut take = |len: usize| Wiped::from(values.by_ref().take(len).collect::<Vec<_>>());
        Self { change: take(key.wires()), a: take(key.domain_size()), b: take(key.domain_size()) }
    }

    /// Its cost, roughly, in points of an MSM in G1.
    pub fn weight(&self) -> f64 {
        (self.a.len() + 3 * self.change.iter().filter(|wire| !wire.is_zero()).count()) as f64
    }
}

/// For each job, the sums over its change, and its H term.
pub(crate) struct Sums {
    pub of_changes: Vec<WireSums>,
    pub quotients: Zeroizing<Vec<G1Projective>>,
}

type Answer<P> = Result<Vec<P>, BackendError>;

impl Sums {
    fn gather(
        jobs: usize,
        b: Answer<G2Projective>,
        in_g1: [Answer<G1Projective>; 3],
    ) -> Result<Self, BackendError> {
        let (b, [a, l, h]) = (b.map(Zeroizing::new), in_g1.map(|sums| sums.map(Zeroizing::new)));
        let (a, b, l, quotients) = (a?, b?, l?, h?);
        if [a.len(), b.len(), l.len(), quotients.len()] != [jobs; 4] {
            return Err(BackendError::WrongResult("it returned too few or too many sums".into()));
        }
        Ok(Self {
            of_changes: (0..jobs).map(|i| WireSums { a: a[i], b: b[i], l: l[i] }).collect(),
            quotients,
        })
    }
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

    /// One call to the backend for each set of bases, on the rayon pool.
    pub fn run(&self, jobs: &[Job]) -> Result<Sums, BackendError> {
        let (changes, private, rows) = self.vectors(jobs);
        let ((b, a), (h, l)) = rayon::join(
            || {
                rayon::join(
                    || stage("MSM B", || self.b.msm(&changes)),
                    || stage("MSM A", || self.a.msm(&changes)),
                )
            },
            || {
                rayon::join(
                    || stage("MSM H", || self.h.commit(&rows)),
                    || stage("MSM L", || self.l.msm(&private)),
                )
            },
        );
        Sums::gather(jobs.len(), b, [a, l, h])
    }

    /// The H term alone.
    pub fn quotient(&self, [a, b]: &[Wiped<Fr>; 2]) -> Result<G1Projective, BackendError> {
        Ok(self.h.commit(&[Rows { a, b }])?.pop().unwrap_or_default())
    }

    /// The calls of `run` on threads of their own, since a device's only wait, and how long they took.
    pub fn run_beside(
        &self,
        jobs: &[Job],
        meanwhile: &mut dyn FnMut(),
    ) -> Result<(Sums, Duration), BackendError> {
        let (changes, private, rows) = self.vectors(jobs);
        let calls = || {
            let start = Instant::now();
            let sums = thread::scope(|scope| {
                let (a, l) = (scope.spawn(|| self.a.msm(&changes)), scope.spawn(|| self.l.msm(&private)));
                let b = scope.spawn(|| self.b.msm(&changes));
                let h = self.h.commit(&rows);
                Sums::gather(jobs.len(), outcome(b), [outcome(a), outcome(l), h])
            });
            Ok((sums?, start.elapsed()))
        };
        thread::scope(|scope| {
            let calls = scope.spawn(calls);
            meanwhile();
            outcome(calls)
        })
    }

    fn vectors<'a>(&self, jobs: &'a [Job]) -> (Vec<&'a [Fr]>, Vec<&'a [Fr]>, Vec<Rows<'a>>) {
        (
            jobs.iter().map(|job| &*job.change).collect(),
            jobs.iter().map(|job| &job.change[self.public_wires..]).collect(),
            jobs.iter().map(|job| Rows { a: &job.a, b: &job.b }).collect(),
        )
    }
}

fn outcome<T>(call: ScopedJoinHandle<'_, Result<T, BackendError>>) -> Result<T, BackendError> {
    call.join().unwrap_or_else(|_| Err(BackendError::Failed("its driver panicked".into())))
}
