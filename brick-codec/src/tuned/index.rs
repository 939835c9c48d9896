//! Turns a brick's labels into indices. This is the only step that reads the volume, and it is
//! meant to keep up with memory.

use super::MAX_LABELS;
use super::paint::repeated;
use crate::aligned::Aligned;
use crate::prefetch::Sweep;
use crate::{BrickSize, Voxels};
use fearless_simd::{Level, dispatch, prelude::*, u8x32, u8x64, u16x32, u32x16, u64x8};

/// Rows are handled in segments of this many voxels.
const SEGMENT: usize = 32;

/// The indices of one brick.
#[derive(Debug)]
pub(super) struct Indexer {
    /// For each plane, the index of each voxel.
    planes: [Aligned<u8>; 2],
    strides: [usize; 2],
    labels: LabelSet,
    /// The voxels of one slice that start a run of equal labels.
    heads: Vec<u16>,
    state: State,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    /// Labels of one byte are their own indices. So far, all are the same.
    ConstantBytes,
    Bytes,
    OnePlane,
    TwoPlanes,
    TooManyLabels,
}

/// Indexes a row of bricks, one for each indexer.
///
/// It goes through all of them slice by slice. Within one brick, rows are short and far apart, and
/// memory delivers those more slowly than the long runs of a row of bricks.
pub(super) fn index_row(simd: Level, row: &Voxels<'_>, size: BrickSize, indexers: &mut [Indexer]) {
    let ([width, height, depth], side) = (row.extent, size.side() as usize);
    indexers.iter_mut().for_each(|indexer| indexer.start(row.label_size));
    for z in 0..depth {
        // The caller's next row is likely the one below.
        let next = if z + 1 < depth { [0, z + 1] } else { [height, 0] };
        let first = next[0].wrapping_mul(row.strides[0]).wrapping_add(next[1] * row.strides[1]);
        let (run, step) = (width * row.label_size, side.min(SEGMENT) * row.label_size);
        let mut sweep = Sweep::new(row.bytes, first, run, row.strides[0], step);
        for (brick, indexer) in indexers.iter_mut().enumerate() {
            indexer.add_slice(simd, &row.brick(brick, size), z, &mut sweep);
        }
    }
}

/// Voxels or nodes as planes of bytes.
pub(super) struct Raster<'a> {
    pub planes: &'a mut [Aligned<u8>; 2],
    pub strides: [usize; 2],
}

impl Indexer {
    pub fn new(size: BrickSize) -> Self {
        let side = size.side() as usize;
        let strides = [side.max(SEGMENT), side.max(SEGMENT) * side];
        Self {
            planes: [0, 1].map(|_| Aligned::new(strides[1] * side + SEGMENT)),
            strides,
            labels: LabelSet::default(),
            heads: vec![0; strides[1] + SEGMENT],
            state: State::OnePlane,
        }
    }

    /// The label of each index, unless there are too many.
    pub fn labels(&self) -> Option<&[u64]> {
        static BYTES: [u64; 256] = {
            let (mut labels, mut label) = ([0; 256], 0);
            while label < 256 {
                labels[label] = label as u64;
                label += 1;
            }
            labels
        };
        match self.state {
            State::ConstantBytes => Some(&BYTES[usize::from(self.planes[0][0])..][..1]),
            State::Bytes => Some(&BYTES),
            State::OnePlane | State::TwoPlanes => Some(&self.labels.labels),
            State::TooManyLabels => None,
        }
    }

