//! The CPU back end: rayon's threads trace tiles and decode bricks as their rays reach them.

mod beam;
mod brick;
mod path;
mod store;
mod support;
mod tracer;
mod walk;

pub(crate) use store::Store;

use crate::film::{Exposure, Film, Tile};
use crate::ray_setup::RaySetup;
use crate::{Pick, Result, Stats};
use csv_format::Progress;
use glam::{UVec2, Vec2};
use path::Pattern;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use store::lock;
use tracer::Tracer;

const TILE_SIDE: u32 = 24;

impl Store {
    /// Works out every pixel of `area` with `pixel` and hands it to `keep` with its place in `out`.
    fn for_each_pixel<T: Send, U: Send>(
        &self,
        setup: &RaySetup,
        area: Tile,
        out: &mut [T],
        progress: Progress,
        pixel: impl Fn(&mut Tracer, u32, u32) -> Result<U> + Sync,
        keep: impl Fn(&mut T, U) + Sync,
    ) -> Result<()> {
        // Threads take tiles in order, so that they share the bricks of one part of the picture.
        let tiles = Mutex::new(Some(area.split(TILE_SIDE)));
        let out = Mutex::new(out);
        let next = || lock(&tiles).as_mut()?.next();
        let work = || {
            let (mut tracer, mut pixels) = (Tracer::new(self, setup), Vec::new());
            while let Some(tile) = next() {
                for y in tile.y..tile.y + tile.height {
                    for x in tile.x..tile.x + tile.width {
                        pixels.push(pixel(&mut tracer, x, y)?);
                    }
                }
                (area.rows_of(tile, &mut lock(&out)).flatten().zip(pixels.drain(..)))
                    .for_each(|(place, pixel)| keep(place, pixel));
                if !progress(tile.pixels() as u64) {
                    return Err(csv_format::Error::Cancelled.into());
                }
            }
            Ok(())
        };
        (0..rayon::current_num_threads())
            .into_par_iter()
            .try_for_each(|_| work().inspect_err(|_| *lock(&tiles) = None))
    }

    /// Adds these samples of every pixel to the film. Sample 0 replaces what it holds.
    pub fn expose(
        &self,
        setup: &RaySetup,
        samples: Range<u32>,
        film: &mut Film,
        progress: Progress,
    ) -> Result<()> {
        let fresh = samples.start == 0;
        let patterns: Vec<Pattern> = samples.map(Pattern::new).collect();
        let pixel = |tracer: &mut Tracer, x, y| {
            // A beam costs eight rays, which one sample of each pixel would not pay back.
            let clear =
                if patterns.len() > 2 { tracer.clear_depth(UVec2::new(x, y))? } else { 0.0 };
            let mut sum = Exposure::default();
            for pattern in &patterns {
                sum += tracer.sample(x, y, pattern, clear)?;
            }
            Ok(sum)
        };
        let keep = |sum: &mut Exposure, more| if fresh { *sum = more } else { *sum += more };
        self.for_each_pixel(setup, film.tile, &mut film.pixels, progress, pixel, keep)
    }

    /// The first visible label at the centre of each pixel.
    pub fn ids(&self, setup: &RaySetup, area: Tile, out: &mut [u64]) -> Result<()> {
        let pixel = |tracer: &mut Tracer, x, y| {
            let pick = tracer.pick(Vec2::new(x as f32, y as f32) + 0.5)?;
            Ok(pick.map_or(0, |pick| pick.label))
        };
        self.for_each_pixel(setup, area, out, &|_| true, pixel, |place, label| *place = label)
    }

    pub fn pick(&self, setup: &RaySetup, position: Vec2) -> Result<Option<Pick>> {
        Tracer::new(self, setup).pick(position)
    }

    /// Fills in what the frame decoded, and returns the share of the cache that it wanted.
    pub fn report(&self, stats: &mut Stats) -> f64 {
        let tally = &self.tally;
        let threads = rayon::current_num_threads() as u64;
        stats.decode = Duration::from_nanos(tally.decode_nanos.load(Relaxed) / threads);
        stats.bricks_requested = tally.requested.load(Relaxed) as u32;
        stats.bricks_decoded = tally.decoded.load(Relaxed) as u32;
        stats.decoded_voxels = tally.decoded_voxels.load(Relaxed);
        stats.cache_used = self.used.load(Relaxed);
        stats.cache_size = self.budget;
        tally.wanted_bytes.load(Relaxed) as f64 / self.budget.max(1) as f64
    }
}
