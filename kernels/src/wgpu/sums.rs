//! Any MSMs over one upload of scalars: a lone set of bases, a quotient, or all four of a proof.

use std::sync::Arc;

use ark_bn254::{Fr, G1Affine, G1Projective};
use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ff::Zero;
use parking_lot::Mutex;
use wgpu::Buffer;

use super::gpu::Gpu;
use super::msm::{Stretch, Tables};
use super::ntt::QuotientPlan;
use super::staging::Item;
use super::workspace::{Job, Role, Turn, Workspace};
use crate::backend::{check_lengths, check_rows};
use crate::device::{Curve, Words};
use crate::domain::Domain;
use crate::proof_key::{KeyShape, ProofBases, ProofKey, ProofTerms, QuotientForm, Sums};
use crate::{BackendError, Bases, Quotient, Rows};

enum Scalars {
    /// The item's linear scalars from this one on.
    Linear(usize),
    /// What follows from its rows.
    Quotient(QuotientPlan),
}

/// An item is its linear scalars, and then the rows in use of a and of b.
pub(super) struct GpuSums {
    gpu: Arc<Gpu>,
    linear: usize,
    rows_in_use: usize,
    msms: Vec<(Tables, Scalars)>,
    pub workspace: Mutex<Workspace>,
}

impl GpuSums {
    fn new(gpu: &Arc<Gpu>, linear: usize, rows_in_use: usize, msms: Vec<(Tables, Scalars)>) -> Self {
        Self { gpu: gpu.clone(), linear, rows_in_use, msms, workspace: Mutex::default() }
    }

    pub fn of_bases<C: Curve>(gpu: &Arc<Gpu>, bases: &[Affine<C>]) -> Result<Self, BackendError> {
        Ok(Self::new(gpu, bases.len(), 0, vec![(Tables::new(gpu, bases)?, Scalars::Linear(0))]))
    }

    pub fn of_quotient(gpu: &Arc<Gpu>, bases: &[G1Affine]) -> Result<Self, BackendError> {
        let plan = QuotientPlan::new(gpu, Domain::new(bases.len())?, QuotientForm::OnCoset, bases.len())?;
        Ok(Self::new(gpu, 0, bases.len(), vec![(Tables::new(gpu, bases)?, Scalars::Quotient(plan))]))
    }

    /// What `decode` makes of each item's results. It is given those of each MSM.
    fn run<T>(
        &self,
        items: &[Item<'_>],
        decode: impl Fn(&[(&Tables, &[Words])]) -> Result<T, BackendError>,
    ) -> Result<Vec<T>, BackendError> {
        let results = self.workspace.lock().run(&self.gpu, self, items)?;
        let mut rest = &results[..];
        let mut decoded = Vec::with_capacity(items.len());
        for _ in items {
            let mut of_item = Vec::with_capacity(self.msms.len());
            for (tables, _) in &self.msms {
                of_item.push((
                    tables,
                    rest.split_off(..tables.results_each()).expect("each MSM has its results"),
                ));
            }
            decoded.push(decode(&of_item)?);
        }
        Ok(decoded)
    }
}

fn point<C: Curve>((tables, results): (&Tables, &[Words])) -> Result<Projective<C>, BackendError> {
    tables.decode(results)
}

impl Job for GpuSums {
    fn results_each(&self) -> usize {
        self.msms.iter().map(|(tables, _)| tables.results_each()).sum()
    }

    fn bytes_each(&self) -> usize {
        let of_msm = |(tables, scalars): &(Tables, Scalars)| match scalars {
            Scalars::Linear(_) => tables.bytes_each(),
            Scalars::Quotient(plan) => tables.bytes_each().max(plan.len_each() * size_of::<Words>()),
        };
        self.msms.iter().map(of_msm).fold(self.results_each() * size_of::<Words>(), usize::max)
    }

    fn products(&self, [linear, ..]: &Item<'_>) -> usize {
        // A sample tells well enough how many are zero.
        const STEP: usize = 31;
        let nonzero = STEP * linear.iter().step_by(STEP).filter(|scalar| !scalar.is_zero()).count();
        let of_msm = |(tables, scalars): &(Tables, Scalars)| match scalars {
            Scalars::Linear(_) => tables.products(nonzero.min(tables.len)),
            Scalars::Quotient(plan) => plan.products() + tables.products(tables.len),
        };
        self.msms.iter().map(of_msm).sum()
    }

    fn record(&self, turn: &mut Turn<'_>, uploaded: &Buffer) -> Result<Buffer, BackendError> {
        let uploaded_from =
            |first| Stretch { buffer: uploaded, len_each: self.linear + 2 * self.rows_in_use, first };
        let results = turn.buffer(Role::Results, self.results_each() * size_of::<Words>())?;
        let mut place = Stretch { buffer: &results, len_each: self.results_each(), first: 0 };
        for (tables, scalars) in &self.msms {
            match scalars {
                Scalars::Linear(first) => tables.record(turn, uploaded_from(*first), place)?,
                Scalars::Quotient(plan) => {
                    let planes = plan.record(turn, uploaded_from(self.linear))?;
                    tables.record(
                        turn,
                        Stretch { buffer: &planes, len_each: plan.len_each(), first: 0 },
                        place,
                    )?;
                }
            }
            place.first += tables.results_each();
        }
        Ok(results)
    }
}

impl<C: Curve> Bases<Projective<C>> for GpuSums {
    fn msm(&self, batch: &[&[Fr]]) -> Result<Vec<Projective<C>>, BackendError> {
        check_lengths(self.linear, batch.iter().copied())?;
        let items: Vec<Item<'_>> = batch.iter().map(|scalars| [scalars, &[][..], &[]]).collect();
        self.run(&items, |results| point(results[0]))
    }
}

impl Quotient for GpuSums {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        check_rows(self.rows_in_use, batch)?;
        let items: Vec<Item<'_>> = batch.iter().map(|rows| [&[], rows.a, rows.b]).collect();
        self.run(&items, |results| point(results[0]))
    }
}

pub(super) struct GpuKey {
    shape: KeyShape,
    sums: GpuSums,
}

impl GpuKey {
    pub fn new(gpu: &Arc<Gpu>, key: &ProofKey<'_>) -> Result<Self, BackendError> {
        let shape = KeyShape::of(key)?;
        let plan = QuotientPlan::new(gpu, shape.domain, key.form, key.rows_in_use)?;
        let msms = vec![
            (Tables::new(gpu, key.b)?, Scalars::Linear(0)),
            (Tables::new(gpu, key.a)?, Scalars::Linear(0)),
            (Tables::new(gpu, key.l)?, Scalars::Linear(key.first_in_l)),
            (Tables::new(gpu, key.h)?, Scalars::Quotient(plan)),
        ];
        Ok(Self { shape, sums: GpuSums::new(gpu, shape.linear, key.rows_in_use, msms) })
    }
}

impl ProofBases for GpuKey {
    fn sums(&self, batch: &[ProofTerms<'_>]) -> Result<Vec<Sums>, BackendError> {
        self.shape.check(batch)?;
        let in_use = ..self.shape.rows_in_use;
        let items: Vec<Item<'_>> =
            batch.iter().map(|it| [it.linear, &it.rows.a[in_use], &it.rows.b[in_use]]).collect();
        self.sums.run(&items, |results| {
            Ok(Sums {
                b: point(results[0])?,
                a: point(results[1])?,
                l: point(results[2])?,
                h: point(results[3])?,
            })
        })
    }
}
