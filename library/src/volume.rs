//! A volume, whatever holds its voxels.

use crate::open::Origin;
use crate::salvage::Salvaged;
use csv_format::{Geometry, Options, Progress, Reader, Region, Result, Source, VolumeInfo};
use std::fmt;
use std::sync::{Arc, OnceLock};

/// A segmentation volume: a `.csvol` file, a file in another format, or voxels in memory.
///
/// [Reading](Self::read) and [saving](Self::save) stream from wherever the voxels are. All else,
/// such as parts, labels, pictures and another geometry, needs compressed bricks, so a volume in
/// another format is [compressed](Self::compress) whole in memory when the first is asked for.
///
/// Shapes and regions are x, y, z, and x varies fastest. Cloning is cheap, and any number of
/// threads may use a volume at once.
#[derive(Clone)]
pub struct Volume {
    pub(crate) voxels: Voxels,
    /// What [`compress`](Self::compress) made of voxels that were not compressed.
    compressed: Arc<OnceLock<Reader>>,
    /// The file that it was opened from, which no output may replace.
    pub(crate) origin: Option<Arc<Origin>>,
    /// The brick size and coding to compress it with, unless the caller gives others.
    pub(crate) codec: Options,
    /// The size of the cache that it gets once it is compressed.
    pub(crate) cache_size: u64,
}

#[derive(Clone)]
pub(crate) enum Voxels {
    Compressed(Reader),
    /// All of a damaged file.
    Salvaged(Arc<Salvaged>),
    Other(Arc<dyn Source>),
}

impl Volume {
    pub(crate) fn new(voxels: Voxels) -> Self {
        let codec = match &voxels {
            Voxels::Compressed(reader) => codec_of(reader),
            Voxels::Salvaged(salvaged) => codec_of(salvaged.reader()),
            Voxels::Other(_) => Options::default(),
        };
        let cache_size = Reader::DEFAULT_CACHE_SIZE;
        Self { voxels, compressed: Arc::default(), origin: None, codec, cache_size }
    }

    /// A volume that was made from this one: saving it must not replace this one's files either.
    pub(crate) fn derived(&self, voxels: Voxels) -> Self {
        let (origin, codec) = (self.origin.clone(), self.codec.clone());
        Self { origin, codec, cache_size: self.cache_size, ..Self::new(voxels) }
    }

    /// The bytes of a `.csvol` file, as [`to_bytes`](Self::to_bytes) gives them.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        Reader::from_bytes(bytes).map(Self::from)
    }

    /// Anything that yields boxes of voxels, such as a generator. Nothing is read yet.
    pub fn from_source(source: impl Source + 'static) -> Self {
        Self::new(Voxels::Other(Arc::new(source)))
    }

    /// Its shape, label type, geometry, and the names and colours of its labels.
    pub fn info(&self) -> &VolumeInfo {
        self.source().info()
    }

    /// Voxels along x, y and z.
    pub fn shape(&self) -> [u64; 3] {
        self.info().shape
    }

    /// Its voxels as bytes, for the functions of csvol's other crates.
    pub fn source(&self) -> &dyn Source {
        match (&self.voxels, self.compressed.get()) {
            (Voxels::Compressed(reader), _) | (_, Some(reader)) => reader,
            (Voxels::Salvaged(salvaged), None) => &**salvaged,
            (Voxels::Other(source), None) => &**source,
        }
    }

    /// [`source`](Self::source), for a caller that outlives the volume.
    pub(crate) fn shared_source(&self) -> Arc<dyn Source> {
        match (&self.voxels, self.compressed.get()) {
            (Voxels::Compressed(reader), _) | (_, Some(reader)) => Arc::new(reader.clone()),
            (Voxels::Salvaged(salvaged), None) => salvaged.clone(),
            (Voxels::Other(source), None) => source.clone(),
        }
    }

    /// Its compressed bricks, if it has them without further work.
    pub(crate) fn bricks(&self) -> Option<&Reader> {
        match &self.voxels {
            Voxels::Compressed(reader) => Some(reader),
            _ => self.compressed.get(),
        }
    }

    /// Whether its voxels are compressed bricks already.
    pub fn is_compressed(&self) -> bool {
        self.bricks().is_some()
    }

    /// Its compressed bricks. If it has none yet, they are made in memory and kept, and `progress`
    /// counts the voxels.
    pub fn compress(&self, progress: Progress<'_>) -> Result<&Reader> {
        if let Some(reader) = self.bricks() {
            return Ok(reader);
        }
        // No lock is held meanwhile: a rayon thread that waits may run a task that comes here too.
        let reader = compress_in_memory(self.source(), &self.codec, progress)?;
        reader.set_cache_size(self.cache_size);
        Ok(self.compressed.get_or_init(|| reader))
    }

    /// [`compress`](Self::compress) with no report of progress.
    pub fn reader(&self) -> Result<&Reader> {
        self.compress(&|_| true)
    }

    /// Every label, by rising value. A signed label is sign-extended, so `as i64` gives its value.
    pub fn labels(&self) -> Result<Vec<u64>> {
        self.reader()?.labels()
    }

    /// A region of a level of detail, or all of it, as a volume that lies where it lay in space.
    ///
    /// Level 0 is full resolution, and each level halves it. `region` counts that level's voxels.
    pub fn part(&self, lod: u32, region: Option<Region>) -> Result<Self> {
        let part: Arc<dyn Source> = match &self.voxels {
            _ if lod == 0 && region.is_none() => return Ok(self.clone()),
            Voxels::Salvaged(whole) => Arc::new(whole.part(lod, region)?),
            _ => Arc::new(self.reader()?.view(lod, region)?),
        };
        Ok(self.derived(Voxels::Other(part)))
    }

    /// The same voxels with another voxel size, unit, origin or orientation.
    pub fn with_geometry(&self, geometry: Geometry) -> Result<Self> {
        Ok(self.derived(Voxels::Compressed(self.reader()?.with_geometry(geometry)?)))
    }
}

impl From<Reader> for Volume {
    fn from(reader: Reader) -> Self {
        Self::new(Voxels::Compressed(reader))
    }
}

impl fmt::Debug for Volume {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Volume")
            .field("shape", &self.shape())
            .field("label_type", &self.info().label_type)
            .finish_non_exhaustive()
    }
}

pub(crate) fn codec_of(reader: &Reader) -> Options {
    let mut options = Options::default();
    options.brick = reader.brick_size();
    options.coding = reader.coding();
    options
}

pub(crate) fn compress_in_memory(
    source: &dyn Source,
    codec: &Options,
    progress: Progress<'_>,
) -> Result<Reader> {
    let mut file = Vec::new();
    csv_format::compress_to(source, codec, &mut file, progress)?;
    Reader::from_bytes(file)
}
