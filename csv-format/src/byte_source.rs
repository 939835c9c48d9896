//! Where the bytes of a `.csvol` file come from.

use crate::{Error, Remote, Result};
use memmap2::Mmap;
use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

/// The bytes of a `.csvol` file, by range, for [`Reader::from_source`](crate::Reader::from_source).
///
/// The reader asks only for the parts that a call needs, and checks them against their checksums.
/// The bytes must not change while it is open.
///
/// ```
/// use csv_format::{ByteSource, LabelType, MemorySource, Reader, Result, VolumeInfo};
/// use std::{borrow::Cow, ops::Range};
///
/// struct Archive(Vec<u8>);
///
/// impl ByteSource for Archive {
///     fn size(&self) -> u64 {
///         self.0.len() as u64
///     }
///
///     fn read_range(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
///         Ok(self.0[range.start as usize..range.end as usize].to_vec().into())
///     }
/// }
///
/// let voxels = MemorySource::new(VolumeInfo::new([2, 1, 1], LabelType::U8), [4, 7])?;
/// let reader = Reader::from_source(Archive(csv_format::compress(&voxels, &Default::default())?))?;
/// assert_eq!(reader.labels()?, [4, 7]);
/// # Ok::<(), csv_format::Error>(())
/// ```
pub trait ByteSource: Send + Sync {
    /// The length of the file.
    fn size(&self) -> u64;

    /// All the bytes of `range`, which lies within the file and is not empty. Several threads may
    /// call this at once.
    fn read_range(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>>;

    /// The whole file, if it is in memory or mapped. The reader then copies none of it, and never
    /// calls [`read_range`](Self::read_range).
    fn as_slice(&self) -> Option<&[u8]> {
        None
    }

    /// A hint that what was read so far need not stay in memory.
    fn release(&self) {}

    /// Itself, if each read costs a round trip. The reader then says what it is about to need.
    #[doc(hidden)]
    fn remote(&self) -> Option<&dyn Remote> {
        None
    }
}

/// A range that lies within the file. A source that answers with another length is an error.
pub(crate) fn read(source: &dyn ByteSource, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
    if let Some(file) = source.as_slice() {
        return part_of(file, range);
    }
    if range.is_empty() {
        return Ok(Cow::default());
    }
    let bytes = source.read_range(range.clone())?;
    if bytes.len() as u64 != range.end - range.start {
        let cause = format!("the source gave {} bytes for the range {range:?}", bytes.len());
        return Err(Error::Source(cause.into()));
    }
    Ok(bytes)
}

fn part_of(file: &[u8], range: Range<u64>) -> Result<Cow<'_, [u8]>> {
    let part = file.get(range.start as usize..range.end as usize).map(Cow::Borrowed);
    part.ok_or_else(|| Error::Source(format!("the source has no range {range:?}").into()))
}

/// Maps a file, or reads a pipe to its end.
pub(crate) fn open(path: &Path) -> Result<Arc<dyn ByteSource>> {
    let failed = |cause| Error::io("read", path, cause);
    let mut file = File::open(path).map_err(failed)?;
    if !file.metadata().map_err(failed)?.is_file() {
        // What is no .csvol file at all need not be read to its end.
        let mut bytes = Vec::new();
        (&mut file).take(8).read_to_end(&mut bytes).map_err(failed)?;
        if crate::Reader::is_csvol(&bytes) {
            file.read_to_end(&mut bytes).map_err(failed)?;
        }
        return Ok(Arc::new(InMemory(bytes)));
    }
    // SAFETY: the map is only read, and `Reader::open` asks that the file not be changed in place.
    Ok(Arc::new(Mapped(unsafe { Mmap::map(&file) }.map_err(failed)?)))
}

pub(crate) struct InMemory<B>(pub B);

impl<B: AsRef<[u8]> + Send + Sync> ByteSource for InMemory<B> {
    fn size(&self) -> u64 {
        self.0.as_ref().len() as u64
    }

    fn read_range(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        part_of(self.0.as_ref(), range)
    }

    fn as_slice(&self) -> Option<&[u8]> {
        Some(self.0.as_ref())
    }
}

struct Mapped(Mmap);

impl ByteSource for Mapped {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn read_range(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        part_of(&self.0, range)
    }

    fn as_slice(&self) -> Option<&[u8]> {
        Some(&self.0)
    }

    fn release(&self) {
        #[cfg(unix)]
        // SAFETY: the map is of a file and read-only, so a dropped page comes back the same.
        // If the advice is refused, the pages merely stay.
        let _ = unsafe { self.0.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) };
    }
}
