//! The cubes that each label's surface passes through, from the blocks of the scan.
//!
//! A cube takes four bytes and its triangles nine times as many, so labels wait in this form.

use crate::cases::{CASES, OWN_EDGES};
use crate::mesh::Size;
use analysis::scan::{Block, Cells, ShapeCache, WORD, box_mask, set_bits};

/// A cube of 2 × 2 × 2 cells of a block, for one label.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(4))]
pub(crate) struct Cube {
    /// Which of its corners have the label.
    pub case: u8,
    /// Its first cell, whose place in the block is that of its last voxel in the brick.
    pub place: [u8; 3],
}

/// What one block has of one label's surface.
#[derive(Clone, Debug)]
pub(crate) struct Patch {
    /// The first voxel of the block's brick.
    pub start: [u64; 3],
    /// In the order of the cells, x fastest.
    pub cubes: Vec<Cube>,
    /// How many vertices the cubes own on edges along x, y and z.
    pub vertices: [u32; 3],
    pub faces: u32,
}

impl Patch {
    pub fn size(&self) -> Size {
        let vertices = self.vertices.into_iter().map(u64::from).sum();
        Size { vertices, faces: self.faces.into() }
    }
}

/// What is the same for all blocks of a shape.
struct Layout {
    /// A bit for each cell that is the first of a cube.
    starts_cube: Vec<u64>,
    /// The cube of case 0 at each cell.
    cubes: Vec<Cube>,
}

impl Layout {
    fn new(shape: [usize; 3]) -> Self {
        let [width, height, depth] = shape.map(|length| length as u8);
        let rows = (0..depth).flat_map(|z| (0..height).map(move |y| (y, z)));
        let places = rows.flat_map(|(y, z)| (0..width).map(move |x| [x, y, z]));
        Self {
            starts_cube: box_mask(shape, shape.map(|length| 0..length - 1)),
            cubes: places.map(|place| Cube { case: 0, place }).collect(),
        }
    }
}

/// Finds the patches of blocks. Keep one for each thread.
pub(crate) struct PatchFinder {
    layouts: ShapeCache<Layout>,
    same: Vec<u64>,
    /// A bit for each cube whose corners are not all the same.
    mixed: Vec<u64>,
    /// For each index of the block, whether its label is meshed, and its cubes so far.
    is_wanted: Vec<bool>,
    cubes: Vec<Vec<Cube>>,
    /// For each case, the vertices that it owns along x, y and z, and then its triangles.
    counts: [[u32; 4]; 256],
}

impl PatchFinder {
    pub fn new() -> Self {
        let counts = CASES.map(|case| {
            let [x, y, z] = OWN_EDGES.map(|edge| case.crossed[edge]);
            [x, y, z, case.triangle_count.into()]
        });
        let (layouts, same, mixed, is_wanted, cubes) = Default::default();
        Self { layouts, same, mixed, is_wanted, cubes, counts }
    }

    /// Adds the patch of each wanted label that has one in `block` to `found`.
    pub fn find(
        &mut self,
        block: &Block,
        is_wanted: impl Fn(u64) -> bool,
        found: &mut Vec<(u64, Patch)>,
    ) {
        if block.only_label().is_some() {
            return;
        }
        self.is_wanted.clear();
        self.is_wanted.extend(block.labels().iter().map(|&label| is_wanted(label)));
        if !self.is_wanted.contains(&true) {
            return;
        }
        // What lies outside the volume has the last index.
        self.is_wanted.push(false);
        self.cubes.resize_with(self.cubes.len().max(self.is_wanted.len()), Vec::new);
        self.list_cubes(block);

        for (&label, cubes) in block.labels().iter().zip(&mut self.cubes) {
            if cubes.is_empty() {
                continue;
            }
            let mut sums = [0; 4];
            for cube in cubes.iter() {
                let counts = self.counts[usize::from(cube.case)];
                (0..4).for_each(|n| sums[n] += counts[n]);
            }
            let [vertices @ .., faces] = sums;
            let start = block.region().start();
            found.push((label, Patch { start, cubes: kept(cubes), vertices, faces }));
            cubes.clear();
        }
    }

