//! The GPU back end: compute shaders that march through the brick cache.

#[cfg(feature = "baseline")]
pub(crate) mod baseline;
mod march;
mod still;
mod window;

use crate::backoff::Backoff;
use crate::film::{Film, Tile};
use crate::shot::Shot;
use crate::{Options, Palette, Picture, Result, Size, Stats};
use csv_format::{Progress, Reader};
use gpu_cache::{Cache, CacheOptions, Frame, Gpu, Report, Streaming};
use march::{Kind, Marcher, Volume};
use std::time::{Duration, Instant};
use still::Still;
use window::Window;

/// A draw blocks only if the GPU is this many frames behind.
const MAX_LAG: usize = 3;

pub(crate) struct Backend {
    marcher: Marcher,
    cache: Cache,
    /// Made by the first draw, since stills do without.
    window: Option<Window>,
    upload_ahead: bool,
    /// The update that serves the last frame's requests. It is held back until the next call, so
    /// that reading that frame's picture does not wait for bricks that it does not show.
    owed: Option<Frame>,
    /// If stages are timed by waiting for them, how long the last update of the cache took.
    update_time: Option<Duration>,
    /// The cache's updates so far, and the last one that says nothing of the window's present level.
    updates: u64,
    stale: u64,
    /// Whether the window's picture has all its samples.
    pub finished: bool,
}

impl Backend {
    pub fn new(gpu: &Gpu, reader: &Reader, options: &Options) -> Result<Self> {
        let mut settings = CacheOptions::default();
        settings.cache_bytes = options.cache_bytes;
        settings.page_bytes = options.page_bytes;
        settings.streaming = if options.stream_detail { Streaming::On } else { Streaming::Auto };
        let cache = Cache::new(gpu, reader, &settings)?;
        let volume = Volume {
            source: cache.prelude() + include_str!("../shaders/cached.wgsl"),
            layout: cache.bind_group_layout().clone(),
            bindings: cache.bind_group().clone(),
        };
        let (marcher, upload_ahead) = (Marcher::new(gpu, volume), options.upload_ahead);
        Ok(Self {
            marcher,
            cache,
            window: None,
            upload_ahead,
            owed: None,
            update_time: (options.time_stages && gpu.is_software()).then_some(Duration::ZERO),
            updates: 0,
            stale: 0,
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
        Ok(self.cache.set_colors(|label| palette.packed(label).to_le_bytes())?)
    }

    /// Fills the film with all the shot's samples.
    pub fn expose(
        &mut self,
        shot: &Shot,
        film: &mut Film,
        progress: Progress,
        stats: &mut Stats,
    ) -> Result<()> {
        self.exact(Kind::Still, shot, film, progress, stats)
    }

    /// The first visible label at the centre of each pixel.
    pub fn ids(
        &mut self,
        shot: &Shot,
        area: Tile,
        out: &mut [u64],
        stats: &mut Stats,
    ) -> Result<()> {
        let mut film = Film::new(area)?;
        self.exact(Kind::Labels, shot, &mut film, &|_| true, stats)?;
        for (label, pixel) in out.iter_mut().zip(&film.pixels) {
            let id = (pixel.color.x as usize | (pixel.color.y as usize) << 16).checked_sub(1);
            let unknown =
                || gpu_cache::Error::Device("a ray hit a label that does not exist".into());
            *label =
                id.map_or(Ok(0), |id| self.cache.labels().get(id).copied().ok_or_else(unknown))?;
        }
        Ok(())
    }

    fn exact(
        &mut self,
        kind: Kind,
        shot: &Shot,
        film: &mut Film,
        progress: Progress,
        stats: &mut Stats,
    ) -> Result<()> {
        self.update()?;
        let held = self.bytes();
        stats.streaming = self.cache.is_streaming();
        let mut still = Still::new(&mut self.marcher, &mut self.cache, shot, kind, film.tile)?;
        stats.gpu_bytes = stats.gpu_bytes.max(held + still.bytes);
        still.expose(film, progress, &mut |report| {
            (self.updates, self.stale) = (report.frame, report.frame);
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
    pub fn draw(&mut self, shot: &Shot, size: Size) -> Result<()> {
        let waits = self.update_time.is_some();
        let window = self.window.get_or_insert_with(|| Window::new(&self.marcher.gpu, waits));
        window.draw(&mut self.marcher, shot, size)?;
        let mut frame = Frame::default();
        frame.ahead = shot.finest_range().filter(|_| self.upload_ahead);
        self.owed = Some(frame);
        Ok(())
    }

    fn update(&mut self) -> Result<()> {
        let (Some(frame), started) = (self.owed.take(), Instant::now()) else { return Ok(()) };
        self.cache.update(&frame)?;
        self.updates += 1;
        if self.update_time.is_some() {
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
        let report =
            if block && window.frames_under_way() > 0 || window.frames_under_way() >= MAX_LAG {
                Some(self.cache.wait()?)
            } else {
                self.cache.poll()?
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
        let wanted = report.filter(|report| report.frame > self.stale).map(wanted);
        if (wanted.is_some() || just_finished)
            && backoff.observe(wanted.unwrap_or(0.0), just_finished)
        {
            self.stale = self.updates;
            self.restart();
        }
        Ok(())
    }

    pub fn picture(&self) -> Result<Option<Picture>> {
        self.window.as_ref().map_or(Ok(None), Window::picture)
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
    (stats.cache_used, stats.cache_size) = (report.used_bytes, report.pool_bytes);
    stats.rebuilt |= report.rebuilt;
}
