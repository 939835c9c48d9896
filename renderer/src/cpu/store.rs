//! The volume as CPU rays see it: chunks parsed and bricks decoded when a ray first reaches them.

use super::brick::{Brick, MIXED, Positions, index, uniform_cubes};
use crate::{Error, Palette, Result};
use brick_codec::{Decoded, Decoder};
use csv_format::{Chunk, ReadAhead, Reader, Region};
use glam::UVec3;
use std::collections::VecDeque;
use std::sync::atomic::{
    Ordering::Relaxed,
    {AtomicBool, AtomicU64},
};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

/// What a brick's palette says of it under the transfer function.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    /// Its one colour, or [`MIXED`].
    pub color: u32,
    /// The logarithm of the side of the largest aligned cube of that colour round it.
    pub cube: u32,
}

/// A chunk under the transfer function.
struct ChunkColors {
    /// By index into the chunk's label table.
    colors: Vec<u32>,
    /// A whole cube of bricks, or just one where the chunk has one colour.
    bricks: Box<[Summary]>,
}

#[derive(Default)]
struct Slot {
    brick: Option<Arc<Brick>>,
    /// The last frame that asked for it.
    frame: u64,
    /// Whether it was asked for since eviction last passed it.
    used: bool,
}

struct Parsed {
    chunk: Chunk,
    grid: UVec3,
    slots: Box<[Mutex<Slot>]>,
    /// Whether rays have needed its detail.
    was_close: AtomicBool,
}

/// Counts since the frame began.
#[derive(Default)]
pub(super) struct Tally {
    pub requested: AtomicU64,
    pub wanted_bytes: AtomicU64,
    pub decoded: AtomicU64,
    pub decoded_voxels: AtomicU64,
    pub decode_nanos: AtomicU64,
}

pub(crate) struct Store {
    pub(super) reader: Reader,
    /// The logarithms of a brick's side and of a chunk's.
    pub(super) levels: u32,
    chunk_levels: u32,
    chunk_grid: UVec3,
    palette: Palette,
    epoch: u64,
    frame: u64,
    chunk_colors: Vec<OnceLock<ChunkColors>>,
    parsed: Vec<OnceLock<Box<Parsed>>>,
    pub budget: u64,
    pub(super) used: AtomicU64,
    /// The chunk and brick of every filled slot, in the order that eviction visits them.
    clock: Mutex<VecDeque<(usize, usize)>>,
    pub(super) tally: Tally,
    /// The part and level on show, which a remote file fetches ahead of the rays.
    shown: Option<(Region, u32, ReadAhead)>,
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn small(voxel: [u64; 3]) -> UVec3 {
    UVec3::from(voxel.map(|part| part as u32))
}

impl Store {
    /// Up to here, a 32-bit float places a ray to an eighth of a voxel.
    const MAX_SIDE: u64 = 1 << 20;

    pub fn new(reader: &Reader, palette: Palette, budget: u64) -> Result<Self> {
        let (shape, chunk) = (reader.info().shape, reader.chunk_shape());
        let [x, y, z] = shape;
        if shape.contains(&0) || x.max(y).max(z) > Self::MAX_SIDE {
            return Err(Error::Invalid(format!(
                "a volume of {x},{y},{z} cannot be rendered: each side must be from 1 to {}",
                Self::MAX_SIDE
            )));
        }
        if chunk != [chunk[0]; 3] || !chunk[0].is_power_of_two() || chunk[0] > 256 {
            return Err(Error::Invalid(format!(
                "chunks of {chunk:?} cannot be rendered; compress the volume again"
            )));
        }
        let count = reader.chunk_count() as usize;
        Ok(Self {
            reader: reader.clone(),
            levels: reader.brick_size().levels(),
            chunk_levels: chunk[0].ilog2(),
            chunk_grid: small(shape.map(|side| side.div_ceil(chunk[0]))),
            palette,
            epoch: 0,
            frame: 1,
            chunk_colors: (0..count).map(|_| OnceLock::new()).collect(),
            parsed: (0..count).map(|_| OnceLock::new()).collect(),
            budget,
            used: AtomicU64::new(0),
            clock: Mutex::default(),
            tally: Tally::default(),
            shown: None,
        })
    }

    pub fn palette(&self) -> &Palette {
        &self.palette
    }

    /// Changes the transfer function. Decoded bricks stay, and are recoloured as rays reach them.
    pub fn set_palette(&mut self, palette: Palette) {
        self.palette = palette;
        self.epoch += 1;
        self.chunk_colors.fill_with(OnceLock::new);
    }

