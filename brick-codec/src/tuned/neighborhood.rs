//! The labels around a node, in vectors, and what both kinds of coding derive from them.

use super::grid::{ORIGIN, ROW, SLICE, View};
use super::lanes::{Group, Lanes, from_halves, low_half};
use fearless_simd::{mask8x16, prelude::*, u8x16, u16x8};

/// From the groups behind along x, y and z (lanes 0, 8, 16) and the 2×2×2 nodes from the node on
/// (lane 24): the first 16 of the format's 19 neighbours.
const NEAR: [u8; 16] = [1, 3, 10, 11, 5, 7, 14, 15, 20, 21, 22, 23, 25, 26, 28, 27];

/// For each axis and child, the lane of `near` that it touches outside its group.
pub(super) const OUTER: [[u8; 8]; 3] =
    [[0, 12, 1, 12, 4, 12, 5, 12], [2, 3, 13, 13, 6, 7, 13, 13], [8, 9, 10, 11, 14, 14, 14, 14]];

#[derive(Clone, Copy)]
pub(super) struct Neighborhood<S: Simd, const P: usize> {
    simd: S,
    /// The node in every lane.
    pub parent: Lanes<S, P>,
    pub near: Lanes<S, P>,
    /// The last three neighbours, and then the node.
    far: Lanes<S, P>,
}

/// What the context coding knows of a group before its first symbol.
pub(super) struct Contexts<S: Simd, const P: usize> {
    pub lower: u16,
    /// Without the lower mask, which goes to bit 4.
    pub upper: u16,
    /// Each child's label if it is not its parent's.
    pub prediction: Lanes<S, P>,
}

/// The first three labels around a node that are not the node's.
pub(super) struct Candidates<S: Simd, const P: usize> {
    /// The node's own label, then the candidates. Missing ones are the node's too.
    pub labels: [usize; 4],
    pub count: u8,
    lanes: [Lanes<S, P>; 4],
}

#[inline(always)]
pub(super) fn outer_lanes<S: Simd>(simd: S, axis: usize) -> u8x16<S> {
    from_halves(simd, u64::from_le_bytes(OUTER[axis]), 0)
}

impl<S: Simd, const P: usize> Neighborhood<S, P> {
    #[inline(always)]
    pub fn load(simd: S, view: &View<'_, P>, at: usize) -> Self {
        let (mut parent, mut near, mut far) =
            (Lanes::splat(simd, 0), Lanes::splat(simd, 0), Lanes::splat(simd, 0));
        for plane in 0..P {
            let groups = &view.groups[plane][at..at + ORIGIN + 1];
            let nodes = &view.nodes[plane][at..at + SLICE + ROW + 2];
            let mut rest: u16x8<S> = from_halves(simd, groups[ORIGIN - SLICE], 0).bitcast();
            for row in 0..4 {
                let at = (row & 1) * ROW + (row >> 1) * SLICE;
                rest[4 + row] = u16::from_le_bytes([nodes[at], nodes[at + 1]]);
            }
            let (sides, rest) =
                (from_halves(simd, groups[ORIGIN - 1], groups[ORIGIN - ROW]), rest.to_bytes());
            parent.0[plane] = u8x16::splat(simd, nodes[0]);
            near.0[plane] = sides.concat_swizzle_dyn(rest, u8x16::load_array(simd, NEAR));
            let last = [13, 14, 15, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8];
            far.0[plane] = rest.swizzle_dyn_within_blocks(u8x16::load_array(simd, last));
        }
        Self { simd, parent, near, far }
    }

    /// The label that each child touches along `axis`, outside its group.
    #[inline(always)]
    pub fn outer(&self, axis: usize) -> Lanes<S, P> {
        self.near.pick(outer_lanes(self.simd, axis))
    }

    /// A bit for each neighbour that does not have `label`. The bits from 19 on stand for the node.
    #[inline(always)]
    fn without(&self, label: Lanes<S, P>) -> u32 {
        let mut same = fearless_simd::mask8x32::splat(self.simd, true);
        for plane in 0..P {
            let label = label.0[plane].combine(label.0[plane]);
            same &= self.near.0[plane].combine(self.far.0[plane]).simd_eq(label);
        }
        !same.to_bitmask() as u32
    }

    /// The label of the first of `neighbors`, or the node's if there are none.
    #[inline(always)]
    fn first(&self, neighbors: u32) -> usize {
        let lane = (neighbors | 1 << 19).trailing_zeros() as usize;
        let mut label = 0;
        for plane in 0..P {
            let bytes = self.near.0[plane].combine(self.far.0[plane]).to_array();
            label |= usize::from(bytes[lane & 31]) << (8 * plane);
        }
        label
    }

    #[inline(always)]
    pub fn contexts(&self) -> Contexts<S, P> {
        let differences = self.without(self.parent);
        let mut prediction = Lanes::splat(self.simd, self.first(differences));
        let junction = u32::from(differences & self.without(prediction) != 0);
        for axis in (0..3).rev() {
            let outer = self.outer(axis);
            prediction = outer.unless(outer.equals(self.parent), prediction);
        }
        Contexts {
            lower: (differences & 0xffef | junction << 4) as u16,
            upper: (differences >> 4 & 0x7f0f | junction << 15) as u16,
            prediction,
        }
    }

    #[inline(always)]
    pub fn candidates(&self) -> Candidates<S, P> {
        let mut found =
            Candidates { labels: [self.first(0); 4], count: 0, lanes: [self.parent; 4] };
        let mut left = u32::MAX;
        for number in 1..4 {
            left &= self.without(found.lanes[number - 1]);
            found.count += u8::from(left != 0);
            found.labels[number] = self.first(left);
            found.lanes[number] = Lanes::splat(self.simd, found.labels[number]);
        }
        found
    }

    /// For each child, the `neighbors` field of its pick's context.
    #[inline(always)]
    pub fn touched(&self, candidates: &Candidates<S, P>) -> Group<1> {
        let numbers = candidates.numbers(self.near);
        let mut touched = 0;
        for axis in 0..3 {
            touched |= low_half(numbers.swizzle_dyn_within_blocks(outer_lanes(self.simd, axis)))
                << (2 * axis);
        }
        [touched]
    }
}

impl<S: Simd, const P: usize> Candidates<S, P> {
    /// For each lane, which candidate it has, counting from 1, or else 0.
    #[inline(always)]
    pub fn numbers(&self, labels: Lanes<S, P>) -> u8x16<S> {
        let simd = labels.0[0].simd;
        let mut numbers = u8x16::splat(simd, 0);
        for number in (0..4).rev() {
            let has: mask8x16<S> = labels.equals(self.lanes[number]);
            numbers = has.select(u8x16::splat(simd, number as u8), numbers);
        }
        numbers
    }
}
