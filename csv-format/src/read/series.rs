//! Reading a series, frame by frame.

use super::Reader;
use super::ahead::{self, Need, Parts, ReadAhead};
use super::index::{self, Index};
use super::lookup::BrickCache;
use super::storage::{MAX_TOUCHED, Storage, read_header};
use crate::byte_source::{self, ByteSource, InMemory};
use crate::header::{Header, tag};
use crate::pool::lock;
use crate::series::{Content, Preface};
use crate::{BrickSize, Coding, Error, Result, SeriesInfo, SeriesSource, Source};
use brick_codec::Codec;
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// An open `.csvol` file of any version. One that holds a volume is a series with no further axes.
///
/// Cloning it is cheap, and any number of threads may use it at once. Neither opening it nor
/// opening a frame reads more for having more frames. All frames share one cache of decoded bricks.
///
/// ```
/// use csv_format::{LabelType, MemorySource, Result, Source, VolumeInfo};
/// use csv_format::{SeriesAxis, SeriesInfo, SeriesReader, SeriesSource};
/// use std::sync::Arc;
///
/// struct Counting(SeriesInfo);
///
/// impl SeriesSource for Counting {
///     fn info(&self) -> &SeriesInfo {
///         &self.0
///     }
///
///     fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
///         Ok(Arc::new(MemorySource::new(self.0.frame.clone(), [0, index as u8])?))
///     }
/// }
///
/// let frame = VolumeInfo::new([2, 1, 1], LabelType::U8);
/// let source = Counting(SeriesInfo::new(frame, vec![SeriesAxis::new("t", 10, 0)]));
/// let file = csv_format::compress_series(&source, &Default::default())?;
/// assert_eq!(SeriesReader::from_bytes(file)?.frame(7)?.labels()?, [0, 7]);
/// # Ok::<(), csv_format::Error>(())
/// ```
#[derive(Clone)]
pub struct SeriesReader(Arc<Shared>);

struct Shared {
    info: SeriesInfo,
    source: Arc<dyn ByteSource>,
    header: Header,
    index: Index,
    cache: Arc<BrickCache>,
    /// The tables used lately, by the frame that holds them. Preparing tables for decoding takes
    /// longer than decoding a small frame.
    codecs: Mutex<VecDeque<(u64, Codec)>>,
    /// About the size of the frames opened since pages were last released.
    touched: AtomicU64,
}

const MAX_CODECS: usize = 8;

/// A way to come by the index.
type Finder = fn(&Header, &dyn ByteSource) -> Result<Index>;

