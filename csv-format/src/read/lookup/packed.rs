//! A decoded brick in few bytes.

use brick_codec::Decoded;
use fearless_simd::{dispatch, prelude::*, u8x16};

/// The positions that are read at once, from any column.
pub(super) const LANES: usize = 32;

/// The entries that one byte shuffle looks up.
pub(super) const TABLE_LEN: usize = 16;

/// The longest palette that is looked up by shuffles.
const MAX_SHUFFLED: usize = 6 * TABLE_LEN;

/// The longest row of a brick.
const MAX_SIDE: usize = 64;

/// About what the allocator and the cache's tables take for each brick.
const OVERHEAD_BYTES: usize = 160;

/// The side of the squares that are transposed at once.
const SQUARE: usize = 16;

/// The axis along which a brick's positions are adjacent. Any read can use either, but a slice
/// across x would otherwise touch all of a brick's memory for one voxel of each row.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rows {
    AlongX,
    AlongY,
}

/// One level of a brick: its palette's labels, and each voxel's position among them.
///
/// A position takes 1, 2, 4 or 8 bits. Those that share a byte lie in successive slices, so a row
/// is still a run of bytes, and one shift and mask unpack all of it.
pub(super) struct Packed {
    pub labels: Box<[u64]>,
    /// For each [`TABLE_LEN`] entries of a short palette, a table for each byte of a label.
    pub tables: Box<[[u8; TABLE_LEN]]>,
    /// The positions, and [`LANES`] spare bytes.
    pub bytes: Box<[u8]>,
    /// The positions of a palette that is too long for `bytes`.
    pub wide: Box<[u32]>,
    /// The steps through the positions along x and along y.
    pub strides: [usize; 2],
    layer_stride: usize,
    bits: u32,
    /// The logarithm of the slices in a layer of bytes.
    layer_bits: u32,
}

impl Packed {
    /// A brick whose every row is the same row of zeros, so that it needs no code of its own.
    pub fn constant(labels: Box<[u64]>, label_size: usize) -> Self {
        Self {
            bytes: Box::new([0; MAX_SIDE + LANES]),
            ..Self::without_positions(labels, label_size)
        }
    }

    /// `rows` is a wish, which small bricks and those with long palettes ignore.
    pub fn new(
        decoded: &Decoded,
        side: usize,
        rows: Rows,
        labels: Box<[u64]>,
        label_size: usize,
    ) -> Self {
        let mut packed = Self::without_positions(labels, label_size);
        let [width, height, depth] = decoded.extent();
        packed.strides = [1, side];
        let Some((positions, [row_stride, slice_stride])) = decoded.bytes() else {
            packed.layer_stride = side * side;
            packed.wide = vec![0; side.pow(3)].into();
            decoded.positions(&mut packed.wide);
            return packed;
        };
        packed.bits = ((packed.labels.len() - 1).ilog2() + 1).next_power_of_two();
        packed.layer_bits = (u8::BITS / packed.bits).ilog2();
        let is_transposed = rows == Rows::AlongY && side >= SQUARE;
        if is_transposed {
            packed.strides.reverse();
        }
        packed.layer_stride = side * if is_transposed { width } else { height };
        let len = packed.layer_stride * depth.div_ceil(1 << packed.layer_bits);
        let mut bytes = vec![0; len + LANES];
        let (simd, mut transposed) = (brick_codec::simd_level(), [0; MAX_SIDE * MAX_SIDE]);
        for z in 0..depth {
            let (start, shift) = packed.slice(z as u8);
            let layer = &mut bytes[start..][..packed.layer_stride];
            let slice = &positions[z * slice_stride..];
            if is_transposed {
                dispatch!(simd, simd => transpose(simd, slice, row_stride, side, &mut transposed));
                merge(layer, &transposed, shift);
            } else if row_stride == side {
                merge(layer, slice, shift);
            } else {
                let rows = layer.chunks_mut(side).zip(slice.chunks(row_stride));
                rows.for_each(|(to, from)| merge(to, from, shift));
            }
        }
        packed.bytes = bytes.into();
        packed
    }

    fn without_positions(labels: Box<[u64]>, label_size: usize) -> Self {
        let shuffled = if labels.len() <= MAX_SHUFFLED { &labels[..] } else { &[] };
        let mut tables = vec![[0; TABLE_LEN]; shuffled.len().div_ceil(TABLE_LEN) * label_size];
        for (entry, label) in shuffled.iter().enumerate() {
            let tables = &mut tables[entry / TABLE_LEN * label_size..][..label_size];
            for (table, byte) in tables.iter_mut().zip(label.to_le_bytes()) {
                table[entry % TABLE_LEN] = byte;
            }
        }
        Self {
            labels,
            tables: tables.into(),
            bytes: Box::default(),
            wide: Box::default(),
            strides: [0; 2],
            layer_stride: 0,
            bits: 0,
            layer_bits: 0,
        }
    }

    /// Where slice `z` starts, and how far its positions are shifted within their bytes.
    #[inline(always)]
    pub fn slice(&self, z: u8) -> (usize, u32) {
        let in_layer = u32::from(z) & ((1 << self.layer_bits) - 1);
        (usize::from(z >> self.layer_bits) * self.layer_stride, in_layer * self.bits)
    }

    /// The bits of a position, once it is shifted down.
    #[inline(always)]
    pub fn mask(&self) -> u8 {
        ((1u32 << self.bits) - 1) as u8
    }

    /// The label of a voxel that lies within the volume.
    #[inline(always)]
    pub fn label(&self, [x, y, z]: [u8; 3]) -> u64 {
        let (start, shift) = self.slice(z);
        let at = start + usize::from(x) * self.strides[0] + usize::from(y) * self.strides[1];
        match self.bytes.get(at) {
            Some(byte) => self.labels[usize::from(byte >> shift & self.mask())],
            None => self.labels[self.wide[at] as usize],
        }
    }

    /// The bytes that it takes in the cache.
    pub fn memory(&self) -> u64 {
        let palette = size_of_val(&*self.labels) + size_of_val(&*self.tables);
        let positions = self.bytes.len() + size_of_val(&*self.wide);
        (size_of::<Self>() + OVERHEAD_BYTES + palette + positions) as u64
    }
}

/// Adds positions to bytes that may hold those of other slices.
#[inline]
fn merge(bytes: &mut [u8], positions: &[u8], shift: u32) {
    for (byte, position) in bytes.iter_mut().zip(positions) {
        *byte |= position << shift;
    }
}

/// Writes the columns of a square, whose rows lie `stride` apart, as rows without gaps.
#[inline(always)]
fn transpose<S: Simd>(simd: S, square: &[u8], stride: usize, side: usize, out: &mut [u8]) {
    for y in (0..side).step_by(SQUARE) {
        for x in (0..side).step_by(SQUARE) {
            let mut rows = [u8x16::splat(simd, 0); SQUARE];
            for (index, row) in rows.iter_mut().enumerate() {
                *row = u8x16::from_slice(simd, &square[(y + index) * stride + x..][..SQUARE]);
            }
            // Each perfect shuffle moves one bit of the row's number into the column's.
            for _ in 0..SQUARE.ilog2() {
                let apart = rows;
                for i in 0..SQUARE / 2 {
                    (rows[2 * i], rows[2 * i + 1]) = apart[i].interleave(apart[i + SQUARE / 2]);
                }
            }
            for (index, row) in rows.iter().enumerate() {
                row.store_slice(&mut out[(x + index) * side + y..][..SQUARE]);
            }
        }
    }
}
