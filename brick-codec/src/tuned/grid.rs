//! One level of a brick, laid out so that a node's neighbours are at fixed offsets and need no
//! test for the brick's border.

use super::lanes::{EACH_BYTE, Group, shuffle};
use crate::Decoded;
use crate::aligned::Aligned;
use crate::brick::{Extent, extent_at};
use crate::prefetch::prefetch;
use fearless_simd::{prelude::*, u8x16, u8x64, u16x16, u32x16, u64x8};

/// A node is at `x + y * ROW + z * SLICE`, on every level and for every brick size. The first child
/// of the node at `at` is then at `2 * at`.
pub(super) const ROW: usize = 40;
pub(super) const SLICE: usize = 33 * ROW;

/// Where the group of the node at 0 is kept. The groups behind the brick come before it.
pub(super) const ORIGIN: usize = SLICE + ROW + 8;

/// Every node is at a number below this, so an array that is longer takes no check.
pub(super) const PLACES: usize = 1 << 16;

/// The shuffle that turns eight nodes into groups of eight copies.
pub(super) const EIGHT_EACH: [u8; 64] = {
    let (mut lanes, mut lane) = ([0; 64], 0);
    while lane < 64 {
        lanes[lane] = lane as u8 / 8;
        lane += 1;
    }
    lanes
};

/// Rows are handled in runs of this many nodes, whatever the extent.
pub(super) const RUN: usize = 16;

#[derive(Debug)]
pub(super) struct Grid {
    /// For each plane, the nodes. One step past the extent, the last ones repeat.
    pub nodes: [Aligned<u8>; 2],
    /// For each plane, the children of each node. One step before the brick, all eight are copies
    /// of the node that follows.
    pub groups: [Aligned<u64>; 2],
    /// Not zero for a node that is not constant.
    pub open: Vec<u8>,
    /// A bit for each child that is not constant.
    pub open_children: Vec<u8>,
}

/// The planes of a grid that are in use.
pub(super) struct View<'a, const P: usize> {
    pub nodes: [&'a [u8]; P],
    pub groups: [&'a mut [u64]; P],
    pub open: &'a mut [u8],
    pub open_children: &'a mut [u8],
}

impl<const P: usize> View<'_, P> {
    #[inline(always)]
    pub fn group(&self, at: usize) -> Group<P> {
        let mut group = [0; P];
        for plane in 0..P {
            group[plane] = self.groups[plane][ORIGIN + at];
        }
        group
    }

    #[inline(always)]
    pub fn set_group(&mut self, at: usize, group: Group<P>) {
        for plane in 0..P {
            self.groups[plane][ORIGIN + at] = group[plane];
        }
    }
}

impl Grid {
    /// A grid for any level. Pages that a small one does not reach cost nothing.
    pub fn new() -> Self {
        let len = PLACES + ORIGIN;
        let (open, open_children) = (vec![0; len], vec![0; len]);
        Self {
            nodes: [0, 1].map(|_| Aligned::new(len)),
            groups: [0, 1].map(|_| Aligned::new(len)),
            open,
            open_children,
        }
    }

