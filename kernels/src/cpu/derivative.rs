//! The scalars of the sparse quotient: the derivative of A·B on the domain, by four transforms.

use ark_bn254::Fr as Value;
use ark_ff::Field as _;

use super::Cpu;
use super::lanes::{Field, Fr, Lanes, Prime, dispatch, in_lanes};
use super::ntt::{Plan, load, multiply};
use crate::backend::check_rows;
use crate::domain::Domain;
use crate::{BackendError, Rows, Wiped, meter};

/// From the rows a and b to the values of X·(A·B)′(X)/n, where A and B interpolate them.
pub struct ProductDerivative(Box<dyn Values>);

impl std::fmt::Debug for ProductDerivative {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ProductDerivative").finish_non_exhaustive()
    }
}

trait Values: Send + Sync {
    fn values(&self, rows: &Rows<'_>, count: usize) -> Result<Wiped<Value>, BackendError>;
}

impl ProductDerivative {
    /// For a domain of `size` points.
    ///
    /// # Errors
    /// If no transform has that size.
    pub fn new(cpu: Cpu, size: usize) -> Result<Self, BackendError> {
        let domain = Domain::new(size)?;
        Ok(Self(dispatch!(cpu.kind.for_transform(size), L => Box::new(InLanes::<L>::new(domain)))))
    }

    /// The values at the first `count` points of the domain.
    ///
    /// # Errors
    /// If a row vector is not of the domain's length.
    pub fn values(&self, rows: &Rows<'_>, count: usize) -> Result<Wiped<Value>, BackendError> {
        self.0.values(rows, count)
    }
}

struct InLanes<L: Lanes> {
    size: usize,
    plan: Plan<L>,
    /// `k / size²` for the coefficient of degree `k`, in the plan's order.
    factors: Vec<Fr<L>>,
}

impl<L: Lanes> InLanes<L> {
    fn new(domain: Domain) -> Self {
        let plan = Plan::new(domain);
        let scale = domain.size_inverse.square();
        let factors = plan.by_degree(|degree| Value::from(degree as u64) * scale);
        Self { size: domain.size, plan, factors }
    }

    /// The values, and those of X times the derivative.
    fn with_derivative(&self, values: &[Value]) -> [Wiped<Fr<L>>; 2] {
        let values = load::<L>(values);
        let mut derivative = values.clone();
        self.plan.interpolate(&mut derivative);
        multiply::<L>(&mut derivative, &self.factors);
        self.plan.evaluate(&mut derivative);
        [values, derivative]
    }
}

impl<L: Lanes> Values for InLanes<L> {
    fn values(&self, rows: &Rows<'_>, count: usize) -> Result<Wiped<Value>, BackendError> {
        check_rows(self.size, std::slice::from_ref(rows))?;
        meter::count(|| 2.0 * self.size as f64 + 1.5 * count as f64);
        let ([a, da], [b, db]) =
            rayon::join(|| self.with_derivative(rows.a), || self.with_derivative(rows.b));
        let mut values = Wiped::new(count.min(self.size));
        in_lanes!(L, {
            for (i, values) in values.chunks_mut(L::WIDTH).enumerate() {
                Fr::<L>::dot([&da[i], &a[i]], [&b[i], &db[i]]).store(values);
            }
        });
        Ok(values)
    }
}
