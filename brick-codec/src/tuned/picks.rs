//! The picks of many irregular groups as one list, so that coding them is one loop whose length is
//! known.

use super::grid::View;
use super::neighborhood::{BATCH, Neighborhood, batches};
use crate::model::{pick_place, pick_setting};
use fearless_simd::{prelude::*, u32x8};

#[derive(Debug, Default)]
pub(super) struct Picks {
    groups: Vec<Group>,
    list: Vec<Pick>,
}

/// An irregular group while its picks are coded.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
pub(super) struct Group {
    touched: [u8; 8],
    /// For an encoder, which candidate each child has.
    pub numbers: [u8; 8],
    /// The label of each pick up to 3. That of `pick::AGAIN` starts as the parent's.
    pub labels: [u16; 4],
    pub parent: u16,
    pub at: u16,
    candidates: u8,
}

/// The index of a group, above the context of a pick without the candidates that its child touches.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(super) struct Pick(u32);

/// For each mask, the place of each of its picks.
static PICKS_OF_MASK: [[u32; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut i = 0;
    while i < 256 * 8 {
        let (mask, child) = (i / 8, i % 8);
        let turn = (mask as u32 & ((1 << child) - 1)).count_ones() as usize;
        if mask >> child & 1 == 1 {
            table[mask][turn] = pick_place(mask as u8, child) as u32;
        }
        i += 1;
    }
    table
};

impl Pick {
    #[inline(always)]
    pub fn group(self) -> usize {
        (self.0 >> 16) as usize
    }

    #[inline(always)]
    pub fn child(self) -> usize {
        (self.0 >> 13 & 7) as usize
    }
}

impl Group {
    #[inline(always)]
    pub fn context(&self, pick: Pick) -> u16 {
        pick.0 as u16 | u16::from(self.touched[pick.child()])
    }
}

impl Picks {
    /// Lists the picks of groups with these `masks`. Their `nodes` fill whole batches.
    #[inline(always)]
    pub fn prepare<S: Simd, const P: usize, const ENCODING: bool>(
        &mut self,
        simd: S,
        view: &View<'_, P>,
        nodes: &[u16],
        masks: &[u8],
        stream: usize,
    ) -> (&[Pick], &mut [Group]) {
        if self.groups.len() < masks.len() + BATCH {
            self.groups.resize(masks.len() + BATCH, Group::default());
            self.list.resize(8 * self.groups.len(), Pick::default());
        }
        for (batch, groups) in
            batches(nodes, masks.len()).iter().zip(self.groups.as_chunks_mut::<BATCH>().0)
        {
            let around = Neighborhood::load(simd, view, batch);
            let candidates = around.candidates();
            let (touched, labels) =
                (candidates.touched(&around.neighbors), candidates.labels(around.parent));
            let numbers = if ENCODING {
                candidates.numbers(around.children(view)).plane(0)
            } else {
                [0; BATCH]
            };
            let counts = candidates.counts();
            for i in 0..BATCH {
                groups[i].touched = touched[i].to_le_bytes();
                groups[i].labels = bytemuck::cast(labels[i]);
                groups[i].candidates = counts[i];
                if ENCODING {
                    groups[i].numbers = numbers[i].to_le_bytes();
                }
            }
        }
        let mut len = 0;
        for (index, ((group, &at), &mask)) in
            (0..).zip(self.groups.iter_mut().zip(nodes).zip(masks))
        {
            (group.at, group.parent) = (at, group.labels[0]);
            let shared = index << 16 | u32::from(pick_setting(group.candidates, stream));
            let picks = u32x8::load_array_ref(simd, &PICKS_OF_MASK[usize::from(mask)]) | shared;
            picks.store_slice(bytemuck::cast_slice_mut(&mut self.list[len..][..8]));
            len += mask.count_ones() as usize;
        }
        (&self.list[..len], &mut self.groups)
    }
}
