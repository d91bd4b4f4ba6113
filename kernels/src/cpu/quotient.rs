//! The H term: six transforms and one MSM.

use ark_bn254::{G1Affine, G1Projective};

use super::curve::G1;
use super::lanes::{Fr, Lanes, in_lanes};
use super::msm::FixedBases;
use super::ntt::{Plan, load, multiply, store};
use super::parallel;
use crate::backend::check_rows;
use crate::domain::{Domain, geometric};
use crate::{BackendError, Bases, Quotient, Rows, Wiped, meter};

pub(super) struct CpuQuotient<L: Lanes> {
    size: usize,
    plan: Plan<L>,
    /// `shiftⁱ / size` for the coefficient of degree `i`, in the plan's order.
    coset_factors: Vec<Fr<L>>,
    bases: FixedBases<L, G1>,
}

impl<L: Lanes> CpuQuotient<L> {
    pub fn new(domain: Domain, bases: &[G1Affine]) -> Self {
        let plan = Plan::new(domain);
        let factors = geometric(domain.size_inverse, domain.shift, domain.size);
        let coset_factors = plan.by_degree(|degree| factors[degree]);
        Self { size: domain.size, plan, coset_factors, bases: FixedBases::new(bases) }
    }

    fn scalars(&self, rows: &Rows<'_>) -> Wiped<ark_bn254::Fr> {
        let (a, b) = (load::<L>(rows.a), load::<L>(rows.b));
        meter::count(|| 5.0 * self.size as f64);
        let mut c = a.clone();
        multiply::<L>(&mut c, &b);
        let mut all = [a, b, c];
        parallel::for_each_chunk(&mut all, 1, &|_, one| {
            let data = &mut one[0];
            self.plan.interpolate(data);
            multiply::<L>(data, &self.coset_factors);
            self.plan.evaluate(data);
        });
        let [mut a, b, c] = all;
        in_lanes!(L, {
            for ((a, b), c) in a.iter_mut().zip(b.iter()).zip(c.iter()) {
                *a = *a * *b - *c;
            }
        });
        let mut scalars = Wiped::new(self.size);
        store::<L>(&a, &mut scalars);
        scalars
    }
}

impl<L: Lanes> Quotient for CpuQuotient<L> {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        check_rows(self.size, batch)?;
        self.bases.expect(batch.len() * self.size);
        let commit = |rows| self.bases.sum(&meter::stage("NTT", || self.scalars(rows)), batch.len());
        Ok(parallel::map(batch.len(), &|item| commit(&batch[item])))
    }

    fn warm_up(&self) {
        self.bases.warm_up();
    }
}
