//! An open device: its limits, its buffers and its faults.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Duration;

use parking_lot::Mutex;
use wgpu::{Buffer, BufferUsages, ComputePipeline, Features, MapMode, PollType};

use super::adapter::{self, WgpuOptions};
use super::kernels::Kernel;
use crate::{BackendError, DeviceClass, Traffic};

/// What every WebGPU adapter can bind. More would only lengthen submissions.
const MAX_BUFFER_BYTES: u64 = 128 << 20;

/// Submissions are cut to a fraction of a second, so a device that takes this long has hung.
const PATIENCE: Duration = Duration::from_secs(120);

pub(super) struct Gpu {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub description: String,
    pub class: DeviceClass,
    pub max_buffer_bytes: usize,
    pub traffic: Mutex<Traffic>,
    has_int64: bool,
    pipelines: Mutex<HashMap<Kernel, Arc<OnceLock<ComputePipeline>>>>,
    /// The first fault. Nothing is trusted after one.
    fault: Arc<OnceLock<BackendError>>,
}

impl Gpu {
    pub fn open(options: &WgpuOptions) -> Result<Self, BackendError> {
        let adapter = adapter::choose(options)?;
        let (info, limits) = (adapter.get_info(), adapter.limits());
        let has_int64 = !options.only_32_bit && adapter.features().contains(Features::SHADER_INT64);
        let max_buffer_bytes = (options.max_buffer_bytes.unwrap_or(u64::MAX).min(MAX_BUFFER_BYTES))
            .min(limits.max_storage_buffer_binding_size)
            .min(limits.max_buffer_size);
        let descriptor = wgpu::DeviceDescriptor {
            required_features: if has_int64 { Features::SHADER_INT64 } else { Features::empty() },
            required_limits: limits,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| BackendError::Failed(format!("{} does not open: {error}", info.name)))?;

        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (fault.clone(), fault.clone());
        device.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| match error {
                wgpu::Error::OutOfMemory { .. } => {
                    BackendError::OutOfMemory("the adapter has none left".into())
                }
                error => BackendError::Failed(error.to_string()),
            });
        }));
        device.set_device_lost_callback(move |reason, detail| {
            on_loss.get_or_init(|| BackendError::DeviceLost(format!("{reason:?} {detail}").trim().into()));
        });
        let is_software = adapter::is_software(&info);
        Ok(Self {
            device,
            queue,
            description: format!(
                "{} on {}{}, {}-bit products",
                info.name,
                info.backend,
                if is_software { ", in software" } else { "" },
                if has_int64 { 64 } else { 32 }
            ),
            class: if is_software { DeviceClass::Software } else { DeviceClass::Hardware },
            max_buffer_bytes: max_buffer_bytes as usize,
            traffic: Mutex::default(),
            has_int64,
            pipelines: Mutex::default(),
            fault,
        })
    }

    pub fn close(&self) {
        self.fault.get_or_init(|| BackendError::DeviceLost("it was closed".into()));
        self.device.destroy();
    }

    pub fn check(&self) -> Result<(), BackendError> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    pub fn pipeline(&self, kernel: Kernel) -> Result<ComputePipeline, BackendError> {
        let cell = self.pipelines.lock().entry(kernel).or_default().clone();
        let pipeline = cell.get_or_init(|| kernel.compile(&self.device, self.has_int64));
        self.check().map(|()| pipeline.clone())
    }

    pub fn buffer(&self, bytes: usize, usage: BufferUsages) -> Result<Buffer, BackendError> {
        if bytes > self.max_buffer_bytes {
            let limit = self.max_buffer_bytes;
            return Err(BackendError::OutOfMemory(format!(
                "a buffer of {bytes} bytes exceeds the limit of {limit}"
            )));
        }
        // A binding must hold at least one element of its array.
        let size = bytes.max(256) as u64;
        let buffer = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        });
        self.check().map(|()| buffer)
    }

    /// A buffer of values that are no secret: they pass through wgpu's own staging memory.
    pub fn constants<T: bytemuck::Pod>(
        &self,
        values: &[T],
        usage: BufferUsages,
    ) -> Result<Buffer, BackendError> {
        let buffer = self.buffer(size_of_val(values), usage | BufferUsages::COPY_DST)?;
        self.queue.write_buffer(&buffer, 0, bytemuck::cast_slice(values));
        self.traffic.lock().bytes_up += size_of_val(values) as u64;
        self.check().map(|()| buffer)
    }

    /// Waits for all work on `buffer`, and runs `access` while it is mapped.
    pub fn with_mapped<R>(
        &self,
        buffer: &Buffer,
        mode: MapMode,
        access: impl FnOnce() -> Result<R, wgpu::MapRangeError>,
    ) -> Result<R, BackendError> {
        let lost = |why: String| self.fault.get_or_init(|| BackendError::DeviceLost(why)).clone();
        self.check()?;
        let (sender, mapped) = mpsc::channel();
        buffer.map_async(mode, .., move |outcome| drop(sender.send(outcome)));
        let wait = || self.device.poll(PollType::Wait { submission_index: None, timeout: Some(PATIENCE) });
        // wgpu panics if the device is lost during a wait.
        let waited = std::panic::catch_unwind(std::panic::AssertUnwindSafe(wait));
        waited.map_err(|_| lost("the driver gave up".into()))?.map_err(|error| lost(error.to_string()))?;
        self.check()?;
        let outcome = mapped.recv_timeout(PATIENCE).map_err(|_| lost("it does not answer".into()))?;
        outcome.map_err(|error| lost(error.to_string()))?;
        let result = access().map_err(|error| lost(error.to_string()));
        buffer.unmap();
        result
    }
}