impl SeriesReader {
    /// Maps a file. It must not be changed in place while it is open; replacing it is safe.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(byte_source::open(path.as_ref())?, Index::find)
    }

    /// Like [`Reader::open_damaged`]. A frame whose start is damaged has lost all its chunks.
    pub fn open_damaged(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(byte_source::open(path.as_ref())?, rebuild_index)
    }

    /// Reads a file that is in memory.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        Self::from_source(InMemory(bytes))
    }

    /// Reads a file from anywhere that gives its bytes by range.
    pub fn from_source(source: impl ByteSource + 'static) -> Result<Self> {
        Self::new(Arc::new(source), Index::find)
    }

    /// [`open_damaged`](Self::open_damaged) for a file from anywhere.
    #[doc(hidden)]
    pub fn from_damaged_source(source: impl ByteSource + 'static) -> Result<Self> {
        Self::new(Arc::new(source), rebuild_index)
    }

    fn new(source: Arc<dyn ByteSource>, find: Finder) -> Result<Self> {
        let header = read_header(&*source, Header::parse_any)?;
        let index = find(&header, &*source)?;
        let info = SeriesInfo::new(header.info.clone(), header.axes.clone());
        let (cache, codecs, touched) = Default::default();
        Ok(Self(Arc::new(Shared { info, source, header, index, cache, codecs, touched })))
    }

    /// What the header at the start of `file` promises: the series, and the chunks of each frame.
    #[doc(hidden)]
    pub fn describe(file: &[u8]) -> Result<(SeriesInfo, u64)> {
        let header = Header::parse_any(file)?;
        let chunks = header.chunk_grid().voxels();
        Ok((SeriesInfo::new(header.info, header.axes), chunks))
    }

    /// Its axes, and the description of its first frame.
    pub fn info(&self) -> &SeriesInfo {
        &self.0.info
    }

    /// The side of the bricks of all frames.
    pub fn brick_size(&self) -> BrickSize {
        self.0.header.codec.brick_size()
    }

    /// The coding of the bricks of all frames.
    pub fn coding(&self) -> Coding {
        self.0.header.codec.coding()
    }

    /// The version of the format that it is in.
    pub fn version(&self) -> u32 {
        self.0.header.version()
    }

    /// The length of the file.
    pub fn file_len(&self) -> u64 {
        self.0.source.size()
    }

    /// The frame with this number.
    pub fn frame(&self, index: u64) -> Result<Reader> {
        let Shared { info, source, header, cache, touched, .. } = &*self.0;
        info.check_index(index)?;
        if touched.fetch_add(source.size() / info.frame_count(), Relaxed) > MAX_TOUCHED {
            touched.store(0, Relaxed);
            source.release();
        }
        let chunks = header.chunk_grid().voxels();
        let (header, parts) = match (info.axes.is_empty(), &self.0.index) {
            (true, parts) => (header.clone(), parts.clone()),
            (false, parts) => match (self.frame_header(index), parts) {
                (Ok(own), _) => (own, parts.part_of(self.preface_number(index) + 1, chunks)),
                // The header describes the first frame, which stands for the series. So its damage
                // shows only once it is read, and leaves the other frames within reach.
                (Err(Error::Damaged(_)), _) if index == 0 || matches!(parts, Index::Rebuilt(_)) => {
                    let lost = Index::lost(chunks);
                    (header.of_frame(index, &[], BTreeMap::new(), &header.codec)?, lost)
                }
                (Err(error), _) => return Err(error.in_frame(info, index)),
            },
        };
        let storage = Storage::from_parts(Arc::clone(source), header, parts);
        Ok(Reader::with_cache(storage, Arc::clone(cache)))
    }

    /// [`Reader::remap`] for all frames at once.
    pub fn remap(&self, map: &HashMap<u64, u64>, out: &mut dyn Write) -> Result<u64> {
        let _ahead = self.will_read_all();
        crate::join_frames(self.info(), &mut |index| self.frame(index), map, out)
    }

    /// What is wrong with the end or the index of a file from [`open_damaged`](Self::open_damaged).
    #[doc(hidden)]
    pub fn index_fault(&self) -> Option<String> {
        self.0.index.fault()
    }

    /// Says that each of `frames` is about to be read as `like` says of one of them.
    #[doc(hidden)]
    pub fn read_ahead(&self, frames: impl IntoIterator<Item = u64>, like: ReadAhead) -> ReadAhead {
        let Some((chunks, need)) = like.planned().filter(|_| !self.info().axes.is_empty()) else {
            return like;
        };
        let frames = frames.into_iter().filter(|&frame| frame < self.info().frame_count());
        let runs = frames.map(|frame| self.preface_number(frame)).flat_map(|preface| {
            let own = chunks.iter().map(move |run| preface + 1 + run.start..preface + 1 + run.end);
            std::iter::once(preface..preface + 1).chain(own)
        });
        let parts = Parts::Frames { parts_of_each: self.preface_number(1) };
        ReadAhead::new(&*self.0.source, &self.0.index, parts, runs, need)
    }

    /// The entry of the index for a frame's preface. Those for its chunks follow.
    fn preface_number(&self, frame: u64) -> u64 {
        frame * (self.0.header.chunk_grid().voxels() + 1)
    }

    fn preface(&self, frame: u64) -> Result<Preface> {
        let Shared { source, header, index, .. } = &*self.0;
        let (source, part) = (&**source, self.preface_number(frame));
        ahead::reach(source, part)?;
        let range = index.chunk(source, part)?;
        let bytes = byte_source::read(source, range.clone())?;
        let preface = Preface::parse(header.checksum(), frame, &bytes);
        index.unless_changed(source, part, &range, &bytes, preface)
    }

    fn frame_header(&self, frame: u64) -> Result<Header> {
        let preface = self.preface(frame)?;
        let holder = |content: &Content| match *content {
            Content::Here(_) => frame,
            Content::InFrame(earlier) => earlier,
        };
        let mut holders: BTreeMap<u64, u64> =
            preface.sections.iter().map(|(&tag, content)| (tag, holder(content))).collect();
        let codec = match holders.remove(&tag::CODEC) {
            Some(holder) if holder == frame => self.codec(frame, Some(&preface))?,
            Some(holder) => self.codec(holder, None)?,
            None => self.0.header.codec.clone(),
        };
        let mut earlier = BTreeMap::new();
        for &holder in holders.values().filter(|&&holder| holder != frame) {
            if let Entry::Vacant(place) = earlier.entry(holder) {
                place.insert(self.preface(holder)?);
            }
        }
        let sections = holders
            .iter()
            .map(|(&tag, holder)| Ok((tag, earlier.get(holder).unwrap_or(&preface).section(tag)?)));
        self.0.header.of_frame(frame, &preface.bytes, sections.collect::<Result<_>>()?, &codec)
    }

    /// The tables in the preface of `holder`, which the caller may have read already.
    fn codec(&self, holder: u64, preface: Option<&Preface>) -> Result<Codec> {
        if let Some((_, codec)) = lock(&self.0.codecs).iter().find(|known| known.0 == holder) {
            return Ok(codec.clone());
        }
        let parse = |preface: &Preface| -> Result<Codec> {
            Ok(Codec::from_bytes(self.brick_size(), self.coding(), preface.section(tag::CODEC)?)?)
        };
        let codec = preface.map_or_else(|| parse(&self.preface(holder)?), parse)?;
        let mut codecs = lock(&self.0.codecs);
        codecs.truncate(MAX_CODECS - 1);
        codecs.push_front((holder, codec.clone()));
        Ok(codec)
    }
}

