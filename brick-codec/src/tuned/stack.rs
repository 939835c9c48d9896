//! One level of several bricks that are decoded together.
//!
//! A node's *place* has the bits of its x, y and z and then those of its brick's number. A place
//! fits 16 bits and the arrays have an item for each, so indexing them takes no check.

use super::grid::{EIGHT_EACH, PLACES, RUN, runs, spread_groups};
use super::lanes::shuffle;
use super::neighborhood::{BATCH, Neighborhood, Wide};
use crate::aligned::Aligned;
use crate::brick::Extent;
use crate::{BrickSize, Decoded};
use fearless_simd::{Level, dispatch, prelude::*, u8x16, u8x64, u16x8, u16x32, u32x16, u64x8};

/// Room for the groups that places on a brick's near faces would find behind them.
const MARGIN: usize = 1024;

/// From one row of the raster to the next.
const RASTER_ROW: usize = 2 * RUN;

/// How the bits of a place are shared out.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Layout {
    axis_bits: u32,
}

impl Layout {
    pub fn new(size: BrickSize) -> Self {
        Self { axis_bits: (size.levels() - 1).max(RUN.ilog2()) }
    }

    /// How many bricks fit.
    pub fn capacity(self) -> usize {
        (PLACES >> (3 * self.axis_bits)).min(rans::MAX_STREAMS)
    }

    /// From a node to the next along x, y and z.
    #[inline(always)]
    pub fn steps(self) -> [usize; 3] {
        [1, 1 << self.axis_bits, 1 << (2 * self.axis_bits)]
    }

    #[inline(always)]
    pub fn root_of(self, brick: usize) -> u16 {
        (brick << (3 * self.axis_bits)) as u16
    }

    #[inline(always)]
    pub fn brick_of(self, place: u16) -> usize {
        usize::from(place >> (3 * self.axis_bits)) % rans::MAX_STREAMS
    }

    #[inline(always)]
    pub fn coordinates(self, place: u16) -> [u16; 3] {
        let along = |axis: u32| place >> (axis * self.axis_bits) & ((1 << self.axis_bits) - 1);
        [along(0), along(1), along(2)]
    }

    /// The place of a node's first child, on the level below.
    #[inline(always)]
    pub fn first_child(self, place: u16) -> u16 {
        place + (place & ((1 << (3 * self.axis_bits)) - 1))
    }
}

/// One byte of each position.
#[derive(Debug)]
struct Plane {
    /// After [`MARGIN`], the children of each node.
    groups: Aligned<u64>,
    /// Each node and those one step on along y, z and yz. Two of these in a row are all that lies
    /// ahead of a node. Past the extent, the last nodes repeat.
    squares: Aligned<u32>,
}

#[derive(Debug, Default)]
pub(super) struct Stack {
    layout: Layout,
    planes: Vec<Plane>,
    /// One plane of one brick's nodes, on their way from one level to the next.
    raster: Vec<u8>,
}

