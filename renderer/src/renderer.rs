//! The renderer: scenes, stills and picking. Its other parts are in `renderer/`.

mod devices;
mod frames;
mod self_test;

pub use self_test::self_test;

use crate::backoff::Backoff;
use crate::cpu::Store;
use crate::error::filled;
use crate::film::{Film, Tile};
use crate::gpu::{Backend, Kind, Presenter};
use crate::projection::box_support;
use crate::ray_setup::{RaySetup, clip_box};
use crate::{
    Camera, Error, Normals, Options, Picture, Projection, Result, Scene, Size, Stats, Transfer,
};
use csv_format::{Progress, Reader, Region, VolumeInfo};
use glam::DVec3;
use rayon::prelude::*;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// A still is made in bands of about this many pixels, which bounds its memory.
const BAND_PIXELS: u32 = 1 << 21;

/// The first visible voxel under a point of the picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pick {
    /// Its label, at the level of detail that the picture has there.
    pub label: u64,
    /// Its position at full resolution.
    pub voxel: [u64; 3],
}

/// A scene with all that follows from it.
struct Prepared {
    scene: Scene,
    projection: Projection,
    setup: RaySetup,
}

impl Prepared {
    fn is(&self, scene: &Scene, size: Size) -> bool {
        self.projection.size == size && self.scene == *scene
    }
}

/// Renders one volume, as exact stills or frame by frame for a window.
///
/// Every call takes the scene, and the renderer works out what has changed. Decoded bricks are kept
/// from call to call. Work on the CPU runs on the current rayon pool.
pub struct Renderer {
    reader: Reader,
    options: Options,
    store: Store,
    gpu: Option<Backend>,
    gpu_failure: Option<String>,
    /// Whether each shader has to pass its self-test; false within that test.
    tests_gpu: bool,
    /// Only on an embedder's device.
    presenter: Option<Presenter>,
    /// The transfer function that the store holds, and whether the GPU holds the same.
    transfer: Option<Transfer>,
    gpu_has_transfer: bool,
    /// The last scene that any call was given, and the one that the window shows.
    prepared: Option<Prepared>,
    drawn: Option<Prepared>,
    /// The window's film on the CPU, and its number of samples.
    film: Option<(Film, u32)>,
    /// Whether the window's next frame has been submitted before it was asked for.
    drawn_ahead: bool,
    backoff: Backoff,
    stats: Stats,
}

impl Renderer {
    /// The volume's shape, type and geometry.
    pub fn info(&self) -> &VolumeInfo {
        self.reader.info()
    }

    /// Checks a scene against the volume, and gives the store its transfer function.
    fn admit(&mut self, scene: &Scene) -> Result<Region> {
        scene.check()?;
        let levels = self.reader.brick_size().levels();
        if let Some(lod) = scene.lod.filter(|&lod| lod > levels) {
            return Err(Error::Invalid(format!(
                "there is no level {lod}: bricks of {} have levels 0 to {levels}",
                self.reader.brick_size()
            )));
        }
        if self.transfer.as_ref() != Some(&scene.transfer) {
            self.store.set_palette(scene.transfer.palette(self.reader.info()));
            self.transfer = Some(scene.transfer.clone());
            self.gpu_has_transfer = false;
        }
        let clip = clip_box(self.info(), scene)?.intersect(Region::whole(self.info().shape));
        self.store.show(clip, scene.lod);
        Ok(clip)
    }

    fn prepare(&mut self, scene: &Scene, size: Size) -> Result<&Prepared> {
        let clip = self.admit(scene)?;
        let prepared = match self.prepared.take().filter(|prepared| prepared.is(scene, size)) {
            Some(prepared) => prepared,
            None => {
                let whole = Region::whole(self.info().shape);
                let support = |direction| {
                    let visible = self.store.support(clip, direction, scene.lod.unwrap_or(0))?;
                    Ok(visible.unwrap_or(box_support(whole, direction)))
                };
                let projection = Projection::fit(self.info(), scene, size, support)?;
                let setup = RaySetup::new(self.info(), scene, &projection)?;
                Prepared { scene: scene.clone(), projection, setup }
            }
        };
        Ok(self.prepared.insert(prepared))
    }