    #[inline(always)]
    pub fn view<const P: usize>(&mut self) -> View<'_, P> {
        // With one length for all planes, one bounds check serves them all.
        let (len, mut groups) = (self.open.len(), self.groups.iter_mut());
        View {
            nodes: std::array::from_fn(|plane| &self.nodes[plane][..len]),
            groups: std::array::from_fn(|_| {
                &mut groups.next().expect("there are two planes")[..len]
            }),
            open: &mut self.open,
            open_children: &mut self.open_children,
        }
    }

    pub fn node<const P: usize>(&self, at: usize) -> usize {
        (0..P).map(|plane| usize::from(self.nodes[plane][at]) << (8 * plane)).sum()
    }

    /// Makes the grid a single node with index 0.
    pub fn set_root<const P: usize>(&mut self) {
        for nodes in &mut self.nodes[..P] {
            nodes[0] = 0;
            repeat_last(nodes, [ROW, SLICE], [1; 3], [true; 3]);
        }
    }

    /// Makes every child a copy of its parent, in the brick and behind it.
    #[inline(always)]
    pub fn fill_groups_from_nodes<S: Simd, const P: usize>(&mut self, simd: S, extent: Extent) {
        for plane in 0..P {
            let (nodes, groups) = (&self.nodes[plane][..], &mut self.groups[plane][..]);
            for z in 0..extent[2] {
                for y in 0..extent[1] {
                    let at = y * ROW + z * SLICE;
                    copy_row(simd, nodes, groups, [at, ORIGIN + at], extent[0]);
                }
            }
        }
        self.fill_behind::<S, P>(simd, extent);
    }

    /// Fills the groups behind the brick.
    #[inline(always)]
    pub fn fill_behind<S: Simd, const P: usize>(
        &mut self,
        simd: S,
        [width, height, depth]: Extent,
    ) {
        for plane in 0..P {
            let (nodes, groups) = (&self.nodes[plane][..], &mut self.groups[plane][..]);
            for y in 0..height {
                copy_row(simd, nodes, groups, [y * ROW, ORIGIN + y * ROW - SLICE], width);
            }
            for z in 0..depth {
                copy_row(simd, nodes, groups, [z * SLICE, ORIGIN + z * SLICE - ROW], width);
                for y in 0..height {
                    let at = y * ROW + z * SLICE;
                    groups[ORIGIN + at - 1] = u64::from(nodes[at]) * EACH_BYTE;
                }
            }
        }
    }

    /// Lays the groups out as the level `below`: in `out`, or else in place of the nodes.
    #[inline(always)]
    pub fn spread_groups<S: Simd, const P: usize>(
        &mut self,
        simd: S,
        below: Extent,
        mut out: Option<&mut Decoded>,
    ) {
        for plane in 0..P {
            let (strides, target) = match &mut out {
                Some(out) => (out.strides(), &mut out.planes[plane][..]),
                None => ([ROW, SLICE], &mut self.nodes[plane][..]),
            };
            let groups = &self.groups[plane][ORIGIN..];
            spread_groups(simd, groups, [ROW, SLICE], below, target, strides);
            if out.is_none() {
                repeat_last(&mut self.nodes[plane], [ROW, SLICE], below, [true; 3]);
            }
        }
    }
}

/// Turns each node of a row into a group of eight copies.
#[inline(always)]
fn copy_row<S: Simd>(
    simd: S,
    nodes: &[u8],
    groups: &mut [u64],
    [from, to]: [usize; 2],
    width: usize,
) {
    let first = u8x64::load_array(simd, EIGHT_EACH);
    for x in runs(width) {
        let nodes = u8x64::block_splat(u8x16::from_slice(simd, &nodes[from + x..from + x + RUN]));
        let (low, high) = groups[to + x..to + x + RUN].split_at_mut(8);
        shuffle(nodes, first).bitcast::<u64x8<S>>().store_slice(low);
        shuffle(nodes, first + 8).bitcast::<u64x8<S>>().store_slice(high);
    }
}

/// Lays groups out as the level `below`. Each array has its own steps to the next row and slice.
#[inline(always)]
pub(super) fn spread_groups<S: Simd>(
    simd: S,
    groups: &[u64],
    steps: [usize; 2],
    below: Extent,
    target: &mut [u8],
    [row, slice]: [usize; 2],
) {
    let [width, height, depth] = extent_at(below, 1);
    for z in 0..depth {
        let (lower, upper) = target[2 * z * slice..].split_at_mut(slice);
        for x in runs(width) {
            for y in 0..height {
                let (from, to) = (x + y * steps[0] + z * steps[1], 2 * (x + y * row));
                let rows = groups_to_rows(simd, &groups[from..from + RUN]);
                prefetch(upper, to + slice);
                prefetch(upper, to + 2 * slice);
                for (slice, first) in [(&mut *lower, 0), (&mut *upper, 2)] {
                    let both = &mut slice[to..to + row + 2 * RUN];
                    rows[first].to_bytes().store_slice(&mut both[..2 * RUN]);
                    rows[first + 1].to_bytes().store_slice(&mut both[row..]);
                }
            }
        }
    }
}

