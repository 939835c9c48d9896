//! Exact sums over a label's voxels.

use crate::space::Matrix;
use crate::sums::Sum;
use bytemuck::{Pod, Zeroable};
use std::array::from_fn;

/// The two axes of each product of coordinates.
const PRODUCTS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

/// Of the voxels of one label in one brick, counted from the brick's corner. A brick has at most
/// 2¹⁸ voxels and 2⁶ to a side, so 32 bits are enough.
#[derive(Clone, Copy)]
pub(super) struct BrickMoments {
    voxels: u32,
    sums: [u32; 3],
    products: [u32; 6],
    /// Along each axis, a bit for each coordinate that it has.
    reach: [u64; 3],
    /// For each direction, how many lines enter it.
    pub entries: [u32; 13],
}

impl BrickMoments {
    pub const NONE: Self =
        Self { voxels: 0, sums: [0; 3], products: [0; 6], reach: [0; 3], entries: [0; 13] };

    /// Adds `len` voxels along x.
    #[inline(always)]
    pub fn add_run(&mut self, [x, y, z]: [u32; 3], len: u32) {
        let sum_x = SUMS_BELOW[(x + len) as usize][0] - SUMS_BELOW[x as usize][0];
        let sum_xx = SUMS_BELOW[(x + len) as usize][1] - SUMS_BELOW[x as usize][1];
        let (sum_y, sum_z) = (len * y, len * z);
        let products = [sum_xx, sum_y * y, sum_z * z, sum_x * y, sum_x * z, sum_y * z];
        let reach = [u64::MAX >> (64 - len) << x, 1 << y, 1 << z];
        self.voxels += len;
        self.sums = from_fn(|i| self.sums[i] + [sum_x, sum_y, sum_z][i]);
        self.products = from_fn(|i| self.products[i] + products[i]);
        self.reach = from_fn(|i| self.reach[i] | reach[i]);
    }

    /// Of a whole brick.
    pub fn of_box(extent: [usize; 3]) -> Self {
        let lengths = extent.map(|length| length as u32);
        let voxels: u32 = lengths.iter().product();
        let below = |axis: usize| SUMS_BELOW[extent[axis]];
        let product = |[a, b]: [usize; 2]| match a == b {
            true => voxels / lengths[a] * below(a)[1],
            false => voxels / lengths[a] / lengths[b] * below(a)[0] * below(b)[0],
        };
        Self {
            voxels,
            sums: from_fn(|axis| voxels / lengths[axis] * below(axis)[0]),
            products: PRODUCTS.map(product),
            reach: lengths.map(|length| u64::MAX >> (64 - length)),
            ..Self::NONE
        }
    }

    /// Counted from the volume's corner, where the brick's is at `corner`.
    pub fn in_volume(&self, corner: [u64; 3]) -> Moments {
        let (voxels, shift) = (u128::from(self.voxels), corner.map(u128::from));
        let sums = self.sums.map(u128::from);
        let product = |i: usize| {
            let [a, b] = PRODUCTS[i];
            let crossed = sums[a] * shift[b] + sums[b] * shift[a];
            u128::from(self.products[i]) + crossed + voxels * shift[a] * shift[b]
        };
        let is_empty = self.voxels == 0;
        let start = |axis: usize| corner[axis] as u32 + self.reach[axis].trailing_zeros();
        let end = |axis: usize| corner[axis] as u32 + (64 - self.reach[axis].leading_zeros());
        Moments {
            sums: from_fn(|axis| sums[axis] + voxels * shift[axis]),
            products: from_fn(product),
            voxels: self.voxels.into(),
            entries: self.entries.map(u64::from),
            start: if is_empty { [u32::MAX; 3] } else { from_fn(start) },
            end: if is_empty { [0; 3] } else { from_fn(end) },
            padding: 0,
        }
    }
}

/// For each `n`, the sum of the numbers below it and the sum of their squares.
const SUMS_BELOW: [[u32; 2]; 65] = {
    let mut sums = [[0; 2]; 65];
    let mut n = 0;
    while n < 64 {
        sums[n + 1] = [sums[n][0] + n as u32, sums[n][1] + (n * n) as u32];
        n += 1;
    }
    sums
};

/// Of the voxels of one label in part of a volume.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Moments {
    sums: [u128; 3],
    products: [u128; 6],
    pub(super) voxels: u64,
    pub(super) entries: [u64; 13],
    pub(super) start: [u32; 3],
    pub(super) end: [u32; 3],
    padding: u64,
}

impl Sum for Moments {
    fn merge(&mut self, other: &Self) {
        self.voxels += other.voxels;
        self.sums = from_fn(|i| self.sums[i] + other.sums[i]);
        self.products = from_fn(|i| self.products[i] + other.products[i]);
        self.entries = from_fn(|i| self.entries[i] + other.entries[i]);
        self.start = from_fn(|i| self.start[i].min(other.start[i]));
        self.end = from_fn(|i| self.end[i].max(other.end[i]));
    }
}

impl Moments {
    pub(super) fn centroid(&self) -> [f64; 3] {
        self.sums.map(|sum| sum as f64 / self.voxels as f64)
    }

    /// Of the voxels' coordinates.
    pub(super) fn covariance(&self) -> Matrix {
        // Moving to a whole voxel near the centroid is exact, and leaves no large terms to cancel.
        let count = i128::from(self.voxels);
        let sums = self.sums.map(|sum| sum as i128);
        let shift = sums.map(|sum| sum / count);
        let rest = sums.map(|sum| (sum % count) as f64 / count as f64);
        let mut matrix = Matrix::default();
        for ([a, b], product) in PRODUCTS.into_iter().zip(self.products) {
            let crossed = sums[a] * shift[b] + sums[b] * shift[a];
            let shifted = product as i128 - crossed + count * shift[a] * shift[b];
            matrix[a][b] = shifted as f64 / count as f64 - rest[a] * rest[b];
            matrix[b][a] = matrix[a][b];
        }
        matrix
    }
}
