//! The labels around eight nodes at once, and what the codings derive from them.
//!
//! Each node has eight bytes of a vector. A label is held as its *change*: the bits in which it
//! differs from the node's, so that zero means "the same".

use super::grid::{ORIGIN, PLACES, ROW, SLICE, View};
use super::lanes::{shuffle, widened};
use fearless_simd::{mask8x64, mask64x8, prelude::*, u8x64, u16x32, u64x2, u64x8};

/// How many nodes are handled at once.
pub(super) const BATCH: usize = 8;

/// How many contexts are put together at once.
pub(super) const BLOCK: usize = 32;

/// The first `count` nodes of a list as batches. The list has valid nodes to fill the last one.
#[inline(always)]
pub(super) fn batches(nodes: &[u16], count: usize) -> &[[u16; BATCH]] {
    &nodes.as_chunks().0[..count.div_ceil(BATCH)]
}

/// Eight labels for each node of a batch, as one vector for each plane.
#[derive(Clone, Copy)]
pub(super) struct Wide<S: Simd, const P: usize>(pub [u8x64<S>; P]);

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
pub(super) fn each<S: Simd>(simd: S, bytes: u64) -> u8x64<S> {
    u64x8::splat(simd, bytes).bitcast()
}

impl<S: Simd, const P: usize> Wide<S, P> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self([each(simd, 0); P])
    }

    /// Within each node's eight lanes, lane `i` takes lane `from[i]`.
    #[inline(always)]
    pub fn pick(self, from: [u8; 8]) -> Self {
        let (simd, from) = (self.0[0].simd, u64::from_le_bytes(from));
        let second = from + 0x0808_0808_0808_0808;
        let from = u8x64::block_splat(u64x2::load_array(simd, [from, second]).to_bytes());
        planes!(self, p => shuffle(self.0[p], from))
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
    fn any(self) -> u8x64<S> {
        self.0[0] | self.0[P - 1]
    }

    #[inline(always)]
    pub fn is_zero(self) -> mask8x64<S> {
        self.any().simd_eq(0)
    }

    /// For each node, a byte with a bit for each label that is not zero.
    #[inline(always)]
    pub fn bits(self) -> u64 {
        !self.is_zero().to_bitmask()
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
        self.unless(self.any().bitcast::<u64x8<S>>().simd_eq(0), other)
    }

    /// These labels, but those of `other` for the nodes in `mask`.
    #[inline(always)]
    pub fn unless(self, mask: mask64x8<S>, other: Self) -> Self {
        planes!(self, p => mask.select(other.0[p].bitcast::<u64x8<S>>(), self.0[p].bitcast()).bitcast())
    }

    #[inline(always)]
    fn shifted(self, lanes: u32) -> Self {
        planes!(self, p => (self.0[p].bitcast::<u64x8<S>>() >> (8 * lanes)).bitcast())
    }

    /// Each node's eight bytes of one plane.
    #[inline(always)]
    pub fn plane(self, plane: usize) -> [u64; BATCH] {
        self.0[plane].bitcast::<u64x8<S>>().to_array()
    }

    /// The groups at an offset from each node.
    #[inline(always)]
    fn groups(simd: S, view: &View<'_, P>, nodes: &[u16; BATCH], offset: usize) -> Self {
        planes!(Self::zero(simd), p => {
            let mut groups = [0; BATCH];
            for i in 0..BATCH {
                groups[i] = view.groups[p][..PLACES + ORIGIN][usize::from(nodes[i]) + offset];
            }
            u64x8::load_array(simd, groups).bitcast()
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
    /// Each node's own label, in all its lanes.
    pub parent: Wide<S, P>,
    pub neighbors: Neighbors<S, P>,
}

/// What the context coding knows of a batch before its first symbol.
pub(super) struct Contexts<S: Simd, const P: usize> {
    /// For each part of the [`Neighbors`], a byte for each node with a bit for each one that
    /// differs. The spare top bit of the last says that they have several labels.
    pub differing: [u64; 3],
    /// Each child's change if it has one.
    pub prediction: Wide<S, P>,
}

/// The changes of each node's first three different neighbours. Missing ones are zero.
pub(super) struct Candidates<S: Simd, const P: usize>(pub [Wide<S, P>; 3]);

impl<S: Simd, const P: usize> Neighborhood<S, P> {
    /// From the groups behind the nodes along x, y and z, and the nodes ahead with their own last.
    #[inline(always)]
    pub fn new(parent: Wide<S, P>, [x, y, z]: [Wide<S, P>; 3], ahead: Wide<S, P>) -> Self {
        let sides = x.pick([1, 3, 0, 0, 5, 7, 0, 0]).merge(0x0000_ffff_0000_ffff, y);
        let neighbors = Neighbors([sides.xor(parent), z.xor(parent).shifted(4), ahead.xor(parent)]);
        Self { parent, neighbors }
    }

    #[inline(always)]
    pub fn load(simd: S, view: &View<'_, P>, nodes: &[u16; BATCH]) -> Self {
        let x = Wide::groups(simd, view, nodes, ORIGIN - 1);
        let y = Wide::groups(simd, view, nodes, ORIGIN - ROW);
        let z = Wide::groups(simd, view, nodes, ORIGIN - SLICE);
        let cube = planes!(x, p => {
            let mut pairs = [0; 4 * BATCH];
            for i in 0..BATCH {
                let nodes = &view.nodes[p][..PLACES + ORIGIN][nodes[i].into()..];
                for (row, start) in [0, ROW, SLICE, SLICE + ROW].into_iter().enumerate() {
                    pairs[4 * i + row] = u16::from_le_bytes([nodes[start], nodes[start + 1]]);
                }
            }
            u16x32::load_array(simd, pairs).to_bytes()
        });
        Self::new(cube.pick([0; 8]), [x, y, z], cube.pick([1, 2, 4, 3, 5, 6, 7, 0]))
    }

    /// The changes of the nodes' children, for an encoder.
    #[inline(always)]
    pub fn children(&self, view: &View<'_, P>, nodes: &[u16; BATCH]) -> Wide<S, P> {
        Wide::groups(self.parent.0[0].simd, view, nodes, ORIGIN).xor(self.parent)
    }

    #[inline(always)]
    pub fn contexts(&self) -> Contexts<S, P> {
        let (simd, mut prediction) = (self.parent.0[0].simd, self.neighbors.first());
        let mut others = each(simd, 0);
        for part in self.neighbors.0 {
            others |= part.any().min(part.xor(prediction).any());
        }
        for axis in [2, 1, 0] {
            prediction = self.neighbors.outer(axis).or_else(prediction);
        }
        let [sides, below, ahead] = self.neighbors.0;
        let ahead = ahead.any().bitcast::<u64x8<S>>();
        let ahead = others.bitcast::<u64x8<S>>().simd_eq(0).select(ahead, ahead | 1 << 56);
        let ahead = Wide([ahead.to_bytes()]);
        Contexts { differing: [sides.bits(), below.bits(), ahead.bits()], prediction }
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
        let mut numbers = u8x64::splat(simd, 0);
        for i in 0..3 {
            numbers =
                changes.xor(self.0[i]).is_zero().select(u8x64::splat(simd, i as u8 + 1), numbers);
        }
        Wide([changes.is_zero().select(u8x64::splat(simd, 0), numbers)])
    }

    /// For each child, the `neighbors` field of its pick's context.
    #[inline(always)]
    pub fn touched(&self, neighbors: &Neighbors<S, P>) -> [u64; BATCH] {
        let [sides, below, ahead] = neighbors.0;
        let numbers = Neighbors([self.numbers(sides), self.numbers(below), self.numbers(ahead)]);
        let mut touched = u64x8::splat(sides.0[0].simd, 0);
        for axis in [0, 1, 2] {
            touched |= numbers.outer(axis).0[0].bitcast::<u64x8<S>>() << (2 * axis as u32);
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
        labels.bitcast::<u64x8<S>>().to_array()
    }

    /// For each node, how many there are, in each of its bytes.
    #[inline(always)]
    pub fn counts(&self) -> [u64; BATCH] {
        let [first, second, third] = self.0;
        Wide([first.any().min(1) + second.any().min(1) + third.any().min(1)]).plane(0)
    }
}

/// The lower contexts of a block of nodes, from [`Contexts::differing`].
#[inline(always)]
pub(super) fn lower_context<S: Simd>(
    simd: S,
    sides: &[u8; BLOCK],
    below: &[u8; BLOCK],
    ahead: &[u8; BLOCK],
) -> u16x32<S> {
    let ahead = widened(simd, ahead);
    widened(simd, sides) & 0xef | ahead >> 3 & 0x10 | widened(simd, below) << 8 | ahead << 12
}

/// The same for the upper contexts.
#[inline(always)]
pub(super) fn upper_context<S: Simd>(
    simd: S,
    sides: &[u8; BLOCK],
    ahead: &[u8; BLOCK],
    lower_masks: u16x32<S>,
) -> u16x32<S> {
    widened(simd, sides) >> 4 | lower_masks << 4 | widened(simd, ahead) << 8
}
