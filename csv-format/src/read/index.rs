//! Where each chunk lies in a file.

use crate::Result;
use crate::error::damaged;
use crate::frame::{Directory, END_MAGIC};
use crate::header::Header;
use std::ops::Range;

#[derive(Debug)]
pub(super) enum Index {
    /// The one at the end of the file, which starts at this offset.
    Stored(usize),
    /// Each chunk that could be found without trusting that.
    Rebuilt(Vec<Option<Range<usize>>>),
}

/// Where an index of `count` chunks would start.
fn stored_start(file: &[u8], count: u64) -> Option<usize> {
    let len = 8 * (count + 1) + END_MAGIC.len() as u64;
    (file.len() as u64).checked_sub(len).map(|start| start as usize)
}

fn stored_offset(file: &[u8], start: usize, entry: u64) -> u64 {
    u64::from_le_bytes(file[start..].as_chunks().0[entry as usize])
}

impl Index {
    pub fn find(header: &Header, file: &[u8]) -> Result<Self> {
        let (count, len) = (header.chunk_grid().voxels(), file.len());
        if !file.ends_with(END_MAGIC) {
            return damaged(format!("it is cut off: its {len} bytes lack the end marker"));
        }
        let ends = |start| [0, count].map(|entry| stored_offset(file, start, entry));
        match stored_start(file, count) {
            Some(start) if ends(start) == [header.bytes.len() as u64, start as u64] => {
                Ok(Self::Stored(start))
            }
            _ => damaged(format!("its index does not fit its {count} chunks and {len} bytes")),
        }
    }

    /// Looks for each chunk where the one before it ends, and else where the stored index says.
    /// A directory's checksum covers its chunk's number, so no other can be taken for it.
    pub fn rebuild(header: &Header, file: &[u8]) -> Result<Self> {
        let count = header.chunk_grid().voxels();
        // The list must not be far larger than the file, whatever its header promises.
        if count > (file.len() as u64 / 16).max(1 << 16) {
            return Self::find(header, file);
        }
        let (stored, mut next) = (stored_start(file, count), Some(header.bytes.len()));
        let find = |index| {
            let listed = stored.and_then(|start| stored_offset(file, start, index).try_into().ok());
            let found = [next, listed].into_iter().flatten().find_map(|at: usize| {
                Some(at..at + Directory::at_start(header, index, file.get(at..)?).ok()?.chunk_len())
            });
            next = found.as_ref().map(|range| range.end);
            found
        };
        Ok(Self::Rebuilt((0..count).map(find).collect()))
    }

    /// Where a chunk that the header provides for lies in the file.
    pub fn chunk(&self, file: &[u8], index: u64) -> Result<Range<usize>> {
        match *self {
            Self::Stored(at) => match [index, index + 1].map(|it| stored_offset(file, at, it)) {
                [start, end] if start <= end && end <= at as u64 => {
                    Ok(start as usize..end as usize)
                }
                _ => damaged("the index of chunks points outside the file"),
            },
            Self::Rebuilt(ref ranges) => match &ranges[index as usize] {
                Some(range) => Ok(range.clone()),
                None => damaged("a chunk is cut off, or its directory is damaged"),
            },
        }
    }
}