/// The first x of each run in a row.
#[inline(always)]
pub(super) fn runs(width: usize) -> impl Iterator<Item = usize> {
    (0..width.div_ceil(RUN)).map(|run| run * RUN)
}

/// From 16 groups, the four rows of children that they make up.
#[inline(always)]
fn groups_to_rows<S: Simd>(simd: S, groups: &[u64]) -> [u16x16<S>; 4] {
    let first: u32x16<S> = u64x8::from_slice(simd, &groups[..8]).bitcast();
    let (lower, upper) =
        first.deinterleave(u64x8::from_slice(simd, &groups[8..]).bitcast::<u32x16<S>>());
    let (lower, upper) = (lower.split(), upper.split());
    let lower = lower.0.bitcast::<u16x16<S>>().deinterleave(lower.1.bitcast::<u16x16<S>>());
    let upper = upper.0.bitcast::<u16x16<S>>().deinterleave(upper.1.bitcast::<u16x16<S>>());
    [lower.0, lower.1, upper.0, upper.1]
}

/// The inverse of [`groups_to_rows`].
#[inline(always)]
pub(super) fn rows_to_groups<S: Simd>(rows: [u16x16<S>; 4], groups: &mut [u64]) {
    let (lower, upper) = (rows[0].interleave(rows[1]), rows[2].interleave(rows[3]));
    let lower: u32x16<S> = lower.0.combine(lower.1).bitcast();
    let (first, second) = lower.interleave(upper.0.combine(upper.1).bitcast::<u32x16<S>>());
    first.bitcast::<u64x8<S>>().store_slice(&mut groups[..8]);
    second.bitcast::<u64x8<S>>().store_slice(&mut groups[8..]);
}

/// Repeats the last nodes one step past the extent, along the chosen axes.
#[inline(always)]
pub(super) fn repeat_last(
    nodes: &mut [u8],
    [row, slice]: [usize; 2],
    extent: Extent,
    along: [bool; 3],
) {
    let [width, height, depth] = extent;
    let (full_width, full_height) = (width + usize::from(along[0]), height + usize::from(along[1]));
    for z in 0..depth {
        if along[0] {
            for y in 0..height {
                let last = width - 1 + y * row + z * slice;
                nodes[last + 1] = nodes[last];
            }
        }
        if along[1] {
            let last = (height - 1) * row + z * slice;
            nodes.copy_within(last..last + full_width, last + row);
        }
    }
    if along[2] {
        let last = (depth - 1) * slice;
        nodes.copy_within(last..last + (full_height - 1) * row + full_width, last + slice);
    }
}

/// Tells which children of a node lie in the volume.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    below: Extent,
    /// Whether any group is cut, which takes an odd extent.
    pub cuts: bool,
}

impl Edge {
    pub fn new(below: Extent) -> Self {
        Self { below, cuts: (below[0] | below[1] | below[2]) & 1 == 1 }
    }

    /// A bit for each child of the node at `at` that lies outside.
    #[inline(always)]
    pub fn outside(&self, at: usize) -> u8 {
        if !self.cuts {
            return 0;
        }
        let cut = |axis: usize, at: usize, children: u8| {
            u8::from(2 * at + 1 == self.below[axis]) * children
        };
        cut(0, at % ROW, 0xaa) | cut(1, at % SLICE / ROW, 0xcc) | cut(2, at / SLICE, 0xf0)
    }
}
