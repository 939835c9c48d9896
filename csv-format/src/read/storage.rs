//! A file's bytes, mapped or owned, with its header and index.

use super::index::Index;
use crate::frame::Directory;
use crate::header::Header;
use crate::{Error, Result};
use memmap2::Mmap;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

enum Bytes {
    Mapped(Mmap),
    Owned(Box<dyn AsRef<[u8]> + Send + Sync>),
}

impl Bytes {
    fn get(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            Self::Owned(bytes) => (**bytes).as_ref(),
        }
    }
}

pub(super) struct Storage {
    bytes: Bytes,
    pub header: Header,
    index: Index,
    /// The size of the chunks looked at since pages were last released.
    touched: AtomicUsize,
}

const MAX_TOUCHED: usize = 64 << 20;

/// A way to come by the index.
type Finder = fn(&Header, &[u8]) -> Result<Index>;

impl Storage {
    pub fn map(path: &Path, find: Finder) -> Result<Self> {
        let failed = |cause| Error::io("read", path, cause);
        let mut file = File::open(path).map_err(failed)?;
        if !file.metadata().map_err(failed)?.is_file() {
            // A pipe cannot be mapped. What is no .csvol file at all need not be read to its end.
            let mut bytes = Vec::new();
            (&mut file).take(8).read_to_end(&mut bytes).map_err(failed)?;
            if crate::Reader::is_csvol(&bytes) {
                file.read_to_end(&mut bytes).map_err(failed)?;
            }
            return Self::new(Bytes::Owned(Box::new(bytes)), find);
        }
        // SAFETY: the map is only read, and `Reader::open` asks that the file not be changed in place.
        Self::new(Bytes::Mapped(unsafe { Mmap::map(&file) }.map_err(failed)?), find)
    }

    pub fn own(bytes: Box<dyn AsRef<[u8]> + Send + Sync>) -> Result<Self> {
        Self::new(Bytes::Owned(bytes), Index::find)
    }

    fn new(bytes: Bytes, find: Finder) -> Result<Self> {
        let header = Header::parse(bytes.get())?;
        let index = find(&header, bytes.get())?;
        Ok(Self { bytes, header, index, touched: AtomicUsize::new(0) })
    }

    pub fn bytes(&self) -> &[u8] {
        self.bytes.get()
    }

    /// Where a chunk that the header provides for lies, and its directory.
    pub fn directory(&self, index: u64) -> Result<(Range<usize>, Directory)> {
        let range = self.index.chunk(self.bytes(), index)?;
        if self.touched.fetch_add(range.len(), Relaxed) > MAX_TOUCHED {
            self.release_pages();
        }
        Ok((range.clone(), Directory::parse(&self.header, index, &self.bytes()[range])?))
    }

    pub fn release_pages(&self) {
        self.touched.store(0, Relaxed);
        #[cfg(unix)]
        if let Bytes::Mapped(map) = &self.bytes {
            // SAFETY: the map is of a file and read-only, so a dropped page comes back the same.
            // If the advice is refused, the pages merely stay.
            let _ = unsafe { map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) };
        }
    }
}
