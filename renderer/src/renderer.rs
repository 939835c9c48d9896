use crate::backoff::Backoff;
use crate::cpu::Store;
use crate::error::filled;
use crate::film::{Film, Tile};
use crate::projection::box_support;
use crate::shot::{Shot, clip_box};
use crate::{
    Camera, Device, Error, Options, Picture, Projection, Result, Scene, Size, Stats, Transfer, gpu,
};
use csv_format::{Progress, Reader, Region, VolumeInfo};
use glam::DVec3;
use gpu_cache::Gpu;
use rayon::prelude::*;
use std::fmt;
use std::time::Instant;

/// A still is made in bands of about this many pixels, which bounds its memory.
const BAND_PIXELS: u32 = 1 << 21;
/// Beside a GPU, the CPU decodes only to pick and to frame.
const PICKING_CACHE: u64 = 64 << 20;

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
    shot: Shot,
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
    store: Store,
    gpu: Option<gpu::Backend>,
    /// The transfer functions that the store and the GPU hold.
    transfers: [Option<Transfer>; 2],
    /// The last scene that any call was given, and the one that the window shows.
    prepared: Option<Prepared>,
    drawn: Option<Prepared>,
    /// The window's film on the CPU, and its number of samples.
    film: Option<(Film, u32)>,
    backoff: Backoff,
    stats: Stats,
}

impl Renderer {
    /// Opens the device that the options ask for, and on a GPU uploads the compressed volume.
    pub fn new(reader: &Reader, options: &Options) -> Result<Self> {
        let gpu = match options.device {
            Device::Auto => Gpu::hardware().inspect_err(|cause| tracing::debug!(%cause)).ok(),
            Device::Gpu => Some(Gpu::new()?),
            Device::Cpu => None,
        };
        Self::open(reader, gpu.as_ref(), options)
    }

    /// Like [`new`](Self::new), with a device that is open already.
    #[doc(hidden)]
    pub fn with_gpu(reader: &Reader, gpu: &Gpu, options: &Options) -> Result<Self> {
        let wanted = match options.device {
            Device::Auto => !gpu.is_software(),
            device => device == Device::Gpu,
        };
        Self::open(reader, wanted.then_some(gpu), options)
    }

    fn open(reader: &Reader, gpu: Option<&Gpu>, options: &Options) -> Result<Self> {
        let palette = Transfer::default().palette(reader.info());
        let mut store = Store::new(reader, palette, options.cache_bytes)?;
        let gpu = match gpu.map(|gpu| gpu::Backend::new(gpu, reader, options)).transpose() {
            Err(Error::Gpu(cause)) if options.device == Device::Auto => {
                tracing::warn!("rendering on the CPU: {cause}");
                None
            }
            gpu => gpu?,
        };
        if gpu.is_some() {
            store.budget = PICKING_CACHE;
        }
        Ok(Self {
            reader: reader.clone(),
            store,
            gpu,
            transfers: [None, None],
            prepared: None,
            drawn: None,
            film: None,
            backoff: Backoff::default(),
            stats: Stats::default(),
        })
    }

    /// The volume's shape, type and geometry.
    pub fn info(&self) -> &VolumeInfo {
        self.reader.info()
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
        if self.transfers[0].as_ref() != Some(&scene.transfer) {
            self.store.set_palette(scene.transfer.palette(self.reader.info()));
            self.transfers[0] = Some(scene.transfer.clone());
        }
        Ok(clip_box(self.info(), scene)?.intersect(Region::whole(self.info().shape)))
    }

    fn prepare(&mut self, scene: &Scene, size: Size) -> Result<&Prepared> {
        let clip = self.admit(scene)?;
        let prepared = match self.prepared.take().filter(|prepared| prepared.is(scene, size)) {
            Some(prepared) => prepared,
            None => {
                let whole = Region::whole(self.info().shape);
                let support = |direction| {
                    Ok(self
                        .store
                        .support(clip, direction)?
                        .unwrap_or(box_support(whole, direction)))
                };
                let projection = Projection::fit(self.info(), scene, size, support)?;
                let shot = Shot::new(self.info(), scene, &projection)?;
                Prepared { scene: scene.clone(), projection, shot }
            }
        };
        Ok(self.prepared.insert(prepared))
    }

