//! Turns a brick's labels into indices. This is the only step that reads the volume, and it is
//! meant to keep up with memory.

use super::MAX_LABELS;
use crate::prefetch::prefetch;
use crate::{BrickSize, Voxels};
use fearless_simd::{Level, dispatch, prelude::*, u8x32, u16x32, u32x16, u64x8};

/// Rows are handled in segments of this many voxels.
const SEGMENT: usize = 32;

#[derive(Debug)]
pub(super) struct Indexer {
    /// For each plane, the index of each voxel.
    planes: [Vec<u8>; 2],
    strides: [usize; 2],
    labels: LabelSet,
    /// The voxels of one slice that start a run of equal labels.
    heads: Vec<u16>,
    /// Whether the last brick needed two planes. If so, the next one likely does.
    wide: bool,
}

/// Voxels or nodes as planes of bytes.
pub(super) struct Raster<'a> {
    pub planes: &'a mut [Vec<u8>; 2],
    pub strides: [usize; 2],
}

impl Indexer {
    pub fn new(size: BrickSize) -> Self {
        let side = size.side() as usize;
        let strides = [side.max(SEGMENT), side.max(SEGMENT) * side];
        Self {
            planes: [0, 1].map(|_| vec![0; strides[1] * side + SEGMENT]),
            strides,
            labels: LabelSet::default(),
            heads: vec![0; strides[1] + SEGMENT],
            wide: false,
        }
    }

    /// The label of each index.
    pub fn labels(&self) -> &[u64] {
        &self.labels.labels
    }

    pub fn raster(&mut self) -> Raster<'_> {
        Raster { planes: &mut self.planes, strides: self.strides }
    }

    /// Indexes a brick, and returns the label of each index unless there are too many.
    pub fn index(&mut self, simd: Level, voxels: &Voxels<'_>) -> Option<&[u64]> {
        if voxels.label_size == 1 {
            let constant = dispatch!(simd, simd => self.copy_bytes(simd, voxels));
            self.labels.reset(0);
            let first = u64::from(voxels.bytes[0]);
            self.labels.labels.extend(if constant { first..first + 1 } else { 0..256 });
            return Some(self.labels());
        }
        let done =
            !self.wide && self.index_as::<1>(simd, voxels) || self.index_as::<2>(simd, voxels);
        self.wide = self.labels().len() > 200;
        done.then_some(self.labels())
    }

    fn index_as<const P: usize>(&mut self, simd: Level, voxels: &Voxels<'_>) -> bool {
        let capacity = if P == 1 { 256 } else { MAX_LABELS };
        self.labels.reset(capacity);
        match voxels.label_size {
            2 => dispatch!(simd, simd => self.index_runs::<_, P, 2>(simd, voxels)),
            4 => dispatch!(simd, simd => self.index_runs::<_, P, 4>(simd, voxels)),
            _ => dispatch!(simd, simd => self.index_runs::<_, P, 8>(simd, voxels)),
        }
        .is_some()
    }

    /// A byte is its own index. Returns `true` only if the brick is constant.
    #[inline(always)]
    fn copy_bytes<S: Simd>(&mut self, simd: S, voxels: &Voxels<'_>) -> bool {
        let [width, height, depth] = voxels.extent;
        let (first, mut changes) = (u8x32::splat(simd, voxels.bytes[0]), u8x32::splat(simd, 0));
        for z in 0..depth {
            for x in (0..width).step_by(SEGMENT) {
                for y in 0..height {
                    let from = x + y * voxels.strides[0] + z * voxels.strides[1];
                    prefetch(voxels.bytes, from + voxels.strides[1]);
                    let segment = match voxels.bytes[from..].first_chunk() {
                        Some(segment) => u8x32::load_array_ref(simd, segment),
                        None => u8x32::load_array(simd, padded(&voxels.bytes[from..])),
                    };
                    changes |= segment ^ first;
                    let to = x + y * self.strides[0] + z * self.strides[1];
                    segment.store_slice(&mut self.planes[0][to..][..SEGMENT]);
                }
            }
        }
        !changes.simd_eq(0).to_bitmask() & ((1 << width.min(SEGMENT)) - 1) == 0
    }

    /// Looks up one label for each run. Finding a slice's runs and filling them are separate loops,
    /// so that neither has a branch that depends on the voxels.
    #[inline(always)]
    fn index_runs<S: Simd, const P: usize, const W: usize>(
        &mut self,
        simd: S,
        voxels: &Voxels<'_>,
    ) -> Option<()> {
        let [width, height, depth] = voxels.extent;
        let [row, slice] = voxels.strides;
        let (stride, shift) = (self.strides[0], self.strides[0].trailing_zeros());
        let heads = &mut self.heads[..];
        let [low, high] = &mut self.planes;
        for z in 0..depth {
            let bytes = &voxels.bytes[z * slice..];
            let mut count = 0;
            for y in 0..height {
                let mut x = 0;
                while x < width {
                    let from = x * W + y * row;
                    // A brick's rows are too short and too far apart for the CPU to fetch ahead by
                    // itself, so each asks for its continuation in the next brick.
                    for line in 1..=SEGMENT * W / 64 {
                        prefetch(bytes, from + width * W + 64 * line);
                    }
                    let changes = match bytes.get(from..from + (SEGMENT + 1) * W) {
                        Some(segment) => changes::<S, W>(simd, segment),
                        None => {
                            changes::<S, W>(simd, &padded::<{ (SEGMENT + 1) * 8 }>(&bytes[from..]))
                        }
                    };
                    let starts = (changes << 1 | 1) & u32::MAX >> SEGMENT.saturating_sub(width - x);
                    count +=
                        list_bits(starts, (x + y * stride) as u16, &mut heads[count..][..SEGMENT]);
                    x += SEGMENT;
                }
            }
            let (low, high) = (&mut low[z * self.strides[1]..], &mut high[z * self.strides[1]..]);
            for &head in &heads[..count] {
                let head = usize::from(head);
                let mut label = [0; 8];
                label[..W].copy_from_slice(
                    &bytes[(head & (stride - 1)) * W + (head >> shift) * row..][..W],
                );
                let index = self.labels.index_of(u64::from_le_bytes(label))?;
                // What this writes past the run, the next runs write over.
                u8x32::splat(simd, index as u8).store_slice(&mut low[head..][..SEGMENT]);
                if P == 2 {
                    u8x32::splat(simd, (index >> 8) as u8)
                        .store_slice(&mut high[head..][..SEGMENT]);
                }
            }
        }
        Some(())
    }
}

