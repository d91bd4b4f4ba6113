//! Which adapters to use.

use wgpu::{Adapter, AdapterInfo, Backends, DeviceType, Instance, InstanceDescriptor, InstanceFlags};

use crate::{BackendError, settings};

/// How to choose and use an adapter.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WgpuOptions {
    /// Part of the adapter's name, its number from 0, or several numbers with commas between them. By
    /// default the most capable come first.
    pub adapter: Option<String>,
    /// Refuses an adapter that runs on the CPU.
    pub hardware_only: bool,
    /// Multiplies in 32-bit integers even where the adapter has 64-bit ones.
    pub only_32_bit: bool,
    /// Multiplies in 64-bit integers where the adapter has them. With neither of these, the two widths are timed.
    pub prefer_64_bit: bool,
    /// Keeps each buffer below this, rather than below the adapter's limit.
    pub max_buffer_bytes: Option<u64>,
    /// Does all of the host's work and none of the device's, so every sum is zero. Not a stable interface.
    #[doc(hidden)]
    pub runs_nothing: bool,
}

impl WgpuOptions {
    /// From `RLNX_WGPU_ADAPTER` and `RLNX_WGPU_INT64`, which is `on` or `off`.
    pub fn from_env() -> Self {
        let int64 = settings::switch("RLNX_WGPU_INT64");
        Self {
            adapter: settings::setting("RLNX_WGPU_ADAPTER"),
            only_32_bit: int64 == Some(false),
            prefer_64_bit: int64 == Some(true),
            ..Self::default()
        }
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

/// The places of the adapters that `wanted` names.
fn named(wanted: &str, names: &[String]) -> Vec<usize> {
    let number = |part: &str| part.trim().parse().ok().filter(|number| *number < names.len());
    let has_name = |place: &usize| names[*place].to_lowercase().contains(&wanted.to_lowercase());
    let numbers: Option<Vec<usize>> = wanted.split(',').map(number).collect();
    numbers.unwrap_or_else(|| (0..names.len()).filter(has_name).collect())
}

/// At least one, the most capable first.
pub(super) fn choose(options: &WgpuOptions) -> Result<Vec<Adapter>, BackendError> {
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
    let infos: Vec<AdapterInfo> = adapters.iter().map(Adapter::get_info).collect();
    let names: Vec<String> = infos.iter().map(|info| info.name.clone()).collect();
    let best = infos.first().ok_or_else(none)?;
    let chosen = match &options.adapter {
        Some(wanted) => named(wanted, &names),
        // A card can show twice, as through Vulkan and DX12. A software adapter would only take the CPU's time.
        None => {
            let is_like_best =
                |it: &AdapterInfo| it.backend == best.backend && is_software(it) == is_software(best);
            (0..infos.len()).filter(|place| is_like_best(&infos[*place])).collect()
        }
    };
    if let (Some(wanted), []) = (&options.adapter, &chosen[..]) {
        let reason = format!("no adapter matches {wanted:?}; there are {names:?}");
        return Err(unavailable(
            reason,
            "set RLNX_WGPU_ADAPTER to part of a name, or to numbers from 0 as in 0,1",
        ));
    }
    Ok(chosen.into_iter().map(|place| adapters[place].clone()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adapters_are_named_by_numbers_or_by_part_of_a_name() {
        let names = ["RTX 4090", "RTX 4090", "llvmpipe (LLVM 15, 256 bits)"].map(String::from);
        let found = ["2", "2, 0", "rtx", "4090", "15, 256", "0,3"].map(|wanted| named(wanted, &names));
        assert_eq!(found, [&[2][..], &[2, 0], &[0, 1], &[0, 1], &[2], &[]]);
    }
}
