//! Runs the paper's operations for eight siblings at once.

use super::PaletteCursor;
use super::grid::{Edge, Grid, ORIGIN, PLACES, ROW, SLICE};
use super::lanes::{CHILD_BYTES, EACH_BYTE, flip_child, from_halves, low_half};
use super::traversal::Traversal;
use crate::brick::{Extent, extent_at};
use crate::operations::{ADVANCE, BACK, LAST, STOP, Unpacked};
use crate::symbols::{DETAIL, stream_of};
use crate::{Codec, Decoded, Encoded, Error, Result};
use fearless_simd::{Level, dispatch, prelude::*, u8x16, u64x2};

/// For each of the four reuse operations and each child, the lane that it copies: from the groups
/// behind along x, y and z (from lanes 0, 8 and 16), the parent (24), or a node ahead (25 to 27).
const SOURCES: [[u8; 16]; 2] = [
    [24, 24, 24, 24, 24, 24, 24, 24, 1, 25, 3, 25, 5, 25, 7, 25],
    [10, 11, 26, 26, 14, 15, 26, 26, 20, 21, 22, 23, 27, 27, 27, 27],
];

#[derive(Debug)]
pub(super) struct Decoder {
    /// The current level. Its groups become the nodes of the next.
    grid: Grid,
    traversal: Traversal,
    nibbles: Unpacked,
}

impl Decoder {
    pub fn new() -> Self {
        Self { grid: Grid::new(), traversal: Traversal::default(), nibbles: Unpacked::default() }
    }

    /// Decodes a brick that is not constant into `out`, which has been reset for it.
    pub fn decode<const P: usize>(
        &mut self,
        simd: Level,
        codec: &Codec,
        brick: &Encoded<'_>,
        lod: u32,
        out: &mut Decoded,
    ) -> Result<()> {
        let Self { grid, traversal, nibbles } = self;
        let levels = codec.brick_size().levels();
        let (mut palette, mut used) = (PaletteCursor { known: 1, len: brick.palette_len }, 0);
        grid.set_root::<P>();
        traversal.start();
        for level in (lod + 1..=levels).rev() {
            let stream = stream_of(level);
            if level == levels || stream == DETAIL {
                let bytes = [brick.coarse, brick.detail][stream];
                nibbles.unpack(bytes, codec.table_of(stream), codec.max_nibbles())?;
                used = 0;
            }
            let (extent, below) =
                (extent_at(brick.extent, level), extent_at(brick.extent, level - 1));
            let (last, input) = (level == lod + 1, nibbles.with_look_ahead());
            dispatch!(simd, simd => grid.fill_groups_from_nodes::<_, P>(simd, extent));
            used = dispatch!(simd, simd => {
                decode_level::<_, P>(simd, grid, traversal, below, &mut palette, input, used)
            })?;
            nibbles.check(used, level <= 2)?;
            if !last {
                traversal.descend_by_curve(&grid.open_children, below);
            }
            dispatch!(simd, simd => grid.spread_groups::<_, P>(simd, below, last.then_some(&mut *out)));
        }
        if lod == 0 && palette.known != palette.len { Err(Error::UNUSED_PALETTE) } else { Ok(()) }
    }
}

/// Decodes a level from `nibbles[used..]`, and returns how many are used after it.
#[inline(always)]
fn decode_level<S: Simd, const P: usize>(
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
        let slots =
            (codes & 3).bitcast::<u64x2<S>>() << 3 | u64x2::splat(simd, 0x0706_0504_0302_0100);
        let lanes = u8x16::load_array_ref(simd, &SOURCES[0])
            .concat_swizzle_dyn(u8x16::load_array_ref(simd, &SOURCES[1]), slots.to_bytes());
        let mut group = [0; P];
        for plane in 0..P {
            let groups = &view.groups[plane][..PLACES + ORIGIN][at..at + ORIGIN + 1];
            let nodes = &view.nodes[plane][..PLACES + ORIGIN][at..at + ORIGIN + 1];
            let ahead = u32::from_le_bytes([nodes[0], nodes[1], nodes[ROW], nodes[SLICE]]);
            let sides = from_halves(simd, groups[ORIGIN - 1], groups[ORIGIN - ROW]);
            let reused = sides
                .concat_swizzle_dyn(from_halves(simd, groups[ORIGIN - SLICE], ahead.into()), lanes);
            group[plane] = low_half(reused);
        }
        view.set_group(at, group);
        // Apart from the usual case, whose result the next node is likely waiting for.
        if from_palette != 0 {
            let mended = std::array::from_fn(|plane| group[plane] & !from_palette | entries[plane]);
            view.set_group(at, mended);
        }
        view.open_children[at] = (codes & STOP).simd_eq(0).to_bitmask() as u8;
    }
    Ok(used)
}
