//! A decoded brick in few bytes.

use brick_codec::Decoded;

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

/// One level of a brick: its palette's labels, and each voxel's position among them.
///
/// A position takes 1, 2, 4 or 8 bits. Those that share a byte lie in successive slices, so a row
/// is still a run of bytes, and one shift and mask unpack all of it.
pub(super) struct Packed {
    pub labels: Box<[u64]>,
    /// For each [`TABLE_LEN`] entries of a short palette, a table for each byte of a label.
    pub tables: Box<[[u8; TABLE_LEN]]>,
    /// The positions, x fastest, and [`LANES`] spare bytes.
    pub bytes: Box<[u8]>,
    /// The positions of a palette that is too long for `bytes`.
    pub wide: Box<[u32]>,
    pub row_stride: usize,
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

    pub fn new(decoded: &Decoded, side: usize, labels: Box<[u64]>, label_size: usize) -> Self {
        let mut packed = Self::without_positions(labels, label_size);
        let [_, height, depth] = decoded.extent();
        packed.row_stride = side;
        let Some((positions, [row_stride, slice_stride])) = decoded.bytes() else {
            packed.layer_stride = side * side;
            packed.wide = vec![0; side.pow(3)].into();
            decoded.positions(&mut packed.wide);
            return packed;
        };
        packed.bits = ((packed.labels.len() - 1).ilog2() + 1).next_power_of_two();
        packed.layer_bits = (u8::BITS / packed.bits).ilog2();
        packed.layer_stride = side * height;
        let len = packed.layer_stride * depth.div_ceil(1 << packed.layer_bits);
        let mut bytes = vec![0; len + LANES];
        for z in 0..depth {
            let (start, shift) = packed.slice(z as u8);
            let layer = &mut bytes[start..][..packed.layer_stride];
            let slice = &positions[z * slice_stride..];
            if row_stride == side {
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
            row_stride: 0,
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
        let at = start + usize::from(y) * self.row_stride + usize::from(x);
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
