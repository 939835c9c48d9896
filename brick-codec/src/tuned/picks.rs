//! What the picks of irregular groups can choose from, worked out for eight groups at once.

use super::lanes::from_halves;
use super::neighborhood::{BATCH, Candidates, Neighborhood};
use crate::model::{pick_place, pick_setting};
use fearless_simd::{prelude::*, u8x16, u16x8};

/// For each mask, the place of each of its picks.
static PLACES: [[u16; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut i = 0;
    while i < 256 * 8 {
        let (mask, child) = (i / 8, i % 8);
        let turn = (mask as u32 & ((1 << child) - 1)).count_ones() as usize;
        if mask >> child & 1 == 1 {
            table[mask][turn] = pick_place(mask as u8, child);
        }
        i += 1;
    }
    table
};

/// A place has the child's number from this bit up.
const CHILD_SHIFT: u32 = 13;

/// The choices of a batch of groups.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Choices {
    /// For each child, the candidates that it touches.
    touched: [u64; BATCH],
    /// How many candidates there are, in every byte.
    counts: [u64; BATCH],
    /// The label of each pick up to 3, in 16 bits each. That of `pick::AGAIN` is the parent's.
    pub labels: [u64; BATCH],
}

impl Choices {
    #[inline(always)]
    pub fn new<S: Simd, const P: usize>(
        around: &Neighborhood<S, P>,
        candidates: &Candidates<S, P>,
    ) -> Self {
        Self {
            touched: candidates.touched(&around.neighbors),
            counts: candidates.counts(),
            labels: candidates.labels(around.parent),
        }
    }

    /// The context of each pick of a group. Those past its last pick mean nothing.
    #[inline(always)]
    pub fn contexts<S: Simd>(&self, simd: S, group: usize, mask: u8, stream: usize) -> u16x8<S> {
        let places = u16x8::load_array_ref(simd, &PLACES[usize::from(mask)]);
        // Each context takes its low byte from its child's, and its high byte from the counts.
        let counts = self.counts[group] << (pick_setting(1, 0).trailing_zeros() - 8);
        let from = (places >> CHILD_SHIFT | 0x0800).to_bytes();
        let own = from_halves(simd, self.touched[group], counts).swizzle_dyn_within_blocks(from);
        own.bitcast::<u16x8<S>>() | places | pick_setting(0, stream)
    }
}

/// For each pick of a group, its child's byte of `bytes`, which must be small.
#[inline(always)]
pub(super) fn by_pick<S: Simd>(simd: S, bytes: u64, mask: u8) -> u16x8<S> {
    let places = u16x8::load_array_ref(simd, &PLACES[usize::from(mask)]);
    let from = (places >> CHILD_SHIFT | 0x0800).to_bytes();
    from_halves(simd, bytes, 0).swizzle_dyn_within_blocks(from).bitcast()
}

/// For each child, the byte of its pick among a group's `picks`, or 0 if it has none.
#[inline(always)]
pub(super) fn by_child<S: Simd>(simd: S, picks: u64, mask: u8) -> u8x16<S> {
    /// For each mask and child, which pick is the child's, or 8.
    static TURNS: [[u8; 16]; 256] = {
        let mut table = [[8; 16]; 256];
        let mut i = 0;
        while i < 256 * 8 {
            let (mask, child) = (i / 8, i % 8);
            if mask >> child & 1 == 1 {
                table[mask][child] = (mask & ((1 << child) - 1)).count_ones() as u8;
            }
            i += 1;
        }
        table
    };
    let turns = u8x16::load_array_ref(simd, &TURNS[usize::from(mask)]);
    from_halves(simd, picks, 0).swizzle_dyn_within_blocks(turns)
}
