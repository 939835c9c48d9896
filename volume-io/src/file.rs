//! Files that several threads read or write at once, each at an offset of its own.

use crate::sparse::parts_to_write;
use crate::writeback::Writeback;
use csv_format::{Error, Result};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// An open file; clones share it.
#[derive(Clone)]
pub(crate) struct Input {
    file: Arc<File>,
    path: Arc<Path>,
    len: u64,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        let failed = |cause| Error::io("read", path, cause);
        // Opening a pipe would wait for its writer, and it could not be read twice.
        let metadata = path.metadata().map_err(failed)?;
        if !metadata.is_file() {
            return Err(failed(io::Error::other("it is not a regular file")));
        }
        let file = File::open(path).map_err(failed)?;
        Ok(Self { file: Arc::new(file), path: path.into(), len: metadata.len() })
    }

    /// None if there is no such file, which in chunked formats is no fault.
    pub fn open_if_present(path: &Path) -> Result<Option<Self>> {
        match path.symlink_metadata() {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            _ => Self::open(path).map(Some),
        }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Fails unless the file holds these bytes.
    pub fn check(&self, offset: u64, len: u64) -> Result<()> {
        match offset.saturating_add(len) {
            end if end <= self.len => Ok(()),
            end => {
                damaged!("the data is cut off: it takes {end} bytes, but the file has {}", self.len)
            }
        }
    }

    pub fn read_at(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        self.check(offset, out.len() as u64)?;
        self.reader(offset).read_exact(out).map_err(|cause| Error::io("read", &self.path, cause))
    }

    pub fn bytes(&self, offset: u64, len: u64) -> Result<Vec<u8>> {
        self.check(offset, len)?;
        let mut bytes = crate::error::buffer(len)?;
        self.read_at(offset, &mut bytes)?;
        Ok(bytes)
    }

    /// The whole file, which holds text.
    pub fn text(&self) -> Result<String> {
        if self.len > crate::limits::TEXT_BYTES {
            bail!("{} is too large for a description: the limit is 1 GiB", self.path.display());
        }
        self.bytes(0, self.len).map(crate::text::decode)
    }

    /// A block that unpacks to at most `unpacked` bytes, and so cannot be much longer than that.
    pub fn block(&self, offset: u64, len: u64, unpacked: u64) -> Result<Vec<u8>> {
        self.check(offset, len)?;
        if len / 4 > unpacked.saturating_add(1 << 20) {
            damaged!("the data is damaged: it has {len} bytes for a block of at most {unpacked}");
        }
        self.bytes(offset, len)
    }

    /// The first bytes, `len` of them unless there are fewer.
    pub fn head(&self, len: u64) -> Result<Vec<u8>> {
        self.bytes(0, len.min(self.len))
    }

    /// Reads on from `offset`.
    pub fn reader(&self, offset: u64) -> Cursor {
        Cursor { file: self.file.clone(), offset: offset.min(self.len), len: self.len }
    }
}

/// A reader with a position of its own in a shared file.
pub(crate) struct Cursor {
    file: Arc<File>,
    offset: u64,
    len: u64,
}

impl io::Seek for Cursor {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        let offset = match to {
            io::SeekFrom::Start(offset) => Some(offset),
            io::SeekFrom::Current(step) => self.offset.checked_add_signed(step),
            io::SeekFrom::End(step) => self.len.checked_add_signed(step),
        };
        self.offset = offset.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}

impl Read for Cursor {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::read_at(&*self.file, out, self.offset)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_read(&*self.file, out, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

pub(crate) fn starts_as_json(path: &Path) -> bool {
    let head = Input::open(path).and_then(|input| input.head(64));
    head.is_ok_and(|head| head.trim_ascii_start().starts_with(b"{"))
}

/// What a folder holds, by name, but for hidden files.
pub(crate) fn children(folder: &Path) -> Result<Vec<PathBuf>> {
    let list = || folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>();
    let mut paths = list().map_err(|cause| Error::io("read", folder, cause))?;
    paths.retain(|path| path.file_name().is_some_and(|name| name.as_encoded_bytes()[0] != b'.'));
    paths.sort();
    Ok(paths)
}

/// An output that appears whole or not at all.
pub(crate) struct Output<'a> {
    file: csv_format::AtomicFile,
    path: &'a Path,
    writeback: Writeback,
}

impl<'a> Output<'a> {
    pub fn create(path: &'a Path, overwrite: bool) -> Result<Self> {
        let file = csv_format::AtomicFile::create(path, overwrite)?;
        Ok(Self { file, path, writeback: Writeback::default() })
    }

    pub fn write_at(&self, mut offset: u64, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            #[cfg(unix)]
            let written = std::os::unix::fs::FileExt::write_at(self.file.file(), bytes, offset);
            #[cfg(windows)]
            let written =
                std::os::windows::fs::FileExt::seek_write(self.file.file(), bytes, offset);
            match written {
                Ok(0) => return Err(self.failed(io::ErrorKind::WriteZero.into())),
                Ok(count) => {
                    self.writeback.note(self.file.file(), count as u64);
                    (offset, bytes) = (offset + count as u64, &bytes[count..]);
                }
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(self.failed(cause)),
            }
        }
        Ok(())
    }

    /// Makes the file `len` bytes long. What is not written reads as zeros, and takes no room on
    /// most file systems.
    pub fn set_len(&self, len: u64) -> Result<()> {
        self.file.file().set_len(len).map_err(|cause| self.failed(cause))
    }

    /// Like [`write_at`](Self::write_at), within the file's length and where nothing was written
    /// yet. It leaves holes for long runs of zeros.
    pub fn write_sparse(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let mut parts = parts_to_write(offset, bytes).into_iter();
        parts.try_for_each(|part| self.write_at(offset + part.start as u64, &bytes[part]))
    }

    /// Writes at `offset`, and returns where the bytes end.
    pub fn append(&self, offset: u64, bytes: &[u8]) -> Result<u64> {
        self.write_at(offset, bytes).map(|()| offset + bytes.len() as u64)
    }

    pub fn temporary_path(&self) -> &Path {
        self.file.temporary_path()
    }

    pub fn failed(&self, cause: io::Error) -> Error {
        Error::io("write", self.path, cause)
    }

    pub fn commit(self) -> Result<()> {
        self.writeback.finish().map_err(|cause| Error::io("write", self.path, cause))?;
        self.file.commit()
    }
}
