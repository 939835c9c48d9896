//! Arrays that are cut into blocks which decode alone: chunks, tiles and strips.

use super::{Array, Axis, Canvas, Element, Store, View, cache, region_at, strides};
use crate::error::product;
use crate::limits;
use csv_format::{Region, Result};
use rayon::prelude::*;
use std::array::from_fn;
use std::sync::Arc;

/// Decodes blocks by their position in the grid, fastest axis first.
///
/// It must not call into rayon: other threads of the pool may be waiting for the block.
pub(crate) trait Blocks: Send + Sync {
    fn decode(&self, position: &[u64]) -> Result<Block>;
}

pub(crate) struct Block {
    pub bytes: Vec<u8>,
    /// The distance in bytes between neighbours along each axis.
    pub strides: Vec<u64>,
}

impl Block {
    /// Values without gaps; it is an error if there are more or fewer than `shape` holds.
    pub fn dense(bytes: Vec<u8>, shape: &[u64], size: usize) -> Result<Self> {
        let expected = product(shape.iter().copied().chain([size as u64]));
        if bytes.len() as u64 != expected {
            damaged!("it holds {} bytes, but its shape and type take {expected}", bytes.len());
        }
        Ok(Self { bytes, strides: strides(shape.iter().copied(), size) })
    }

    /// One value throughout, as for a chunk that was never written.
    pub fn filled(value: &[u8], rank: usize) -> Self {
        Self { bytes: value.to_vec(), strides: vec![0; rank] }
    }
}

pub(crate) struct Grid<B> {
    blocks: B,
    block: Vec<u64>,
    lens: Vec<u64>,
    size: usize,
    cache: cache::Share,
}

impl<B: Blocks + 'static> Grid<B> {
    /// The array whose blocks have the shape `block`, fastest axis first.
    pub fn array(axes: Vec<Axis>, element: Element, block: Vec<u64>, blocks: B) -> Result<Array> {
        let bytes = product(block.iter().copied().chain([element.size() as u64]));
        if block.len() != axes.len() || bytes == 0 {
            bail!("the chunk shape {block:?} does not fit an array of {} axes", axes.len());
        }
        if bytes > limits::BLOCK_BYTES {
            bail!("its chunks of {bytes} bytes are too large; the limit is 16 GiB");
        }
        let lens = axes.iter().map(|axis| axis.len).collect();
        let store = Self { blocks, block, lens, size: element.size(), cache: cache::Share::new() };
        Ok(Array::new(axes, element, store))
    }

    fn paste(&self, view: &View, part: Region, canvas: &Canvas) -> Result<()> {
        let shape = self.block_shape(view);
        let cell: [u64; 3] = from_fn(|axis| part.start()[axis] / shape[axis]);
        let mut position: Vec<u64> =
            view.first.iter().zip(&self.block).map(|(i, n)| i / n).collect();
        for (axis, index) in view.axes.into_iter().zip(cell) {
            axis.into_iter().for_each(|axis| position[axis] = index);
        }
        let whole = region_at(from_fn(|axis| cell[axis] * shape[axis]), shape);
        let whole = whole.intersect(Region::whole(view.shape));
        let decode = || self.blocks.decode(&position).map(Arc::new);
        // A block that spans several frames is kept for the others.
        let frames = view
            .further
            .iter()
            .map(|&axis| self.block[axis].min(self.lens[axis] - position[axis] * self.block[axis]));
        let voxels = product(frames.chain([whole.voxels()]));
        let block = self.cache.get(&position, part.voxels(), voxels, decode)?;

        let inner = view.first.iter().zip(&self.block).map(|(index, len)| index % len);
        let first: u64 = inner.zip(&block.strides).map(|(index, stride)| index * stride).sum();
        let bytes = block.bytes.get(first as usize..).unwrap_or_default();
        canvas.paste(whole, bytes, view.project(&block.strides, 0))
    }
}

impl<B: Blocks + 'static> Store for Grid<B> {
    fn read(&self, view: &View, region: Region, out: &mut [u8]) -> Result<()> {
        let canvas = Canvas::new(region, self.size, out);
        let parts: Vec<Region> = region.tiles(self.block_shape(view)).collect();
        parts.into_par_iter().try_for_each(|part| self.paste(view, part, &canvas))
    }

    fn block_shape(&self, view: &View) -> [u64; 3] {
        view.project(&self.block, 1)
    }

    fn reads_any_order(&self) -> bool {
        true
    }
}
