//! One trip to the device: scalars up, kernels, results down, and every buffer cleared.

use std::ops::Range;
use std::time::{Duration, Instant};

use ark_bn254::Fr;
use wgpu::{Buffer, BufferUsages as Usage, CommandEncoder, MapMode};

use super::gpu::Gpu;
use super::kernels::{Kernel, TILE, WORKGROUP};
use crate::device::Words;
use crate::{BackendError, Wiped};

/// Windows resets a driver after two seconds, so submissions aim well below that.
const SHORT: Duration = Duration::from_millis(100);
const LONG: Duration = Duration::from_millis(400);

/// Field products in the first submission: a tenth of a second on a weak GPU.
const FIRST_BUDGET: usize = 1 << 23;

/// A third of the workgroups that every adapter takes in one dimension, as a quotient has three vectors.
const MAX_ITEMS: usize = 65_535 / 3;

/// The buffers that hold secrets. All are zero between submissions.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Upload,
    Values,
    Ends,
    Entries,
    Points,
    Sums,
    Download,
}

/// The buffers of one set of bases or one transform, which grow as needed.
#[derive(Default)]
pub(super) struct Workspace {
    buffers: [Option<Buffer>; 7],
    budget: usize,
}

impl Workspace {
    /// Calls `run` on ranges of items that fit a buffer and a short submission. An item needs
    /// `bytes_each` in its largest buffer, and `products[i]` field products.
    pub fn in_turns(
        &mut self,
        gpu: &Gpu,
        bytes_each: usize,
        products: &[usize],
        mut run: impl FnMut(Submission<'_>, Range<usize>) -> Result<(), BackendError>,
    ) -> Result<(), BackendError> {
        let most = (gpu.max_buffer_bytes / bytes_each.max(1)).clamp(1, MAX_ITEMS);
        let mut first = 0;
        while first < products.len() {
            let (budget, mut spent) = (self.budget.max(FIRST_BUDGET), 0);
            let affordable = products[first..].iter().take(most).take_while(|cost| {
                spent += **cost;
                spent <= budget
            });
            let items = first..first + affordable.count().max(1);
            first = items.end;
            let (start, encoder) = (Instant::now(), gpu.device.create_command_encoder(&Default::default()));
            run(Submission { gpu, buffers: &mut self.buffers, used: [0; 7], encoder, staged: None }, items)?;
            self.budget = match start.elapsed() {
                took if took < SHORT && spent > budget => 2 * budget,
                took if took > LONG => budget / 2,
                _ => budget,
            };
        }
        Ok(())
    }
}

pub(super) struct Submission<'a> {
    gpu: &'a Gpu,
    buffers: &'a mut [Option<Buffer>; 7],
    used: [usize; 7],
    encoder: CommandEncoder,
    staged: Option<Wiped<Words>>,
}

