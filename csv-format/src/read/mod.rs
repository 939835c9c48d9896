//! Reading: the open file, its chunks, and what can be asked of them.

mod ahead;
mod batch;
mod chunk;
mod decode;
mod index;
mod labels;
mod lookup;
mod series;
mod stats;
mod storage;
mod successor;
mod sums;
mod verify;
mod view;

pub use ahead::{Need, Plans, ReadAhead};
pub use chunk::Chunk;
pub use series::SeriesReader;
pub use stats::LabelStats;
pub use verify::Damage;
pub use view::{View, Voxels};

use crate::byte_source::{self, ByteSource, InMemory};
use crate::header::MAGIC;
use crate::pool::lock;
use crate::{BrickSize, Coding, Error, Geometry, Region, Result, Source, VolumeInfo};
use brick_codec::Codec;
use index::Index;
use lookup::BrickCache;
use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};
use storage::Storage;

/// An open `.csvol` file that holds one volume, or a frame of a [`SeriesReader`]. Cloning it is cheap,
/// and any number of threads may use it at once.
///
/// Opening reads the header and the ends of the index. Every other section is checked against its
/// checksum when it is first needed. Bricks that were read in part stay in a
/// [cache](Self::set_cache_size), which its clones share.
#[derive(Clone)]
pub struct Reader(Arc<Shared>);

struct Shared {
    storage: Arc<Storage>,
    recent: Mutex<Recent>,
    cache: Arc<BrickCache>,
    /// A frame of a series as a file of its own.
    extracted: OnceLock<Vec<u8>>,
}

/// The chunks parsed lately, so that neighbouring reads do not parse and check them again.
#[derive(Default)]
struct Recent {
    chunks: HashMap<u64, Arc<Chunk>>,
    bytes: usize,
}

impl Recent {
    const MAX_BYTES: usize = 64 << 20;
}