    /// Prepares a scene, and readies the GPU for this kind of picture of it.
    fn set_up(&mut self, scene: &Scene, size: Size, kind: Kind) -> Result<RaySetup> {
        let setup = self.prepare(scene, size)?.setup;
        let Some(backend) = &mut self.gpu else { return Ok(setup) };
        if self.tests_gpu {
            let normals = if kind == Kind::Labels { Normals::Voxel } else { scene.normals };
            self_test::check_marcher(backend.gpu(), &self.reader, kind, normals)?;
        }
        if !self.gpu_has_transfer {
            backend.set_palette(self.store.palette())?;
            self.gpu_has_transfer = true;
        }
        Ok(setup)
    }

    /// The scene's camera with its target and height filled in. A scene with that camera keeps its
    /// framing when labels are hidden or the view turns.
    pub fn frame(&mut self, scene: &Scene, size: Size) -> Result<Camera> {
        let Projection { target, height, .. } = self.prepare(scene, size)?.projection;
        Ok(Camera { target: Some(target.into()), height: Some(height), ..scene.camera.clone() })
    }

    /// Where the scene's camera puts each point of the volume.
    pub fn projection(&mut self, scene: &Scene, size: Size) -> Result<Projection> {
        Ok(self.prepare(scene, size)?.projection.clone())
    }

    /// The smallest box round the scene's visible voxels at full resolution, if it has any.
    pub fn bounds(&mut self, scene: &Scene) -> Result<Option<Region>> {
        self.bounds_at(scene, 0)
    }

    /// The same at the scene's own level. Unless that is 0, it reads no detail.
    #[doc(hidden)]
    pub fn drawn_bounds(&mut self, scene: &Scene) -> Result<Option<Region>> {
        self.bounds_at(scene, scene.lod.unwrap_or(0))
    }

    fn bounds_at(&mut self, scene: &Scene, lod: u32) -> Result<Option<Region>> {
        let clip = self.admit(scene)?;
        let reach = |direction| {
            let reach = self.store.support(clip, direction, lod)?;
            Ok(reach.map(|reach| reach.abs() as u64))
        };
        let directions = [DVec3::AXES.map(|axis| -axis), DVec3::AXES].concat();
        let reaches: Option<Vec<u64>> =
            directions.into_par_iter().map(reach).collect::<Result<_>>()?;
        match reaches.as_deref() {
            Some(&[x0, y0, z0, x1, y1, z1]) => Ok(Some(Region::new([x0, y0, z0], [x1, y1, z1])?)),
            _ => Ok(None),
        }
    }

    /// Renders a picture that is the same for every size of cache. `progress` counts pixels.
    pub fn still(&mut self, scene: &Scene, size: Size, progress: Progress) -> Result<Picture> {
        // If the CPU has to start again, the pixels that the GPU counted are not counted twice.
        let counted = AtomicU64::new(0);
        self.with_fallback(|renderer| {
            let done = AtomicU64::new(0);
            renderer.render_still(scene, size, &|pixels| {
                let done = done.fetch_add(pixels, Relaxed) + pixels;
                progress(done.saturating_sub(counted.fetch_max(done, Relaxed)))
            })
        })
    }

