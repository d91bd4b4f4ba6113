//! The steps of one submission. They are listed first, so that all of their settings go up in one buffer
//! and a run of kernels shares one pass.

use wgpu::{
    BindGroupEntry, BindingResource, Buffer, BufferBinding, BufferSize, BufferUsages, CommandEncoder,
};

use super::gpu::Gpu;
use super::kernels::Kernel;
use super::limbs::Width;
use crate::BackendError;

/// The words from one kernel's settings to the next's. Every adapter takes offsets of 256 bytes.
const SETTINGS_WORDS: usize = 64;

struct Dispatch {
    kernel: Kernel,
    first_setting: usize,
    bindings: Vec<(u32, Buffer)>,
    workgroups: [u32; 2],
}

enum Step {
    Pass(Vec<Dispatch>),
    Copy { from: Buffer, to: Buffer, bytes: usize },
    Clear { buffer: Buffer, bytes: usize },
}

pub(super) struct Commands<'a> {
    gpu: &'a Gpu,
    width: Width,
    steps: Vec<Step>,
    settings: Vec<u32>,
}

impl<'a> Commands<'a> {
    pub fn new(gpu: &'a Gpu, width: Width) -> Self {
        Self { gpu, width, steps: Vec::new(), settings: Vec::new() }
    }

    pub fn copy(&mut self, from: &Buffer, to: &Buffer, bytes: usize) {
        self.steps.push(Step::Copy { from: from.clone(), to: to.clone(), bytes });
    }

    pub fn clear(&mut self, buffer: &Buffer, bytes: usize) {
        self.steps.push(Step::Clear { buffer: buffer.clone(), bytes });
    }

    /// Runs `threads` threads for each of `items`, with `settings` at binding 0.
    pub fn dispatch(
        &mut self,
        kernel: Kernel,
        settings: &[usize],
        bindings: &[(u32, &Buffer)],
        [threads, items]: [usize; 2],
    ) {
        let dispatch = Dispatch {
            kernel,
            first_setting: self.settings.len(),
            bindings: bindings.iter().map(|&(number, buffer)| (number, buffer.clone())).collect(),
            workgroups: [threads.div_ceil(kernel.workgroup()) as u32, items as u32],
        };
        self.settings.extend(settings.iter().map(|setting| *setting as u32));
        self.settings.resize(dispatch.first_setting + SETTINGS_WORDS, 0);
        match self.steps.last_mut() {
            Some(Step::Pass(dispatches)) => dispatches.push(dispatch),
            _ => self.steps.push(Step::Pass(vec![dispatch])),
        }
        let mut traffic = self.gpu.traffic.lock();
        traffic.dispatches += 1;
        traffic.most_threads = traffic.most_threads.max((threads * items) as u64);
    }

    pub fn encode(self) -> Result<CommandEncoder, BackendError> {
        let settings = self.gpu.constants(&self.settings, BufferUsages::UNIFORM)?;
        let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
        for step in &self.steps {
            match step {
                Step::Pass(dispatches) => self.encode_pass(&mut encoder, dispatches, &settings),
                Step::Copy { from, to, bytes } => {
                    encoder.copy_buffer_to_buffer(from, 0, to, 0, *bytes as u64)
                }
                Step::Clear { buffer, bytes } => encoder.clear_buffer(buffer, 0, Some(*bytes as u64)),
            }
        }
        self.gpu.check().map(|()| encoder)
    }

    fn encode_pass(&self, encoder: &mut CommandEncoder, dispatches: &[Dispatch], settings: &Buffer) {
        let device = &self.gpu.device;
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for dispatch in dispatches {
            let own_settings = BufferBinding {
                buffer: settings,
                offset: 4 * dispatch.first_setting as u64,
                size: BufferSize::new(4 * SETTINGS_WORDS as u64),
            };
            let mut entries =
                vec![BindGroupEntry { binding: 0, resource: BindingResource::Buffer(own_settings) }];
            for (binding, buffer) in &dispatch.bindings {
                entries.push(BindGroupEntry { binding: *binding, resource: buffer.as_entire_binding() });
            }
            let (pipeline, layout) = self.gpu.pipelines.get(device, dispatch.kernel, self.width);
            let group = wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries };
            pass.set_pipeline(&pipeline);
            pass.set_bind_group(0, &device.create_bind_group(&group), &[]);
            pass.dispatch_workgroups(dispatch.workgroups[0], dispatch.workgroups[1], 1);
        }
    }
}