    /// Says which part is drawn, and at which level if that is fixed.
    pub fn show(&mut self, region: Region, lod: Option<u32>) {
        // Unless it is asked for, detail is fetched only where rays come close.
        let lod = lod.unwrap_or(1);
        if self.shown.as_ref().is_none_or(|shown| (shown.0, shown.1) != (region, lod)) {
            let end = region.end().map(|at| at.div_ceil(1 << lod));
            let in_level = Region::new(region.start().map(|at| at >> lod), end);
            self.shown = Some((region, lod, self.reader.read_regions_ahead(lod, in_level)));
        }
    }

    /// Rays that need the detail of a chunk will soon need that of its neighbours.
    fn read_around(&self, parsed: &Parsed) -> Option<ReadAhead> {
        if !self.reader.is_remote() || parsed.was_close.swap(true, Relaxed) {
            return None;
        }
        let chunk = parsed.chunk.region();
        let start = chunk.start().map(|at| at.saturating_sub(1));
        let around = Region::new(start, chunk.end().map(|at| at + 1)).ok()?;
        Some(self.reader.read_regions_ahead(0, [around.intersect(self.shown.as_ref()?.0)]))
    }

    /// Forgets every decoded brick.
    pub fn clear(&mut self) {
        self.parsed.fill_with(OnceLock::new);
        self.chunk_colors.fill_with(OnceLock::new);
        (self.clock, self.used) = Default::default();
    }

    pub fn begin_frame(&mut self) {
        self.frame += 1;
        self.tally = Tally::default();
    }

    #[inline(always)]
    fn chunk_index(&self, voxel: UVec3) -> usize {
        let (chunk, grid) = (voxel >> self.chunk_levels, self.chunk_grid);
        (chunk.z * grid.y + chunk.y) as usize * grid.x as usize + chunk.x as usize
    }

    /// The position of a voxel's brick within its chunk.
    #[inline(always)]
    fn brick_in_chunk(&self, voxel: UVec3) -> UVec3 {
        (voxel & ((1 << self.chunk_levels) - 1)) >> self.levels
    }

    #[inline(always)]
    pub(super) fn summary(&self, voxel: UVec3) -> Result<Summary> {
        let bricks = &self.colors_of(self.chunk_index(voxel))?.bricks;
        let brick = index(self.brick_in_chunk(voxel), self.chunk_levels - self.levels);
        Ok(bricks[brick & (bricks.len() - 1)])
    }

    #[inline(always)]
    fn colors_of(&self, chunk: usize) -> Result<&ChunkColors> {
        self.chunk_colors[chunk].get().map_or_else(|| self.color_chunk(chunk), Ok)
    }

    #[cold]
    fn color_chunk(&self, at: usize) -> Result<&ChunkColors> {
        // A chunk of one colour is not kept, which keeps huge sparse volumes small.
        let fresh = match self.parsed[at].get() {
            Some(_) => None,
            None => Some(self.reader.chunk(at as u64)?),
        };
        let labels = match &fresh {
            Some(chunk) => chunk.labels(),
            None => self.parsed(at)?.chunk.labels(),
        };
        let colors: Vec<u32> = labels.iter().map(|&label| self.palette.packed(label)).collect();
        if colors.iter().all(|&color| color == colors[0]) {
            let color = colors.first().copied().unwrap_or(0);
            let bricks = Box::new([Summary { color, cube: self.chunk_levels }]);
            return Ok(
                self.chunk_colors[at].get_or_init(|| ChunkColors { colors: Vec::new(), bricks })
            );
        }
        let chunk = match fresh {
            Some(chunk) => &self.keep(at, chunk).chunk,
            None => &self.parsed(at)?.chunk,
        };
        let side = self.chunk_levels - self.levels;
        let mut bricks = vec![0; 1 << (3 * side)];
        for brick in 0..chunk.brick_count() {
            let mut palette = chunk.palette(brick).iter().map(|&label| colors[label as usize]);
            let first = palette.next().unwrap_or(0);
            let position = self.brick_in_chunk(small(chunk.brick_region(brick).start()));
            bricks[index(position, side)] = if palette.all(|c| c == first) { first } else { MIXED };
        }
        let cubes = uniform_cubes(&bricks, side);
        let summary = |(color, cube)| Summary { color, cube: self.levels + u32::from(cube) - 1 };
        let bricks = bricks.into_iter().zip(cubes).map(summary).collect();
        Ok(self.chunk_colors[at].get_or_init(|| ChunkColors { colors, bricks }))
    }

    fn parsed(&self, at: usize) -> Result<&Parsed> {
        match self.parsed[at].get() {
            Some(parsed) => Ok(parsed),
            None => Ok(self.keep(at, self.reader.chunk(at as u64)?)),
        }
    }

