//! Holds the bytes of edited chunks: in memory up to a bound, and past it in a file.

use crate::file::{read_at, write_at};
use csv_format::{Error, Result};
use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// The file is given out in pages, so that any chunk can use the room of any that was replaced.
const PAGE_BYTES: usize = 16 << 10;

/// Chunks up to this size, such as constant ones, would waste most of a page.
const MAX_UNSPILLED_BYTES: usize = 256;

pub(crate) struct Store {
    /// Where the file goes. The system's temporary folder is often in memory.
    folder: PathBuf,
    /// It has no name, so not even a kill leaves it behind.
    file: OnceLock<File>,
    pages: Mutex<Pages>,
    bytes_in_memory: AtomicU64,
    limit: AtomicU64,
    process: u32,
}

#[derive(Default)]
struct Pages {
    count: u64,
    free: Vec<u64>,
}

/// Bytes that stay in the store until this is dropped.
pub(crate) struct Blob {
    store: Arc<Store>,
    len: usize,
    place: Place,
}

enum Place {
    Memory(Box<[u8]>),
    Pages(Vec<u64>),
}

impl Store {
    pub fn new(folder: PathBuf, limit: u64) -> Arc<Self> {
        Arc::new(Self {
            folder,
            file: OnceLock::new(),
            pages: Mutex::default(),
            bytes_in_memory: AtomicU64::new(0),
            limit: AtomicU64::new(limit),
            process: std::process::id(),
        })
    }

    pub fn set_limit(&self, bytes: u64) {
        self.limit.store(bytes, Relaxed);
    }

    /// Whether this process is a fork of the one that made it, and so shares its file.
    pub fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    pub fn put(self: &Arc<Self>, bytes: Vec<u8>) -> Result<Blob> {
        let (store, len) = (Arc::clone(self), bytes.len());
        let fits = self.bytes_in_memory.load(Relaxed) + len as u64 <= self.limit.load(Relaxed);
        if fits || len <= MAX_UNSPILLED_BYTES || self.is_inherited() {
            self.bytes_in_memory.fetch_add(len as u64, Relaxed);
            return Ok(Blob { store, len, place: Place::Memory(bytes.into()) });
        }
        let pages = self.take_pages(len.div_ceil(PAGE_BYTES));
        let written = self.file().and_then(|file| {
            let mut parts = bytes.chunks(PAGE_BYTES).zip(&pages);
            parts.try_for_each(|(part, page)| write_at(file, part, page * PAGE_BYTES as u64))
        });
        // After a failure, dropping it frees the pages.
        let blob = Blob { store, len, place: Place::Pages(pages) };
        written.map_err(|cause| Error::io("keep unsaved edits in", &self.folder, cause))?;
        Ok(blob)
    }

    fn file(&self) -> io::Result<&File> {
        if let Some(file) = self.file.get() {
            return Ok(file);
        }
        let file = tempfile::tempfile_in(&self.folder)?;
        Ok(self.file.get_or_init(|| file))
    }

    fn take_pages(&self, count: usize) -> Vec<u64> {
        let mut pages = self.pages();
        let reused = pages.free.len().saturating_sub(count);
        let mut taken = pages.free.split_off(reused);
        let added = (count - taken.len()) as u64;
        taken.extend(pages.count..pages.count + added);
        pages.count += added;
        taken
    }

    fn pages(&self) -> MutexGuard<'_, Pages> {
        self.pages.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Blob {
    pub fn len(&self) -> u64 {
        self.len as u64
    }

    pub fn read(&self, range: Range<usize>) -> Result<Cow<'_, [u8]>> {
        let pages = match &self.place {
            Place::Memory(bytes) => return Ok(Cow::Borrowed(&bytes[range])),
            Place::Pages(pages) => pages,
        };
        let failed = |cause| Error::io("read unsaved edits in", &self.store.folder, cause);
        let file = self.store.file().map_err(failed)?;
        let mut bytes = vec![0; range.len()];
        let mut at = range.start;
        while at < range.end {
            let within = at % PAGE_BYTES;
            let len = (PAGE_BYTES - within).min(range.end - at);
            let offset = pages[at / PAGE_BYTES] * PAGE_BYTES as u64 + within as u64;
            read_at(file, &mut bytes[at - range.start..][..len], offset).map_err(failed)?;
            at += len;
        }
        Ok(bytes.into())
    }
}

impl Drop for Blob {
    fn drop(&mut self) {
        match &mut self.place {
            Place::Memory(_) => _ = self.store.bytes_in_memory.fetch_sub(self.len as u64, Relaxed),
            Place::Pages(pages) => self.store.pages().free.append(pages),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_passes_the_limit_goes_to_pages_that_are_used_again() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::new(folder.path().to_owned(), 50_000);
        let bytes =
            |seed: usize| (0..40_000).map(|at| ((at + seed) % 251) as u8).collect::<Vec<_>>();
        let in_memory = store.put(bytes(0)).unwrap();
        let kept = store.put(bytes(1)).unwrap();
        for seed in 2..10 {
            let blob = store.put(bytes(seed)).unwrap();
            assert_eq!(*blob.read(16_000..39_999).unwrap(), bytes(seed)[16_000..39_999]);
        }
        assert_eq!(*kept.read(0..40_000).unwrap(), bytes(1));
        assert_eq!(store.pages().count, 6);
        assert_eq!(store.bytes_in_memory.load(Relaxed), 40_000);
        drop(in_memory);
        assert_eq!(store.bytes_in_memory.load(Relaxed), 0);
    }
}
