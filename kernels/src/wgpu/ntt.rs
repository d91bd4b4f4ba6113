//! Transforms, and the whole quotient step.

use std::sync::Arc;

use ark_bn254::{Fr, G1Affine, G1Projective, g1};
use ark_ff::Field;
use parking_lot::Mutex;
use wgpu::{Buffer, BufferUsages};

use super::gpu::Gpu;
use super::kernels::{Kernel, TILE};
use super::msm::Tables;
use super::submission::{Submission, Workspace};
use crate::backend::check_rows;
use crate::device::{self, Form, Words};
use crate::domain::{Domain, bit_reverse, geometric};
use crate::{BackendError, Quotient, Rows, Transform};

/// The modes of the `pointwise` kernel.
const SCALE: usize = 0;
const C_IS_PRODUCT: usize = 1;
const A_IS_PRODUCT_LESS_C: usize = 2;

/// A longer vector would need more workgroups than one dimension has.
const LARGEST_SIZE: usize = 1 << 21;

struct Plan {
    gpu: Arc<Gpu>,
    size: usize,
    powers: Buffer,
    /// `shiftⁱ / size` for the coefficient of degree `i`, in bit-reversed order.
    factors: Buffer,
    workspace: Mutex<Workspace>,
}

impl Plan {
    fn new(
        gpu: &Arc<Gpu>,
        Domain { size, size_inverse, root, .. }: Domain,
        shift: Fr,
    ) -> Result<Self, BackendError> {
        if size > LARGEST_SIZE {
            return Err(BackendError::OutOfMemory(format!(
                "wgpu takes transforms of up to {LARGEST_SIZE} values"
            )));
        }
        let powers: Vec<Words> = geometric(Fr::ONE, root, size).iter().map(|power| power.0.0).collect();
        let factors = geometric(size_inverse, shift, size);
        let factors: Vec<Words> = (0..size).map(|place| factors[bit_reverse(place, size)].0.0).collect();
        let (powers, factors) =
            (gpu.constants(&powers, BufferUsages::STORAGE)?, gpu.constants(&factors, BufferUsages::STORAGE)?);
        Ok(Self { gpu: gpu.clone(), size, powers, factors, workspace: Mutex::default() })
    }

    fn products(&self) -> usize {
        self.size * (self.size.ilog2() as usize / 2 + 1)
    }

    fn butterflies(
        &self,
        work: &mut Submission<'_>,
        values: &Buffer,
        vectors: usize,
        interpolate: bool,
    ) -> Result<(), BackendError> {
        let (bits, most_levels) = (self.size.ilog2() as usize, TILE.ilog2() as usize);
        let mut passes: Vec<usize> = (0..bits).step_by(most_levels).collect();
        if interpolate {
            passes.reverse();
        }
        passes.into_iter().try_for_each(|lowest_bit| {
            let settings = [self.size, interpolate.into(), lowest_bit, most_levels.min(bits - lowest_bit), 0];
            work.dispatch(
                Kernel::Butterflies,
                &settings,
                &[(1, values), (2, &self.powers)],
                [self.size / 2, vectors],
            )
        })
    }

    fn pointwise(
        &self,
        work: &mut Submission<'_>,
        values: &Buffer,
        vectors: usize,
        mode: usize,
    ) -> Result<(), BackendError> {
        let settings = [self.size, mode, 0, 0, vectors * self.size];
        work.dispatch(Kernel::Pointwise, &settings, &[(1, values), (2, &self.factors)], [self.size, vectors])
    }
}

pub(super) struct GpuTransform(Plan);

impl GpuTransform {
    pub fn new(gpu: &Arc<Gpu>, domain: Domain) -> Result<Self, BackendError> {
        Plan::new(gpu, domain, Fr::ONE).map(Self)
    }

    fn run(&self, values: &mut [Fr], interpolate: bool) -> Result<(), BackendError> {
        let (plan, size) = (&self.0, self.0.size);
        crate::domain::check_whole(size, values)?;
        // Coefficients are in bit-reversed order on the device.
        let place = |i: usize, of_coefficient: bool| {
            if of_coefficient { i - i % size + bit_reverse(i % size, size) } else { i }
        };
        let products = vec![plan.products(); values.len() / size];
        plan.workspace.lock().in_turns(&plan.gpu, size * size_of::<Words>(), &products, |mut work, items| {
            let values = &mut values[items.start * size..items.end * size];
            let count = values.len();
            let buffer = work.upload((0..count).map(|i| &values[place(i, !interpolate)]), count, count)?;
            plan.butterflies(&mut work, &buffer, items.len(), interpolate)?;
            if interpolate {
                plan.pointwise(&mut work, &buffer, items.len(), SCALE)?;
            }
            for (i, words) in work.finish(&buffer, count)?.iter().enumerate() {
                values[place(i, interpolate)] = device::decode(*words, Form::Montgomery)?;
            }
            Ok(())
        })
    }
}

impl Transform for GpuTransform {
    fn forward(&self, values: &mut [Fr]) -> Result<(), BackendError> {
        self.run(values, false)
    }

    fn inverse(&self, values: &mut [Fr]) -> Result<(), BackendError> {
        self.run(values, true)
    }
}

pub(super) struct GpuQuotient {
    plan: Plan,
    tables: Tables<g1::Config>,
}

impl GpuQuotient {
    pub fn new(gpu: &Arc<Gpu>, domain: Domain, bases: &[G1Affine]) -> Result<Self, BackendError> {
        Ok(Self { plan: Plan::new(gpu, domain, domain.shift)?, tables: Tables::new(gpu, bases)? })
    }
}

impl Quotient for GpuQuotient {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        let Self { plan, tables } = self;
        check_rows(plan.size, batch)?;
        let bytes_each = tables.bytes_each().max(3 * plan.size * size_of::<Words>());
        let products = vec![6 * plan.products() + tables.products(plan.size); batch.len()];
        let mut sums = Vec::with_capacity(batch.len());
        plan.workspace.lock().in_turns(&plan.gpu, bytes_each, &products, |mut work, items| {
            let (batch, items) = (&batch[items.clone()], items.len());
            let rows = batch.iter().flat_map(|rows| rows.a).chain(batch.iter().flat_map(|rows| rows.b));
            let values = work.upload(rows, 2 * items * plan.size, 3 * items * plan.size)?;
            plan.pointwise(&mut work, &values, items, C_IS_PRODUCT)?;
            plan.butterflies(&mut work, &values, 3 * items, true)?;
            plan.pointwise(&mut work, &values, 3 * items, SCALE)?;
            plan.butterflies(&mut work, &values, 3 * items, false)?;
            plan.pointwise(&mut work, &values, items, A_IS_PRODUCT_LESS_C)?;
            sums.extend(tables.sums(work, &values, items)?);
            Ok(())
        })?;
        Ok(sums)
    }
}