    fn keep(&self, at: usize, chunk: Chunk) -> &Parsed {
        self.parsed[at].get_or_init(|| {
            Box::new(Parsed {
                grid: small(chunk.region().shape().map(|side| side.div_ceil(1 << self.levels))),
                slots: (0..chunk.brick_count()).map(|_| Mutex::default()).collect(),
                was_close: AtomicBool::new(false),
                chunk,
            })
        })
    }

    /// The chunk that holds a voxel, and the index of the voxel's brick in it.
    fn locate(&self, voxel: UVec3) -> Result<(&Parsed, usize)> {
        let parsed = self.parsed(self.chunk_index(voxel))?;
        let brick = self.brick_in_chunk(voxel);
        Ok((parsed, ((brick.z * parsed.grid.y + brick.y) * parsed.grid.x + brick.x) as usize))
    }

    /// The label table and the palette of the brick that holds a voxel.
    pub(super) fn labels(&self, voxel: UVec3) -> Result<(&[u64], &[u32])> {
        let (parsed, brick) = self.locate(voxel)?;
        Ok((parsed.chunk.labels(), parsed.chunk.palette(brick)))
    }

    /// The boxes of the chunks that touch `region`, cut to it.
    pub(super) fn chunks(&self, region: Region) -> impl Iterator<Item = Region> + use<> {
        region.tiles([1 << self.chunk_levels; 3])
    }

    /// The brick that holds a voxel, at `level`.
    pub(super) fn brick(
        &self,
        voxel: UVec3,
        level: u32,
        scratch: &mut Scratch,
    ) -> Result<Arc<Brick>> {
        let at = self.chunk_index(voxel);
        let (colored, (parsed, index)) = (self.colors_of(at)?, self.locate(voxel)?);
        // Other threads that want this brick wait here, so it is decoded once.
        let mut slot = lock(&parsed.slots[index]);
        let old = slot.brick.clone();
        let brick = match old.as_ref().filter(|brick| brick.level == level) {
            Some(brick) if brick.epoch == self.epoch => brick.clone(),
            kept => {
                let started = Instant::now();
                let _ahead =
                    (level == 0 && !scratch.is_for_outline).then(|| self.read_around(parsed));
                let positions = match kept {
                    Some(brick) => brick.positions.clone(),
                    None => Arc::new(self.decode(&parsed.chunk, index, level, scratch)?),
                };
                let color = |&label: &u32| {
                    *colored.colors.get(label as usize).unwrap_or(&colored.bricks[0].color)
                };
                let colors = parsed.chunk.palette(index).iter().map(color).collect();
                let brick = Arc::new(Brick::new(positions, self.levels, level, colors, self.epoch));
                self.used.fetch_add(brick.bytes(), Relaxed);
                self.used.fetch_sub(old.as_ref().map_or(0, |old| old.bytes()), Relaxed);
                self.tally.decode_nanos.fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
                slot.brick.insert(brick).clone()
            }
        };
        slot.used = true;
        if std::mem::replace(&mut slot.frame, self.frame) != self.frame {
            self.tally.requested.fetch_add(1, Relaxed);
            self.tally.wanted_bytes.fetch_add(brick.bytes(), Relaxed);
        }
        drop(slot);
        if old.is_none() {
            lock(&self.clock).push_back((at, index));
        }
        self.evict();
        Ok(brick)
    }

    fn decode(
        &self,
        chunk: &Chunk,
        brick: usize,
        level: u32,
        scratch: &mut Scratch,
    ) -> Result<Positions> {
        let new = || (Decoder::new(self.reader.codec()), Decoded::default());
        let (decoder, decoded) = scratch.room.get_or_insert_with(new);
        chunk.decode(decoder, brick, level, decoded)?;
        self.tally.decoded.fetch_add(1, Relaxed);
        self.tally.decoded_voxels.fetch_add(1 << (3 * (self.levels - level)), Relaxed);
        Ok(Positions::new(decoded, self.levels - level, chunk.palette(brick).len()))
    }

    /// Drops bricks until the rest fit the budget, sparing once each that has been used.
    fn evict(&self) {
        while self.used.load(Relaxed) > self.budget {
            let Some((at, index)) = lock(&self.clock).pop_front() else { return };
            let Some(parsed) = self.parsed[at].get() else { continue };
            let mut slot = lock(&parsed.slots[index]);
            if std::mem::take(&mut slot.used) {
                lock(&self.clock).push_back((at, index));
            } else if let Some(brick) = slot.brick.take() {
                self.used.fetch_sub(brick.bytes(), Relaxed);
            }
        }
    }
}

/// One thread's room for decoding, made when it first decodes.
#[derive(Default)]
pub(super) struct Scratch {
    room: Option<(Decoder, Decoded)>,
    /// Whether it decodes a few scattered bricks to frame the camera, and not those that rays meet.
    pub is_for_outline: bool,
}