    pub fn raster(&mut self) -> Raster<'_> {
        Raster { planes: &mut self.planes, strides: self.strides }
    }

    fn start(&mut self, label_size: usize) {
        // If the last brick had many labels, this one likely has too.
        let (state, capacity) = match self.labels.labels.len() {
            _ if label_size == 1 => (State::ConstantBytes, 0),
            ..=200 => (State::OnePlane, 256),
            _ => (State::TwoPlanes, MAX_LABELS),
        };
        self.state = state;
        self.labels.reset(capacity);
    }

    fn add_slice(&mut self, simd: Level, voxels: &Voxels<'_>, z: usize, sweep: &mut Sweep<'_>) {
        match self.state {
            State::ConstantBytes | State::Bytes => {
                if !dispatch!(simd, simd => self.copy_bytes(simd, voxels, z, sweep)) {
                    self.state = State::Bytes;
                }
            }
            State::OnePlane => {
                if !self.index_as::<1>(simd, voxels, z, sweep) {
                    self.state = State::TwoPlanes;
                    self.labels.reset(MAX_LABELS);
                    (0..=z).for_each(|z| self.add_slice(simd, voxels, z, &mut sweep.clone()));
                }
            }
            State::TwoPlanes => {
                if !self.index_as::<2>(simd, voxels, z, sweep) {
                    self.state = State::TooManyLabels;
                }
            }
            State::TooManyLabels => {}
        }
    }

    fn index_as<const P: usize>(
        &mut self,
        simd: Level,
        voxels: &Voxels<'_>,
        z: usize,
        sweep: &mut Sweep<'_>,
    ) -> bool {
        match voxels.label_size {
            2 => dispatch!(simd, simd => self.index_runs::<_, P, 2>(simd, voxels, z, sweep)),
            4 => dispatch!(simd, simd => self.index_runs::<_, P, 4>(simd, voxels, z, sweep)),
            _ => dispatch!(simd, simd => self.index_runs::<_, P, 8>(simd, voxels, z, sweep)),
        }
        .is_some()
    }

    /// Returns `true` only if the whole slice has the brick's first label.
    #[inline(always)]
    fn copy_bytes<S: Simd>(
        &mut self,
        simd: S,
        voxels: &Voxels<'_>,
        z: usize,
        sweep: &mut Sweep<'_>,
    ) -> bool {
        let ([width, height, _], row, stride) = (voxels.extent, voxels.strides[0], self.strides[0]);
        let (first, mut changes) = (u8x32::splat(simd, voxels.bytes[0]), u8x32::splat(simd, 0));
        let (bytes, mut ahead) = (&voxels.bytes[z * voxels.strides[1]..], sweep.clone());
        let plane = &mut self.planes[0][z * self.strides[1]..];
        for x in (0..width).step_by(SEGMENT) {
            for y in 0..height {
                ahead.advance::<1>();
                let segment = match bytes[x + y * row..].first_chunk() {
                    Some(segment) => u8x32::load_array_ref(simd, segment),
                    None => u8x32::load_array(simd, padded(&bytes[x + y * row..])),
                };
                changes |= segment ^ first;
                segment.store_slice(&mut plane[x + y * stride..][..SEGMENT]);
            }
        }
        *sweep = ahead;
        !changes.simd_eq(0).to_bitmask() & ((1 << width.min(SEGMENT)) - 1) == 0
    }

    /// Looks up one label for each run. Finding a slice's runs and filling them are separate loops,
    /// so that neither has a branch that depends on the voxels.
    #[inline(always)]
    fn index_runs<S: Simd, const P: usize, const W: usize>(
        &mut self,
        simd: S,
        voxels: &Voxels<'_>,
        z: usize,
        sweep: &mut Sweep<'_>,
    ) -> Option<()> {
        let ([width, height, _], row) = (voxels.extent, voxels.strides[0]);
        let (stride, shift) = (self.strides[0], self.strides[0].trailing_zeros());
        let (bytes, heads) = (&voxels.bytes[z * voxels.strides[1]..], &mut self.heads[..]);
        let (mut count, mut ahead) = (0, sweep.clone());
        // Rows that have nothing but the slice's first label are common, and take one look-up in all.
        let first = label_at::<W>(bytes);
        let same = u64x8::splat(simd, repeated::<W>(first));
        let mut plain_rows = 0;
        while plain_rows < height && width % SEGMENT == 0 {
            let mut others = u64x8::splat(simd, 0);
            for part in bytes[plain_rows * row..][..width * W].as_chunks::<64>().0 {
                others |= u8x64::load_array_ref(simd, part).bitcast::<u64x8<S>>() ^ same;
            }
            if !others.simd_eq(0).all_true() {
                break;
            }
            (0..width / SEGMENT).for_each(|_| ahead.advance::<W>());
            plain_rows += 1;
        }
        for y in plain_rows..height {
            let mut x = 0;
            while x < width {
                let from = x * W + y * row;
                ahead.advance::<W>();
                let changes = match bytes.get(from..from + (SEGMENT + 1) * W) {
                    Some(segment) => changes::<S, W>(simd, segment),
                    None => changes::<S, W>(simd, &padded::<{ (SEGMENT + 1) * 8 }>(&bytes[from..])),
                };
                let starts = (changes << 1 | 1) & u32::MAX >> SEGMENT.saturating_sub(width - x);
                count += list_bits(starts, (x + y * stride) as u16, &mut heads[count..][..SEGMENT]);
                x += SEGMENT;
            }
        }
        *sweep = ahead;
        let [low, high] = self.planes.each_mut().map(|plane| &mut plane[z * self.strides[1]..]);
        if plain_rows > 0 {
            let index = self.labels.index_of(first)?.to_le_bytes();
            low[..plain_rows * stride].fill(index[0]);
            if P == 2 {
                high[..plain_rows * stride].fill(index[1]);
            }
        }
        for &head in &heads[..count] {
            let head = usize::from(head);
            let label = label_at::<W>(&bytes[(head & (stride - 1)) * W + (head >> shift) * row..]);
            let index = self.labels.index_of(label)?;
            // What this writes past the run, the next runs write over.
            u8x32::splat(simd, index as u8).store_slice(&mut low[head..][..SEGMENT]);
            if P == 2 {
                u8x32::splat(simd, (index >> 8) as u8).store_slice(&mut high[head..][..SEGMENT]);
            }
        }
        Some(())
    }
}

/// The first label of `bytes`.
#[inline(always)]
fn label_at<const W: usize>(bytes: &[u8]) -> u64 {
    let mut label = [0; 8];
    label[..W].copy_from_slice(&bytes[..W]);
    u64::from_le_bytes(label)
}

/// A bit for each of 32 labels that differs from the next.
#[inline(always)]
fn changes<S: Simd, const W: usize>(simd: S, labels: &[u8]) -> u32 {
    let mut same = 0;
    for part in 0..W / 2 {
        let here = u8x64::from_slice(simd, &labels[64 * part..][..64]);
        let next = u8x64::from_slice(simd, &labels[64 * part + W..][..64]);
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
        let spread = (2 * capacity).max(2048);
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
