//! The labels around four nodes at once, and what the codings derive from them.
//!
//! Each node has eight bytes of a vector. A label is held as its *change*: the bits in which it
//! differs from the node's, so that zero means "the same".

use super::grid::{ORIGIN, ROW, SLICE, View};
use fearless_simd::{mask8x32, mask64x4, prelude::*, u8x32, u16x16, u64x4};

/// How many nodes are handled at once.
pub(super) const BATCH: usize = 4;

/// The first `count` nodes of a list as batches. The list has valid nodes to fill the last one.
#[inline(always)]
pub(super) fn batches(nodes: &[u16], count: usize) -> &[[u16; BATCH]] {
    &nodes.as_chunks().0[..count.div_ceil(BATCH)]
}

/// Eight labels for each node of a batch, as one vector for each plane.
#[derive(Clone, Copy)]
pub(super) struct Wide<S: Simd, const P: usize>(pub [u8x32<S>; P]);

/// Applies an expression to each plane.
macro_rules! planes {
    ($like:expr, $plane:ident => $value:expr) => {{
        let mut result = $like;
        for $plane in 0..P {
            result.0[$plane] = $value;
        }
        result
    }};
}

/// The same eight bytes for each node.
#[inline(always)]
pub(super) fn each<S: Simd>(simd: S, bytes: u64) -> u8x32<S> {
    u64x4::splat(simd, bytes).bitcast()
}

impl<S: Simd, const P: usize> Wide<S, P> {
    /// Within each node's eight lanes, lane `i` takes lane `from[i]`.
    #[inline(always)]
    fn pick(self, from: [u8; 8]) -> Self {
        let (simd, from) = (self.0[0].simd, u64::from_le_bytes(from));
        let second = from + 0x0808_0808_0808_0808;
        let from: u8x32<S> = u64x4::load_array(simd, [from, second, from, second]).bitcast();
        planes!(self, p => self.0[p].swizzle_dyn_within_blocks(from))
    }

    /// These labels in the bytes that `mask` has set, and those of `other` in the rest.
    #[inline(always)]
    fn merge(self, mask: u64, other: Self) -> Self {
        let mask = each(self.0[0].simd, mask);
        planes!(self, p => self.0[p] & mask | other.0[p] & !mask)
    }

    #[inline(always)]
    pub fn xor(self, other: Self) -> Self {
        planes!(self, p => self.0[p] ^ other.0[p])
    }

    /// Not zero where a label is not.
    #[inline(always)]
    fn any(self) -> u8x32<S> {
        self.0[0] | self.0[P - 1]
    }

    #[inline(always)]
    pub fn is_zero(self) -> mask8x32<S> {
        self.any().simd_eq(0)
    }

    /// For each node, a byte with a bit for each label that is not zero.
    #[inline(always)]
    pub fn bits(self) -> u32 {
        !self.is_zero().to_bitmask() as u32
    }

    /// These labels, but those of `other` in place of zeros.
    #[inline(always)]
    fn or_else(self, other: Self) -> Self {
        let zero = self.is_zero();
        planes!(self, p => zero.select(other.0[p], self.0[p]))
    }

    /// These labels, but those of `other` for a node whose eight are all zero.
    #[inline(always)]
    fn or_else_all(self, other: Self) -> Self {
        let zero: mask64x4<S> = self.any().bitcast::<u64x4<S>>().simd_eq(0);
        planes!(self, p => zero.select(other.0[p].bitcast::<u64x4<S>>(), self.0[p].bitcast()).bitcast())
    }

    #[inline(always)]
    fn shifted(self, lanes: u32) -> Self {
        planes!(self, p => (self.0[p].bitcast::<u64x4<S>>() >> (8 * lanes)).bitcast())
    }

    /// Each node's eight bytes of one plane.
    #[inline(always)]
    pub fn plane(self, plane: usize) -> [u64; BATCH] {
        self.0[plane].bitcast::<u64x4<S>>().to_array()
    }

