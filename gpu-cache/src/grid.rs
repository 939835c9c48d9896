//! The bricks of a whole volume, numbered with x fastest, and the chunks that hold them.

use csv_format::{Reader, Region};
use std::array::from_fn;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub shape: [u64; 3],
    /// log2 of a brick's side.
    pub levels: u32,
    /// Bricks along each axis.
    pub cells: [u64; 3],
    /// Bricks along each axis of a chunk.
    chunk: [u64; 3],
}

impl Grid {
    pub fn new(reader: &Reader) -> Self {
        let shape = reader.info().shape;
        let levels = reader.brick_size().levels();
        let cells = shape.map(|length| length.div_ceil(1 << levels));
        Self { shape, levels, cells, chunk: reader.chunk_shape().map(|side| side >> levels) }
    }

    pub fn bricks(&self) -> u64 {
        self.cells.iter().product()
    }

    pub fn index(&self, cell: [u64; 3]) -> u64 {
        index_in(cell, self.cells)
    }

    pub fn cell(&self, brick: u64) -> [u64; 3] {
        let [width, height, _] = self.cells;
        [brick % width, brick / width % height, brick / width / height]
    }

    /// The cell of the brick that starts this region.
    pub fn cell_of(&self, region: Region) -> [u64; 3] {
        region.start().map(|voxel| voxel >> self.levels)
    }

    /// The chunk that holds a brick, and the brick's number in that chunk.
    pub fn locate(&self, cell: [u64; 3]) -> (u64, usize) {
        let chunks = from_fn(|a| self.cells[a].div_ceil(self.chunk[a]));
        let chunk: [u64; 3] = from_fn(|a| cell[a] / self.chunk[a]);
        let held = from_fn(|a| self.chunk[a].min(self.cells[a] - chunk[a] * self.chunk[a]));
        (index_in(chunk, chunks), index_in(from_fn(|a| cell[a] % self.chunk[a]), held) as usize)
    }

    /// A brick's first voxel, for a message.
    pub fn describe(&self, cell: [u64; 3]) -> String {
        let [x, y, z] = cell.map(|cell| cell << self.levels);
        format!("{x},{y},{z}")
    }
}

fn index_in([x, y, z]: [u64; 3], [width, height, _]: [u64; 3]) -> u64 {
    (z * height + y) * width + x
}
