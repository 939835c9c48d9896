//! Counts of pairs of indices within one brick, before they reach a map of labels.

/// A table for up to this many pairs for each voxel is quicker to clear than a map is to fill.
const MAX_PAIRS_PER_VOXEL: usize = 4;

/// A count for each pair of one-byte indices.
#[derive(Default)]
pub(crate) struct PairTable {
    counts: Vec<u32>,
    columns: usize,
}

impl PairTable {
    /// Whether a table of this size pays for a brick of this many voxels.
    pub fn suits(rows: usize, columns: usize, voxels: usize) -> bool {
        rows * columns <= MAX_PAIRS_PER_VOXEL * voxels
    }

    /// Starts again with no counts.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        self.columns = columns;
        self.counts.clear();
        self.counts.resize(rows * columns, 0);
    }

    /// A function that adds to the count of a row and a column.
    #[inline(always)]
    pub fn adder(&mut self) -> impl FnMut(usize, usize, u32) {
        let (counts, columns) = (&mut self.counts[..], self.columns);
        move |row, column, count| counts[row * columns + column] += count
    }

    /// The row, column and count of each pair that has one.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, u32)> {
        let counted = self.counts.iter().enumerate().filter(|(_, count)| **count > 0);
        counted.map(|(at, &count)| (at / self.columns, at % self.columns, count))
    }
}
