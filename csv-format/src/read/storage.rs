//! A file's bytes, wherever they come from, with its header and index.

use super::index::Index;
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

const MAX_TOUCHED: u64 = 64 << 20;

/// A way to come by the index.
type Finder = fn(&Header, &dyn ByteSource) -> Result<Index>;

/// Where a chunk starts in the file, and where its sections lie within it.
pub(super) struct Located {
    start: u64,
    pub directory: Directory,
}

impl Storage {
    pub fn new(source: Arc<dyn ByteSource>, find: Finder) -> Result<Self> {
        let header = read_header(&*source)?;
        let index = find(&header, &*source)?;
        Ok(Self { source, header, index, touched: AtomicU64::new(0) })
    }

    /// The header's bytes stay those of the file, since the chunks' checksums start from them.
    pub fn with_geometry(&self, geometry: Geometry) -> Result<Self> {
        let mut header = self.header.clone();
        header.info.geometry = geometry;
        header.info.check()?;
        let source = Arc::clone(&self.source);
        Ok(Self { source, header, index: self.index.clone(), touched: AtomicU64::new(0) })
    }

    pub fn index_fault(&self) -> Option<String> {
        self.index.fault(&self.header, &*self.source)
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

fn read_header(source: &dyn ByteSource) -> Result<Header> {
    /// Most headers are shorter, and so take one read.
    const FIRST_READ: u64 = 32 << 10;
    let first = |len: u64| byte_source::read(source, 0..len.min(source.size()));
    let start = first(FIRST_READ)?;
    match stated_header_len(&start) {
        Some(len) if len > FIRST_READ => Header::parse(&first(len)?),
        _ => Header::parse(&start),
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
