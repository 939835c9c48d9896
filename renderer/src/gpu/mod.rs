//! The GPU back end: compute shaders that march through the brick cache.

#[cfg(feature = "baseline")]
pub(crate) mod baseline;
mod march;
mod present;
mod still;
mod window;

pub(crate) use march::Kind;
pub use present::present_shaders;
pub(crate) use present::{Presenter, target_size};

use crate::backoff::Backoff;
use crate::film::{Film, Tile};
use crate::ray_setup::RaySetup;
use crate::{Options, Palette, Picture, Result, Size, Stats};
use csv_format::{Progress, Reader};
use gpu_cache::internal::Shader;
use gpu_cache::{Cache, CacheOptions, Frame, Gpu, Report, Streaming, wgpu};
use march::{BASELINE, Marcher, Volume, march_shader, resolve_shader};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use still::Still;
use window::{PendingPicture, Window};

/// A draw blocks only if the GPU is this many frames behind.
const MAX_LAG: usize = 3;
/// A ray through faint labels can cost 65 times an opaque one. Strips that are this many times
/// smaller keep it far from the watchdog, and still fill the GPU.
const TRANSLUCENT_STRIPS: u32 = 8;

pub(crate) struct Backend {
    marcher: Marcher,
    cache: Cache,
    /// Made by the first draw, since stills do without.
    window: Option<Window>,
    upload_ahead: bool,
    /// Whether any label is neither hidden nor opaque.
    translucent: bool,
    /// The update that serves the last frame's requests. It is held back until the next call, so
    /// that reading that frame's picture does not wait for bricks that it does not show.
    owed_update: Option<Frame>,
    /// If stages are timed by waiting for them, how long the last update of the cache took.
    update_time: Option<Duration>,
    /// The cache's updates so far, and the last one that says nothing of the window's present level.
    updates: u64,
    last_stale_update: u64,
    /// Whether the window's picture has all its samples.
    pub finished: bool,
}

const CACHED: &str = include_str!("../shaders/cached.wgsl");

/// The WGSL with which rays read this cache. All volumes with its size of brick share it, so a
/// self-test runs the very shader that the picture does.
fn rays_through(cache: &Cache) -> String {
    cache.prelude_for_any_shape() + CACHED
}

/// The same with the volume's shape compiled in, which makes a window on lavapipe a tenth faster.
fn rays_through_this_shape(cache: &Cache) -> String {
    cache.prelude() + "fn csv_begin(thread: u32) {}\n" + CACHED
}

/// The shaders of every kind of picture through this cache, and that of the baseline.
pub fn every_march_shader(cache: &Cache) -> Vec<Shader> {
    let volume = rays_through(cache);
    let mut shaders = vec![march_shader(&volume, Kind::Labels, false)];
    for kind in [Kind::Still, Kind::Window] {
        shaders.extend([false, true].map(|smooth| march_shader(&volume, kind, smooth)));
    }
    shaders.push(march_shader(&rays_through_this_shape(cache), Kind::Window, true));
    shaders.extend([march_shader(BASELINE, Kind::Window, true), resolve_shader()]);
    shaders
}

impl Backend {
    pub fn new(gpu: &Gpu, reader: &Reader, options: &Options) -> Result<Self> {
        let mut settings = CacheOptions::default();
        settings.cache_bytes = options.cache_bytes;
        settings.page_bytes = options.page_bytes;
        settings.streaming = if options.stream_detail { Streaming::On } else { Streaming::Auto };
        let cache = Cache::new(gpu, reader, &settings)?;
        let volume = Volume {
            source: rays_through(&cache),
            window_source: gpu.is_software().then(|| rays_through_this_shape(&cache)),
            layout: cache.bind_group_layout().clone(),
            bindings: cache.bind_group().clone(),
        };
        Ok(Self {
            marcher: Marcher::new(gpu, volume),
            cache,
            window: None,
            upload_ahead: options.upload_ahead,
            translucent: false,
            owed_update: None,
            update_time: (options.time_stages && gpu.is_software()).then_some(Duration::ZERO),
            updates: 0,
            last_stale_update: 0,
            finished: false,
        })
    }

    pub fn gpu(&self) -> &Gpu {
        &self.marcher.gpu
    }

    pub fn cache(&mut self) -> &mut Cache {
        &mut self.cache
    }

    pub fn set_palette(&mut self, palette: &Palette) -> Result<()> {
        self.update()?;
        let translucent = AtomicBool::new(false);
        self.cache.set_colors(|label| {
            let color @ [.., alpha] = palette.packed(label).to_le_bytes();
            if (1..255).contains(&alpha) && !translucent.load(Relaxed) {
                translucent.store(true, Relaxed);
            }
            color
        })?;
        self.translucent = translucent.into_inner();
        Ok(())
    }

    /// Fills the film with all the setup's samples.
    pub fn expose(
        &mut self,
        setup: &RaySetup,
        film: &mut Film,
        progress: Progress,
        stats: &mut Stats,
    ) -> Result<()> {
        self.exact(Kind::Still, setup, film, progress, stats)
    }

    /// The first visible label at the centre of each pixel.
    pub fn ids(
        &mut self,
        setup: &RaySetup,
        area: Tile,
        out: &mut [u64],
        stats: &mut Stats,
    ) -> Result<()> {
        let mut film = Film::new(area)?;
        self.exact(Kind::Labels, setup, &mut film, &|_| true, stats)?;
        for (label, pixel) in out.iter_mut().zip(&film.pixels) {
            let id = (pixel.color.x as usize | (pixel.color.y as usize) << 16).checked_sub(1);
            let unknown =
                || gpu_cache::Error::WrongResult("a ray hit a label that does not exist".into());
            *label =
                id.map_or(Ok(0), |id| self.cache.labels().get(id).copied().ok_or_else(unknown))?;
        }
        Ok(())
    }

