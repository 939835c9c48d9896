//! The layer of voxels that one block hands to the next.

use super::{Block, Cell, Cells};

/// A block's last layer along one axis.
#[derive(Default)]
pub(super) struct Face {
    /// The labels in it, each once. `None` stands for what lies outside the volume.
    pub labels: Vec<Option<u64>>,
    /// Indices into `labels`; of no meaning if there is only one.
    cells: Vec<u32>,
    /// For each index of the block, that in `labels`.
    index_of: Vec<u32>,
}

/// Where a layer lies in a block's cells.
pub(super) struct Layer {
    start: usize,
    /// The count of cells and the step between them, along the faster axis and then the slower.
    lengths: [usize; 2],
    steps: [usize; 2],
}

impl Layer {
    /// The cells whose coordinate along `axis` is `at`, in a block of `shape`.
    pub fn new(shape: [usize; 3], axis: usize, at: usize) -> Self {
        let steps = [1, shape[0], shape[0] * shape[1]];
        let others = [[1, 2], [0, 2], [0, 1]][axis];
        Self {
            start: at * steps[axis],
            lengths: others.map(|other| shape[other]),
            steps: others.map(|other| steps[other]),
        }
    }

    pub fn fill<T: Cell>(&self, cells: &mut [T], value: T) {
        for row in 0..self.lengths[1] {
            let first = self.start + row * self.steps[1];
            (0..self.lengths[0]).for_each(|at| cells[first + at * self.steps[0]] = value);
        }
    }
}

impl Face {
    const UNSEEN: u32 = u32::MAX;

    pub fn copy_last_layer(&mut self, block: &Block, axis: usize) {
        self.labels.clear();
        if let Some(label) = block.only_label() {
            return self.labels.push(Some(label));
        }
        let layer = Layer::new(block.shape(), axis, block.shape()[axis] - 1);
        match block.cells() {
            Cells::Narrow(cells) => self.copy(cells, &layer, block.labels()),
            Cells::Wide(cells) => self.copy(cells, &layer, block.labels()),
        }
    }

    fn copy<T: Cell>(&mut self, cells: &[T], layer: &Layer, labels: &[u64]) {
        self.index_of.clear();
        self.index_of.resize(labels.len() + 1, Self::UNSEEN);
        self.cells.resize(layer.lengths[0] * layer.lengths[1], 0);
        let index_of = &mut self.index_of[..];
        for (row, out) in self.cells.chunks_exact_mut(layer.lengths[0]).enumerate() {
            let first = layer.start + row * layer.steps[1];
            for (at, out) in out.iter_mut().enumerate() {
                let index = cells[first + at * layer.steps[0]].index();
                if index_of[index] == Self::UNSEEN {
                    index_of[index] = self.labels.len() as u32;
                    self.labels.push(labels.get(index).copied());
                }
                *out = index_of[index];
            }
        }
    }

    /// Writes it into a layer of a block, in which its labels have `indices`.
    pub fn paste<T: Cell>(&self, indices: &[T], cells: &mut [T], layer: &Layer) {
        if let &[only] = indices {
            return layer.fill(cells, only);
        }
        for (row, from) in self.cells.chunks_exact(layer.lengths[0]).enumerate() {
            let first = layer.start + row * layer.steps[1];
            for (at, &index) in from.iter().enumerate() {
                cells[first + at * layer.steps[0]] = indices[index as usize];
            }
        }
    }
}
