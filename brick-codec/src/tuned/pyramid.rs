//! Builds the pyramid, four runs of 16 nodes at a time.

use super::grid::{Edge, Grid, ORIGIN, ROW, RUN, SLICE, repeat_last, rows_to_groups, runs};
use super::index::Raster;
use super::lanes::{CHILD_BYTES, EACH_BYTE, Lanes};
use crate::aligned::Aligned;
use crate::brick::{Extent, extent_at};
use fearless_simd::{i8x64, mask8x64, prelude::*, u8x32, u8x64, u16x16};

/// How many rows of nodes are handled at once. Those past the extent get anything.
const ROWS: usize = 4;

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
            for y in (0..extent[1].div_ceil(ROWS)).map(|rows| ROWS * rows) {
                for x in runs(extent[0]) {
                    let from = 2 * (x + y * strides[0] + z * strides[1]);
                    coarsen_runs::<S, P>(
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

/// For each of [`ROWS`] runs of nodes, the four rows that hold their children.
#[inline(always)]
fn load_rows<S: Simd>(
    simd: S,
    bytes: &[u8],
    [row, slice]: [usize; 2],
    from: usize,
) -> [[u8x32<S>; 4]; ROWS] {
    let mut rows = [[u8x32::splat(simd, 0); 4]; ROWS];
    for far in 0..2 {
        let bytes = &bytes[from + far * slice..][..(2 * ROWS - 1) * row + 2 * RUN];
        for y in 0..2 * ROWS {
            rows[y / 2][2 * far + y % 2] = u8x32::from_slice(simd, &bytes[y * row..][..2 * RUN]);
        }
    }
    rows
}

/// From those rows, each child of all their nodes.
#[inline(always)]
fn by_child<S: Simd>(rows: &[[u8x32<S>; 4]; ROWS]) -> [u8x64<S>; 8] {
    let mut children = [u8x64::splat(rows[0][0].simd, 0); 8];
    for row in 0..4 {
        let [first, second] =
            [rows[0][row].combine(rows[1][row]), rows[2][row].combine(rows[3][row])];
        (children[2 * row], children[2 * row + 1]) = first.deinterleave(second);
    }
    children
}

#[inline(always)]
fn store_runs<S: Simd>(runs: u8x64<S>, nodes: &mut [u8], at: usize) {
    let (nodes, (first, second)) = (&mut nodes[at..at + (ROWS - 1) * ROW + RUN], runs.split());
    let ((a, b), (c, d)) = (first.split(), second.split());
    for (y, run) in [a, b, c, d].iter().enumerate() {
        run.store_slice(&mut nodes[y * ROW..][..RUN]);
    }
}

#[inline(always)]
fn coarsen_runs<S: Simd, const P: usize>(
    simd: S,
    planes: &[Aligned<u8>; 2],
    open_below: Option<&[u8]>,
    strides: [usize; 2],
    from: usize,
    grid: &mut Grid,
    at: usize,
) {
    let mut children = [Lanes::<S, P>::splat(simd, 0); 8];
    for plane in 0..P {
        let rows = load_rows(simd, &planes[plane], strides, from);
        let groups = &mut grid.groups[plane][ORIGIN + at..][..(ROWS - 1) * ROW + RUN];
        for (y, [a, b, c, d]) in rows.into_iter().enumerate() {
            let pairs: [u16x16<S>; 4] = [a.bitcast(), b.bitcast(), c.bitcast(), d.bitcast()];
            rows_to_groups(pairs, &mut groups[y * ROW..][..RUN]);
        }
        let each = by_child(&rows);
        for child in 0..8 {
            children[child].0[plane] = each[child];
        }
    }
    let mut uniform = mask8x64::splat(simd, true);
    for child in 1..8 {
        uniform &= children[child].equals(children[0]);
    }
    let nodes = if uniform.all_true() { children[0] } else { majority(simd, &children) };
    for plane in 0..P {
        store_runs(nodes.0[plane], &mut grid.nodes[plane], at);
    }

    let mut open = uniform.select(u8x64::splat(simd, 0), u8x64::splat(simd, 0xff));
    if let Some(open_below) = open_below {
        let each = by_child(&load_rows(simd, open_below, strides, from));
        let mut open_children = u8x64::splat(simd, 0);
        for child in 0..8 {
            open_children |= each[child] & (1u8 << child);
        }
        store_runs(open_children, &mut grid.open_children, at);
        open = open_children.simd_eq(0).select(open, u8x64::splat(simd, 0xff));
    }
    store_runs(open, &mut grid.open, at);
}

/// The most frequent of eight labels, and of equally frequent ones the first.
#[inline(always)]
fn majority<S: Simd, const P: usize>(simd: S, children: &[Lanes<S, P>; 8]) -> Lanes<S, P> {
    // A label's first child has all its other children after it, so only those need counting.
    // Matches count as -1 each.
    let (mut best, mut lowest) = (children[0], i8x64::splat(simd, 1));
    for child in 0..7 {
        let mut votes = i8x64::splat(simd, 0);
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