    fn exact(
        &mut self,
        kind: Kind,
        setup: &RaySetup,
        film: &mut Film,
        progress: Progress,
        stats: &mut Stats,
    ) -> Result<()> {
        self.update()?;
        let held = self.bytes();
        stats.streaming = self.cache.is_streaming();
        let mut still = Still::new(&mut self.marcher, &mut self.cache, setup, kind, film.tile)?;
        stats.gpu_bytes = stats.gpu_bytes.max(held + still.bytes);
        still.expose(film, progress, &mut |report| {
            (self.updates, self.last_stale_update) = (report.frame, report.frame);
            add(stats, report);
        })
    }

    fn bytes(&self) -> u64 {
        self.cache.memory().total() + self.window.as_ref().map_or(0, Window::bytes)
    }

    /// Makes the next frame the first of a new picture.
    pub fn restart(&mut self) {
        self.finished = false;
        self.window.iter_mut().for_each(Window::restart);
    }

    /// Submits a frame.
    pub fn draw(&mut self, setup: &RaySetup, size: Size) -> Result<()> {
        let strips = if self.translucent { TRANSLUCENT_STRIPS } else { 1 };
        let strip_pixels = self.gpu().tuning().pixels_per_submission / strips;
        let waits = self.waits_for_stages();
        let window = self.window.get_or_insert_with(|| Window::new(&self.marcher.gpu, waits));
        window.draw(&mut self.marcher, setup, size, strip_pixels)?;
        let mut frame = Frame::default();
        frame.ahead = setup.finest_range().filter(|_| self.upload_ahead);
        self.owed_update = Some(frame);
        Ok(())
    }

    /// Whether every submission is waited for, to time it.
    pub fn waits_for_stages(&self) -> bool {
        self.update_time.is_some()
    }

    /// Whether the last two frames showed the same view, and it still lacks samples.
    pub fn is_at_rest(&self) -> bool {
        !self.finished && self.window.as_ref().is_some_and(|window| window.frames >= 2)
    }

    /// Submits the update that the last frame is owed, if it still is.
    pub fn update(&mut self) -> Result<()> {
        let Some(frame) = self.owed_update.take() else { return Ok(()) };
        let started = Instant::now();
        self.cache.update(&frame)?;
        self.updates += 1;
        if self.waits_for_stages() {
            self.gpu().wait()?;
            self.update_time = Some(started.elapsed());
        }
        Ok(())
    }

    /// Takes in the results of the frames that the GPU has drawn, or with `block` of all frames.
    pub fn collect(
        &mut self,
        block: bool,
        samples: u32,
        backoff: &mut Backoff,
        stats: &mut Stats,
    ) -> Result<()> {
        self.update()?;
        let gpu_bytes = self.bytes();
        let Some(window) = &mut self.window else { return Ok(()) };
        let most_under_way = if block { 0 } else { MAX_LAG - 1 };
        let report = match window.frames_under_way() > most_under_way {
            true => Some(self.cache.wait()?),
            false => self.cache.poll()?,
        };
        if let Some(report) = &report {
            *stats = Stats { march: stats.march, resolve: stats.resolve, ..Stats::default() };
            add(stats, report);
            stats.decode =
                self.update_time.map_or(stats.decode, |all| all.saturating_sub(stats.assign));
        }
        let mut just_finished = false;
        while let Some(outcome) = window.collect()? {
            just_finished |= outcome.current && outcome.finished && !self.finished;
            (stats.march, stats.resolve) = (outcome.march, outcome.resolve);
        }
        self.finished |= just_finished;
        (stats.gpu_bytes, stats.streaming) = (gpu_bytes, self.cache.is_streaming());
        stats.samples = if self.finished { samples } else { window.frames.min(samples - 1) };
        let wanted = |report: Report| report.wanted_bytes as f64 / report.pool_bytes.max(1) as f64;
        let wanted = report.filter(|report| report.frame > self.last_stale_update).map(wanted);
        if (wanted.is_some() || just_finished)
            && backoff.observe(wanted.unwrap_or(0.0), just_finished)
        {
            self.last_stale_update = self.updates;
            self.restart();
        }
        Ok(())
    }

    /// What holds the window's picture, if there is one.
    pub fn texture(&self) -> Option<&wgpu::Texture> {
        self.window.as_ref()?.texture()
    }

    /// Starts to read the window's picture back, if there is one.
    pub fn request_picture(&mut self) -> Result<Option<PendingPicture>> {
        self.window.as_mut().map_or(Ok(None), Window::request_picture)
    }

    pub fn receive_picture(&mut self, pending: PendingPicture) -> Result<Picture> {
        self.window.as_mut().expect("only a window has pictures").receive_picture(pending)
    }
}

fn add(stats: &mut Stats, report: &Report) {
    let times = report.times.unwrap_or_default();
    stats.assign += times.assign;
    stats.decode += times.decode;
    stats.bricks_requested = stats.bricks_requested.max(report.requested);
    stats.bricks_missing = report.missing;
    stats.bricks_decoded = stats.bricks_decoded.saturating_add(report.decoded);
    stats.decoded_voxels += report.decoded_voxels;
    stats.streamed_bytes += report.uploaded_bytes;
    stats.cache_used = report.used_bytes;
    stats.cache_size = report.pool_bytes;
    stats.rebuilt |= report.rebuilt;
}