    /// Prepares a scene and gives the GPU its transfer function.
    fn shot(&mut self, scene: &Scene, size: Size) -> Result<Shot> {
        let shot = self.prepare(scene, size)?.shot;
        if let Some(backend) = &mut self.gpu
            && self.transfers[1] != self.transfers[0]
        {
            self.transfers[1] = None;
            backend.set_palette(self.store.palette())?;
            self.transfers[1] = self.transfers[0].clone();
        }
        Ok(shot)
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

    /// The smallest box round the scene's visible voxels, if it has any.
    pub fn bounds(&mut self, scene: &Scene) -> Result<Option<Region>> {
        let clip = self.admit(scene)?;
        let reach = |side: usize| {
            let direction = DVec3::AXES[side % 3] * if side < 3 { -1.0 } else { 1.0 };
            Ok(self.store.support(clip, direction)?.map(|reach| reach.abs() as u64))
        };
        match (0..6).into_par_iter().map(reach).collect::<Result<Option<Vec<u64>>>>()?.as_deref() {
            Some(&[x0, y0, z0, x1, y1, z1]) => Ok(Some(Region::new([x0, y0, z0], [x1, y1, z1])?)),
            _ => Ok(None),
        }
    }

    /// Renders a picture that is the same for every size of cache. `progress` counts pixels.
    pub fn still(&mut self, scene: &Scene, size: Size, progress: Progress) -> Result<Picture> {
        let shot = self.shot(scene, size)?;
        let (started, mut stats) =
            (Instant::now(), Stats { samples: shot.samples, ..Stats::default() });
        let mut rgba = filled(0, size.pixels() * 4)?;
        self.store.begin_frame();
        for (band, rgba) in bands(size, &mut rgba, 4) {
            // The filter reads a few rows past the band.
            let y = band.y.saturating_sub(shot.blur);
            let height = size.height().min(band.y + band.height + shot.blur) - y;
            let mut film = Film::new(Tile { y, height, ..band })?;
            let progress = |pixels| progress(pixels * u64::from(band.height) / u64::from(height));
            match &mut self.gpu {
                Some(backend) => backend.expose(&shot, &mut film, &progress, &mut stats)?,
                None => self.store.expose(&shot, 0..shot.samples, &mut film, &progress)?,
            }
            let resolving = Instant::now();
            film.resolve(&shot, band.y..band.y + band.height, rgba);
            stats.resolve += resolving.elapsed();
        }
        self.finish(stats, started);
        Ok(Picture { size, rgba })
    }

    /// The first visible label at the centre of each pixel, row by row, and 0 where there is none.
    /// It is at full resolution unless the scene sets a level.
    pub fn ids(&mut self, scene: &Scene, size: Size) -> Result<Vec<u64>> {
        let shot = self.shot(scene, size)?.for_labels(scene);
        let (started, mut stats) = (Instant::now(), Stats { samples: 1, ..Stats::default() });
        let mut ids = filled(0, size.pixels())?;
        self.store.begin_frame();
        for (band, ids) in bands(size, &mut ids, 1) {
            match &mut self.gpu {
                Some(backend) => backend.ids(&shot, band, ids, &mut stats)?,
                None => self.store.ids(&shot, band, ids)?,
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
        let shot = self.prepare(scene, size)?.shot.coarser(self.backoff.levels());
        let inside = |at: f32, side: u32| (0.0..=side as f32).contains(&at);
        if !(inside(position[0], size.width()) && inside(position[1], size.height())) {
            return Ok(None);
        }
        self.store.pick(&shot, position.into())
    }

    /// Whether the window shows this scene with all its samples, so that drawing would add nothing.
    pub fn is_settled(&self, scene: &Scene, size: Size) -> bool {
        let finished = match &self.gpu {
            Some(backend) => backend.finished,
            None => self.film.as_ref().is_some_and(|(_, samples)| *samples >= scene.samples),
        };
        finished && self.drawn.as_ref().is_some_and(|drawn| drawn.is(scene, size))
    }

    /// Draws one frame of the window: one more sample of each pixel, or the first of a new picture
    /// if the scene or size has changed.
    ///
    /// The CPU blocks until the frame is done. A GPU does not: it shows the level that it has of each
    /// brick and decodes the right one for the next frame. A view that outgrows the cache is drawn
    /// coarser, by [`Stats::backoff`] levels; any other settles on the picture of [`still`](Self::still).
    pub fn draw(&mut self, scene: &Scene, size: Size) -> Result<()> {
        let shot = self.shot(scene, size)?;
        if !self.drawn.as_ref().is_some_and(|drawn| drawn.is(scene, size)) {
            let projection = self.projection(scene, size)?;
            self.restart();
            self.drawn = Some(Prepared { scene: scene.clone(), projection, shot });
        }
        self.collect(false)?;
        if self.is_settled(scene, size) {
            return Ok(());
        }
        let shot = shot.coarser(self.backoff.levels());
        match &mut self.gpu {
            Some(backend) => backend.draw(&shot, size),
            None => self.draw_on_cpu(&shot, size),
        }
    }

    fn draw_on_cpu(&mut self, shot: &Shot, size: Size) -> Result<()> {
        let started = Instant::now();
        let (mut film, taken) =
            match self.film.take().filter(|(film, _)| film.tile == Tile::whole(size)) {
                Some(kept) => kept,
                None => (Film::new(Tile::whole(size))?, 0),
            };
        self.store.begin_frame();
        self.store.expose(shot, taken..taken + 1, &mut film, &|_| true)?;
        let samples = taken + 1;
        let wanted = self.finish(Stats { samples, ..Stats::default() }, started);
        let changed = self.backoff.observe(wanted, samples == shot.samples);
        self.film = Some((film, if changed { 0 } else { samples }));
        Ok(())
    }

    fn collect(&mut self, block: bool) -> Result<()> {
        match (&mut self.gpu, &self.drawn) {
            (Some(backend), Some(drawn)) => {
                backend.collect(block, drawn.shot.samples, &mut self.backoff, &mut self.stats)
            }
            _ => Ok(()),
        }
    }

    /// Blocks until the frames that were drawn are done and counted in [`stats`](Self::stats).
    pub fn wait(&mut self) -> Result<()> {
        self.collect(true)
    }

    /// Makes the next [`draw`](Self::draw) begin a new picture, as if the scene had changed.
    #[doc(hidden)]
    pub fn restart(&mut self) {
        self.backoff.view_changed();
        self.film.iter_mut().for_each(|(_, samples)| *samples = 0);
        self.gpu.iter_mut().for_each(gpu::Backend::restart);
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

    /// The window's picture so far. On a GPU this blocks for the last frame, but not for the bricks
    /// that it asked for.
    pub fn picture(&mut self) -> Result<Picture> {
        let picture = match (&self.gpu, &self.film, &self.drawn) {
            (Some(backend), ..) => backend.picture()?,
            (None, Some((film, _)), Some(drawn)) => {
                let (started, size) =
                    (Instant::now(), Size::new(film.tile.width, film.tile.height)?);
                let mut rgba = filled(0, size.pixels() * 4)?;
                film.resolve(&drawn.shot, 0..size.height(), &mut rgba);
                self.stats.resolve = started.elapsed();
                Some(Picture { size, rgba })
            }
            _ => None,
        };
        picture.ok_or_else(|| Error::Invalid("nothing has been drawn yet".into()))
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
    let (rows, row) = (BAND_PIXELS / size.width(), size.width() as usize * depth);
    (0..).zip(values.chunks_mut(rows as usize * row)).map(move |(index, values)| {
        (Tile { y: index * rows, height: (values.len() / row) as u32, ..Tile::whole(size) }, values)
    })
}
