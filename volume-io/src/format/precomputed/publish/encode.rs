//! Writes the compressed_segmentation encoding.
//!
//! A chunk is 32-bit words: the offset of its one channel, two words for each block, and then each
//! block's packed indices and its table of labels, unless an earlier block had the same table.

use super::{CHUNK_SIDE, is_wide};
use csv_format::{LabelType, Region};
use std::collections::HashMap;

/// The voxels along each side of a block.
pub(super) const BLOCK_SIDE: usize = 8;

/// The index of each voxel of a block in its table, by rows. Those beyond the chunk have 0.
type Indices = [[u16; BLOCK_SIDE]; BLOCK_SIDE * BLOCK_SIDE];

/// The file of a chunk, from its voxels as [`Source::read`](csv_format::Source::read) gives them.
///
/// # Panics
///
/// If `voxels` does not fill `shape`, or a side is longer than [`CHUNK_SIDE`].
pub fn encode_chunk(voxels: &[u8], label_type: LabelType, shape: [u64; 3]) -> Vec<u8> {
    // A larger chunk could outgrow the 24 bits that say where a table is.
    assert!(shape.iter().all(|&side| side <= CHUNK_SIDE), "a chunk of {shape:?} is too large");
    assert_eq!(voxels.len(), Region::whole(shape).voxels() as usize * label_type.size());
    match label_type.size() {
        1 => encode::<1>(voxels.as_chunks().0, label_type, shape),
        2 => encode::<2>(voxels.as_chunks().0, label_type, shape),
        4 => encode::<4>(voxels.as_chunks().0, label_type, shape),
        _ => encode::<8>(voxels.as_chunks().0, label_type, shape),
    }
}

fn encode<const SIZE: usize>(
    voxels: &[[u8; SIZE]],
    label_type: LabelType,
    shape: [u64; 3],
) -> Vec<u8> {
    let block_count: u64 = shape.iter().map(|side| side.div_ceil(BLOCK_SIDE as u64)).product();
    // Offsets count from the channel's start, so the word before it is added last.
    let mut words = vec![0u32; 2 * block_count as usize];
    let mut table = Table::new();
    let mut table_offsets: HashMap<Vec<u64>, u32> = HashMap::new();
    for (number, block) in Region::whole(shape).tiles([BLOCK_SIDE as u64; 3]).enumerate() {
        let indices = index_block(voxels, shape, block, &mut table);
        let indices_offset = words.len() as u32;
        let bits = match table.labels.len() {
            1 => 0,
            2 => pack::<1>(&indices, &mut words),
            3..=4 => pack::<2>(&indices, &mut words),
            5..=16 => pack::<4>(&indices, &mut words),
            17..=256 => pack::<8>(&indices, &mut words),
            _ => pack::<16>(&indices, &mut words),
        };
        let table_offset = table_offsets.get(&table.labels).copied().unwrap_or_else(|| {
            let offset = words.len() as u32;
            for label in table.labels.iter().map(|&bits| label_type.extend(bits)) {
                words.push(label as u32);
                words.extend(is_wide(label_type).then_some((label >> 32) as u32));
            }
            table_offsets.insert(table.labels.clone(), offset);
            offset
        });
        words[2 * number] = table_offset | bits << 24;
        words[2 * number + 1] = indices_offset;
    }
    [&1u32.to_le_bytes(), bytemuck::cast_slice(&words)].concat()
}

/// Fills `table` with the labels of a block, in the order of their first voxels.
fn index_block<const SIZE: usize>(
    voxels: &[[u8; SIZE]],
    shape: [u64; 3],
    block: Region,
    table: &mut Table,
) -> Indices {
    let [width, height, _] = shape.map(|side| side as usize);
    let [left, top, front] = block.start().map(|at| at as usize);
    let [columns, rows, slices] = block.shape().map(|side| side as usize);
    let mut indices: Indices = [[0; BLOCK_SIDE]; _];
    // Most rows equal the one before, and one wide comparison settles those.
    let mut previous: Option<&[[u8; SIZE]; BLOCK_SIDE]> = None;
    let mut row_indices = [0; BLOCK_SIDE];
    table.clear();
    for z in 0..slices {
        for y in 0..rows {
            let row = &voxels[((front + z) * height + top + y) * width + left..][..columns];
            let whole_row = row.first_chunk();
            if whole_row.is_none() || whole_row != previous {
                for (index, voxel) in row_indices.iter_mut().zip(row) {
                    let mut bits = [0; 8];
                    bits[..SIZE].copy_from_slice(voxel);
                    *index = table.index_of(u64::from_le_bytes(bits));
                }
                previous = whole_row;
            }
            indices[z * BLOCK_SIDE + y] = row_indices;
        }
    }
    indices
}

/// Appends the indices with `BITS` bits each, the first in a word's lowest, and returns `BITS`.
fn pack<const BITS: usize>(indices: &Indices, words: &mut Vec<u32>) -> u32 {
    words.extend(indices.as_flattened().chunks_exact(32 / BITS).map(|group| {
        let placed = group.iter().enumerate().map(|(at, &index)| u32::from(index) << (at * BITS));
        placed.fold(0, |word, index| word | index)
    }));
    BITS as u32
}

/// The labels of one block, with a hash table that finds each one's index.
///
/// Looking a label up costs less than the mispredicted branch that would skip it within a run.
struct Table {
    labels: Vec<u64>,
    /// A label and its index, or [`Self::FREE`] for the index.
    slots: Box<[(u64, u16); Self::SLOTS]>,
    used_slots: Vec<usize>,
}

impl Table {
    /// Twice as many as a block has voxels.
    const SLOTS: usize = 1024;
    const FREE: u16 = u16::MAX;

    fn new() -> Self {
        Self { labels: Vec::new(), slots: Box::new([(0, Self::FREE); _]), used_slots: Vec::new() }
    }

    fn clear(&mut self) {
        self.labels.clear();
        self.used_slots.drain(..).for_each(|slot| self.slots[slot].1 = Self::FREE);
    }

    /// The index of a label, which is added if it is new.
    #[inline]
    fn index_of(&mut self, label: u64) -> u16 {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        let mut slot = (label.wrapping_mul(GOLDEN_RATIO) >> (64 - Self::SLOTS.ilog2())) as usize;
        loop {
            match self.slots[slot] {
                (_, Self::FREE) => return self.add(label, slot),
                (found, index) if found == label => return index,
                _ => slot = (slot + 1) % Self::SLOTS,
            }
        }
    }

    #[cold]
    fn add(&mut self, label: u64, slot: usize) -> u16 {
        let index = self.labels.len() as u16;
        self.labels.push(label);
        self.slots[slot] = (label, index);
        self.used_slots.push(slot);
        index
    }
}
