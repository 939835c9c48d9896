//! A window's picture on the GPU. A frame is submitted and its result collected later.

use super::march::{Job, Kind, Marcher, buffer, compile_resolve, film, storage};
use crate::film::Tile;
use crate::shot::Shot;
use crate::{Picture, Result, Size};
use gpu_cache::{Gpu, wgpu};
use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use wgpu::BufferUsages;

/// What a frame reports once the GPU has drawn it.
pub(super) struct Outcome {
    /// Whether it belongs to the present picture.
    pub current: bool,
    /// Whether every pixel has all its samples.
    pub finished: bool,
    pub march: Duration,
    pub resolve: Duration,
}

/// Four timestamps, then the flag `unfinished`.
const OUTCOME_BYTES: u64 = 40;

struct Pending {
    buffer: wgpu::Buffer,
    mapped: Arc<OnceLock<bool>>,
    current: bool,
    /// The times of the two passes, if they were waited for.
    waited: Option<[Duration; 2]>,
}

struct Target {
    size: Size,
    texture: wgpu::Texture,
    march: wgpu::BindGroup,
    resolve: wgpu::BindGroup,
}

pub(super) struct Window {
    gpu: Gpu,
    resolve: wgpu::ComputePipeline,
    unfinished: wgpu::Buffer,
    /// Timestamp queries and the buffer that they resolve to, if the device has them.
    clock: Option<(wgpu::QuerySet, wgpu::Buffer)>,
    /// Whether to time the passes by waiting for each.
    waits: bool,
    target: Option<Target>,
    /// Frames drawn since the picture began.
    pub frames: u32,
    pending: VecDeque<Pending>,
}