/// A bit for each of 32 labels that differs from the next.
#[inline(always)]
fn changes<S: Simd, const W: usize>(simd: S, labels: &[u8]) -> u32 {
    let mut same = 0;
    for part in 0..W / 2 {
        let here = fearless_simd::u8x64::from_slice(simd, &labels[64 * part..][..64]);
        let next = fearless_simd::u8x64::from_slice(simd, &labels[64 * part + W..][..64]);
        let bits = match W {
            2 => here.bitcast::<u16x32<S>>().simd_eq(next.bitcast::<u16x32<S>>()).to_bitmask(),
            4 => here.bitcast::<u32x16<S>>().simd_eq(next.bitcast::<u32x16<S>>()).to_bitmask(),
            _ => here.bitcast::<u64x8<S>>().simd_eq(next.bitcast::<u64x8<S>>()).to_bitmask(),
        };
        same |= (bits as u32) << (64 / W * part);
    }
    !same
}

/// Writes `base` plus the place of each set bit, and returns how many. It writes a few more.
#[inline(always)]
fn list_bits(mut bits: u32, base: u16, out: &mut [u16]) -> usize {
    let count = bits.count_ones() as usize;
    for batch in out.as_chunks_mut::<4>().0 {
        for entry in batch {
            *entry = base + bits.trailing_zeros() as u16;
            bits &= bits.wrapping_sub(1);
        }
        if bits == 0 {
            break;
        }
    }
    count
}

#[cold]
fn padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    let mut padded = [0; N];
    padded[..bytes.len()].copy_from_slice(bytes);
    padded
}

/// The labels of a brick in the order found, under an open-addressed hash table.
#[derive(Debug, Default)]
struct LabelSet {
    labels: Vec<u64>,
    /// An index into `labels`, or `FREE`.
    slots: Vec<u32>,
    filled: Vec<u32>,
    shift: u32,
    capacity: usize,
}

impl LabelSet {
    const FREE: u32 = u32::MAX;

    fn reset(&mut self, capacity: usize) {
        self.filled.drain(..).for_each(|slot| self.slots[slot as usize] = Self::FREE);
        self.labels.clear();
        // Collisions are mispredicted branches, so the table is sparse. A probe never wraps round.
        let spread = (2 * capacity).max(8192);
        self.slots.resize(self.slots.len().max(spread + capacity), Self::FREE);
        (self.shift, self.capacity) = (64 - spread.ilog2(), capacity);
    }

    #[inline(always)]
    fn index_of(&mut self, label: u64) -> Option<usize> {
        let slot = (label.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize;
        let index = self.slots[slot] as usize;
        if self.labels.get(index) == Some(&label) { Some(index) } else { self.probe(label, slot) }
    }

    #[cold]
    fn probe(&mut self, label: u64, mut slot: usize) -> Option<usize> {
        while let Some(&found) = self.labels.get(self.slots[slot] as usize) {
            if found == label {
                return Some(self.slots[slot] as usize);
            }
            slot += 1;
        }
        let index = self.labels.len();
        (index < self.capacity).then(|| {
            self.slots[slot] = index as u32;
            self.filled.push(slot as u32);
            self.labels.push(label);
            index
        })
    }
}
