//! A file's bytes, wherever they come from, with its header and index.

use super::index::{self, Index};
use crate::byte_source::{self, ByteSource};
use crate::bytes::Cursor;
use crate::frame::{Directory, Section};
use crate::header::{Header, MAGIC};
use crate::{Geometry, Result};
use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub(super) struct Storage {
    pub source: Arc<dyn ByteSource>,
    pub header: Header,
    index: Index,
    /// The size of the chunks looked at since pages were last released.
    touched: AtomicU64,
}

pub(super) const MAX_TOUCHED: u64 = 64 << 20;

/// A way to come by the index.
type Finder = fn(&Header, &dyn ByteSource) -> Result<Index>;

/// Where a chunk starts in the file, and where its sections lie within it.
pub(super) struct Located {
    start: u64,
    pub directory: Directory,
}

impl Storage {
    pub fn new(source: Arc<dyn ByteSource>, find: Finder) -> Result<Self> {
        let header = Header::parse(&header_bytes(&*source)?)?;
        let index = find(&header, &*source)?;
        Ok(Self::from_parts(source, header, index))
    }

    pub fn from_parts(source: Arc<dyn ByteSource>, header: Header, index: Index) -> Self {
        Self { source, header, index, touched: AtomicU64::new(0) }
    }

    /// The header's bytes stay those of the file, since the chunks' checksums start from them.
    pub fn with_geometry(&self, geometry: Geometry) -> Result<Self> {
        let mut header = self.header.clone();
        header.info.geometry = geometry;
        header.info.check()?;
        let source = Arc::clone(&self.source);
        Ok(Self { source, header, index: self.index.clone(), touched: AtomicU64::new(0) })
    }

    /// The index of a frame is its series' matter.
    pub fn index_fault(&self) -> Option<String> {
        self.header.frame.is_none().then(|| self.index.fault(&self.header, &*self.source))?
    }

    /// The length of the file. For a frame, that of a file with this frame alone.
    pub fn file_len(&self) -> u64 {
        if self.header.frame.is_none() {
            return self.source.size();
        }
        let count = self.header.chunk_grid().voxels();
        let chunk = |index| self.index.chunk(&*self.source, index).ok();
        let span = || chunk(count.checked_sub(1)?)?.end.checked_sub(chunk(0)?.start);
        let header = self.header.clone().sealed().bytes.len() as u64;
        header + span().unwrap_or(0) + index::stored_len(count)
    }

    /// Finds a chunk that the header provides for.
    pub fn locate(&self, index: u64) -> Result<Located> {
        let range = self.index.chunk(&*self.source, index)?;
        let len = range.end - range.start;
        if self.touched.fetch_add(len, Relaxed) > MAX_TOUCHED {
            self.release_pages();
        }
        let start = range.start;
        let head = byte_source::read(&*self.source, start..start + len.min(Directory::MAX_BYTES))?;
        Ok(Located { start, directory: Directory::of_chunk(&self.header, index, &head, len)? })
    }

    /// A section, if it passes its checksum.
    pub fn section(&self, chunk: &Located, section: Section) -> Result<Cow<'_, [u8]>> {
        let within = chunk.directory.range(section);
        let range = chunk.start + within.start as u64..chunk.start + within.end as u64;
        let bytes = byte_source::read(&*self.source, range)?;
        chunk.directory.check(section, &bytes).map(|()| bytes)
    }

    /// A section of a file that is in memory or mapped, with no check.
    pub fn section_in_place(&self, chunk: &Located, section: Section) -> Option<&[u8]> {
        self.source.as_slice()?.get(chunk.start as usize..)?.get(chunk.directory.range(section))
    }

    pub fn release_pages(&self) {
        self.touched.store(0, Relaxed);
        self.source.release();
    }
}

/// The start of a file, with all of its header.
pub(super) fn header_bytes(source: &dyn ByteSource) -> Result<Cow<'_, [u8]>> {
    /// Most headers are shorter, and so take one read.
    const FIRST_READ: u64 = 32 << 10;
    let first = |len: u64| byte_source::read(source, 0..len.min(source.size()));
    let start = first(FIRST_READ)?;
    match stated_header_len(&start) {
        Some(len) if len > FIRST_READ => first(len),
        _ => Ok(start),
    }
}

/// The magic number, the version, the length of the sections, the sections and a checksum.
fn stated_header_len(start: &[u8]) -> Option<u64> {
    const VERSION_BYTES: usize = 4;
    const CHECKSUM_BYTES: usize = 4;
    let mut cursor = Cursor::new(start.strip_prefix(MAGIC)?.get(VERSION_BYTES..)?, "the header");
    let sections = cursor.varint().ok()?;
    sections.checked_add((start.len() - cursor.rest.len() + CHECKSUM_BYTES) as u64)
}