impl Window {
    pub fn new(gpu: &Gpu, waits: bool) -> Self {
        let clock = gpu.device().features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| {
            let descriptor =
                wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 4 };
            let usage = BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC;
            (gpu.device().create_query_set(&descriptor), buffer(gpu, "frame times", 32, usage))
        });
        Self {
            gpu: gpu.clone(),
            resolve: compile_resolve(gpu),
            unfinished: storage(gpu, "unfinished", 4),
            clock,
            waits,
            target: None,
            frames: 0,
            pending: VecDeque::new(),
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

    pub fn bytes(&self) -> u64 {
        self.target.as_ref().map_or(0, |target| target.size.pixels() as u64 * 36)
    }

    fn new_target(&self, marcher: &Marcher, size: Size) -> Result<Target> {
        let film = film(&self.gpu, Tile::whole(size))?;
        let texture = self.gpu.device().create_texture(&wgpu::TextureDescriptor {
            label: Some("picture"),
            size: wgpu::Extent3d {
                width: size.width(),
                height: size.height(),
                ..Default::default()
            },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: wgpu::TextureFormat::Rgba8Unorm,
            usage: wgpu::TextureUsages::STORAGE_BINDING
                | wgpu::TextureUsages::TEXTURE_BINDING
                | wgpu::TextureUsages::COPY_SRC,
            view_formats: &[],
        });
        let view = texture.create_view(&Default::default());
        let picture = [wgpu::BindingResource::TextureView(&view)];
        let resolve = marcher.bind(&self.resolve.get_bind_group_layout(0), &film, &picture);
        let unfinished = [self.unfinished.as_entire_binding()];
        let march = marcher.bind(marcher.layout(Kind::Window), &film, &unfinished);
        self.gpu.check()?;
        Ok(Target { size, texture, march, resolve })
    }

    pub fn draw(&mut self, marcher: &mut Marcher, shot: &Shot, size: Size) -> Result<()> {
        let target = match self.target.take().filter(|target| target.size == size) {
            Some(target) => target,
            None => self.new_target(marcher, size)?,
        };
        let job = Job::new(Tile::whole(size), self.frames, 0);
        let timed = |index: u32| wgpu::ComputePassDescriptor {
            label: None,
            timestamp_writes: self.clock.as_ref().map(|(query_set, _)| {
                wgpu::ComputePassTimestampWrites {
                    query_set,
                    beginning_of_pass_write_index: Some(2 * index),
                    end_of_pass_write_index: Some(2 * index + 1),
                }
            }),
        };
        let mut encoder = self.gpu.device().create_command_encoder(&Default::default());
        encoder.clear_buffer(&self.unfinished, 0, None);
        marcher.record(
            &mut encoder.begin_compute_pass(&timed(0)),
            Kind::Window,
            &target.march,
            shot,
            job,
        );

        let started = Instant::now();
        let mut marched = None;
        if self.waits {
            let rest = self.gpu.device().create_command_encoder(&Default::default());
            self.gpu.queue().submit([std::mem::replace(&mut encoder, rest).finish()]);
            self.gpu.wait()?;
            marched = Some(started.elapsed());
        }

        let mut pass = encoder.begin_compute_pass(&timed(1));
        pass.set_pipeline(&self.resolve);
        pass.set_bind_group(0, &target.resolve, &[]);
        let [x, y] = job.workgroups();
        pass.dispatch_workgroups(x, y, 1);
        drop(pass);

        let outcome = buffer(&self.gpu, "outcome", OUTCOME_BYTES, BufferUsages::MAP_READ);
        if let Some((queries, times)) = &self.clock {
            encoder.resolve_query_set(queries, 0..4, times, 0);
            encoder.copy_buffer_to_buffer(times, 0, &outcome, 0, 32);
        }
        encoder.copy_buffer_to_buffer(&self.unfinished, 0, &outcome, 32, 4);
        self.gpu.queue().submit([encoder.finish()]);
        self.target = Some(target);
        if self.waits {
            self.gpu.wait()?
        } else {
            self.gpu.check()?
        }
        let waited = marched.map(|march| [march, started.elapsed() - march]);

        let mapped = Arc::<OnceLock<bool>>::default();
        let signal = mapped.clone();
        outcome.map_async(wgpu::MapMode::Read, .., move |result| {
            signal.get_or_init(|| result.is_ok());
        });
        self.pending.push_back(Pending { buffer: outcome, mapped, current: true, waited });
        self.frames = self.frames.saturating_add(1);
        Ok(())
    }

    /// The oldest frame's outcome, if a poll of the device has delivered it.
    pub fn collect(&mut self) -> Result<Option<Outcome>> {
        let Some(frame) = self.pending.pop_front_if(|frame| frame.mapped.get().is_some()) else {
            return Ok(None);
        };
        let bytes = frame.buffer.get_mapped_range(..).map_err(|cause| {
            gpu_cache::Error::DeviceLost(format!("a frame's result could not be read: {cause}"))
        })?;
        let words: [u64; 5] = bytemuck::pod_read_unaligned(&bytes);
        let time = |pass: usize| {
            let ticks = words[2 * pass + 1].saturating_sub(words[2 * pass]) as f64;
            Duration::from_nanos(
                (ticks * f64::from(self.gpu.queue().get_timestamp_period())) as u64,
            )
        };
        let [march, resolve] = frame.waited.unwrap_or([0, 1].map(time));
        Ok(Some(Outcome { current: frame.current, finished: words[4] == 0, march, resolve }))
    }

    /// Blocks to read the picture back, if there is one.
    pub fn picture(&self) -> Result<Option<Picture>> {
        let Some(Target { size, texture, .. }) = &self.target else { return Ok(None) };
        let row = size.width() * 4;
        let padded = row.next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        let bytes = u64::from(padded) * u64::from(size.height());
        let copy = buffer(&self.gpu, "picture", bytes, BufferUsages::COPY_SRC);
        let layout =
            wgpu::TexelCopyBufferLayout { bytes_per_row: Some(padded), ..Default::default() };
        let mut encoder = self.gpu.device().create_command_encoder(&Default::default());
        let destination = wgpu::TexelCopyBufferInfo { buffer: &copy, layout };
        encoder.copy_texture_to_buffer(texture.as_image_copy(), destination, texture.size());
        self.gpu.queue().submit([encoder.finish()]);
        let rows = self.gpu.read(&copy, 0..bytes)?;
        let rows: Vec<&[u8]> =
            rows.chunks_exact(padded as usize).map(|all| &all[..row as usize]).collect();
        Ok(Some(Picture { size: *size, rgba: rows.concat() }))
    }
}
