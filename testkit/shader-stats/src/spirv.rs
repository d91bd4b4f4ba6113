//! From WGSL to SPIR-V, with the settings that wgpu uses on a current Vulkan driver.

use anyhow::{Result, anyhow};
use ash::vk::DescriptorType;
use naga::back::spv;
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use naga::{AddressSpace, ShaderStage};

pub struct Spirv {
    pub words: Vec<u32>,
    pub entry_point: String,
    /// The buffers of group 0, by their numbers.
    pub bindings: Vec<(u32, DescriptorType)>,
}

pub fn translate(source: &str, entry_point: &str) -> Result<Spirv> {
    let module =
        naga::front::wgsl::parse_str(source).map_err(|error| anyhow!(error.emit_to_string(source)))?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::SHADER_INT64)
        .validate(&module)
        .map_err(|error| anyhow!(error.emit_to_string(source)))?;

    let options = spv::Options {
        lang_version: (1, 5),
        flags: spv::WriterFlags::empty(),
        bounds_check_policies: BoundsCheckPolicies {
            index: BoundsCheckPolicy::Restrict,
            ..BoundsCheckPolicies::default()
        },
        force_loop_bounding: false,
        ..spv::Options::default()
    };
    let pipeline =
        spv::PipelineOptions { shader_stage: ShaderStage::Compute, entry_point: entry_point.into() };
    let words = spv::write_vec(&module, &info, &options, Some(&pipeline))?;

    let mut bindings = Vec::new();
    for (_, variable) in module.global_variables.iter() {
        let Some(place) = &variable.binding else { continue };
        let kind = match variable.space {
            AddressSpace::Uniform => DescriptorType::UNIFORM_BUFFER,
            _ => DescriptorType::STORAGE_BUFFER,
        };
        bindings.push((place.binding, kind));
    }
    Ok(Spirv { words, entry_point: entry_point.into(), bindings })
}
