//! A device, and its failures as errors.

use crate::adapters::Simulation;
use crate::shaders::Compiled;
use crate::tuning::Tuning;
use crate::{Error, Result};
use std::collections::HashSet;
use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;
use wgpu::{Backend, BufferUsages, DeviceType, ErrorFilter};

/// A device and its queue. Clones share them.
///
/// Where wgpu would panic, this records the failure, and [`check`](Self::check) returns it.
#[derive(Clone)]
pub struct Gpu(Arc<Shared>);

struct Shared {
    device: wgpu::Device,
    queue: wgpu::Queue,
    info: wgpu::AdapterInfo,
    tuning: Tuning,
    /// What the device's handlers have recorded; `None` if they are its owner's.
    failures: Option<Arc<Mutex<Failures>>>,
    compiled: Compiled,
    /// The names of the self-tests that it has passed.
    passed: Mutex<HashSet<String>>,
}

#[derive(Default)]
struct Failures {
    lost: Option<String>,
    /// Only the first: a buffer that could not be made fails every command that uses it.
    first: Option<Error>,
}

impl Gpu {
    /// Uses a device that was made elsewhere, such as a window's. This replaces the device's
    /// handlers for errors and for its loss.
    pub fn adopt(adapter: &wgpu::Adapter, device: wgpu::Device, queue: wgpu::Queue) -> Self {
        Self::own(adapter.get_info(), device, queue, None)
    }

    /// Uses a device whose handlers stay its owner's. Work on it has to be
    /// [watched](Self::watching).
    #[doc(hidden)]
    pub fn borrow(device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        Self::assemble(device.adapter_info(), device.clone(), queue.clone(), None, None)
    }

    pub(crate) fn own(
        info: wgpu::AdapterInfo,
        device: wgpu::Device,
        queue: wgpu::Queue,
        simulation: Option<Simulation>,
    ) -> Self {
        let failures = Arc::<Mutex<Failures>>::default();
        let (on_error, on_loss) = (failures.clone(), failures.clone());
        device.on_uncaptured_error(Arc::new(move |error| {
            lock(&on_error).first.get_or_insert_with(|| refusal(error));
        }));
        device.set_device_lost_callback(move |reason, message| {
            let cause = if message.is_empty() { format!("{reason:?}") } else { message };
            lock(&on_loss).lost = Some(cause);
        });
        Self::assemble(info, device, queue, Some(failures), simulation)
    }

    fn assemble(
        info: wgpu::AdapterInfo,
        device: wgpu::Device,
        queue: wgpu::Queue,
        failures: Option<Arc<Mutex<Failures>>>,
        simulation: Option<Simulation>,
    ) -> Self {
        tracing::debug!(name = info.name, backend = ?info.backend, "using adapter");
        let (kind, backend) = match simulation {
            Some(_) => (DeviceType::DiscreteGpu, Backend::Dx12),
            None => (info.device_type, info.backend),
        };
        let tuning = Tuning::new(kind, backend, binding_limit(&device));
        let compiled = Compiled::new(simulation.and_then(|simulation| simulation.fault));
        Self(Arc::new(Shared {
            device,
            queue,
            info,
            tuning,
            failures,
            compiled,
            passed: Mutex::default(),
        }))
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
        self.0.tuning.software
    }

    /// The sizes that suit the adapter.
    #[doc(hidden)]
    pub fn tuning(&self) -> &Tuning {
        &self.0.tuning
    }

    pub(crate) fn info(&self) -> &wgpu::AdapterInfo {
        &self.0.info
    }

    pub(crate) fn compiled(&self) -> &Compiled {
        &self.0.compiled
    }

    /// Runs a self-test, unless the device has passed the one of this name.
    #[doc(hidden)]
    pub fn test_once<E>(
        &self,
        name: String,
        test: impl FnOnce() -> Result<(), E>,
    ) -> Result<(), E> {
        if !lock(&self.0.passed).contains(&name) {
            let started = Instant::now();
            test()?;
            tracing::debug!(name, time = ?started.elapsed(), "passed a self-test");
            lock(&self.0.passed).insert(name);
        }
        Ok(())
    }