impl Reader {
    /// Maps a file. It must not be changed in place while it is open; replacing it is safe.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Storage::new(byte_source::open(path.as_ref())?, Index::find).map(Self::new)
    }

    /// Like [`open`](Self::open), for a file that may be cut off or have a damaged index.
    ///
    /// It looks for every chunk, and reading one that it did not find is an error. The header has
    /// to be sound, and the index too if the header promises far more chunks than the file could hold.
    pub fn open_damaged(path: impl AsRef<Path>) -> Result<Self> {
        Storage::new(byte_source::open(path.as_ref())?, Index::rebuild).map(Self::new)
    }

    /// Reads a file that is in memory.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        Self::from_source(InMemory(bytes))
    }

    /// Reads a file from anywhere that gives its bytes by range.
    pub fn from_source(source: impl ByteSource + 'static) -> Result<Self> {
        Storage::new(Arc::new(source), Index::find).map(Self::new)
    }

    /// [`open_damaged`](Self::open_damaged) for a file from anywhere.
    #[doc(hidden)]
    pub fn from_damaged_source(source: impl ByteSource + 'static) -> Result<Self> {
        Storage::new(Arc::new(source), Index::rebuild).map(Self::new)
    }

    /// The same voxels at another place in space. The file stays as it is.
    pub fn with_geometry(&self, geometry: Geometry) -> Result<Self> {
        let storage = self.0.storage.with_geometry(geometry)?;
        Ok(Self::with_cache(storage, Arc::clone(&self.0.cache)))
    }

    fn new(storage: Storage) -> Self {
        Self::with_cache(storage, Arc::default())
    }

    fn with_cache(storage: Storage, cache: Arc<BrickCache>) -> Self {
        let (recent, extracted) = Default::default();
        Self(Arc::new(Shared { storage: Arc::new(storage), recent, cache, extracted }))
    }

    /// Whether a file that starts with these bytes, at least eight, claims to be a `.csvol` file.
    pub fn is_csvol(first_bytes: &[u8]) -> bool {
        first_bytes.starts_with(MAGIC)
    }

    /// The volume's shape, type and geometry.
    pub fn info(&self) -> &VolumeInfo {
        &self.0.storage.header.info
    }

    /// The side of its bricks.
    pub fn brick_size(&self) -> BrickSize {
        self.codec().brick_size()
    }

    /// The coding of its bricks.
    pub fn coding(&self) -> Coding {
        self.codec().coding()
    }

    /// The version of the format that it is in.
    pub fn version(&self) -> u32 {
        self.0.storage.header.version()
    }

    /// The whole file. It is empty only for a [`ByteSource`] that is not in memory.
    ///
    /// For a frame of a series it is a file with that frame alone, which is made when it is first
    /// asked for, and is empty if the frame is damaged.
    pub fn as_file_bytes(&self) -> &[u8] {
        if self.0.storage.header.frame.is_none() {
            return self.0.storage.source.as_slice().unwrap_or_default();
        }
        self.0.extracted.get_or_init(|| {
            let mut file = Vec::new();
            self.remap(&HashMap::new(), &mut file).map(|_| file).unwrap_or_default()
        })
    }

    /// The length of the file. For a frame of a series, that of a file with that frame alone.
    pub fn file_len(&self) -> u64 {
        self.0.storage.file_len()
    }

    /// A region of a level, or all of it. Level 0 is full resolution, and each level up to
    /// [`BrickSize::levels`] halves it, rounding up. `region` counts that level's voxels.
    pub fn view(&self, lod: u32, region: Option<Region>) -> Result<View> {
        View::new(self, lod, region)
    }

    /// All voxels at full resolution.
    pub fn decompress(&self) -> Result<Voxels> {
        self.view(0, None)?.decompress()
    }

    /// The tables that its bricks are coded with.
    pub fn codec(&self) -> &Codec {
        &self.0.storage.header.codec
    }

    /// The voxels of a whole chunk along x, y and z.
    pub fn chunk_shape(&self) -> [u64; 3] {
        self.0.storage.header.chunk_shape
    }

    /// How many chunks it has. They are numbered x fastest.
    pub fn chunk_count(&self) -> u64 {
        self.0.storage.header.chunk_grid().voxels()
    }

    /// Checks and parses a chunk's label table, brick index and palettes.
    pub fn chunk(&self, index: u64) -> Result<Chunk> {
        let header = &self.0.storage.header;
        header.check_chunk_index(index)?;
        Chunk::parse(&self.0.storage, index).map_err(|error| error.at(header.chunk_region(index)))
    }

    /// Lets the system drop the mapped pages that were read so far. Reads do this by themselves
    /// now and then, so that a large file does not fill the resident set.
    #[doc(hidden)]
    pub fn release_pages(&self) {
        self.0.storage.release_pages();
    }

    fn level_shape(&self, lod: u32) -> Result<[u64; 3]> {
        let size = self.brick_size();
        if lod > size.levels() {
            return Err(Error::Invalid(format!(
                "there is no level {lod}: with bricks of {size}, the levels are 0 to {}",
                size.levels()
            )));
        }
        Ok(self.info().shape.map(|length| length.div_ceil(1 << lod)))
    }

    fn recent_chunk(&self, index: u64) -> Result<Arc<Chunk>> {
        if let Some(chunk) = lock(&self.0.recent).chunks.get(&index) {
            return Ok(Arc::clone(chunk));
        }
        let chunk = Arc::new(self.chunk(index)?);
        let mut recent = lock(&self.0.recent);
        if recent.bytes > Recent::MAX_BYTES {
            *recent = Recent::default();
        }
        recent.bytes += chunk.memory();
        recent.chunks.insert(index, Arc::clone(&chunk));
        Ok(chunk)
    }
}

impl Source for Reader {
    fn info(&self) -> &VolumeInfo {
        self.info()
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.info().check_read(region, out)?;
        self.read_box(0, region, out)
    }

    fn will_read(&self, region: Region) -> ReadAhead {
        self.read_regions_ahead(0, [region])
    }

    fn block_shape(&self) -> [u64; 3] {
        self.0.storage.header.brick_shape()
    }

    fn whole_level(&self) -> Option<(&Reader, u32)> {
        Some((self, 0))
    }
}

impl std::fmt::Debug for Reader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Reader")
            .field("info", self.info())
            .field("coding", &self.coding())
            .finish_non_exhaustive()
    }
}
