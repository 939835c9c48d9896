//! Noticing that a file was replaced, where its origin does not.
//!
//! The checksums give away most replacements. But a chunk of another file passes them if that has
//! the same header and its chunks lie at the same places, as they may after a remap. So whenever
//! bytes have arrived, the directories of some chunks that were read before are read again. A
//! directory holds the checksums of its whole chunk.

use std::ops::Range;

/// Each costs a request.
const MAX_WITNESSES: usize = 2;

/// A chunk, and its directory as it was first seen.
#[derive(Clone)]
pub(super) struct Witness {
    pub chunk: Range<u64>,
    pub directory: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Witnesses {
    /// The longest chunks, which hold the most labels.
    pub kept: Vec<Witness>,
    /// The pieces that arrived up to this number were followed by a check.
    pub checked_arrivals: u64,
}

impl Witnesses {
    pub fn offer(&mut self, witness: Witness) {
        if self.kept.iter().all(|kept| kept.chunk != witness.chunk) {
            self.kept.push(witness);
            self.kept.sort_by_key(|kept| std::cmp::Reverse(kept.chunk.end - kept.chunk.start));
            self.kept.truncate(MAX_WITNESSES);
        }
    }
}