/// What it takes to find the neighbours of nodes.
pub(super) struct Surroundings<'a, const P: usize> {
    /// For each axis and plane, the group one step behind each place.
    behind: [[&'a [u64; PLACES]; P]; 3],
    squares: [&'a [u8; 4 * PLACES + 4]; P],
    /// For each axis, its bits of a place.
    axes: [u64; 3],
}

impl Stack {
    /// Makes each brick a single node at position 0.
    pub fn set_roots<const P: usize>(&mut self, layout: Layout, bricks: usize) {
        self.layout = layout;
        while self.planes.len() < P {
            let (groups, squares) = (Aligned::new(MARGIN + PLACES), Aligned::new(PLACES + 1));
            self.planes.push(Plane { groups, squares });
        }
        for plane in &mut self.planes[..P] {
            for root in (0..bricks).map(|brick| usize::from(self.layout.root_of(brick))) {
                plane.groups[MARGIN + root] = 0;
                plane.squares[root..][..2].fill(0);
            }
        }
    }

    /// For each plane, the children of each node.
    #[inline(always)]
    pub fn groups_mut<const P: usize>(&mut self) -> [&mut [u64; PLACES]; P] {
        let planes = self.planes.first_chunk_mut::<P>().expect("the roots are set").each_mut();
        planes.map(|plane| plane.groups[MARGIN..].first_chunk_mut().expect("it fits"))
    }

    #[inline(always)]
    pub fn surroundings<const P: usize>(&self) -> Surroundings<'_, P> {
        let (planes, steps) = (&self.planes[..P], self.layout.steps());
        let behind = |axis: usize| {
            std::array::from_fn(|p| {
                planes[p].groups[MARGIN - steps[axis]..].first_chunk().expect("it fits")
            })
        };
        let squares = std::array::from_fn(|p| {
            bytemuck::cast_slice(&planes[p].squares).first_chunk().expect("it fits")
        });
        let axis = |axis: usize| ((steps[1] - 1) * steps[axis]) as u64;
        Surroundings {
            behind: [behind(0), behind(1), behind(2)],
            squares,
            axes: [axis(0), axis(1), axis(2)],
        }
    }

    /// Makes a brick's children its nodes, which then have the extent `below`. Each new child is a
    /// copy of its parent.
    #[inline(never)]
    pub fn descend<const P: usize>(&mut self, simd: Level, brick: usize, below: Extent) {
        let ([_, row, slice], root) = (self.layout.steps(), self.layout.root_of(brick).into());
        let strides = [RASTER_ROW, RASTER_ROW * row];
        self.raster.resize(self.raster.len().max(strides[1] * row + RUN), 0);
        for plane in &mut self.planes[..P] {
            let groups = &mut plane.groups[MARGIN..][root..];
            let (squares, raster) = (&mut plane.squares[root..], &mut self.raster[..]);
            dispatch!(simd, simd => {
                spread_groups(simd, groups, [row, slice], below, raster, strides);
                fill(simd, raster, below, row, groups, squares);
            });
        }
    }

    /// Lays a brick's children out in `out`.
    #[inline(never)]
    pub fn write<const P: usize>(&self, simd: Level, brick: usize, out: &mut Decoded) {
        let ([_, row, slice], root) = (self.layout.steps(), self.layout.root_of(brick).into());
        let (extent, strides) = (out.extent(), out.strides());
        for (plane, target) in self.planes[..P].iter().zip(&mut out.planes) {
            let groups = &plane.groups[MARGIN..][root..];
            dispatch!(simd, simd => spread_groups(simd, groups, [row, slice], extent, target, strides));
        }
    }
}

/// Fills one brick's groups and squares from the raster of its nodes. `row` is the layout's.
#[inline(always)]
fn fill<S: Simd>(
    simd: S,
    raster: &[u8],
    [width, height, depth]: Extent,
    row: usize,
    groups: &mut [u64],
    squares: &mut [u32],
) {
    let eight_each = u8x64::load_array(simd, EIGHT_EACH);
    let odd_bytes = u16x32::splat(simd, 0xff00).to_bytes();
    let odd_pairs = u32x16::splat(simd, 0xffff_0000).to_bytes();
    for x in runs((width + 1).min(row)) {
        let first = x.min(width - 1);
        let four_each = u8x64::from_fn(simd, |lane| lane as u8 / 4);
        let four_each = four_each.min((width - 1 - first) as u8);
        for z in 0..depth {
            let near = &raster[first + z * RASTER_ROW * row..];
            let far = &raster[first + (z + 1).min(depth - 1) * RASTER_ROW * row..];
            // Rows are taken from the last, so that each finds the one after it at hand.
            let mut after = None;
            for y in (0..height).rev() {
                let near =
                    u8x64::block_splat(u8x16::from_slice(simd, &near[y * RASTER_ROW..][..RUN]));
                let far =
                    u8x64::block_splat(u8x16::from_slice(simd, &far[y * RASTER_ROW..][..RUN]));
                let pairs =
                    shuffle(near, four_each) & !odd_pairs | shuffle(far, four_each) & odd_pairs;
                let whole = pairs & !odd_bytes | after.unwrap_or(pairs) & odd_bytes;
                after = Some(pairs);

                let at = x + (y + z * row) * row;
                whole.bitcast::<u32x16<S>>().store_slice(&mut squares[at..at + RUN]);
                let (low, high) = groups[at..at + RUN].split_at_mut(8);
                shuffle(near, eight_each).bitcast::<u64x8<S>>().store_slice(low);
                shuffle(near, eight_each + 8).bitcast::<u64x8<S>>().store_slice(high);
            }
        }
    }
}

impl<const P: usize> Surroundings<'_, P> {
    #[inline(always)]
    pub fn of<S: Simd>(&self, simd: S, places: &[u16; BATCH]) -> Neighborhood<S, P> {
        let mut cube = Wide::<S, P>::zero(simd);
        let mut behind = [cube; 3];
        for p in 0..P {
            let mut items = [0; BATCH];
            for i in 0..BATCH {
                let bytes = self.squares[p][4 * usize::from(places[i])..].first_chunk();
                items[i] = u64::from_le_bytes(*bytes.expect("each place has a square after it"));
            }
            cube.0[p] = u64x8::load_array(simd, items).bitcast();
            for axis in 0..3 {
                for i in 0..BATCH {
                    items[i] = self.behind[axis][p][usize::from(places[i])];
                }
                behind[axis].0[p] = u64x8::load_array(simd, items).bitcast();
            }
        }
        let (low, high) = u16x8::load_array_ref(simd, places).widen();
        let (low, high) = low.combine(high).widen();
        let places: u64x8<S> = low.combine(high);

        // A row that is full has no room to repeat its last node.
        let last = (places & self.axes[0]).simd_eq(self.axes[0]);
        let cube = cube.unless(last, cube.pick([0, 1, 2, 3, 0, 1, 2, 3]));
        let parent = cube.pick([0; 8]);
        for axis in 0..3 {
            behind[axis] = behind[axis].unless((places & self.axes[axis]).simd_eq(0), parent);
        }
        Neighborhood::new(parent, behind, cube.pick([4, 1, 2, 5, 6, 3, 7, 0]))
    }
}
