//! Opening a renderer on a device, and going on with the CPU when a GPU fails.

use super::Renderer;
use crate::cpu::Store;
use crate::gpu::{Backend, Presenter};
use crate::{Device, Error, Options, Result, Transfer};
use csv_format::Reader;
use gpu_cache::{Gpu, wgpu};

/// Beside a GPU, the CPU decodes only to pick and to frame.
const PICKING_CACHE: u64 = 64 << 20;

impl Renderer {
    /// Opens the device that the options ask for, and on a GPU uploads the compressed volume.
    ///
    /// A GPU has to pass a short self-test before each kind of work. With [`Device::Auto`], the CPU
    /// takes over from one that fails then or later; see [`gpu_failure`](Self::gpu_failure).
    pub fn new(reader: &Reader, options: &Options) -> Result<Self> {
        let mut renderer = Self::on_cpu(reader, options)?;
        match options.device {
            Device::Auto => match Gpu::hardware_if_any() {
                Ok(Some(gpu)) => renderer.move_to(&gpu)?,
                Ok(None) => {}
                Err(cause) => renderer.leave_gpu(&cause),
            },
            Device::Gpu => renderer.move_to(&Gpu::new()?)?,
            Device::Cpu => {}
        }
        Ok(renderer)
    }

    /// Like [`new`](Self::new), on the caller's own device, for [`draw_into`](Self::draw_into).
    ///
    /// The device needs WebGPU's default limits and no feature. Its handlers for errors stay as
    /// they are, and hear nothing of the renderer's. [`Options::device`] still says what renders:
    /// the CPU's pictures are uploaded.
    pub fn on_device(
        reader: &Reader,
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        options: &Options,
    ) -> Result<Self> {
        let gpu = Gpu::borrow(device, queue);
        let mut renderer = Self::with_gpu(reader, &gpu, options)?;
        renderer.presenter = Some(Presenter::new(gpu));
        Ok(renderer)
    }

    /// Like [`new`](Self::new), with a device that is open already.
    #[doc(hidden)]
    pub fn with_gpu(reader: &Reader, gpu: &Gpu, options: &Options) -> Result<Self> {
        let mut renderer = Self::on_cpu(reader, options)?;
        if options.device == Device::Gpu || options.device == Device::Auto && !gpu.is_software() {
            renderer.move_to(gpu)?;
        }
        Ok(renderer)
    }

    /// A renderer of another volume with this one's options and device, and so with the shaders
    /// that it has compiled.
    #[doc(hidden)]
    pub fn for_volume(&self, reader: &Reader) -> Result<Self> {
        let mut renderer = Self::on_cpu(reader, &self.options)?;
        renderer.gpu_failure.clone_from(&self.gpu_failure);
        if let Some(backend) = &self.gpu {
            renderer.move_to(backend.gpu())?;
        }
        Ok(renderer)
    }

    fn on_cpu(reader: &Reader, options: &Options) -> Result<Self> {
        let palette = Transfer::default().palette(reader.info());
        Ok(Self {
            reader: reader.clone(),
            options: options.clone(),
            store: Store::new(reader, palette, options.cache_bytes)?,
            gpu: None,
            gpu_failure: None,
            tests_gpu: true,
            presenter: None,
            transfer: None,
            gpu_has_transfer: false,
            prepared: None,
            drawn: None,
            film: None,
            drawn_ahead: false,
            backoff: Default::default(),
            stats: Default::default(),
        })
    }

    fn move_to(&mut self, gpu: &Gpu) -> Result<()> {
        match gpu.watching(|| Backend::new(gpu, &self.reader, &self.options)) {
            Ok(backend) => {
                self.gpu = Some(backend);
                self.store.budget = PICKING_CACHE;
            }
            Err(Error::Gpu(cause)) if self.options.device == Device::Auto => self.leave_gpu(&cause),
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn leave_gpu(&mut self, cause: &gpu_cache::Error) {
        let cause = cause.without_remedy();
        tracing::warn!("going on with the CPU: {cause}");
        self.gpu_failure = Some(cause);
        self.gpu = None;
        self.store.budget = self.options.cache_bytes;
        self.backoff = Default::default();
        self.restart();
    }

    /// Does the work, and does it again on the CPU if the GPU fails and was not insisted on.
    pub(super) fn with_fallback<T>(
        &mut self,
        mut work: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let Some(gpu) = self.gpu.as_ref().map(|backend| backend.gpu().clone()) else {
            return work(self);
        };
        match gpu.watching(|| work(self)) {
            Err(Error::Gpu(cause)) if self.options.device == Device::Auto => {
                self.leave_gpu(&cause);
                work(self)
            }
            outcome => outcome,
        }
    }

    /// What renders: [`Device::Gpu`] or [`Device::Cpu`].
    pub fn device(&self) -> Device {
        if self.gpu.is_some() { Device::Gpu } else { Device::Cpu }
    }

    /// What renders, for people.
    pub fn device_name(&self) -> String {
        match (&self.gpu, rayon::current_num_threads()) {
            (Some(backend), _) => format!("the GPU ({})", backend.gpu().name()),
            (None, 1) => "the CPU (1 thread)".into(),
            (None, threads) => format!("the CPU ({threads} threads)"),
        }
    }

    /// Why [`Device::Auto`] gave up a GPU for the CPU, if it has. That is also logged as a warning.
    pub fn gpu_failure(&self) -> Option<&str> {
        self.gpu_failure.as_deref()
    }
}
