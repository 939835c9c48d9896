//! Builds the pyramid, 16 nodes at a time.

use super::grid::{Edge, Grid, ORIGIN, ROW, RUN, SLICE, repeat_last, rows_to_groups, runs};
use super::index::Raster;
use super::lanes::{CHILD_BYTES, EACH_BYTE, Lanes};
use crate::brick::{Extent, extent_at};
use fearless_simd::{i8x16, mask8x16, prelude::*, u8x16, u8x32, u16x16};

/// Fills `grids`, level 1 first, from the indices of the voxels.
///
/// Where the volume's edge cuts a group, its last children are repeated. That doubles every vote,
/// and so changes neither the majority nor the first child on a tie.
#[inline(always)]
pub(super) fn build<S: Simd, const P: usize>(
    simd: S,
    voxels: Raster<'_>,
    extent: Extent,
    grids: &mut [Grid],
) {
    for plane in &mut voxels.planes[..P] {
        repeat_last(plane, voxels.strides, extent, extent.map(|length| length % 2 == 1));
    }
    for level in 0..grids.len() {
        let (finer, coarser) = grids.split_at_mut(level);
        let (grid, below) = (&mut coarser[0], extent_at(extent, level as u32));
        let (planes, open, strides) = match finer.last() {
            Some(finer) => (&finer.nodes, Some(&finer.open[..]), [ROW, SLICE]),
            None => (&*voxels.planes, None, voxels.strides),
        };
        let extent = extent_at(below, 1);
        for z in 0..extent[2] {
            for y in 0..extent[1] {
                for x in runs(extent[0]) {
                    let from = 2 * (x + y * strides[0] + z * strides[1]);
                    coarsen_run::<S, P>(
                        simd,
                        planes,
                        open,
                        strides,
                        from,
                        grid,
                        x + y * ROW + z * SLICE,
                    );
                }
            }
        }
        for plane in &mut grid.nodes[..P] {
            repeat_last(plane, [ROW, SLICE], extent, [true; 3]);
        }
        repeat_last(&mut grid.open, [ROW, SLICE], extent, extent.map(|length| length % 2 == 1));
        give_outside_children_their_parent::<P>(grid, below);
        grid.fill_behind::<S, P>(simd, extent);
    }
}

/// The four rows that hold the children of a run of nodes.
#[inline(always)]
fn load_rows<S: Simd>(simd: S, bytes: &[u8], strides: [usize; 2], from: usize) -> [u8x32<S>; 4] {
    let mut rows = [u8x32::splat(simd, 0); 4];
    for row in 0..4 {
        let at = from + (row & 1) * strides[0] + (row >> 1) * strides[1];
        rows[row] = u8x32::from_slice(simd, &bytes[at..][..2 * RUN]);
    }
    rows
}

#[inline(always)]
fn coarsen_run<S: Simd, const P: usize>(
    simd: S,
    planes: &[Vec<u8>; 2],
    open_below: Option<&[u8]>,
    strides: [usize; 2],
    from: usize,
    grid: &mut Grid,
    at: usize,
) {
    let mut children = [Lanes::<S, P>::splat(simd, 0); 8];
    for plane in 0..P {
        let rows = load_rows(simd, &planes[plane], strides, from);
        let mut pairs = [u16x16::splat(simd, 0); 4];
        for row in 0..4 {
            let (left, right) = rows[row].split();
            (children[2 * row].0[plane], children[2 * row + 1].0[plane]) = left.deinterleave(right);
            pairs[row] = rows[row].bitcast();
        }
        rows_to_groups(pairs, &mut grid.groups[plane][ORIGIN + at..][..RUN]);
    }
    let mut uniform = mask8x16::splat(simd, true);
    for child in 1..8 {
        uniform &= children[child].equals(children[0]);
    }
    let nodes = if uniform.all_true() { children[0] } else { majority(simd, &children) };
    for plane in 0..P {
        nodes.0[plane].store_slice(&mut grid.nodes[plane][at..][..RUN]);
    }

    let mut open = uniform.select(u8x16::splat(simd, 0), u8x16::splat(simd, 0xff));
    if let Some(open_below) = open_below {
        let (rows, mut open_children) =
            (load_rows(simd, open_below, strides, from), u8x16::splat(simd, 0));
        for row in 0..4 {
            let (left, right) = rows[row].split();
            let (even, odd) = left.deinterleave(right);
            open_children |= even & (1u8 << (2 * row)) | odd & (2u8 << (2 * row));
        }
        open_children.store_slice(&mut grid.open_children[at..][..RUN]);
        open = open_children.simd_eq(0).select(open, u8x16::splat(simd, 0xff));
    }
    open.store_slice(&mut grid.open[at..][..RUN]);
}

/// The most frequent of eight labels, and of equally frequent ones the first.
#[inline(always)]
fn majority<S: Simd, const P: usize>(simd: S, children: &[Lanes<S, P>; 8]) -> Lanes<S, P> {
    // A label's first child has all its other children after it, so only those need counting.
    // Matches count as -1 each.
    let (mut best, mut lowest) = (children[0], i8x16::splat(simd, 1));
    for child in 0..7 {
        let mut votes = i8x16::splat(simd, 0);
        for later in child + 1..8 {
            votes += children[child].equals(children[later]).to_vector();
        }
        best = best.unless(votes.simd_lt(lowest), children[child]);
        lowest = lowest.min(votes);
    }
    best
}

fn give_outside_children_their_parent<const P: usize>(grid: &mut Grid, below: Extent) {
    let (edge, extent) = (Edge::new(below), extent_at(below, 1));
    let steps = [1, ROW, SLICE];
    for axis in (0..3).filter(|&axis| below[axis] % 2 == 1) {
        let (across, along) = ((axis + 1) % 3, (axis + 2) % 3);
        for i in 0..extent[across] {
            for j in 0..extent[along] {
                let at = (extent[axis] - 1) * steps[axis] + i * steps[across] + j * steps[along];
                let outside = CHILD_BYTES[usize::from(edge.outside(at))];
                for plane in 0..P {
                    let group = &mut grid.groups[plane][ORIGIN + at];
                    *group = *group & !outside
                        | (u64::from(grid.nodes[plane][at]) * EACH_BYTE) & outside;
                }
            }
        }
    }
}
