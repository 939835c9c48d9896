//! Choosing a device, and turning its failures into errors.

use crate::{Error, Result};
use std::collections::HashMap;
use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use wgpu::{BufferUsages, DeviceType};

/// A device and its queue. Clones share them.
///
/// Where wgpu would panic, this records the failure, and [`check`](Self::check) returns it.
#[derive(Clone)]
pub struct Gpu(Arc<Shared>);

struct Shared {
    device: wgpu::Device,
    queue: wgpu::Queue,
    info: wgpu::AdapterInfo,
    failures: Arc<Mutex<Failures>>,
    /// By source and entry point: compiling takes far longer than opening a small volume.
    pipelines: Mutex<HashMap<(String, &'static str), wgpu::ComputePipeline>>,
}

#[derive(Default)]
struct Failures {
    lost: Option<String>,
    /// Only the first: a buffer that could not be made fails every command that uses it.
    first: Option<Error>,
}

impl Gpu {
    /// Opens the best adapter: a real GPU if there is one, else one that runs on the CPU.
    ///
    /// `WGPU_ADAPTER_NAME` narrows the choice to adapters whose name contains it, and
    /// `WGPU_BACKEND` to `vulkan`, `metal` or `dx12`.
    pub fn new() -> Result<Self> {
        Self::open(true)
    }

    /// Like [`new`](Self::new), but fails rather than take an adapter that runs on the CPU.
    pub fn hardware() -> Result<Self> {
        Self::open(false)
    }

    fn open(allow_software: bool) -> Result<Self> {
        let mut cause = String::from("no adapter was found");
        let name = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default();
        for adapter in adapters() {
            let info = adapter.get_info();
            if !info.name.to_lowercase().contains(&name.to_lowercase()) {
                cause = format!("{} does not match WGPU_ADAPTER_NAME={name}", info.name);
            } else if info.device_type == DeviceType::Cpu && !allow_software {
                cause = format!("{} runs on the CPU", info.name);
            } else {
                let descriptor = Self::device_descriptor(&adapter);
                match pollster::block_on(adapter.request_device(&descriptor)) {
                    Ok((device, queue)) => return Ok(Self::adopt(&adapter, device, queue)),
                    Err(error) => cause = format!("{}: {error}", info.name),
                }
            }
        }
        Err(Error::NoAdapter(cause))
    }

    /// What [`new`](Self::new) asks of an adapter: WebGPU's default limits with the adapter's own
    /// buffer and texture sizes, and timestamps if it has them.
    pub fn device_descriptor(adapter: &wgpu::Adapter) -> wgpu::DeviceDescriptor<'static> {
        let offered = adapter.limits();
        wgpu::DeviceDescriptor {
            label: Some("csvol"),
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: wgpu::Limits {
                max_buffer_size: offered.max_buffer_size,
                max_storage_buffer_binding_size: offered.max_storage_buffer_binding_size,
                ..wgpu::Limits::default().or_worse_values_from(&offered).using_resolution(offered)
            },
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        }
    }

    /// Uses a device that was made elsewhere, such as a window's. This replaces the device's
    /// handlers for errors and for its loss.
    pub fn adopt(adapter: &wgpu::Adapter, device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let failures = Arc::<Mutex<Failures>>::default();
        let (on_error, on_loss) = (failures.clone(), failures.clone());
        device.on_uncaptured_error(Arc::new(move |error| {
            lock(&on_error).first.get_or_insert_with(|| match error {
                wgpu::Error::OutOfMemory { source } => Error::OutOfMemory(source.to_string()),
                other => Error::Device(other.to_string()),
            });
        }));
        device.set_device_lost_callback(move |reason, message| {
            let cause = if message.is_empty() { format!("{reason:?}") } else { message };
            lock(&on_loss).lost = Some(cause);
        });
        let info = adapter.get_info();
        tracing::debug!(name = info.name, backend = ?info.backend, "using adapter");
        Self(Arc::new(Shared { device, queue, info, failures, pipelines: Mutex::default() }))
    }

    /// The device.
    pub fn device(&self) -> &wgpu::Device {
        &self.0.device
    }

    /// The device's queue.
    pub fn queue(&self) -> &wgpu::Queue {
        &self.0.queue
    }

    /// The adapter's name, for people.
    pub fn name(&self) -> String {
        self.0.info.name.clone()
    }

    /// Whether the adapter runs on the CPU, as lavapipe does.
    pub fn is_software(&self) -> bool {
        self.0.info.device_type == DeviceType::Cpu
    }

    /// Fails if the device is lost, or if a command has failed since the last check.
    pub fn check(&self) -> Result<()> {
        let mut failures = lock(&self.0.failures);
        match &failures.lost {
            Some(cause) => Err(Error::DeviceLost(cause.clone())),
            None => failures.first.take().map_or(Ok(()), Err),
        }
    }

    /// Blocks until all submitted work is done, then [checks](Self::check).
    pub fn wait(&self) -> Result<()> {
        self.poll(wgpu::PollType::wait_indefinitely())
    }

    /// Blocks to read part of a buffer that has `COPY_SRC`. Both ends are multiples of four.
    pub fn read(&self, buffer: &wgpu::Buffer, bytes: Range<u64>) -> Result<Vec<u8>> {
        if bytes.is_empty() {
            return Ok(Vec::new());
        }
        let size = bytes.end - bytes.start;
        let copy = self.buffer("read-back", size, BufferUsages::MAP_READ);
        let mut encoder = self.encoder();
        encoder.copy_buffer_to_buffer(buffer, bytes.start, &copy, 0, size);
        self.submit_and_map(encoder, copy)?.wait(self, <[u8]>::to_vec)
    }

