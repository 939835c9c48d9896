//! A brick with the facing layers of its neighbours.

use super::bits::{Step, WORD, compare};
use super::face::{Face, Layer};
use super::{Brick, Position};
use csv_format::Region;
use fearless_simd::{prelude::*, u8x64, u32x16};
use foldhash::HashMap;
use std::ops::Range;

/// An index into a block's labels.
pub trait Cell: bytemuck::Pod + Eq + Default + Send + Sync {
    /// The cell for an index that fits.
    fn new(index: usize) -> Self;
    /// Its index.
    fn index(self) -> usize;
    /// Copies indices of one byte into a slice of the same length.
    fn copy_bytes(from: &[u8], to: &mut [Self]);
    /// A bit for each place at which the two are equal.
    fn equal<S: Simd>(simd: S, a: &[Self; WORD], b: &[Self; WORD]) -> u64;
}

impl Cell for u8 {
    #[inline(always)]
    fn new(index: usize) -> Self {
        index as u8
    }

    #[inline(always)]
    fn index(self) -> usize {
        self.into()
    }

    #[inline(always)]
    fn copy_bytes(from: &[u8], to: &mut [Self]) {
        to.copy_from_slice(from);
    }

    #[inline(always)]
    fn equal<S: Simd>(simd: S, a: &[Self; WORD], b: &[Self; WORD]) -> u64 {
        u8x64::from_slice(simd, a).simd_eq(u8x64::from_slice(simd, b)).to_bitmask()
    }
}

impl Cell for u32 {
    #[inline(always)]
    fn new(index: usize) -> Self {
        index as u32
    }

    #[inline(always)]
    fn index(self) -> usize {
        self as usize
    }

    #[inline(always)]
    fn copy_bytes(from: &[u8], to: &mut [Self]) {
        to.iter_mut().zip(from).for_each(|(to, &from)| *to = from.into());
    }

    #[inline(always)]
    fn equal<S: Simd>(simd: S, a: &[Self; WORD], b: &[Self; WORD]) -> u64 {
        let mut bits = 0;
        for at in (0..WORD).step_by(16) {
            let a = u32x16::from_slice(simd, &a[at..at + 16]);
            bits |= a.simd_eq(u32x16::from_slice(simd, &b[at..at + 16])).to_bitmask() << at;
        }
        bits
    }
}

