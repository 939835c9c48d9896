//! What the cache needs of the place where a file lies.

use std::io;
use std::ops::Range;

/// A file whose reads may be slow.
pub trait Origin: Send + Sync + 'static {
    /// The length of the file.
    fn size(&self) -> u64;

    /// All the bytes of `range`, which lies within the file and is not empty.
    fn fetch(&self, range: Range<u64>) -> io::Result<Vec<u8>>;

    /// Whether it takes many fetches at once, and at any time. If not, it gets one at a time, and
    /// only while a reader waits for it.
    fn is_concurrent(&self) -> bool;

    /// Whether [`fetch`](Self::fetch) fails by itself once the file has changed.
    fn notices_changes(&self) -> bool;

    /// Whether the file is known to have changed. It is asked in turn with the fetches.
    fn has_changed(&self) -> io::Result<bool> {
        Ok(false)
    }

    /// What tells this file from another that had its name, as far as that is known.
    fn version(&self) -> String {
        self.size().to_string()
    }
}

/// The error for a file that is no longer the one that was opened.
pub fn changed() -> io::Error {
    io::Error::other("the file changed while it was read; open it again")
}
