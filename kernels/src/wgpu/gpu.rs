//! An open device: its limits, its buffers and its faults.

use std::sync::{Arc, OnceLock, mpsc};
use std::time::Duration;

use parking_lot::Mutex;
use wgpu::{Adapter, Buffer, BufferUsages, ErrorFilter, Features, MapMode, PollType, SubmissionIndex};

use super::adapter::{self, WgpuOptions};
use super::limbs::Width;
use super::pipelines::Pipelines;
use super::probe;
use crate::{BackendError, DeviceClass, Traffic};

/// What every WebGPU adapter can bind. More would only lengthen submissions.
const MAX_BUFFER_BYTES: u64 = 128 << 20;

/// Submissions are cut to a fraction of a second, so a device that takes this long has hung.
const PATIENCE: Duration = Duration::from_secs(120);

pub(super) struct Gpu {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub class: DeviceClass,
    pub width: Width,
    pub max_buffer_bytes: usize,
    pub runs_nothing: bool,
    pub pipelines: Pipelines,
    pub traffic: Mutex<Traffic>,
    name: String,
    /// The first fault. Nothing is trusted after one.
    fault: Arc<OnceLock<BackendError>>,
}

/// A buffer that will be mapped once the device is done with it.
pub(super) struct Mapping(mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>);

impl Mapping {
    pub fn request(buffer: &Buffer, mode: MapMode) -> Self {
        let (sender, mapped) = mpsc::channel();
        buffer.map_async(mode, .., move |outcome| drop(sender.send(outcome)));
        Self(mapped)
    }
}

fn watch_for_faults(device: &wgpu::Device) -> Arc<OnceLock<BackendError>> {
    let fault = Arc::new(OnceLock::new());
    let on_error = fault.clone();
    device.on_uncaptured_error(Arc::new(move |error| {
        on_error.get_or_init(|| BackendError::Failed(error.to_string()));
    }));
    let on_loss = fault.clone();
    device.set_device_lost_callback(move |reason, detail| {
        on_loss.get_or_init(|| BackendError::DeviceLost(format!("{reason:?} {detail}").trim().into()));
    });
    fault
}

impl Gpu {
    pub fn open(adapter: &Adapter, options: &WgpuOptions) -> Result<Self, BackendError> {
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

        let is_software = adapter::is_software(&info);
        let driver =
            if info.driver_info.is_empty() { String::new() } else { format!(" with {}", info.driver_info) };
        let name = format!(
            "{} on {}{driver}{}",
            info.name,
            info.backend,
            if is_software { ", in software" } else { "" }
        );
        let mut gpu = Self {
            fault: watch_for_faults(&device),
            device,
            queue,
            name,
            class: if is_software { DeviceClass::Software } else { DeviceClass::Hardware },
            width: if has_int64 { Width::Bits64 } else { Width::Bits32 },
            max_buffer_bytes: max_buffer_bytes as usize,
            runs_nothing: options.runs_nothing,
            pipelines: Pipelines::default(),
            traffic: Mutex::default(),
        };
        if has_int64 && !options.prefer_64_bit {
            gpu.width = probe::faster_width(&gpu)?;
            gpu.traffic = Mutex::default();
        }
        Ok(gpu)
    }

    pub fn description(&self) -> String {
        format!("{}, {}-bit products", self.name, self.width.bits())
    }

    pub fn close(&self) {
        self.fault.get_or_init(|| BackendError::DeviceLost("it was closed".into()));
        self.device.destroy();
    }

    pub fn check(&self) -> Result<(), BackendError> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    /// Records the loss of the device, unless an earlier fault explains it.
    pub fn lost(&self, why: impl ToString) -> BackendError {
        self.fault.get_or_init(|| BackendError::DeviceLost(why.to_string())).clone()
    }

    /// One that can be mapped for writing starts mapped. If there is no room for it, the device goes on.
    pub fn buffer(&self, bytes: usize, usage: BufferUsages) -> Result<Buffer, BackendError> {
        self.check()?;
        let too_large = |why: String| BackendError::OutOfMemory(format!("a buffer of {bytes} bytes {why}"));
        // Settings are bound in small pieces.
        if bytes > self.max_buffer_bytes && !usage.contains(BufferUsages::UNIFORM) {
            return Err(too_large(format!("exceeds the limit of {}", self.max_buffer_bytes)));
        }
        let scope = self.device.push_error_scope(ErrorFilter::OutOfMemory);
        let buffer = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            // A binding must hold at least one element of its array.
            size: bytes.max(256) as u64,
            usage,
            mapped_at_creation: usage.contains(BufferUsages::MAP_WRITE),
        });
        if pollster::block_on(scope.pop()).is_some() {
            return Err(too_large("does not fit the adapter's memory".into()));
        }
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

    pub fn submit(&self, commands: Option<wgpu::CommandBuffer>) -> Result<SubmissionIndex, BackendError> {
        self.queue.submit(commands).ok_or_else(|| self.lost("it takes no more work"))
    }

    /// Waits for this submission, and not for later ones.
    pub fn wait(&self, submission: SubmissionIndex) -> Result<(), BackendError> {
        // It waits even after a fault, since only a buffer that has come back can be wiped.
        let wait = || {
            self.device.poll(PollType::Wait { submission_index: Some(submission), timeout: Some(PATIENCE) })
        };
        // wgpu panics if the device is lost during a wait.
        let waited = std::panic::catch_unwind(std::panic::AssertUnwindSafe(wait));
        waited.map_err(|_| self.lost("the driver gave up"))?.map_err(|error| self.lost(error))?;
        self.check()
    }

    /// For a buffer whose last submission has been waited for.
    pub fn finish_mapping(&self, mapping: Mapping) -> Result<(), BackendError> {
        let outcome = mapping.0.recv_timeout(PATIENCE).map_err(|_| self.lost("it does not answer"))?;
        outcome.map_err(|error| self.lost(error))
    }
}