    fn poll(&self, how: wgpu::PollType) -> Result<()> {
        // wgpu panics, whatever the handlers, when the driver reports a loss during a poll.
        let poll = std::panic::AssertUnwindSafe(|| self.device().poll(how));
        let polled = std::panic::catch_unwind(poll);
        self.check()?;
        match polled {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(error)) => Err(Error::DeviceLost(error.to_string())),
            Err(_) => Err(Error::DeviceLost("it failed while it was waited for".into())),
        }
    }

    pub(crate) fn encoder(&self) -> wgpu::CommandEncoder {
        self.device().create_command_encoder(&Default::default())
    }

    /// A zeroed buffer that can also be copied to.
    pub(crate) fn buffer(&self, label: &str, size: u64, usage: BufferUsages) -> wgpu::Buffer {
        self.device().create_buffer(&wgpu::BufferDescriptor {
            label: Some(label),
            size,
            usage: usage | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        })
    }

    pub(crate) fn storage(&self, label: &str, size: u64) -> wgpu::Buffer {
        self.buffer(label, size, BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    pub(crate) fn uniform<T: bytemuck::Pod>(&self, value: &T) -> wgpu::Buffer {
        let size = size_of::<T>().next_multiple_of(16) as u64;
        let buffer = self.buffer("uniform", size, BufferUsages::UNIFORM);
        self.queue().write_buffer(&buffer, 0, bytemuck::bytes_of(value));
        buffer
    }

    /// The most bytes that one storage buffer can have.
    pub(crate) fn binding_limit(&self) -> u64 {
        let limits = self.device().limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size)
    }

    /// A compute pipeline whose layout has the bindings that the entry point uses.
    pub(crate) fn pipeline(&self, source: &str, entry: &'static str) -> wgpu::ComputePipeline {
        let compile = || {
            let module = self.device().create_shader_module(wgpu::ShaderModuleDescriptor {
                label: Some(entry),
                source: wgpu::ShaderSource::Wgsl(source.into()),
            });
            self.device().create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(entry),
                layout: None,
                module: &module,
                entry_point: Some(entry),
                compilation_options: Default::default(),
                cache: None,
            })
        };
        lock(&self.0.pipelines).entry((source.to_owned(), entry)).or_insert_with(compile).clone()
    }

    /// Submits commands that fill `buffer`, and starts to map it.
    pub(crate) fn submit_and_map(
        &self,
        encoder: wgpu::CommandEncoder,
        buffer: wgpu::Buffer,
    ) -> Result<Mapping> {
        let submission = self.queue().submit([encoder.finish()]);
        self.check()?;
        let (sender, done) = crossbeam_channel::bounded(1);
        buffer.map_async(wgpu::MapMode::Read, .., move |result| drop(sender.send(result)));
        Ok(Mapping { buffer, submission, done })
    }
}

impl fmt::Debug for Gpu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Gpu").field(&self.0.info.name).finish()
    }
}

/// A buffer on its way back from the GPU.
pub(crate) struct Mapping {
    pub buffer: wgpu::Buffer,
    submission: wgpu::SubmissionIndex,
    done: crossbeam_channel::Receiver<Result<(), wgpu::BufferAsyncError>>,
}

impl Mapping {
    pub fn has_arrived(&self, gpu: &Gpu) -> Result<bool> {
        gpu.poll(wgpu::PollType::Poll)?;
        Ok(!self.done.is_empty())
    }

    /// Blocks until the bytes are here, shows them to `read`, and unmaps the buffer.
    pub fn wait<T>(&self, gpu: &Gpu, read: impl FnOnce(&[u8]) -> T) -> Result<T> {
        // Another thread's poll may be the one that runs the callback.
        while self.done.is_empty() {
            let submission_index = Some(self.submission.clone());
            gpu.poll(wgpu::PollType::Wait { submission_index, timeout: None })?;
            std::thread::yield_now();
        }
        let mapped = self.done.recv().ok().and_then(Result::ok);
        let Some(view) = mapped.and_then(|()| self.buffer.get_mapped_range(..).ok()) else {
            gpu.check()?;
            return Err(Error::DeviceLost("a result could not be read back".into()));
        };
        let value = read(&view);
        drop(view);
        self.buffer.unmap();
        Ok(value)
    }
}

/// Every adapter with compute shaders, the likely fastest first.
pub(crate) fn adapters() -> Vec<wgpu::Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    // Our own shaders write the indirect arguments, so checking them again would only cost time.
    descriptor.flags = wgpu::InstanceFlags::empty();
    let descriptor = descriptor.with_env();
    let backends = descriptor.backends;
    let mut all = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    let needed = wgpu::DownlevelFlags::COMPUTE_SHADERS | wgpu::DownlevelFlags::INDIRECT_EXECUTION;
    all.retain(|adapter| adapter.get_downlevel_capabilities().flags.contains(needed));
    all.sort_by_key(|adapter| match adapter.get_info().device_type {
        DeviceType::DiscreteGpu => 0,
        DeviceType::IntegratedGpu => 1,
        DeviceType::VirtualGpu | DeviceType::Other => 2,
        DeviceType::Cpu => 3,
    });
    all
}

/// No state behind these locks is left half changed by a panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
