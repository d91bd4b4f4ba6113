//! Transforms, and the scalars of a quotient.

use std::sync::Arc;

use ark_bn254::Fr;
use ark_ff::Field;
use parking_lot::Mutex;
use wgpu::{Buffer, BufferUsages};

use super::gpu::Gpu;
use super::kernels::{Kernel, TILE};
use super::msm::Stretch;
use super::staging::Item;
use super::workspace::{Job, Role, Turn, Workspace};
use crate::device::{self, Form, Words, words_of};
use crate::domain::{Domain, bit_reverse, geometric};
use crate::proof_key::QuotientForm;
use crate::{BackendError, Transform, Wiped};

/// A longer vector would need more workgroups than one dimension has.
const LARGEST_SIZE: usize = 1 << 21;

struct Plan {
    size: usize,
    powers: Buffer,
    /// What `interpolate` multiplies the coefficients by, in their bit-reversed order.
    factors: Buffer,
}

impl Plan {
    /// `factors` gives one for each degree.
    fn new(gpu: &Gpu, domain: Domain, factors: impl FnOnce() -> Vec<Fr>) -> Result<Self, BackendError> {
        let size = domain.size;
        if size > LARGEST_SIZE {
            return Err(BackendError::OutOfMemory(format!(
                "wgpu takes transforms of up to {LARGEST_SIZE} values"
            )));
        }
        // The butterflies leave the coefficients times the size.
        let mut factors: Vec<Fr> = factors().iter().map(|factor| *factor * domain.size_inverse).collect();
        bit_reverse_all(&mut factors);
        Ok(Self {
            size,
            powers: gpu.constants(words_of(&geometric(Fr::ONE, domain.root, size)), BufferUsages::STORAGE)?,
            factors: gpu.constants(words_of(&factors), BufferUsages::STORAGE)?,
        })
    }

    fn products(&self) -> usize {
        self.size * (self.size.ilog2() as usize / 2 + 1)
    }

    fn butterflies(&self, turn: &mut Turn<'_>, values: &Buffer, vectors: usize, interpolates: bool) {
        let (bits, most_levels) = (self.size.ilog2() as usize, TILE.ilog2() as usize);
        let mut passes: Vec<usize> = (0..bits).step_by(most_levels).collect();
        if interpolates {
            passes.reverse();
        }
        for lowest_bit in passes {
            let settings = [self.size, interpolates.into(), lowest_bit, most_levels.min(bits - lowest_bit)];
            let bindings = [(1, values), (2, &self.powers)];
            turn.commands.dispatch(Kernel::Butterflies, &settings, &bindings, [self.size / 2, vectors]);
        }
    }

    fn interpolate(&self, turn: &mut Turn<'_>, values: &Buffer, vectors: usize) {
        self.butterflies(turn, values, vectors, true);
        turn.commands.dispatch(
            Kernel::Scale,
            &[self.size],
            &[(1, values), (2, &self.factors)],
            [self.size, vectors],
        );
    }

    fn evaluate(&self, turn: &mut Turn<'_>, values: &Buffer, vectors: usize) {
        self.butterflies(turn, values, vectors, false);
    }
}

fn bit_reverse_all(vector: &mut [Fr]) {
    for place in 0..vector.len() {
        let other = bit_reverse(place, vector.len());
        if place < other {
            vector.swap(place, other);
        }
    }
}

struct TransformJob<'a> {
    plan: &'a Plan,
    interpolates: bool,
}

impl Job for TransformJob<'_> {
    fn results_each(&self) -> usize {
        self.plan.size
    }

    fn bytes_each(&self) -> usize {
        0
    }

    fn products(&self, _: &Item<'_>) -> usize {
        self.plan.products()
    }

    fn record(&self, turn: &mut Turn<'_>, values: &Buffer) -> Result<Buffer, BackendError> {
        if self.interpolates {
            self.plan.interpolate(turn, values, turn.items);
        } else {
            self.plan.evaluate(turn, values, turn.items);
        }
        Ok(values.clone())
    }
}

pub(super) struct GpuTransform {
    gpu: Arc<Gpu>,
    plan: Plan,
    workspace: Mutex<Workspace>,
}

impl GpuTransform {
    pub fn new(gpu: &Arc<Gpu>, domain: Domain) -> Result<Self, BackendError> {
        let plan = Plan::new(gpu, domain, || vec![Fr::ONE; domain.size])?;
        Ok(Self { gpu: gpu.clone(), plan, workspace: Mutex::default() })
    }

    /// Coefficients are in bit-reversed order on the device.
    fn run(&self, values: &mut [Fr], interpolates: bool) -> Result<(), BackendError> {
        let size = self.plan.size;
        crate::domain::check_whole(size, values)?;
        let mut input = Wiped::from_slice(values);
        if !interpolates {
            input.chunks_mut(size).for_each(bit_reverse_all);
        }
        let items: Vec<Item<'_>> = input.chunks(size).map(|vector| [vector, &[], &[]]).collect();
        let job = TransformJob { plan: &self.plan, interpolates };
        let results = self.workspace.lock().run(&self.gpu, &job, &items)?;
        for (value, words) in values.iter_mut().zip(results.iter()) {
            *value = device::decode(*words, Form::Montgomery)?;
        }
        if interpolates {
            values.chunks_mut(size).for_each(bit_reverse_all);
        }
        Ok(())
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

/// From the rows in use to the scalars of H.
pub(super) struct QuotientPlan {
    plan: Plan,
    form: QuotientForm,
    rows_in_use: usize,
}

impl QuotientPlan {
    pub fn new(
        gpu: &Gpu,
        domain: Domain,
        form: QuotientForm,
        rows_in_use: usize,
    ) -> Result<Self, BackendError> {
        let factors = || match form {
            QuotientForm::OnCoset => geometric(Fr::ONE, domain.shift, domain.size),
            QuotientForm::Sparse => domain.derivative_factors(),
        };
        Ok(Self { plan: Plan::new(gpu, domain, factors)?, form, rows_in_use })
    }

    fn vectors(&self) -> usize {
        if self.form == QuotientForm::OnCoset { 3 } else { 2 }
    }

    /// The values of one item in the planes, of which its scalars are the first.
    pub fn len_each(&self) -> usize {
        self.vectors() * self.plan.size
    }

    pub fn products(&self) -> usize {
        2 * self.vectors() * self.plan.products()
    }

    /// `rows` has a and then b. Returns the planes.
    pub fn record(&self, turn: &mut Turn<'_>, rows: Stretch<'_>) -> Result<Buffer, BackendError> {
        let (size, items) = (self.plan.size, turn.items);
        let planes = turn.buffer(Role::Planes, self.len_each() * size_of::<Words>())?;
        let settings = [size, rows.len_each, rows.first, self.rows_in_use, self.vectors()];
        let bindings = [(1, rows.buffer), (2, &planes)];
        turn.commands.dispatch(Kernel::Spread, &settings, &bindings, [self.rows_in_use, items]);
        self.plan.interpolate(turn, &planes, self.vectors() * items);
        self.plan.evaluate(turn, &planes, self.vectors() * items);
        match self.form {
            QuotientForm::OnCoset => {
                turn.commands.dispatch(Kernel::OnCoset, &settings, &bindings[1..], [size, items])
            }
            QuotientForm::Sparse => {
                turn.commands.dispatch(
                    Kernel::ByProductRule,
                    &settings,
                    &bindings,
                    [self.rows_in_use, items],
                );
            }
        }
        Ok(planes)
    }
}
