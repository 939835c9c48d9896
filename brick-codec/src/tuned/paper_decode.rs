//! Runs the paper's operations for eight siblings at once.

use super::PaletteCursor;
use super::grid::{Edge, Grid};
use super::lanes::{CHILD_BYTES, EACH_BYTE, flip_child, from_halves};
use super::neighborhood::{Neighborhood, outer_lanes};
use super::traversal::Traversal;
use crate::brick::Extent;
use crate::operations::{ADVANCE, BACK, LAST, NEIGHBOR_X, PARENT, STOP};
use crate::{Error, Result};
use fearless_simd::prelude::*;

/// Decodes a level from `nibbles[used..]`, and returns how many are used after it.
#[inline(always)]
pub(super) fn decode_level<S: Simd, const P: usize>(
    simd: S,
    grid: &mut Grid,
    traversal: &Traversal,
    below: Extent,
    palette: &mut PaletteCursor,
    nibbles: &[u8],
    mut used: usize,
) -> Result<usize> {
    const FROM_PALETTE: u64 = LAST as u64 * EACH_BYTE;
    let (mut view, edge) = (grid.view::<P>(), Edge::new(below));
    for &at in traversal.nodes() {
        let at = usize::from(at);
        let ahead: &[u8; 24] =
            nibbles.get(used..).and_then(<[u8]>::first_chunk).ok_or(Error::ENDS_EARLY)?;
        let eight_from =
            |start: usize| u64::from_le_bytes(ahead[start & 15..][..8].try_into().unwrap());
        let mut codes = eight_from(0);

        // A child that needs the palette, or is outside the volume, is handled alone. It may take
        // two nibbles or none, which moves those of the children after it.
        let outside = CHILD_BYTES[usize::from(edge.outside(at))];
        let (mut special, mut taken) = ((codes | outside) & FROM_PALETTE, 8);
        let (mut entries, mut from_palette) = ([0; P], 0);
        while special != 0 {
            let child = special.trailing_zeros() / 8;
            let (byte, later) = (0xff << (8 * child), u64::MAX << (8 * child) << 8);
            let next = taken + child as usize - 7;
            if outside & byte != 0 {
                codes = codes & !(byte | later) | eight_from(next - 1) << (8 * child) << 8;
                taken -= 1;
            } else {
                let position = match (codes >> (8 * child)) as u8 & !STOP {
                    LAST => palette.known - 1,
                    BACK => {
                        codes = codes & !later | eight_from(next + 1) << (8 * child) << 8;
                        taken += 1;
                        palette
                            .known
                            .checked_sub(usize::from(ahead[next]) + 2)
                            .ok_or(Error::PAST_PALETTE)?
                    }
                    ADVANCE => palette.advance()?,
                    _ => return Err(Error::UNKNOWN_SYMBOL),
                };
                flip_child(&mut entries, child, position);
                from_palette |= byte;
            }
            special = (codes | outside) & FROM_PALETTE & later;
        }
        used += taken;

        let codes = from_halves(simd, codes, 0);
        let operations = codes & 3;
        let mut lanes = outer_lanes(simd, 0);
        for axis in 1..3 {
            lanes =
                operations.simd_eq(NEIGHBOR_X + axis as u8).select(outer_lanes(simd, axis), lanes);
        }
        let around = Neighborhood::load(simd, &view, at);
        let mut group =
            around.near.pick(lanes).unless(operations.simd_eq(PARENT), around.parent).group();
        for plane in 0..P {
            group[plane] = group[plane] & !from_palette | entries[plane];
        }
        view.set_group(at, group);
        view.open_children[at] = (codes & STOP).simd_eq(0).to_bitmask() as u8;
    }
    Ok(used)
}
