//! Which ranges of a file are held or on their way.

use super::piece::Piece;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// Longer ranges are cut up, so that their parts come side by side and the first can be used early.
const MAX_PIECE_BYTES: u64 = 1 << 20;

/// About what the records of a piece take.
const OVERHEAD_BYTES: u64 = 256;

/// Pieces that do not overlap.
#[derive(Default)]
pub(super) struct Pieces {
    /// Each with the time of its last use.
    by_start: BTreeMap<u64, (Arc<Piece>, u64)>,
    starts_by_use: BTreeMap<u64, u64>,
    clock: u64,
    bytes: u64,
}

/// The pieces of a range, in order.
#[derive(Default)]
pub(super) struct Cover {
    pub all: Vec<Arc<Piece>>,
    /// Those of them that were made for it.
    pub new: Vec<Arc<Piece>>,
}

impl Pieces {
    /// Finds or makes the pieces of `range`, which counts as a use of them.
    pub fn cover(&mut self, range: Range<u64>) -> Cover {
        let (mut cover, mut at) = (Cover::default(), range.start);
        while at < range.end {
            let piece = self.remove_at(at).unwrap_or_else(|| {
                let next = self.by_start.range(at..range.end).next();
                let gap = next.map_or(range.end, |(&start, _)| start) - at;
                let piece = Piece::new(at..at + gap.div_ceil(gap.div_ceil(MAX_PIECE_BYTES)));
                cover.new.push(Arc::clone(&piece));
                piece
            });
            at = piece.range.end;
            self.insert(Arc::clone(&piece));
            cover.all.push(piece);
        }
        cover
    }

    /// The piece that holds a byte.
    pub fn at(&self, offset: u64) -> Option<&Arc<Piece>> {
        let (_, (piece, _)) = self.by_start.range(..=offset).next_back()?;
        piece.range.contains(&offset).then_some(piece)
    }

    pub fn insert(&mut self, piece: Arc<Piece>) {
        self.clock += 1;
        self.bytes += piece.len() + OVERHEAD_BYTES;
        self.starts_by_use.insert(self.clock, piece.range.start);
        self.by_start.insert(piece.range.start, (piece, self.clock));
    }

    /// Forgets a piece, if it is here.
    pub fn remove(&mut self, piece: &Arc<Piece>) {
        if self.at(piece.range.start).is_some_and(|held| Arc::ptr_eq(held, piece)) {
            self.remove_at(piece.range.start);
        }
    }

    /// Forgets those that were used longest ago.
    pub fn shrink_to(&mut self, bytes: u64) {
        while self.bytes > bytes
            && let Some((_, &start)) = self.starts_by_use.first_key_value()
        {
            self.remove_at(start);
        }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    fn remove_at(&mut self, offset: u64) -> Option<Arc<Piece>> {
        let start = self.at(offset)?.range.start;
        let (piece, last_use) = self.by_start.remove(&start)?;
        self.starts_by_use.remove(&last_use);
        self.bytes -= piece.len() + OVERHEAD_BYTES;
        Some(piece)
    }
}

/// The ranges in their order, with each joined to the one before if it starts within it or at its end.
pub(super) fn joined(ranges: &[Range<u64>]) -> Vec<Range<u64>> {
    let mut joined = Vec::<Range<u64>>::new();
    for range in ranges {
        match joined.last_mut() {
            Some(last) if (last.start..=last.end).contains(&range.start) => {
                last.end = last.end.max(range.end);
            }
            _ => joined.push(range.clone()),
        }
    }
    joined
}
