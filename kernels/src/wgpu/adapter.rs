//! Which adapter to use.

use wgpu::{Adapter, AdapterInfo, Backends, DeviceType, Instance, InstanceDescriptor, InstanceFlags};

use crate::BackendError;

/// How to choose and use an adapter.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WgpuOptions {
    /// Part of the adapter's name, or its number from 0. By default the most capable is taken.
    pub adapter: Option<String>,
    /// Refuses an adapter that runs on the CPU.
    pub hardware_only: bool,
    /// Multiplies in 32-bit integers even where the adapter has 64-bit ones.
    pub only_32_bit: bool,
    /// Keeps each buffer below this, rather than below the adapter's limit.
    pub max_buffer_bytes: Option<u64>,
}

impl WgpuOptions {
    /// From `RLNX_WGPU_ADAPTER` and `RLNX_WGPU_INT64`, which `off` turns off.
    pub fn from_env() -> Self {
        let only_32_bit = crate::settings::setting("RLNX_WGPU_INT64")
            .is_some_and(|value| crate::settings::means_off(&value));
        Self { adapter: crate::settings::setting("RLNX_WGPU_ADAPTER"), only_32_bit, ..Self::default() }
    }
}

pub(super) fn is_software(info: &AdapterInfo) -> bool {
    info.device_type == DeviceType::Cpu
}

/// Asking Vulkan loads every driver, and Mesa's software one takes some 60 MB.
fn may_have_hardware() -> bool {
    let is_gpu =
        |name: &str| ["dri", "nvidia", "dxg", "mali", "kgsl"].iter().any(|node| name.starts_with(node));
    let listed = std::fs::read_dir("/dev").ok().filter(|_| cfg!(target_os = "linux"));
    listed.is_none_or(|nodes| nodes.flatten().any(|node| is_gpu(&node.file_name().to_string_lossy())))
}

fn unavailable(reason: impl Into<String>, remedy: &str) -> BackendError {
    BackendError::Unavailable { reason: reason.into(), remedy: remedy.into() }
}

pub(super) fn choose(options: &WgpuOptions) -> Result<Adapter, BackendError> {
    let none = || {
        let remedy =
            "install the GPU's Vulkan driver (Debian: libvulkan1, and mesa-vulkan-drivers or the vendor's)";
        unavailable("no Vulkan, Metal or DX12 adapter was found", remedy)
    };
    if Instance::enabled_backend_features().is_empty() || (options.hardware_only && !may_have_hardware()) {
        return Err(none());
    }
    let (backends, flags) = (Backends::PRIMARY, InstanceFlags::empty());
    let instance = Instance::new(InstanceDescriptor {
        backends,
        flags,
        ..InstanceDescriptor::new_without_display_handle()
    });
    let mut adapters = pollster::block_on(instance.enumerate_adapters(backends));
    adapters.sort_by_key(|adapter| match adapter.get_info().device_type {
        DeviceType::DiscreteGpu => 0,
        DeviceType::IntegratedGpu => 1,
        DeviceType::VirtualGpu | DeviceType::Other => 2,
        DeviceType::Cpu => 3,
    });
    adapters.retain(|adapter| !(options.hardware_only && is_software(&adapter.get_info())));
    let names: Vec<String> = adapters.iter().map(|adapter| adapter.get_info().name).collect();
    let chosen = match &options.adapter {
        _ if names.is_empty() => return Err(none()),
        None => 0,
        Some(wanted) => {
            let by_name =
                || names.iter().position(|name| name.to_lowercase().contains(&wanted.to_lowercase()));
            wanted.parse().ok().filter(|number| *number < names.len()).or_else(by_name).ok_or_else(|| {
                let reason = format!("no adapter matches {wanted:?}; there are {names:?}");
                unavailable(reason, "set RLNX_WGPU_ADAPTER to part of a name or to a number from 0")
            })?
        }
    };
    Ok(adapters.swap_remove(chosen))
}
