//! Mesa's RADV driver on its null device, which compiles for a named chip and runs nothing.

#![allow(unsafe_code)]

use std::collections::HashMap;
use std::ffi::CString;

use anyhow::{Context, Result};
use ash::khr::pipeline_executable_properties as properties;
use ash::vk;

use crate::spirv::Spirv;

/// What the compiler says of one shader.
pub struct Statistics {
    pub vector_registers: u64,
    /// Values that did not fit the vector registers.
    pub spills: u64,
    /// Memory for those, and for arrays with an index that is not constant.
    pub scratch_bytes: u64,
    pub instructions: u64,
    /// The estimate for one wave that has its processor to itself.
    pub latency: u64,
    /// The estimate for each wave among as many as fit.
    pub cycles: u64,
}

/// It lasts until the process ends, and so do the objects that it makes.
pub struct Radv {
    pub description: String,
    device: ash::Device,
    properties: properties::Device,
    _library: ash::Entry,
}

const AMD: u32 = 0x1002;

impl Radv {
    /// # Safety
    /// No other thread may be running, since this sets variables of the environment.
    pub unsafe fn open(chip: &str) -> Result<Self> {
        // SAFETY: the caller's.
        unsafe {
            std::env::set_var("RADV_FORCE_FAMILY", chip);
            std::env::set_var("MESA_SHADER_CACHE_DISABLE", "true");
        }
        // SAFETY: this loads the system's Vulkan library, and every structure outlives the call that takes it.
        unsafe {
            let library = ash::Entry::load().context("cannot load Vulkan; Debian has it in libvulkan1")?;
            let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
            let instance = library
                .create_instance(&vk::InstanceCreateInfo::default().application_info(&application), None)?;
            let cards = instance.enumerate_physical_devices().unwrap_or_default();
            let is_amd =
                |card: &vk::PhysicalDevice| instance.get_physical_device_properties(*card).vendor_id == AMD;
            let card =
                cards.into_iter().find(is_amd).context("no RADV; Debian has it in mesa-vulkan-drivers")?;

            let mut driver = vk::PhysicalDeviceDriverProperties::default();
            let mut about = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
            instance.get_physical_device_properties2(card, &mut about);
            let description =
                format!("{chip}, by RADV of {}", driver.driver_info_as_c_str()?.to_string_lossy());

            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let extensions = [properties::NAME.as_ptr()];
            let features =
                vk::PhysicalDeviceFeatures::default().shader_int64(true).robust_buffer_access(true);
            let mut statistics = vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default()
                .pipeline_executable_info(true);
            let wanted = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_extension_names(&extensions)
                .enabled_features(&features)
                .push_next(&mut statistics);
            let device = instance.create_device(card, &wanted, None)?;
            let properties = properties::Device::new(&instance, &device);
            Ok(Self { description, device, properties, _library: library })
        }
    }

    fn pipeline(&self, shader: &Spirv) -> Result<vk::Pipeline> {
        let binding = |&(number, kind): &(u32, vk::DescriptorType)| {
            vk::DescriptorSetLayoutBinding::default()
                .binding(number)
                .descriptor_type(kind)
                .descriptor_count(1)
                .stage_flags(vk::ShaderStageFlags::COMPUTE)
        };
        let bindings: Vec<_> = shader.bindings.iter().map(binding).collect();
        let entry_point = CString::new(&*shader.entry_point)?;
        let device = &self.device;
        // SAFETY: naga has validated the shader, the layout has each of its bindings, and every structure
        // outlives the call that takes it.
        unsafe {
            let group = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let groups = [device.create_descriptor_set_layout(&group, None)?];
            let layout = device.create_pipeline_layout(
                &vk::PipelineLayoutCreateInfo::default().set_layouts(&groups),
                None,
            )?;
            let module = device
                .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&shader.words), None)?;
            let stage = vk::PipelineShaderStageCreateInfo::default()
                .stage(vk::ShaderStageFlags::COMPUTE)
                .module(module)
                .name(&entry_point);
            let wanted = vk::ComputePipelineCreateInfo::default()
                .flags(vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR)
                .stage(stage)
                .layout(layout);
            let made = device.create_compute_pipelines(vk::PipelineCache::null(), &[wanted], None);
            Ok(made.map_err(|(_, error)| error)?[0])
        }
    }

    pub fn compile(&self, shader: &Spirv) -> Result<Statistics> {
        let executable = vk::PipelineExecutableInfoKHR::default().pipeline(self.pipeline(shader)?);
        let mut values = HashMap::new();
        // SAFETY: the pipeline was made to keep its statistics, and a compute pipeline has one executable.
        for statistic in unsafe { self.properties.get_pipeline_executable_statistics(&executable)? } {
            if statistic.format == vk::PipelineExecutableStatisticFormatKHR::UINT64 {
                // SAFETY: the format names this field of the union.
                let value = unsafe { statistic.value.u64 };
                values.insert(statistic.name_as_c_str()?.to_string_lossy().into_owned(), value);
            }
        }
        let value = |name: &str| values.get(name).copied().with_context(|| format!("RADV gave no {name:?}"));
        Ok(Statistics {
            vector_registers: value("VGPRs")?,
            spills: value("Spilled VGPRs")?,
            scratch_bytes: value("Scratch size")?,
            instructions: value("Instructions")?,
            latency: value("Latency")?,
            cycles: value("Inverse Throughput")?,
        })
    }
}
