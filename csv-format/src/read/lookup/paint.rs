//! Writes chosen voxels of a packed brick as labels.

use super::packed::{LANES, Packed, TABLE_LEN};
use fearless_simd::{Level, dispatch, prelude::*, u8x16, u8x32};

/// Shorter rows are faster voxel by voxel.
const MIN_SHUFFLED_ROW: usize = 4;

/// The voxels of a brick at every combination of some positions, and where they go.
#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub xs: &'a [u8],
    pub ys: &'a [u8],
    pub zs: &'a [u8],
    /// Whether each of `xs` is one more than the last, and the same for `ys`.
    pub is_run: [bool; 2],
    /// The labels from one row of the output to the next, and from one slice to the next.
    pub row_stride: usize,
    pub slice_stride: usize,
}

/// Writes `part` from the start of `out`, as labels of `W` bytes.
#[inline]
pub(super) fn paint<const W: usize>(simd: Level, brick: &Packed, part: &Part, out: &mut [[u8; W]]) {
    if !brick.wide.is_empty() {
        return paint_each(brick, part, out);
    }
    let (mut part, mut strides) = (*part, brick.strides);
    if part.row_stride == 1 {
        // The output is one voxel wide, so its column is adjacent and serves as a row.
        std::mem::swap(&mut part.xs, &mut part.ys);
        part.is_run.reverse();
        strides.reverse();
    }
    let is_adjacent = part.is_run[0] && strides[0] <= 1;
    if is_adjacent && part.xs.len() >= MIN_SHUFFLED_ROW && !brick.tables.is_empty() {
        dispatch!(simd, simd => paint_rows(simd, brick, strides[1], &part, out));
    } else {
        paint_lines(brick, strides, &part, out);
    }
}

/// The plain way, which suits any brick.
fn paint_each<const W: usize>(brick: &Packed, part: &Part, out: &mut [[u8; W]]) {
    for (slice, &z) in part.zs.iter().enumerate() {
        for (row, &y) in part.ys.iter().enumerate() {
            let out = &mut out[slice * part.slice_stride + row * part.row_stride..];
            for (voxel, &x) in out.iter_mut().zip(part.xs) {
                *voxel = low_bytes(brick.label([x, y, z]));
            }
        }
    }
}

/// Voxel by voxel. `strides` are the brick's steps for the part's `xs` and `ys`.
fn paint_lines<const W: usize>(
    brick: &Packed,
    strides: [usize; 2],
    part: &Part,
    out: &mut [[u8; W]],
) {
    let (mask, labels) = (brick.mask(), &*brick.labels);
    for (slice, &z) in part.zs.iter().enumerate() {
        let (start, shift) = brick.slice(z);
        let out = &mut out[slice * part.slice_stride..];
        for (row, &y) in part.ys.iter().enumerate() {
            let bytes = &brick.bytes[start + usize::from(y) * strides[1]..];
            for (voxel, &x) in out[row * part.row_stride..].iter_mut().zip(part.xs) {
                let position = bytes[usize::from(x) * strides[0]] >> shift & mask;
                *voxel = low_bytes(labels[usize::from(position)]);
            }
        }
    }
}

/// [`LANES`] voxels of a row at a time.
#[inline(always)]
fn paint_rows<S: Simd, const W: usize>(
    simd: S,
    brick: &Packed,
    row_stride: usize,
    part: &Part,
    out: &mut [[u8; W]],
) {
    let (mask, tables) = (brick.mask(), brick.tables.as_chunks::<W>().0);
    for (run, xs) in part.xs.chunks(LANES).enumerate() {
        for (slice, &z) in part.zs.iter().enumerate() {
            let (start, shift) = brick.slice(z);
            let bytes = &brick.bytes[start + usize::from(xs[0])..];
            let out = &mut out[slice * part.slice_stride + run * LANES..];
            for (row, &y) in part.ys.iter().enumerate() {
                let bytes = &bytes[usize::from(y) * row_stride..][..LANES];
                let labels =
                    look_up(simd, tables, (u8x32::from_slice(simd, bytes) >> shift) & mask);
                let out = out[row * part.row_stride..][..xs.len()].as_flattened_mut();
                if xs.len() == LANES {
                    store(labels, out);
                } else {
                    let mut whole = [[0; LANES]; W];
                    store(labels, whole.as_flattened_mut());
                    out.copy_from_slice(&whole.as_flattened()[..out.len()]);
                }
            }
        }
    }
}

/// The labels of [`LANES`] positions.
#[inline(always)]
fn look_up<S: Simd, const W: usize>(
    simd: S,
    tables: &[[[u8; TABLE_LEN]; W]],
    positions: u8x32<S>,
) -> [u8x32<S>; W] {
    let entries = positions & (TABLE_LEN as u8 - 1);
    let mut bytes = [positions; W];
    for (block, tables) in tables.iter().enumerate() {
        let in_block = (positions ^ entries).simd_eq((block * TABLE_LEN) as u8);
        for (bytes, table) in bytes.iter_mut().zip(tables) {
            let table = u8x32::block_splat(u8x16::from_slice(simd, table));
            *bytes = in_block.select(table.swizzle_dyn_within_blocks(entries), *bytes);
        }
    }
    // Each perfect shuffle brings the bytes of a label half as far apart.
    for _ in 0..W.ilog2() {
        let apart = bytes;
        for i in 0..W / 2 {
            (bytes[2 * i], bytes[2 * i + 1]) = apart[i].interleave(apart[i + W / 2]);
        }
    }
    bytes
}

#[inline(always)]
fn store<S: Simd, const W: usize>(labels: [u8x32<S>; W], out: &mut [u8]) {
    for (index, vector) in labels.iter().enumerate() {
        vector.store_slice(&mut out[index * LANES..][..LANES]);
    }
}

/// A label as it stands in a buffer of voxels.
#[inline(always)]
pub(super) fn low_bytes<const W: usize>(label: u64) -> [u8; W] {
    *label.to_le_bytes().first_chunk().expect("a label has at most eight bytes")
}
