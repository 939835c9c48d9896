//! Files that are read and written by position, from any thread.

use csv_format::{ByteSource, Error, Result};
use std::borrow::Cow;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
#[cfg(unix)]
use std::os::unix::fs::FileExt;
#[cfg(windows)]
use std::os::windows::fs::FileExt;
use std::path::{Path, PathBuf};

pub(crate) fn read_at(file: &File, mut out: &mut [u8], mut offset: u64) -> io::Result<()> {
    while !out.is_empty() {
        #[cfg(unix)]
        let read = file.read_at(out, offset);
        #[cfg(windows)]
        let read = file.seek_read(out, offset);
        let count = progress_of(read, ErrorKind::UnexpectedEof)?;
        out = &mut out[count..];
        offset += count as u64;
    }
    Ok(())
}

pub(crate) fn write_at(file: &File, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        #[cfg(unix)]
        let written = file.write_at(bytes, offset);
        #[cfg(windows)]
        let written = file.seek_write(bytes, offset);
        let count = progress_of(written, ErrorKind::WriteZero)?;
        bytes = &bytes[count..];
        offset += count as u64;
    }
    Ok(())
}

/// Hints that an empty file is about to get `len` bytes. With its room set aside at once, writing
/// and flushing it take about a third less on ext4.
pub(crate) fn reserve(file: &File, len: u64) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fallocate(file, rustix::fs::FallocateFlags::KEEP_SIZE, 0, len);
    #[cfg(not(target_os = "linux"))]
    let _ = (file, len);
}

/// The bytes that one call moved. A call that was interrupted can be made again.
fn progress_of(outcome: io::Result<usize>, at_end: ErrorKind) -> io::Result<usize> {
    match outcome {
        Ok(0) => Err(at_end.into()),
        Err(cause) if cause.kind() == ErrorKind::Interrupted => Ok(0),
        other => other,
    }
}

/// A file that is not mapped: Windows may refuse to replace a mapped one, and a map of one that
/// another program cuts short would end the process, with all its unsaved edits.
pub(crate) struct FileSource {
    file: File,
    len: u64,
    path: PathBuf,
}

impl FileSource {
    /// `path` is its name in messages.
    pub fn new(file: &File, path: &Path) -> Result<Self> {
        let failed = |cause| Error::io("read", path, cause);
        let len = file.metadata().map_err(failed)?.len();
        Ok(Self { file: file.try_clone().map_err(failed)?, len, path: path.to_owned() })
    }
}

impl ByteSource for FileSource {
    fn size(&self) -> u64 {
        self.len
    }

    fn read_range(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        read_at(&self.file, &mut bytes, range.start).map_err(|cause| match cause.kind() {
            ErrorKind::UnexpectedEof => Error::Damaged("it has changed since it was opened".into()),
            _ => Error::io("read", &self.path, cause),
        })?;
        Ok(bytes.into())
    }
}