    /// The groups at an offset from each node.
    #[inline(always)]
    fn groups(simd: S, view: &View<'_, P>, nodes: [usize; BATCH], offset: usize) -> Self {
        planes!(Self([each(simd, 0); P]), p => {
            let mut groups = [0; BATCH];
            for i in 0..BATCH {
                groups[i] = view.groups[p][..nodes[i] + ORIGIN + 1][nodes[i] + offset];
            }
            u64x4::load_array(simd, groups).bitcast()
        })
    }
}

/// The format's 19 neighbours of each node, in its order: eight behind along x and y, four behind
/// along z, and seven ahead. Spare lanes are zero.
#[derive(Clone, Copy)]
pub(super) struct Neighbors<S: Simd, const P: usize>([Wide<S, P>; 3]);

impl<S: Simd, const P: usize> Neighbors<S, P> {
    /// What each child touches along `axis`, outside its group.
    #[inline(always)]
    pub fn outer(&self, axis: usize) -> Wide<S, P> {
        let [sides, below, ahead] = self.0;
        let ahead = ahead.pick([axis as u8; 8]);
        match axis {
            0 => sides.pick([0, 0, 1, 1, 4, 4, 5, 5]).merge(0x00ff_00ff_00ff_00ff, ahead),
            1 => sides.shifted(2).merge(0x0000_ffff_0000_ffff, ahead),
            _ => below.merge(0x0000_0000_ffff_ffff, ahead),
        }
    }

    /// Each node's first neighbour that is not zero, in all its lanes.
    #[inline(always)]
    fn first(&self) -> Wide<S, P> {
        let mut first = self.0[0].or_else_all(self.0[1].or_else_all(self.0[2]));
        for lanes in [1, 2, 4] {
            first = first.or_else(first.shifted(lanes));
        }
        first.pick([0; 8])
    }

    /// With zero in place of `label`.
    #[inline(always)]
    fn without(mut self, label: Wide<S, P>) -> Self {
        for part in &mut self.0 {
            let same = part.xor(label).is_zero();
            *part = planes!(*part, p => same.select(each(label.0[0].simd, 0), part.0[p]));
        }
        self
    }
}

pub(super) struct Neighborhood<S: Simd, const P: usize> {
    simd: S,
    nodes: [usize; BATCH],
    /// Each node's own label, in all its lanes.
    pub parent: Wide<S, P>,
    pub neighbors: Neighbors<S, P>,
}

/// What the context coding knows of a batch before its first symbol. A `u32` has a byte for each
/// node.
pub(super) struct Contexts<S: Simd, const P: usize> {
    /// The low and the high bytes of the lower contexts.
    pub lower: [u32; 2],
    /// The same for the upper contexts, without the lower masks.
    pub upper: [u32; 2],
    /// Each child's change if it has one.
    pub prediction: Wide<S, P>,
}

/// The changes of each node's first three different neighbours. Missing ones are zero.
pub(super) struct Candidates<S: Simd, const P: usize>(pub [Wide<S, P>; 3]);

impl<S: Simd, const P: usize> Neighborhood<S, P> {
    #[inline(always)]
    pub fn load(simd: S, view: &View<'_, P>, nodes: &[u16; BATCH]) -> Self {
        let at = [nodes[0].into(), nodes[1].into(), nodes[2].into(), nodes[3].into()];
        let x = Wide::groups(simd, view, at, ORIGIN - 1);
        let y = Wide::groups(simd, view, at, ORIGIN - ROW);
        let z = Wide::groups(simd, view, at, ORIGIN - SLICE);
        let cube = planes!(x, p => {
            let mut pairs = [0; 4 * BATCH];
            for i in 0..BATCH {
                let nodes = &view.nodes[p][at[i]..at[i] + ORIGIN + 1];
                for (row, start) in [0, ROW, SLICE, SLICE + ROW].into_iter().enumerate() {
                    pairs[4 * i + row] = u16::from_le_bytes([nodes[start], nodes[start + 1]]);
                }
            }
            u16x16::load_array(simd, pairs).to_bytes()
        });
        let parent = cube.pick([0; 8]);
        let sides = x.pick([1, 3, 0, 0, 5, 7, 0, 0]).merge(0x0000_ffff_0000_ffff, y);
        let ahead = cube.pick([1, 2, 4, 3, 5, 6, 7, 0]);
        let neighbors = Neighbors([sides.xor(parent), z.xor(parent).shifted(4), ahead.xor(parent)]);
        Self { simd, nodes: at, parent, neighbors }
    }

