//! Which brick of which chunk a voxel lies in.

use csv_format::{Reader, Region};
use std::array::from_fn;

/// A brick by its chunk's number and its own in that chunk. They sort as they lie in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BrickId {
    pub chunk: u64,
    pub brick: usize,
}

/// How a volume is cut into chunks and bricks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub shape: [u64; 3],
    pub chunk_shape: [u64; 3],
    pub brick_side: u64,
}

impl Grid {
    pub fn of(reader: &Reader) -> Self {
        Self {
            shape: reader.info().shape,
            chunk_shape: reader.chunk_shape(),
            brick_side: reader.brick_size().side().into(),
        }
    }

    /// The brick that holds a voxel of the volume, and that brick's voxels.
    pub fn brick_at(&self, voxel: [u64; 3]) -> (BrickId, Region) {
        let whole = Region::whole(self.shape);
        let (chunk, chunk_region) = cell_at(whole, self.chunk_shape, voxel);
        let (brick, region) = cell_at(chunk_region, [self.brick_side; 3], voxel);
        (BrickId { chunk, brick: brick as usize }, region)
    }

    /// The number of a voxel's brick among all of the volume's, x fastest.
    pub fn brick_number(&self, voxel: [u64; 3]) -> u64 {
        cell_at(Region::whole(self.shape), [self.brick_side; 3], voxel).0
    }
}

/// The number and the box of the cell that holds `voxel`, when `region` is cut into cells.
fn cell_at(region: Region, cell: [u64; 3], voxel: [u64; 3]) -> (u64, Region) {
    let counts: [u64; 3] = from_fn(|axis| region.shape()[axis].div_ceil(cell[axis]));
    let [x, y, z] = from_fn(|axis| (voxel[axis] - region.start()[axis]) / cell[axis]);
    let start = from_fn(|axis| region.start()[axis] + [x, y, z][axis] * cell[axis]);
    ((z * counts[1] + y) * counts[0] + x, region.intersect(box_at(start, cell)))
}

/// The box of this shape from `start` on.
pub(crate) fn box_at(start: [u64; 3], shape: [u64; 3]) -> Region {
    let end = from_fn(|axis| start[axis].saturating_add(shape[axis]));
    Region::new(start, end).expect("the end is not before the start")
}

/// How many voxels of `region` come before `voxel`, x fastest.
#[inline]
pub(crate) fn offset_in(region: Region, voxel: [u64; 3]) -> usize {
    let (start, end) = (region.start(), region.end());
    let [width, height] = from_fn(|axis| end[axis] - start[axis]);
    let [x, y, z] = from_fn(|axis| voxel[axis] - start[axis]);
    ((z * height + y) * width + x) as usize
}

/// The [`offset_in`] `region` of each row of `part`.
pub(crate) fn row_offsets(region: Region, part: Region) -> impl Iterator<Item = usize> {
    let first = offset_in(region, part.start());
    let ([width, height, _], [_, rows, slices]) = (extent_of(region), extent_of(part));
    (0..slices).flat_map(move |z| (0..rows).map(move |y| first + (z * height + y) * width))
}

#[inline]
pub(crate) fn contains(region: Region, voxel: [u64; 3]) -> bool {
    (0..3).all(|axis| (region.start()[axis]..region.end()[axis]).contains(&voxel[axis]))
}

/// The shape of a box that is in memory.
pub(crate) fn extent_of(region: Region) -> [usize; 3] {
    region.shape().map(|length| length as usize)
}