    /// Runs `work`. On a [borrowed](Self::borrow) device, a command of this thread that is refused
    /// meanwhile becomes the error, and does not reach the owner's handler.
    #[doc(hidden)]
    pub fn watching<T, E: From<Error>>(&self, work: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        if self.0.failures.is_some() {
            return work();
        }
        let validation = self.device().push_error_scope(ErrorFilter::Validation);
        let internal = self.device().push_error_scope(ErrorFilter::Internal);
        let memory = self.device().push_error_scope(ErrorFilter::OutOfMemory);
        let outcome = work();
        // A buffer that could not be made also fails validation, so the lack of memory goes first.
        let errors = [memory, internal, validation].map(|scope| pollster::block_on(scope.pop()));
        errors.into_iter().flatten().next().map_or(outcome, |error| Err(refusal(error).into()))
    }

    /// Fails if the device is lost, or if a command has failed since the last check.
    pub fn check(&self) -> Result<()> {
        let Some(mut failures) = self.0.failures.as_deref().map(lock) else { return Ok(()) };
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

    /// An empty list of commands.
    #[doc(hidden)]
    pub fn encoder(&self) -> wgpu::CommandEncoder {
        self.device().create_command_encoder(&Default::default())
    }

    /// A zeroed buffer that can also be copied to.
    #[doc(hidden)]
    pub fn buffer(&self, label: &str, size: u64, usage: BufferUsages) -> wgpu::Buffer {
        self.device().create_buffer(&wgpu::BufferDescriptor {
            label: Some(label),
            size,
            usage: usage | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        })
    }

    /// A zeroed storage buffer that can be copied to and from.
    #[doc(hidden)]
    pub fn storage(&self, label: &str, size: u64) -> wgpu::Buffer {
        self.buffer(label, size, BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    pub(crate) fn uniform<T: bytemuck::Pod>(&self, value: &T) -> wgpu::Buffer {
        let size = size_of::<T>().next_multiple_of(16) as u64;
        let buffer = self.buffer("uniform", size, BufferUsages::UNIFORM);
        self.queue().write_buffer(&buffer, 0, bytemuck::bytes_of(value));
        buffer
    }

    /// The most bytes that one storage buffer can have.
    #[doc(hidden)]
    pub fn binding_limit(&self) -> u64 {
        binding_limit(self.device())
    }

    /// Submits commands that fill `buffer`, and starts to map it.
    #[doc(hidden)]
    pub fn submit_and_map(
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
#[derive(Debug)]
pub struct Mapping {
    /// It can be used again after [`wait`](Self::wait).
    pub buffer: wgpu::Buffer,
    submission: wgpu::SubmissionIndex,
    done: crossbeam_channel::Receiver<Result<(), wgpu::BufferAsyncError>>,
}

impl Mapping {
    /// Whether an earlier poll of the device has brought the bytes.
    pub fn is_here(&self) -> bool {
        !self.done.is_empty()
    }

    pub(crate) fn has_arrived(&self, gpu: &Gpu) -> Result<bool> {
        gpu.poll(wgpu::PollType::Poll)?;
        Ok(self.is_here())
    }

    /// Blocks until the bytes are here, shows them to `read`, and unmaps the buffer.
    pub fn wait<T>(&self, gpu: &Gpu, read: impl FnOnce(&[u8]) -> T) -> Result<T> {
        // Another thread's poll may be the one that runs the callback.
        while !self.is_here() {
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

fn binding_limit(device: &wgpu::Device) -> u64 {
    let limits = device.limits();
    limits.max_storage_buffer_binding_size.min(limits.max_buffer_size)
}

/// wgpu spreads a message over several lines, and ours have one.
fn refusal(error: wgpu::Error) -> Error {
    let one_line = |text: String| text.split_whitespace().collect::<Vec<_>>().join(" ");
    match error {
        wgpu::Error::OutOfMemory { source } => Error::OutOfMemory(one_line(source.to_string())),
        other => Error::Device(one_line(other.to_string())),
    }
}

/// No state behind these locks is left half changed by a panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
