//! Exact pictures on the GPU, whatever the size of the cache.
//!
//! A path that reaches a missing brick requests it and waits in a queue. Rounds of marching and
//! decoding alternate until the queue is empty, so one brick of cache is enough.

use super::march::{FilmBuffers, Job, Kind, Marcher, PATH_BYTES};
use crate::Result;
use crate::film::{Exposure, Film, Tile};
use crate::ray_setup::RaySetup;
use csv_format::Progress;
use glam::Vec4;
use gpu_cache::{Cache, Frame, Report, wgpu};

const LARGEST_TILE: u32 = 512;
const SMALLEST_TILE: u32 = 64;
/// Rounds in which the cache may fail to serve anything before that counts as a fault.
const IDLE_ROUNDS: u32 = 100;

pub(super) struct Still<'a> {
    marcher: &'a mut Marcher,
    cache: &'a mut Cache,
    setup: &'a RaySetup,
    kind: Kind,
    film: FilmBuffers,
    queued: wgpu::Buffer,
    /// The two queues swap roles after each round.
    bindings: [wgpu::BindGroup; 2],
    /// The bytes of GPU memory that it holds.
    pub bytes: u64,
}

impl<'a> Still<'a> {
    pub fn new(
        marcher: &'a mut Marcher,
        cache: &'a mut Cache,
        setup: &'a RaySetup,
        kind: Kind,
        area: Tile,
    ) -> Result<Self> {
        let gpu = &marcher.gpu;
        let width = area.width.min(LARGEST_TILE);
        let height = area.height.min(LARGEST_TILE);
        let largest = Tile { width, height, ..area };
        let film = FilmBuffers::new(gpu, largest)?;
        let queued = gpu.storage("queued", 4);
        let queues = [(); 2].map(|()| gpu.storage("paths", largest.pixels() as u64 * PATH_BYTES));
        let bindings = [0, 1].map(|from| {
            let rest =
                [&queued, &queues[from], &queues[1 - from]].map(wgpu::Buffer::as_entire_binding);
            marcher.bind(marcher.layout(kind), &film, &rest)
        });
        gpu.check()?;
        let bytes = film.bytes() + 2 * queues[0].size();
        Ok(Self { marcher, cache, setup, kind, film, queued, bindings, bytes })
    }

    /// Fills the film, and shows `observe` each report of the cache.
    pub fn expose(
        &mut self,
        film: &mut Film,
        progress: Progress,
        observe: &mut dyn FnMut(&Report),
    ) -> Result<()> {
        let mut tiles: Vec<Tile> = film.tile.split(LARGEST_TILE).rev().collect();
        let mut side = LARGEST_TILE;
        while let Some(tile) = tiles.pop() {
            if tile.width.max(tile.height) > side {
                tiles.extend(tile.split(side).rev());
            } else if self.march(tile, side > SMALLEST_TILE, progress, observe)? {
                self.read(tile, film)?;
                if !progress(tile.pixels() as u64) {
                    return Err(csv_format::Error::Cancelled.into());
                }
            } else {
                side /= 2;
                tiles.push(tile);
            }
        }
        Ok(())
    }

    /// Takes all samples of a tile. If `may_split`, it gives up and returns false once the tile
    /// proves too large for the cache, since each sample would decode its bricks anew.
    fn march(
        &mut self,
        tile: Tile,
        may_split: bool,
        progress: Progress,
        observe: &mut dyn FnMut(&Report),
    ) -> Result<bool> {
        let gpu = self.marcher.gpu.clone();
        let mut frame = Frame::default();
        frame.replace = true;
        let (mut decoded, mut idle) = (0, 0);
        for sample in 0..self.setup.samples {
            let mut waiting = 0;
            for round in 0.. {
                self.submit(Job::new(tile, sample, waiting), round, sample == 0 && round == 0);
                self.cache.update(&frame)?;
                waiting = bytemuck::pod_read_unaligned(&gpu.read(&self.queued, 0..4)?);
                let report = self.cache.wait()?;
                if waiting as usize > tile.pixels() {
                    let cause = format!("it suspended {waiting} of {} paths", tile.pixels());
                    return Err(gpu_cache::Error::WrongResult(cause).into());
                }
                observe(&report);
                decoded += report.decoded_voxels;
                let is_stuck = report.missing > 0 && report.decoded == 0 && report.evicted == 0;
                idle = if is_stuck { idle + 1 } else { 0 };
                if idle > IDLE_ROUNDS {
                    let cause = format!("{} bricks never reached the cache", report.missing);
                    return Err(gpu_cache::Error::WrongResult(cause).into());
                }
                if may_split && self.kind == Kind::Still && decoded > 2 * report.pool_bytes {
                    return Ok(false);
                }
                if !progress(0) {
                    return Err(csv_format::Error::Cancelled.into());
                }
                if waiting == 0 {
                    break;
                }
            }
        }
        Ok(true)
    }

    /// Submits one round of marching.
    fn submit(&mut self, job: Job, round: usize, clears_film: bool) {
        let mut encoder = self.marcher.gpu.encoder();
        encoder.clear_buffer(&self.queued, 0, None);
        if clears_film {
            encoder.clear_buffer(&self.film.color, 0, None);
            encoder.clear_buffer(&self.film.light, 0, None);
        }
        let mut pass = encoder.begin_compute_pass(&Default::default());
        self.marcher.record(&mut pass, self.kind, &self.bindings[round % 2], self.setup, job);
        drop(pass);
        self.marcher.gpu.queue().submit([encoder.finish()]);
    }

    fn read(&self, tile: Tile, film: &mut Film) -> Result<()> {
        let half = |buffer| self.marcher.gpu.read(buffer, 0..tile.pixels() as u64 * 16);
        let colors = half(&self.film.color)?;
        let lights = half(&self.film.light)?;
        let vector = |bytes| Vec4::from_array(bytemuck::pod_read_unaligned(bytes));
        let sums = colors.chunks_exact(16).zip(lights.chunks_exact(16));
        for (pixel, (color, light)) in film.tile.rows_of(tile, &mut film.pixels).flatten().zip(sums)
        {
            *pixel = Exposure { color: vector(color), light: vector(light) };
        }
        Ok(())
    }
}
