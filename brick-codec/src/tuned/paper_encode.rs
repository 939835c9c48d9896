//! Chooses the paper's operations for eight siblings at once.

use super::Palette;
use super::grid::{Edge, Grid};
use super::lanes::{CHILD_BYTES, EACH_BYTE, child_of};
use super::neighborhood::{BATCH, Neighborhood};
use super::traversal::Traversal;
use crate::brick::Extent;
use crate::operations::{ADVANCE, BACK, LAST, MAX_DELTA, NEIGHBOR_X, PARENT, STOP};
use crate::symbols::COARSE;
use fearless_simd::{prelude::*, u8x64};

/// Writes a level's nibbles to the start of `scratch`, and returns how many there are.
#[inline(always)]
pub(super) fn encode_level<S: Simd, const P: usize>(
    simd: S,
    grid: &mut Grid,
    traversal: &Traversal,
    below: Extent,
    stream: usize,
    palette: &mut Palette<'_>,
    scratch: &mut Vec<u8>,
) -> usize {
    let (view, edge) = (grid.view::<P>(), Edge::new(below));
    let stop_bits = if stream == COARSE { u64::from(STOP) * EACH_BYTE } else { 0 };
    let room = 16 * (traversal.nodes().len() + 2 * BATCH);
    scratch.resize(scratch.len().max(room), 0);
    let (out, mut len) = (&mut scratch[..room], 0usize);
    let nodes = traversal.nodes();
    // The operations wait at the end of the buffer, which the nibbles reach only after using them.
    let waiting = out.len() - 8 * nodes.len().next_multiple_of(BATCH);
    for (batch, operations) in
        traversal.batches(0..nodes.len()).iter().zip(out[waiting..].as_chunks_mut::<64>().0)
    {
        let around = Neighborhood::load(simd, &view, batch);
        let children = around.children(&view, batch);
        let mut found = u8x64::splat(simd, LAST);
        for axis in [2, 1, 0] {
            let reuse = u8x64::splat(simd, NEIGHBOR_X + axis as u8);
            found = children.xor(around.neighbors.outer(axis)).is_zero().select(reuse, found);
        }
        children.is_zero().select(u8x64::splat(simd, PARENT), found).store_array(operations);
    }
    for (node, &at) in nodes.iter().enumerate() {
        let at = usize::from(at);
        let stops = stop_bits & !CHILD_BYTES[usize::from(view.open_children[at])];
        let codes = u64::from_le_bytes(out[waiting + 8 * node..][..8].try_into().unwrap()) | stops;

        // All eight go out at once. A child that needs the palette, or is outside the volume, then
        // mends its own nibble and writes those after it again.
        out[len..][..8].copy_from_slice(&codes.to_le_bytes());
        let outside = CHILD_BYTES[usize::from(edge.outside(at))];
        let mut special = (codes | outside) & (u64::from(LAST) * EACH_BYTE);
        while special != 0 {
            let child = special.trailing_zeros() / 8;
            special &= special - 1;
            let (code, here) = ((codes >> (8 * child)) as u8, len.wrapping_add(child as usize));
            if code & LAST == 0 {
                len = len.wrapping_sub(1);
            } else {
                let index = child_of(view.group(at), child);
                let back = (palette.entries.len() as u32 - 1).checked_sub(palette.positions[index]);
                match back {
                    Some(0) => continue,
                    Some(back) if back as usize <= MAX_DELTA + 1 => {
                        (out[here], out[here + 1]) = (code & STOP | BACK, back as u8 - 1);
                        len = len.wrapping_add(1);
                    }
                    _ => {
                        out[here] = code & STOP | ADVANCE;
                        palette.push(index);
                        continue;
                    }
                }
            }
            let rest = codes >> (8 * child) >> 8;
            out[len.wrapping_add(child as usize + 1)..][..8].copy_from_slice(&rest.to_le_bytes());
        }
        len = len.wrapping_add(8);
    }
    len
}