    /// The changes of the nodes' children, for an encoder.
    #[inline(always)]
    pub fn children(&self, view: &View<'_, P>) -> Wide<S, P> {
        Wide::groups(self.simd, view, self.nodes, ORIGIN).xor(self.parent)
    }

    #[inline(always)]
    pub fn contexts(&self) -> Contexts<S, P> {
        let mut prediction = self.neighbors.first();
        let mut others = each(self.simd, 0);
        for part in self.neighbors.0 {
            others |= part.any().min(part.xor(prediction).any());
        }
        let junctions = others.bitcast::<u64x4<S>>().simd_ne(0).to_bitmask() as u32;
        let junctions = (junctions * 0x0020_4081) & 0x0101_0101;
        for axis in [2, 1, 0] {
            prediction = self.neighbors.outer(axis).or_else(prediction);
        }
        let [sides, below, ahead] = self.neighbors.0;
        let (sides, below, ahead) = (sides.bits(), below.bits(), ahead.bits());
        Contexts {
            lower: [sides & 0xefef_efef | junctions << 4, below | (ahead & 0x0f0f_0f0f) << 4],
            upper: [sides >> 4 & 0x0f0f_0f0f, ahead | junctions << 7],
            prediction,
        }
    }

    #[inline(always)]
    pub fn candidates(&self) -> Candidates<S, P> {
        let first = self.neighbors.first();
        let rest = self.neighbors.without(first);
        let second = rest.first();
        Candidates([first, second, rest.without(second).first()])
    }
}

impl<S: Simd, const P: usize> Candidates<S, P> {
    /// For each lane, which candidate it has, counting from 1, or else 0.
    #[inline(always)]
    pub fn numbers(&self, changes: Wide<S, P>) -> Wide<S, 1> {
        let simd = changes.0[0].simd;
        let mut numbers = u8x32::splat(simd, 0);
        for i in 0..3 {
            numbers =
                changes.xor(self.0[i]).is_zero().select(u8x32::splat(simd, i as u8 + 1), numbers);
        }
        Wide([changes.is_zero().select(u8x32::splat(simd, 0), numbers)])
    }

    /// For each child, the `neighbors` field of its pick's context.
    #[inline(always)]
    pub fn touched(&self, neighbors: &Neighbors<S, P>) -> [u64; BATCH] {
        let [sides, below, ahead] = neighbors.0;
        let numbers = Neighbors([self.numbers(sides), self.numbers(below), self.numbers(ahead)]);
        let mut touched = u64x4::splat(sides.0[0].simd, 0);
        for axis in [0, 1, 2] {
            touched |= numbers.outer(axis).0[0].bitcast::<u64x4<S>>() << (2 * axis as u32);
        }
        touched.to_array()
    }

    /// For each node, its own label and then the candidates', 16 bits each.
    #[inline(always)]
    pub fn labels(&self, parent: Wide<S, P>) -> [u64; BATCH] {
        let mut labels = each(parent.0[0].simd, 0);
        for p in 0..P {
            let (simd, bytes) = (labels.simd, 0x00ff << (8 * p));
            labels ^= parent.0[p] & each(simd, bytes * 0x0001_0001_0001_0001);
            for i in 0..3 {
                labels ^= self.0[i].0[p] & each(simd, bytes << (16 * (i + 1)));
            }
        }
        labels.bitcast::<u64x4<S>>().to_array()
    }

    /// For each node, a byte that says how many there are.
    #[inline(always)]
    pub fn counts(&self) -> [u8; BATCH] {
        let [first, second, third] = self.0;
        let ones = 0x0101_0101;
        ((first.bits() & ones) + (second.bits() & ones) + (third.bits() & ones)).to_le_bytes()
    }
}