impl Submission<'_> {
    /// The buffer for `role`, of at least `bytes`.
    pub fn buffer(&mut self, role: Role, bytes: usize) -> Result<Buffer, BackendError> {
        let usage = match role {
            Role::Upload => Usage::MAP_WRITE | Usage::COPY_SRC,
            Role::Download => Usage::MAP_READ | Usage::COPY_DST,
            _ => Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST,
        };
        let held = &mut self.buffers[role as usize];
        let buffer = match held.take().filter(|buffer| buffer.size() >= bytes as u64) {
            Some(buffer) => buffer,
            None => self.gpu.buffer(bytes, usage)?,
        };
        self.used[role as usize] = bytes.max(self.used[role as usize]);
        Ok(held.insert(buffer).clone())
    }

    /// The buffer of values, with room for `room` of them, which starts with the `count` given.
    pub fn upload<'v>(
        &mut self,
        values: impl Iterator<Item = &'v Fr>,
        count: usize,
        room: usize,
    ) -> Result<Buffer, BackendError> {
        let mut staged = Wiped::<Words>::new(count);
        staged.iter_mut().zip(values).for_each(|(words, value)| *words = value.0.0);
        let bytes = size_of_val(&*staged);
        let (upload, values) =
            (self.buffer(Role::Upload, bytes)?, self.buffer(Role::Values, room * size_of::<Words>())?);
        self.encoder.copy_buffer_to_buffer(&upload, 0, &values, 0, bytes as u64);
        self.staged = Some(staged);
        Ok(values)
    }

    pub fn clear(&mut self, buffer: &Buffer) {
        self.encoder.clear_buffer(buffer, 0, None);
    }

    /// Runs `threads` threads for each of `items`, with `settings` at binding 0.
    pub fn dispatch(
        &mut self,
        kernel: Kernel,
        settings: &[usize],
        bindings: &[(u32, &Buffer)],
        [threads, items]: [usize; 2],
    ) -> Result<(), BackendError> {
        let pipeline = self.gpu.pipeline(kernel)?;
        let settings: Vec<u32> = settings.iter().map(|setting| *setting as u32).collect();
        let settings = self.gpu.constants(&settings, Usage::UNIFORM)?;
        let entry = |&(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: Buffer::as_entire_binding(buffer),
        };
        let entries: Vec<_> = [(0, &settings)].iter().chain(bindings).map(entry).collect();
        let layout = &pipeline.get_bind_group_layout(0);
        let group = self.gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        });

        let workgroup = if kernel == Kernel::Butterflies { TILE / 2 } else { WORKGROUP };
        let mut pass = self.encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(threads.div_ceil(workgroup) as u32, items as u32, 1);
        let mut traffic = self.gpu.traffic.lock();
        traffic.dispatches += 1;
        traffic.most_threads = traffic.most_threads.max((threads * items) as u64);
        self.gpu.check()
    }

    /// Runs all of it, and returns the first `count` values of `source`.
    pub fn finish(mut self, source: &Buffer, count: usize) -> Result<Wiped<Words>, BackendError> {
        let mut results = Wiped::<Words>::new(count);
        let (bytes_up, bytes_down) = (self.used[Role::Upload as usize], size_of_val(&*results));
        let (upload, download) =
            (self.buffer(Role::Upload, bytes_up)?, self.buffer(Role::Download, bytes_down)?);
        let Self { gpu, buffers, used, mut encoder, staged } = self;
        encoder.copy_buffer_to_buffer(source, 0, &download, 0, bytes_down as u64);
        for role in Role::Values as usize..Role::Download as usize {
            buffers[role].iter().for_each(|buffer| encoder.clear_buffer(buffer, 0, Some(used[role] as u64)));
        }

        let mut staged = staged.unwrap_or_else(|| Wiped::new(0));
        let stage = |words: &[Words]| {
            gpu.with_mapped(&upload, MapMode::Write, || {
                let mut view = upload.get_mapped_range_mut(..)?;
                view.slice(..bytes_up).copy_from_slice(bytemuck::cast_slice(words));
                Ok(())
            })
        };
        stage(&staged)?;
        gpu.queue.submit([encoder.finish()]);
        gpu.with_mapped(&download, MapMode::Read, || {
            bytemuck::cast_slice_mut(&mut results)
                .copy_from_slice(&download.get_mapped_range(..)?[..bytes_down]);
            Ok(())
        })?;

        staged.fill(Words::default());
        let mut clearing = gpu.device.create_command_encoder(&Default::default());
        clearing.clear_buffer(&download, 0, None);
        gpu.queue.submit([clearing.finish()]);
        stage(&staged)?;
        let mut traffic = gpu.traffic.lock();
        traffic.submissions += 1;
        traffic.bytes_up += bytes_up as u64;
        traffic.bytes_down += bytes_down as u64;
        Ok(results)
    }
}

#[cfg(test)]
mod tests {
    use ark_ec::AffineRepr;

    use super::*;
    use crate::wgpu::msm::GpuBases;
    use crate::{Bases, WgpuOptions};

    #[test]
    fn buffers_are_zero_after_an_msm() {
        rlnx_testkit::needs!(rlnx_testkit::Tool::Vulkan);
        let gpu = std::sync::Arc::new(Gpu::open(&WgpuOptions::default()).unwrap());
        let generator = ark_bn254::G1Affine::generator();
        let (bases, scalar) = (GpuBases::new(&gpu, &[generator; 9]).unwrap(), Fr::from(u128::MAX / 7));
        assert_eq!(bases.msm(&[&[scalar; 9]]).unwrap(), [generator * (scalar * Fr::from(9))]);

        for buffer in bases.workspace.lock().buffers.iter().map(|buffer| buffer.as_ref().unwrap()) {
            let mut readable = buffer.clone();
            if buffer.usage().contains(Usage::COPY_SRC) {
                readable = gpu.buffer(buffer.size() as usize, Usage::MAP_READ | Usage::COPY_DST).unwrap();
                let mut encoder = gpu.device.create_command_encoder(&Default::default());
                encoder.copy_buffer_to_buffer(buffer, 0, &readable, 0, buffer.size());
                gpu.queue.submit([encoder.finish()]);
            }
            let bytes =
                gpu.with_mapped(&readable, MapMode::Read, || Ok(readable.get_mapped_range(..)?.to_vec()));
            assert!(bytes.unwrap().iter().all(|byte| *byte == 0));
        }
    }
}
