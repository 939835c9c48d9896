//! Adds up the moments and the surface of each label of a block.

use super::ShapeSums;
use super::moments::BrickMoments;
use super::surface::DIRECTIONS;
use crate::scan::{Block, Cell, Cells, ShapeCache, WORD, box_mask, set_bits};
use brick_codec::simd_level;
use fearless_simd::{Simd, dispatch};

#[derive(Default)]
pub(super) struct Tally {
    pub sums: ShapeSums,
    masks: ShapeCache<Masks>,
    /// For each direction, which cells equal their neighbour.
    same: [Vec<u64>; 13],
    /// For each index of the block.
    moments: Vec<BrickMoments>,
}

struct Masks {
    /// For each direction, the cells whose step along it this block counts. Each step of the volume
    /// is counted by the block that has the highest corner of the box that it spans.
    counted: [Vec<u64>; 13],
}

impl Masks {
    fn new(shape: [usize; 3]) -> Self {
        let range = |length: usize, step: isize| if step > 0 { 0..length - 1 } else { 1..length };
        let ranges = |step: [isize; 3]| [0, 1, 2].map(|axis| range(shape[axis], step[axis]));
        Self { counted: DIRECTIONS.map(|step| box_mask(shape, ranges(step))) }
    }
}

impl Tally {
    pub fn add(&mut self, block: &Block) {
        let corner = block.region().start();
        if let Some(label) = block.only_label() {
            return self.sums.add(label, BrickMoments::of_box(block.extent()).in_volume(corner));
        }
        for (step, same) in DIRECTIONS.into_iter().zip(&mut self.same) {
            block.same_as(step, same);
        }
        self.moments.clear();
        self.moments.resize(block.outside() + 1, BrickMoments::NONE);
        match block.cells() {
            Cells::Narrow(cells) => {
                dispatch!(simd_level(), simd => self.add_cells(simd, block, cells))
            }
            Cells::Wide(cells) => {
                dispatch!(simd_level(), simd => self.add_cells(simd, block, cells))
            }
        }
        for (&label, moments) in block.labels().iter().zip(&self.moments) {
            self.sums.add(label, moments.in_volume(corner));
        }
    }

    #[inline(always)]
    fn add_cells<S: Simd, T: Cell>(&mut self, simd: S, block: &Block, cells: &[T]) {
        let masks = self.masks.get(block, || Masks::new(block.shape()));
        count_entries(simd, cells, masks, &self.same, &mut self.moments);
        add_runs(block, cells, &self.same[0], &mut self.moments);
    }
}

#[inline(always)]
fn count_entries<S: Simd, T: Cell>(
    simd: S,
    cells: &[T],
    masks: &Masks,
    same: &[Vec<u64>; 13],
    moments: &mut [BrickMoments],
) {
    let (whole_words, rest) = cells.as_chunks::<WORD>();
    let mut last_word = [T::default(); WORD];
    last_word[..rest.len()].copy_from_slice(rest);
    for (word, cells) in whole_words.iter().chain([&last_word]).take(same[0].len()).enumerate() {
        let mut entries = [0; 13];
        let mut left = 0;
        for ((entries, counted), same) in entries.iter_mut().zip(&masks.counted).zip(same) {
            *entries = counted[word] & !same[word];
            left |= *entries;
        }
        // One label of the word at a time.
        while left != 0 {
            let cell = cells[left.trailing_zeros() as usize];
            let own = T::equal(simd, cells, &[cell; WORD]);
            for (count, entries) in moments[cell.index()].entries.iter_mut().zip(entries) {
                *count += (entries & own).count_ones();
            }
            left &= !own;
        }
    }
}

/// Adds the runs of the brick's own cells. `same` says which cells equal the one before along x.
#[inline(always)]
fn add_runs<T: Cell>(block: &Block, cells: &[T], same: &[u64], moments: &mut [BrickMoments]) {
    let [width, height, depth] = block.extent();
    let [_, row_stride, slice_stride] = block.strides();
    let last = 1 << (width - 1);
    for z in 0..depth {
        for y in 0..height {
            let first = 1 + (y + 1) * row_stride + (z + 1) * slice_stride;
            let mut start = 0;
            for end in set_bits(!word_at(same, first + 1) & (last - 1) | last) {
                let run = [start, y, z].map(|at| at as u32);
                moments[cells[first + end].index()].add_run(run, (end + 1 - start) as u32);
                start = end + 1;
            }
        }
    }
}

/// The 64 bits from bit `first` on, with zeros past the end.
#[inline(always)]
fn word_at(bits: &[u64], first: usize) -> u64 {
    let word = |at: usize| u128::from(bits.get(at).copied().unwrap_or(0));
    ((word(first / WORD) | word(first / WORD + 1) << WORD) >> (first % WORD)) as u64
}