    fn render_still(&mut self, scene: &Scene, size: Size, progress: Progress) -> Result<Picture> {
        let setup = self.set_up(scene, size, Kind::Still)?;
        let started = Instant::now();
        let mut stats = Stats { samples: setup.samples, ..Stats::default() };
        let mut rgba = filled(0, size.pixels() * 4)?;
        self.store.begin_frame();
        for (band, rgba) in bands(size, &mut rgba, 4) {
            // The filter reads a few rows past the band.
            let y = band.y.saturating_sub(setup.blur);
            let height = size.height().min(band.y + band.height + setup.blur) - y;
            let mut film = Film::new(Tile { y, height, ..band })?;
            let progress = |pixels| progress(pixels * u64::from(band.height) / u64::from(height));
            match &mut self.gpu {
                Some(backend) => backend.expose(&setup, &mut film, &progress, &mut stats)?,
                None => self.store.expose(&setup, 0..setup.samples, &mut film, &progress)?,
            }
            let resolving = Instant::now();
            film.resolve(&setup, band.y..band.y + band.height, rgba);
            stats.resolve += resolving.elapsed();
        }
        self.finish(stats, started);
        Ok(Picture { size, rgba })
    }

    /// The first visible label at the centre of each pixel, row by row, and 0 where there is none.
    /// It is at full resolution unless the scene sets a level.
    pub fn ids(&mut self, scene: &Scene, size: Size) -> Result<Vec<u64>> {
        self.with_fallback(|renderer| renderer.render_ids(scene, size))
    }

    fn render_ids(&mut self, scene: &Scene, size: Size) -> Result<Vec<u64>> {
        let setup = self.set_up(scene, size, Kind::Labels)?.for_labels(scene);
        let started = Instant::now();
        let mut stats = Stats { samples: 1, ..Stats::default() };
        let mut ids = filled(0, size.pixels())?;
        self.store.begin_frame();
        for (band, ids) in bands(size, &mut ids, 1) {
            match &mut self.gpu {
                Some(backend) => backend.ids(&setup, band, ids, &mut stats)?,
                None => self.store.ids(&setup, band, ids)?,
            }
        }
        self.finish(stats, started);
        Ok(ids)
    }

    /// Keeps the statistics of work that blocked: what no other stage took was marching.
    fn finish(&mut self, mut stats: Stats, started: Instant) -> f64 {
        let wanted = if self.gpu.is_none() { self.store.report(&mut stats) } else { 0.0 };
        stats.march = started.elapsed().saturating_sub(stats.decode + stats.assign + stats.resolve);
        self.stats = stats;
        wanted
    }

    /// What lies under a position, given in pixels from the picture's top left corner.
    pub fn pick(&mut self, scene: &Scene, size: Size, position: [f32; 2]) -> Result<Option<Pick>> {
        let setup = self.prepare(scene, size)?.setup.coarser(self.backoff.levels());
        let inside = |at: f32, side: u32| (0.0..=side as f32).contains(&at);
        if !(inside(position[0], size.width()) && inside(position[1], size.height())) {
            return Ok(None);
        }
        self.store.pick(&setup, position.into())
    }

    /// Forgets all decoded bricks, as if the volume had just been opened.
    #[doc(hidden)]
    pub fn clear_cache(&mut self) -> Result<()> {
        self.wait()?;
        self.restart();
        self.backoff = Backoff::default();
        self.store.clear();
        Ok(self.gpu.as_mut().map_or(Ok(()), |backend| backend.cache().clear())?)
    }

    /// Makes a GPU rebuild its cache after the next march, as it does when fragments fill it.
    #[doc(hidden)]
    pub fn rebuild_cache(&mut self) {
        self.gpu.iter_mut().for_each(|backend| backend.cache().rebuild());
    }

    /// What the last finished frame or still took.
    pub fn stats(&self) -> Stats {
        Stats { backoff: self.backoff.levels(), ..self.stats }
    }
}

impl fmt::Debug for Renderer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Renderer").field("device", &self.device()).finish_non_exhaustive()
    }
}

/// Cuts a picture of `depth` values a pixel into bands of whole rows.
fn bands<T>(size: Size, values: &mut [T], depth: usize) -> impl Iterator<Item = (Tile, &mut [T])> {
    let rows = BAND_PIXELS / size.width();
    let row = size.width() as usize * depth;
    (0..).zip(values.chunks_mut(rows as usize * row)).map(move |(index, values)| {
        (Tile { y: index * rows, height: (values.len() / row) as u32, ..Tile::whole(size) }, values)
    })
}