/// A block's voxels as indices into its labels: x fastest, without gaps.
#[derive(Clone, Copy, Debug)]
pub enum Cells<'a> {
    /// For up to 255 labels.
    Narrow(&'a [u8]),
    /// For more.
    Wide(&'a [u32]),
}

/// A brick, with one more layer of voxels before it along each axis, and one after it where the
/// volume ends. Two of its cells are equal exactly if their voxels have the same label.
#[derive(Default)]
pub struct Block {
    position: Position,
    /// The brick's first voxel and its extent.
    start: [u64; 3],
    extent: [usize; 3],
    shape: [usize; 3],
    labels: Vec<u64>,
    /// Where those labels are in `labels` that the brick itself lacks.
    added: HashMap<u64, u32>,
    touches_outside: bool,
    /// The cells are in one of these, with a margin before and after them.
    narrow: Vec<u8>,
    wide: Vec<u32>,
}

impl Block {
    /// The brick's place in the grid of bricks.
    pub fn position(&self) -> Position {
        self.position
    }

    /// The brick's own voxels, on its level. The first of them is the cell at (1, 1, 1).
    pub fn region(&self) -> Region {
        let end = [0, 1, 2].map(|axis| self.start[axis] + self.extent[axis] as u64);
        Region::new(self.start, end).expect("an extent is not negative")
    }

    /// The shape of [`region`](Self::region).
    pub fn extent(&self) -> [usize; 3] {
        self.extent
    }

    /// The cells along x, y and z: one more than the extent, or two where the volume ends.
    pub fn shape(&self) -> [usize; 3] {
        self.shape
    }

    /// The label of each index, each once. Above level 0, some may have no voxel.
    pub fn labels(&self) -> &[u64] {
        &self.labels
    }

    /// The index of cells outside the volume, which is one past the last label's.
    pub fn outside(&self) -> usize {
        self.labels.len()
    }

    /// The label of all cells, if there is only one and no cell is outside the volume.
    pub fn only_label(&self) -> Option<u64> {
        (self.labels.len() == 1 && !self.touches_outside).then(|| self.labels[0])
    }

    /// Its cells.
    pub fn cells(&self) -> Cells<'_> {
        let range = self.margin()..self.margin() + self.cell_count();
        match self.is_narrow() {
            true => Cells::Narrow(&self.narrow[range]),
            false => Cells::Wide(&self.wide[range]),
        }
    }

    /// Where the brick's own cells are along x, y and z.
    pub fn own_ranges(&self) -> [Range<usize>; 3] {
        self.extent.map(|length| 1..1 + length)
    }

    /// From a cell to the next along x, y and z.
    pub fn strides(&self) -> [usize; 3] {
        [1, self.shape[0], self.shape[0] * self.shape[1]]
    }

    /// How far a step leads among the cells.
    pub fn offset(&self, [x, y, z]: Step) -> isize {
        x + self.shape[0] as isize * (y + self.shape[1] as isize * z)
    }

    /// Replaces `bits` with one for each cell, 64 to a word, that says whether it equals the cell a
    /// `step` away. A bit means nothing where the step leaves the block, or past the last cell.
    pub fn same_as(&self, step: Step, bits: &mut Vec<u64>) {
        bits.resize(self.cell_count().div_ceil(WORD), 0);
        let (own, other) = (self.margin(), self.margin().wrapping_add_signed(self.offset(step)));
        match self.is_narrow() {
            true => compare(&self.narrow[own..], &self.narrow[other..], bits),
            false => compare(&self.wide[own..], &self.wide[other..], bits),
        }
    }

    /// Its [narrow](Cells::Narrow) cells in whole words, and the cells that are a `step` away.
    pub(crate) fn narrow_words(&self, step: Step) -> [&[[u8; WORD]]; 2] {
        let starts = [self.margin(), self.margin().wrapping_add_signed(self.offset(step))];
        starts.map(|start| self.narrow[start..].as_chunks().0)
    }

    fn cell_count(&self) -> usize {
        self.shape.iter().product()
    }

    /// Room for the longest step from a whole word.
    fn margin(&self) -> usize {
        (self.offset([1; 3]) as usize + WORD).next_multiple_of(WORD)
    }

    fn is_narrow(&self) -> bool {
        self.outside() <= u8::MAX.into()
    }

    /// Makes it the block of `brick`. A missing face counts as outside the volume.
    pub(super) fn fill(&mut self, brick: &Brick, faces: &[Option<Face>; 3]) {
        self.position = brick.position;
        self.start = brick.start;
        self.extent = brick.extent();
        let end = self.region().end();
        let is_last = [0, 1, 2].map(|axis| end[axis] == brick.volume_shape[axis]);
        self.shape = [0, 1, 2].map(|axis| self.extent[axis] + 1 + usize::from(is_last[axis]));
        self.touches_outside = is_last.contains(&true) || faces.iter().any(Option::is_none);

        self.labels.clone_from(&brick.labels);
        self.added.clear();
        for &label in faces.iter().flatten().flat_map(|face| &face.labels).flatten() {
            if !brick.indices.contains_key(&label) {
                self.added.entry(label).or_insert_with(|| {
                    self.labels.push(label);
                    self.labels.len() as u32 - 1
                });
            }
        }
        if self.is_narrow() {
            let buffer = std::mem::take(&mut self.narrow);
            self.narrow = self.fill_cells(buffer, brick, faces);
        } else {
            let buffer = std::mem::take(&mut self.wide);
            self.wide = self.fill_cells(buffer, brick, faces);
        }
    }

    fn fill_cells<T: Cell>(
        &self,
        mut buffer: Vec<T>,
        brick: &Brick,
        faces: &[Option<Face>; 3],
    ) -> Vec<T> {
        buffer.resize(buffer.len().max(self.cell_count() + 2 * self.margin()), T::default());
        let cells = &mut buffer[self.margin()..][..self.cell_count()];
        if brick.labels.len() == 1 {
            cells.fill(T::new(0));
        } else {
            let [_, row, slice] = self.strides();
            brick.write(&mut cells[1 + row + slice..], [row, slice]);
        }
        if self.only_label().is_some() {
            return buffer;
        }
        let outside = T::new(self.outside());
        let index_of = |label: &Option<u64>| match label {
            Some(label) => {
                T::new(*brick.indices.get(label).unwrap_or_else(|| &self.added[label]) as usize)
            }
            None => outside,
        };
        for (axis, face) in faces.iter().enumerate() {
            let first = Layer::new(self.shape, axis, 0);
            match face {
                Some(face) => {
                    let indices: Vec<T> = face.labels.iter().map(index_of).collect();
                    face.paste(&indices, cells, &first);
                }
                None => first.fill(cells, outside),
            }
            if self.shape[axis] > self.extent[axis] + 1 {
                Layer::new(self.shape, axis, self.shape[axis] - 1).fill(cells, outside);
            }
        }
        buffer
    }
}
