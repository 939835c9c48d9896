//! A window's picture on the GPU. A frame is submitted and its result collected later.

use super::march::{FilmBuffers, Job, Kind, Marcher, resolve_shader};
use super::present::picture_texture;
use crate::film::Tile;
use crate::ray_setup::RaySetup;
use crate::{Picture, Result, Size};
use gpu_cache::internal::{Clock, Mapping, Ticks};
use gpu_cache::{Gpu, wgpu};
use std::collections::VecDeque;
use std::time::{Duration, Instant};
use wgpu::{BufferUsages, TextureUsages};

/// What a frame reports once the GPU has drawn it.
pub(super) struct Outcome {
    /// Whether it belongs to the present picture.
    pub current: bool,
    /// Whether every pixel has all its samples.
    pub finished: bool,
    pub march: Duration,
    pub resolve: Duration,
}

/// The flags `unfinished` of `shaders/window.wgsl`.
type Unfinished = [u32; 64];

/// What is copied back after a frame.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Results {
    ticks: Ticks,
    unfinished: Unfinished,
}

struct PendingFrame {
    results: Mapping,
    current: bool,
    /// The times of marching and resolving, if they were waited for.
    waited: Option<[Duration; 2]>,
}

/// A picture on its way back from the GPU.
pub(crate) struct PendingPicture {
    size: Size,
    rows: Mapping,
}

/// All that depends on the window's size.
struct Target {
    size: Size,
    film_bytes: u64,
    texture: wgpu::Texture,
    march: wgpu::BindGroup,
    resolve: wgpu::BindGroup,
}

pub(super) struct Window {
    gpu: Gpu,
    resolve: wgpu::ComputePipeline,
    unfinished: wgpu::Buffer,
    clock: Option<Clock>,
    /// Whether to time the passes by waiting for each.
    waits: bool,
    target: Option<Target>,
    /// Frames drawn since the picture began.
    pub frames: u32,
    pending: VecDeque<PendingFrame>,
    /// Buffers that have brought results or a picture back, and can do so again.
    spare_results: Vec<wgpu::Buffer>,
    spare_rows: Option<wgpu::Buffer>,
}

/// Cuts a frame into strips of at most `pixels`, or else of one row of workgroups.
fn strips(size: Size, pixels: u32) -> impl ExactSizeIterator<Item = Tile> {
    let rows = (pixels / size.width() / 8).max(1) * 8;
    let strip = move |y| Tile { y, height: rows.min(size.height() - y), ..Tile::whole(size) };
    (0..size.height()).step_by(rows as usize).map(strip)
}

/// The bytes from one row to the next in a copy of a picture.
fn padded_row(size: Size) -> u32 {
    (size.width() * 4).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT)
}

impl Window {
    pub fn new(gpu: &Gpu, waits: bool) -> Self {
        Self {
            gpu: gpu.clone(),
            resolve: gpu.pipeline(resolve_shader(), None),
            unfinished: gpu.storage("unfinished", size_of::<Unfinished>() as u64),
            clock: Clock::new(gpu),
            waits,
            target: None,
            frames: 0,
            pending: VecDeque::new(),
            spare_results: Vec::new(),
            spare_rows: None,
        }
    }

    /// Makes the next frame the first of a new picture.
    pub fn restart(&mut self) {
        self.frames = 0;
        self.pending.iter_mut().for_each(|frame| frame.current = false);
    }

    pub fn frames_under_way(&self) -> usize {
        self.pending.len()
    }

    /// The GPU memory of the film and the picture.
    pub fn bytes(&self) -> u64 {
        self.target.as_ref().map_or(0, |target| target.film_bytes + target.size.pixels() as u64 * 4)
    }

    /// What holds the picture once the submitted frames are drawn.
    pub fn texture(&self) -> Option<&wgpu::Texture> {
        self.target.as_ref().map(|target| &target.texture)
    }

    fn new_target(&self, marcher: &Marcher, size: Size) -> Result<Target> {
        let film = FilmBuffers::new(&self.gpu, Tile::whole(size))?;
        let usage = TextureUsages::STORAGE_BINDING | TextureUsages::COPY_SRC;
        let texture = picture_texture(&self.gpu, size, usage);
        let view = texture.create_view(&Default::default());
        let picture = [wgpu::BindingResource::TextureView(&view)];
        let resolve = marcher.bind(&self.resolve.get_bind_group_layout(0), &film, &picture);
        let unfinished = [self.unfinished.as_entire_binding()];
        let march = marcher.bind(marcher.layout(Kind::Window), &film, &unfinished);
        self.gpu.check()?;
        Ok(Target { size, film_bytes: film.bytes(), texture, march, resolve })
    }

    /// Submits a frame. No submission marches more than `strip_pixels`, since a driver resets a
    /// GPU on which one runs for seconds.
    pub fn draw(
        &mut self,
        marcher: &mut Marcher,
        setup: &RaySetup,
        size: Size,
        strip_pixels: u32,
    ) -> Result<()> {
        let target = match self.target.take().filter(|target| target.size == size) {
            Some(target) => target,
            None => self.new_target(marcher, size)?,
        };
        marcher.compile(Kind::Window, setup);
        let started = Instant::now();
        self.march(marcher, setup, &target, strip_pixels);
        let marched = self.waited_since(started)?;
        let results = self.resolve(&target);
        self.target = Some(target);
        let results = results?;
        let resolved = self.waited_since(started)?;
        let waited = marched.zip(resolved).map(|(march, both)| [march, both - march]);
        self.pending.push_back(PendingFrame { results, current: true, waited });
        self.frames = self.frames.saturating_add(1);
        Ok(())
    }