/// [`Index::rebuild`] for the prefaces and chunks of a series.
fn rebuild_index(header: &Header, file: &dyn ByteSource) -> Result<Index> {
    if header.axes.is_empty() {
        return Index::rebuild(header, file);
    }
    let parts_of_frame = header.chunk_grid().voxels() + 1;
    // The checksums of a frame's chunks start from its preface.
    let mut frame_header = header.clone();
    Index::rebuild_with(header, file, |part, start| {
        if let Some(chunk) = (part % parts_of_frame).checked_sub(1) {
            return index::chunk_at(&frame_header, file, chunk, start);
        }
        frame_header.bytes.clear();
        let Some(room) = file.size().checked_sub(start) else { return Ok(None) };
        let head = byte_source::read(file, start..start + room.min(Preface::HEAD_BYTES))?;
        let Some(len) = Preface::stated_len(&head).filter(|&len| len <= room) else {
            return Ok(None);
        };
        let bytes = byte_source::read(file, start..start + len)?;
        let Ok(preface) = Preface::parse(header.checksum(), part / parts_of_frame, &bytes) else {
            return Ok(None);
        };
        frame_header.bytes = preface.bytes;
        Ok(Some(start..start + len))
    })
}

impl SeriesSource for SeriesReader {
    fn info(&self) -> &SeriesInfo {
        self.info()
    }

    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        Ok(Arc::new(self.frame(index)?))
    }

    fn will_read_all(&self) -> ReadAhead {
        let Shared { source, header, index, .. } = &*self.0;
        let all = std::iter::once(0..header.part_count());
        ReadAhead::new(&**source, index, Parts::Chunks { first: 0 }, all, Need::Detail)
    }
}

impl std::fmt::Debug for SeriesReader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SeriesReader").field("info", self.info()).finish_non_exhaustive()
    }
}