    fn list_cubes(&mut self, block: &Block) {
        let layout = self.layouts.get(block, || Layout::new(block.shape()));
        self.mixed.clear();
        self.mixed.resize(layout.starts_cube.len(), 0);
        for corner in 1..8 {
            block.same_as([corner & 1, corner >> 1 & 1, corner >> 2], &mut self.same);
            for ((mixed, same), starts) in
                self.mixed.iter_mut().zip(&self.same).zip(&layout.starts_cube)
            {
                *mixed |= !same & starts;
            }
        }
        let lists = Lists { is_wanted: &self.is_wanted, cubes: &mut self.cubes };
        let [_, row, slice] = block.strides();
        match block.cells() {
            Cells::Narrow(cells) => lists.fill(&self.mixed, layout, |first| {
                let cells = &cells[first..][..slice + row + 2];
                let pair = |at: usize| u64::from(u16::from_le_bytes([cells[at], cells[at + 1]]));
                Packed(pair(0) | pair(row) << 16 | pair(slice) << 32 | pair(slice + row) << 48)
            }),
            Cells::Wide(cells) => lists.fill(&self.mixed, layout, |first| {
                let offsets = [0, 1, row, row + 1, slice, slice + 1, slice + row, slice + row + 1];
                offsets.map(|offset| cells[first + offset])
            }),
        }
    }
}

/// A copy with one of two capacities for each power of two. Among thousands of freed buffers of
/// every length, glibc takes longer to find room for a patch than the scan takes to make it.
fn kept(cubes: &[Cube]) -> Vec<Cube> {
    let step = cubes.len().next_power_of_two().div_ceil(4);
    let mut copy = Vec::with_capacity(cubes.len().next_multiple_of(step));
    copy.extend_from_slice(cubes);
    copy
}

/// The lists of cubes, by index.
struct Lists<'a> {
    is_wanted: &'a [bool],
    cubes: &'a mut [Vec<Cube>],
}

impl Lists<'_> {
    fn fill<C: Corners>(self, mixed: &[u64], layout: &Layout, corners_at: impl Fn(usize) -> C) {
        for (word, &bits) in mixed.iter().enumerate() {
            for first in set_bits(bits).map(|bit| word * WORD + bit) {
                let (corners, cube) = (corners_at(first), layout.cubes[first]);
                let mut left = u8::MAX;
                while left != 0 {
                    let (index, case) = corners.group_of(left.trailing_zeros());
                    if self.is_wanted[index] {
                        self.cubes[index].push(Cube { case, ..cube });
                    }
                    left &= !case;
                }
            }
        }
    }
}

/// The eight cells of a cube.
trait Corners {
    /// The index at a corner, and a bit for each corner that has it.
    fn group_of(&self, corner: u32) -> (usize, u8);
}

impl Corners for [u32; 8] {
    fn group_of(&self, corner: u32) -> (usize, u8) {
        let index = self[corner as usize];
        (index as usize, (0..8).map(|other| u8::from(self[other] == index) << other).sum())
    }
}

/// A byte for each corner, so that all are compared at once.
struct Packed(u64);

impl Corners for Packed {
    #[inline(always)]
    fn group_of(&self, corner: u32) -> (usize, u8) {
        const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
        const LOW_BITS: u64 = 0x7f * EACH_BYTE;
        /// Multiplying by it moves the top bit of each byte into the top byte.
        const GATHER: u64 = 0x0002_0408_1020_4081;
        let index = self.0 >> (8 * corner) & 0xff;
        let difference = self.0 ^ (index * EACH_BYTE);
        let is_zero = !(((difference & LOW_BITS) + LOW_BITS) | difference | LOW_BITS);
        (index as usize, (is_zero.wrapping_mul(GATHER) >> 56) as u8)
    }
}