    fn waited_since(&self, started: Instant) -> Result<Option<Duration>> {
        if !self.waits {
            return Ok(None);
        }
        self.gpu.wait()?;
        Ok(Some(started.elapsed()))
    }

    fn march(&self, marcher: &mut Marcher, setup: &RaySetup, target: &Target, strip_pixels: u32) {
        let strips = strips(target.size, strip_pixels);
        let count = strips.len() as u32;
        for (index, strip) in (0..).zip(strips) {
            let mut encoder = self.gpu.encoder();
            if index == 0 {
                encoder.clear_buffer(&self.unfinished, 0, None);
            }
            let timed = Clock::pass(self.clock.as_ref(), 0, index, count);
            let mut pass = encoder.begin_compute_pass(&timed);
            let job = Job::new(strip, self.frames, 0);
            marcher.record(&mut pass, Kind::Window, &target.march, setup, job);
            drop(pass);
            self.gpu.queue().submit([encoder.finish()]);
        }
        marcher.set_job(Job::new(Tile::whole(target.size), self.frames, 0));
    }

    /// Turns the film into the picture, and starts to bring the frame's results back.
    fn resolve(&mut self, target: &Target) -> Result<Mapping> {
        let mut encoder = self.gpu.encoder();
        let mut pass = encoder.begin_compute_pass(&Clock::pass(self.clock.as_ref(), 1, 0, 1));
        pass.set_pipeline(&self.resolve);
        pass.set_bind_group(0, &target.resolve, &[]);
        pass.dispatch_workgroups(
            target.size.width().div_ceil(8),
            target.size.height().div_ceil(8),
            1,
        );
        drop(pass);

        let new =
            || self.gpu.buffer("results", size_of::<Results>() as u64, BufferUsages::MAP_READ);
        let results = self.spare_results.pop().unwrap_or_else(new);
        if let Some(clock) = &self.clock {
            clock.copy_to(&mut encoder, &results);
        }
        let flags = std::mem::offset_of!(Results, unfinished) as u64;
        encoder.copy_buffer_to_buffer(&self.unfinished, 0, &results, flags, self.unfinished.size());
        Ok(self.gpu.submit_and_map(encoder, results)?)
    }

    /// The oldest frame's outcome, if a poll of the device has delivered it.
    pub fn collect(&mut self) -> Result<Option<Outcome>> {
        let Some(frame) = self.pending.pop_front_if(|frame| frame.results.is_here()) else {
            return Ok(None);
        };
        let results: Results = frame.results.wait(&self.gpu, bytemuck::pod_read_unaligned)?;
        self.spare_results.push(frame.results.buffer);
        let measured = self.clock.as_ref().map(|clock| clock.durations(results.ticks));
        let [march, resolve] = frame.waited.or(measured).unwrap_or_default();
        let finished = results.unfinished.iter().all(|&flag| flag == 0);
        Ok(Some(Outcome { current: frame.current, finished, march, resolve }))
    }

    /// Starts to read the picture back, if there is one. Later frames do not change the copy.
    pub fn request_picture(&mut self) -> Result<Option<PendingPicture>> {
        let Some(Target { size, texture, .. }) = &self.target else { return Ok(None) };
        let bytes = u64::from(padded_row(*size)) * u64::from(size.height());
        // It only grows, since previews and whole pictures take turns.
        let buffer = match self.spare_rows.take().filter(|spare| spare.size() >= bytes) {
            Some(spare) => spare,
            None => self.gpu.buffer("picture", bytes, BufferUsages::MAP_READ),
        };
        let layout = wgpu::TexelCopyBufferLayout {
            bytes_per_row: Some(padded_row(*size)),
            ..Default::default()
        };
        let destination = wgpu::TexelCopyBufferInfo { buffer: &buffer, layout };
        let mut encoder = self.gpu.encoder();
        encoder.copy_texture_to_buffer(texture.as_image_copy(), destination, texture.size());
        Ok(Some(PendingPicture { size: *size, rows: self.gpu.submit_and_map(encoder, buffer)? }))
    }

    /// Blocks for a picture, but not for what was submitted after it was requested.
    pub fn receive_picture(
        &mut self,
        PendingPicture { size, rows }: PendingPicture,
    ) -> Result<Picture> {
        let rgba = rows.wait(&self.gpu, |bytes| {
            let padded = bytes.chunks_exact(padded_row(size) as usize).take(size.height() as usize);
            padded.map(|row| &row[..size.width() as usize * 4]).collect::<Vec<_>>().concat()
        })?;
        self.spare_rows = Some(rows.buffer);
        Ok(Picture { size, rgba })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strips_cover_a_frame_once_and_keep_within_their_pixels() {
        for (width, height) in [(1, 1), (1920, 1080), (3841, 2161), (4096, 9)] {
            let mut covered = 0;
            for strip in strips(Size::new(width, height).unwrap(), 1 << 15) {
                assert_eq!((strip.x, strip.y, strip.width), (0, covered, width));
                assert!(strip.pixels() <= 1 << 15);
                covered += strip.height;
            }
            assert_eq!(covered, height);
        }
    }
}
