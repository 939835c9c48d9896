//! What a reader and a source whose reads are slow tell each other.

use crate::read::Plans;
use crate::{ByteSource, Error, Result};
use std::ops::Range;

/// A [`ByteSource`] for which each read costs a round trip, and whose file may be replaced.
pub trait Remote {
    /// The most bytes that it keeps.
    fn capacity(&self) -> u64;

    /// What tells this file from another that had its name, as far as that is known.
    fn version(&self) -> String;

    /// Starts to fetch ranges that are about to be read, in this order. It does not wait.
    fn prefetch(&self, ranges: &[Range<u64>]);

    /// A place for what all readers of the file are about to read.
    fn plans(&self) -> &Plans;

    /// Adds the bytes at `start` to those that every [`confirm`](Self::confirm) checks.
    fn remember(&self, start: u64, bytes: &[u8]);

    /// Fails unless the file itself, and not a cache, still has these bytes at these offsets.
    fn confirm(&self, seen: &[(u64, &[u8])]) -> Result<()>;

    /// Tells of a chunk that is about to be used, and fails if that shows the file to have changed.
    fn watch(&self, chunk: Range<u64>, directory: &[u8]) -> Result<()>;
}

/// The result of checking the bytes in `seen`. Bytes of two different files fail a check too, so
/// damage counts only if the source still has the same ones.
pub(crate) fn unless_changed<T>(
    source: &dyn ByteSource,
    seen: &[(u64, &[u8])],
    result: Result<T>,
) -> Result<T> {
    if let Err(Error::Damaged(_)) = &result
        && let Some(remote) = source.remote()
    {
        remote.confirm(seen)?;
    }
    result
}
