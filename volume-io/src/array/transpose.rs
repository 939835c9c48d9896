//! Volumes whose x, y and z are stored in another order.

use super::{Store, View, region_at, strides};
use crate::error::buffer;
use csv_format::{Region, Result, Source, VolumeInfo};
use std::array::from_fn;
use std::sync::Arc;

/// The side of the squares that are turned at once; both their rows and columns stay in the cache.
const TILE: usize = 32;

/// Gives any view of a store that can only read its axes in their stored order.
pub(super) struct Transposed {
    store: Arc<dyn Store>,
    size: usize,
    /// The same volume with its fastest axis as x.
    stored: View,
    /// The axis of `stored` for each of x, y and z.
    turn: [usize; 3],
}

impl Transposed {
    /// A store for `view`, whose values have `size` bytes: `store` itself, where that will do.
    pub fn if_needed(store: Arc<dyn Store>, view: &View, size: usize) -> Arc<dyn Store> {
        if store.reads_any_order() || view.axes.iter().flatten().is_sorted() && view.is_packed() {
            return store;
        }
        let mut order = [0, 1, 2];
        order.sort_by_key(|&at| view.axes[at].unwrap_or(usize::MAX));
        let stored = View {
            axes: order.map(|at| view.axes[at]),
            shape: order.map(|at| view.shape[at]),
            ..view.clone()
        };
        Arc::new(Self { store, size, stored, turn: inverse(order) })
    }
}

impl Store for Transposed {
    fn read(&self, _: &View, region: Region, out: &mut [u8]) -> Result<()> {
        let order = inverse(self.turn);
        let shape = order.map(|at| region.shape()[at]);
        let mut stored = buffer(out.len() as u64)?;
        let part = region_at(order.map(|at| region.start()[at]), shape);
        self.store.read(&self.stored, part, &mut stored)?;
        transpose(&stored, shape, self.turn, self.size, out);
        Ok(())
    }

    fn block_shape(&self, _: &View) -> [u64; 3] {
        let block = self.store.block_shape(&self.stored);
        self.turn.map(|axis| block[axis])
    }
}

/// A volume with its axes in another order, for a writer whose fastest axis is not x.
pub(crate) struct Turned<'a> {
    source: &'a dyn Source,
    order: [usize; 3],
    info: VolumeInfo,
}

/// The shape and voxel size of a volume whose axis `order[a]` has become axis `a`.
pub(crate) fn turn(info: &VolumeInfo, order: [usize; 3]) -> VolumeInfo {
    let mut turned = VolumeInfo::new(order.map(|at| info.shape[at]), info.label_type);
    turned.geometry.voxel_size = order.map(|at| info.geometry.voxel_size[at]);
    turned.geometry.unit = info.geometry.unit.clone();
    turned
}

impl<'a> Turned<'a> {
    pub fn new(source: &'a dyn Source, order: [usize; 3]) -> Self {
        Self { source, order, info: turn(source.info(), order) }
    }
}

impl Source for Turned<'_> {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        if self.order == [0, 1, 2] {
            return self.source.read(region, out);
        }
        self.info.check_read(region, out)?;
        let back = inverse(self.order);
        let part = region_at(back.map(|at| region.start()[at]), back.map(|at| region.shape()[at]));
        let mut voxels = buffer(out.len() as u64)?;
        self.source.read(part, &mut voxels)?;
        transpose(&voxels, part.shape(), self.order, self.info.label_type.size(), out);
        Ok(())
    }

    fn block_shape(&self) -> [u64; 3] {
        let block = self.source.block_shape();
        self.order.map(|at| block[at])
    }
}

fn inverse(order: [usize; 3]) -> [usize; 3] {
    let mut inverse = [0; 3];
    (0..3).for_each(|at| inverse[order[at]] = at);
    inverse
}

/// Copies a box of `shape`, fastest axis first, so that its axis `turn[a]` becomes axis `a`.
pub(crate) fn transpose(
    from: &[u8],
    shape: [u64; 3],
    turn: [usize; 3],
    size: usize,
    out: &mut [u8],
) {
    match size {
        1 => transpose_values::<1>(from, shape, turn, out),
        2 => transpose_values::<2>(from, shape, turn, out),
        4 => transpose_values::<4>(from, shape, turn, out),
        _ => transpose_values::<8>(from, shape, turn, out),
    }
}

fn transpose_values<const N: usize>(
    from: &[u8],
    shape: [u64; 3],
    turn: [usize; 3],
    out: &mut [u8],
) {
    let (from, out) = (from.as_chunks::<N>().0, out.as_chunks_mut::<N>().0);
    let lens = turn.map(|axis| shape[axis] as usize);
    let (steps, out_steps) = (strides(shape, 1), [1, lens[0], lens[0] * lens[1]]);
    let steps: [usize; 3] = from_fn(|axis| steps[turn[axis]] as usize);
    // Squares span the fastest axis of the output and that of the input.
    let (across, outer) = if turn[2] == 0 { (2, 1) } else { (1, 2) };
    let side = if turn[0] == 0 { lens[0].max(1) } else { TILE };
    for plane in 0..lens[outer] {
        for top in (0..lens[across]).step_by(TILE) {
            for left in (0..lens[0]).step_by(side) {
                let width = side.min(lens[0] - left);
                for row in top..lens[across].min(top + TILE) {
                    let from =
                        &from[plane * steps[outer] + row * steps[across] + left * steps[0]..];
                    let out = &mut out[plane * out_steps[outer] + row * out_steps[across] + left..];
                    for (column, value) in out[..width].iter_mut().enumerate() {
                        *value = from[column * steps[0]];
                    }
                }
            }
        }
    }
}
