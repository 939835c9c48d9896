//! Counts of pairs of indices within one brick, before they reach a map of labels.

use crate::scan::{Cell, WORD, compare, set_bits};
use brick_codec::simd_level;
use fearless_simd::{dispatch, mask8x64, prelude::*, u8x64};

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

    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> u32 {
        self.counts[row * self.columns + column]
    }

    /// The row, column and count of each pair that has one.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, u32)> {
        let counted = self.counts.iter().enumerate().filter(|(_, count)| **count > 0);
        counted.map(|(at, &count)| (at / self.columns, at % self.columns, count))
    }
}

/// Counts the pairs at chosen places of two arrays. They are few to a word, and a loop over each
/// word's bits ends where the CPU cannot foresee. So they are packed first, and counted in runs.
#[derive(Default)]
pub(crate) struct Packed {
    sides: [Vec<u8>; 2],
    same: [Vec<u64>; 2],
}

impl Packed {
    /// Whether this CPU packs a word's bytes in one instruction.
    pub fn is_quick() -> bool {
        #[cfg(target_arch = "x86_64")]
        return simd_level().as_avx512().is_some();
        #[cfg(not(target_arch = "x86_64"))]
        false
    }

    /// Adds the pair at each set bit of `chosen` to `table`. The sides have as many words.
    pub fn count(
        &mut self,
        sides: [&[[u8; WORD]]; 2],
        chosen: impl ExactSizeIterator<Item = u64>,
        table: &mut PairTable,
    ) {
        for packed in &mut self.sides {
            packed.resize(packed.len().max((chosen.len() + 1) * WORD), 0);
        }
        let len = dispatch!(simd_level(), simd => pack(simd, sides, chosen, &mut self.sides));
        if len == 0 {
            return;
        }
        for (packed, same) in self.sides.iter_mut().zip(&mut self.same) {
            // The last pair ends a run, and what follows it is one run that never ends.
            let after = !packed[len - 1];
            packed[len..len + WORD].fill(after);
            same.resize(len.div_ceil(WORD), 0);
            compare(packed, &packed[1..], same);
        }
        let [rows, columns] = self.sides.each_ref().map(Vec::as_slice);
        let same = self.same.each_ref().map(Vec::as_slice);
        dispatch!(simd_level(), _simd => count_runs([rows, columns], same, table.adder()));
    }
}

/// Returns how many bytes of each side were chosen.
#[inline(always)]
fn pack<S: Simd>(
    simd: S,
    sides: [&[[u8; WORD]]; 2],
    chosen: impl Iterator<Item = u64>,
    [rows, columns]: &mut [Vec<u8>; 2],
) -> usize {
    let (rows, columns, mut len) = (&mut rows[..], &mut columns[..], 0);
    for ((bits, row), column) in chosen.zip(sides[0]).zip(sides[1]) {
        let mask = mask8x64::from_bitmask(simd, bits);
        let row = simd.compress_u8x64(u8x64::from_slice(simd, row), mask);
        let column = simd.compress_u8x64(u8x64::from_slice(simd, column), mask);
        row.store_slice(&mut rows[len..len + WORD]);
        column.store_slice(&mut columns[len..len + WORD]);
        len += bits.count_ones() as usize;
    }
    len
}

/// Calls `add` with the two indices and the length of each run in which neither side changes.
/// `same` says which cells of each side equal the next.
#[inline(always)]
pub(crate) fn count_runs<T: Cell>(
    [rows, columns]: [&[T]; 2],
    same: [&[u64]; 2],
    mut add: impl FnMut(usize, usize, u32),
) {
    let mut start = 0;
    for (word, (a, b)) in same[0].iter().zip(same[1]).enumerate() {
        for last in set_bits(!(a & b)).map(|bit| word * WORD + bit) {
            add(rows[last].index(), columns[last].index(), (last + 1 - start) as u32);
            start = last + 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_pairs_are_counted_as_single_ones_are() {
        let side =
            |run: usize| -> Vec<u8> { (0..4 * WORD).map(|at| (at / run % 5) as u8).collect() };
        let (rows, columns, mut packed) = (side(7), side(40), Packed::default());
        for chosen in [[u64::MAX; 4], [0; 4], [0, u64::MAX, 0, 0], [0xf0f1, 0, 1 << 63, 0x5555]] {
            let (mut found, mut expected) = <(PairTable, PairTable)>::default();
            found.reset(5, 5);
            expected.reset(5, 5);
            packed.count(
                [rows.as_chunks().0, columns.as_chunks().0],
                chosen.into_iter(),
                &mut found,
            );
            for at in (0..rows.len()).filter(|at| chosen[at / WORD] >> (at % WORD) & 1 == 1) {
                expected.adder()(rows[at].into(), columns[at].into(), 1);
            }
            assert_eq!(found.counts, expected.counts);
        }
    }
}
