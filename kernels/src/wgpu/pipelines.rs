//! The kernels that a device has compiled.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use wgpu::{BindGroupLayout, ComputePipeline, Device, ShaderModule};

use super::kernels::{Kernel, Module};
use super::limbs::Width;

/// Values that take seconds to make. Each is made once, and only those who need it wait for it.
struct Cache<K, V>(Mutex<HashMap<K, Arc<OnceLock<V>>>>);

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V: Clone> Cache<K, V> {
    fn get_or_make(&self, key: K, make: impl FnOnce() -> V) -> V {
        let cell = self.0.lock().entry(key).or_default().clone();
        cell.get_or_init(make).clone()
    }
}

#[derive(Default)]
pub(super) struct Pipelines {
    modules: Cache<(Module, Width), ShaderModule>,
    pipelines: Cache<(Kernel, Width), (ComputePipeline, BindGroupLayout)>,
}

#[allow(unsafe_code)]
fn parse(device: &Device, module: Module, width: Width) -> ShaderModule {
    let source = wgpu::ShaderSource::Wgsl(module.source(width).into());
    let checks =
        wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
    // SAFETY: only the guard against endless loops is dropped, because its counter slows them. Every
    // loop here counts up to a fixed bound, or halves a step.
    unsafe {
        device.create_shader_module_trusted(wgpu::ShaderModuleDescriptor { label: None, source }, checks)
    }
}

impl Pipelines {
    pub fn get(&self, device: &Device, kernel: Kernel, width: Width) -> (ComputePipeline, BindGroupLayout) {
        self.pipelines.get_or_make((kernel, width), || {
            let module =
                self.modules.get_or_make((kernel.module(), width), || parse(device, kernel.module(), width));
            let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(kernel.entry_point()),
                layout: None,
                module: &module,
                entry_point: Some(kernel.entry_point()),
                compilation_options: Default::default(),
                cache: None,
            });
            let layout = pipeline.get_bind_group_layout(0);
            (pipeline, layout)
        })
    }
}
