//! The pieces of one block: its cells that are connected within it.

use super::Connectivity;
use super::forest::Forest;
use super::links::{LEFT, Runs, Same, UP_AND_BACK, link_diagonally, link_rows, link_slices, slot};
use crate::measure::DIRECTIONS;
use crate::scan::{Block, Cell, Cells, ShapeCache, Step, WORD, box_mask, set_bits};
use brick_codec::simd_level;
use fearless_simd::dispatch;
use std::array::from_fn;

/// From this voxel of a brick on, x fastest, the voxel's label is in this piece or component.
#[derive(Clone, Copy, Debug)]
pub(super) struct Change {
    pub voxel: u32,
    pub piece: u32,
}

/// What a block has of a component.
#[derive(Clone, Copy, Default)]
pub(super) struct Piece {
    pub label: u64,
    /// Of the brick itself, and so none for a piece that only the layers before it have.
    pub voxels: u32,
}

/// The pieces of one block. Label 0 has none.
#[derive(Default)]
pub(super) struct Pieces {
    pub pieces: Vec<Piece>,
    pub changes: Vec<Change>,
    /// For the first and the last layer along each axis, the piece of each cell at which a patch of
    /// one label starts. The next block lists its pieces for the same cells of the same layer.
    pub seams: [[Vec<u32>; 2]; 3],
}

#[derive(Default)]
pub(super) struct PieceFinder {
    masks: ShapeCache<Masks>,
    same: Same,
    runs: Runs,
    forest: Forest,
    /// For each set of the forest, its piece.
    piece_of_set: Vec<u32>,
    /// For each index of the block, the set of its last run.
    last_set: Vec<u32>,
    found: Pieces,
}

const NONE: u32 = u32::MAX;

struct Masks {
    all: Vec<u64>,
    own: Vec<u64>,
    /// For each of the directions, the cells from which a step stays in the block.
    can_step: [Vec<u64>; 13],
    /// The first and the last layer along each axis.
    layers: [[Vec<u64>; 2]; 3],
}

impl Masks {
    fn new(block: &Block) -> Self {
        let shape = block.shape();
        let can_step = |step: Step| {
            let range = |axis: usize| {
                usize::from(step[axis] < 0)..shape[axis] - usize::from(step[axis] > 0)
            };
            box_mask(shape, from_fn(range))
        };
        let layer = |axis: usize, at: usize| {
            box_mask(
                shape,
                from_fn(|other| if other == axis { at..at + 1 } else { 0..shape[other] }),
            )
        };
        Self {
            all: can_step([0; 3]),
            own: box_mask(shape, block.own_ranges()),
            can_step: DIRECTIONS.map(can_step),
            layers: from_fn(|axis| [layer(axis, 0), layer(axis, shape[axis] - 1)]),
        }
    }
}

impl PieceFinder {
    pub fn find(&mut self, block: &Block, connectivity: Connectivity) -> &Pieces {
        self.found.pieces.clear();
        self.found.changes.clear();
        self.found.seams.as_flattened_mut().iter_mut().for_each(Vec::clear);
        match (block.only_label(), block.cells()) {
            (Some(0), _) => {}
            (Some(label), _) => {
                self.found.pieces.push(Piece { label, voxels: block.region().voxels() as u32 });
                self.found.changes.push(Change { voxel: 0, piece: 0 });
                self.found.seams.as_flattened_mut().iter_mut().for_each(|seam| seam.push(0));
            }
            (None, _) if block.labels() == [0] => {}
            (None, Cells::Narrow(cells)) => self.find_in(block, cells, connectivity),
            (None, Cells::Wide(cells)) => self.find_in(block, cells, connectivity),
        }
        &self.found
    }

    fn find_in<T: Cell>(&mut self, block: &Block, cells: &[T], connectivity: Connectivity) {
        let directions = &DIRECTIONS[..connectivity.neighbors() / 2];
        let beside: &[Step] = match connectivity {
            Connectivity::Faces => &[],
            Connectivity::Edges => &[[1, 0, 0], [0, 1, 0]],
            Connectivity::Corners => &[[1, 0, 0], [0, 1, 0], [-1, 1, 0], [1, 1, 0]],
        };
        for &step in directions.iter().chain(beside) {
            block.same_as(step, &mut self.same[slot(step)]);
        }
        if connectivity == Connectivity::Faces {
            block.same_as(UP_AND_BACK, &mut self.same[slot(UP_AND_BACK)]);
        }
        dispatch!(simd_level(), _simd => self.link_and_list(block, cells, directions));
    }

    #[inline(always)]
    fn link_and_list<T: Cell>(&mut self, block: &Block, cells: &[T], directions: &[Step]) {
        let Self { masks, same, runs, forest, piece_of_set, last_set, found } = self;
        let masks = masks.get(block, || Masks::new(block));
        for (&step, can_step) in directions.iter().zip(&masks.can_step) {
            same[slot(step)].iter_mut().zip(can_step).for_each(|(same, can)| *same &= can);
        }
        forest.reset(runs.find(&masks.all, &same[slot(LEFT)]));
        link_rows(block, same, runs, forest);
        link_slices(block, same, runs, forest);
        for &step in &directions[3..] {
            link_diagonally(block, step, same, runs, forest);
        }
        let (set_of_run, set_count) = forest.number_sets();
        piece_of_set.clear();
        piece_of_set.resize(set_count, NONE);
        last_set.clear();
        last_set.resize(block.outside() + 1, NONE);
        let mut lister = Lister { labels: block.labels(), piece_of_set, found };
        lister.list_runs(cells, runs, set_of_run, &masks.own, last_set);
        for axis in 0..3 {
            let [u, v] = [(axis + 1) % 3, (axis + 2) % 3].map(|it| &same[slot(DIRECTIONS[it])]);
            for (side, layer) in masks.layers[axis].iter().enumerate() {
                for (word, ((layer, u), v)) in layer.iter().zip(u).zip(v).enumerate() {
                    for cell in set_bits(layer & !u & !v).map(|bit| word * WORD + bit) {
                        let set = set_of_run[runs.at(cell) as usize];
                        let piece = lister.piece(set, cells[cell].index());
                        lister.found.seams[axis][side].extend(piece);
                    }
                }
            }
        }
    }
}

/// Turns the sets of a block's forest into pieces, as they come up.
struct Lister<'a> {
    labels: &'a [u64],
    piece_of_set: &'a mut [u32],
    found: &'a mut Pieces,
}

impl Lister<'_> {
    /// The piece of a set whose cells have `index`, unless they are 0 or outside the volume.
    #[inline(always)]
    fn piece(&mut self, set: u32, index: usize) -> Option<u32> {
        let &label = self.labels.get(index).filter(|&&label| label != 0)?;
        let piece = &mut self.piece_of_set[set as usize];
        if *piece == NONE {
            *piece = self.found.pieces.len() as u32;
            self.found.pieces.push(Piece { label, voxels: 0 });
        }
        Some(*piece)
    }

    /// Counts the voxels of each piece, and notes where a label passes from one piece to another.
    #[inline(always)]
    fn list_runs<T: Cell>(
        &mut self,
        cells: &[T],
        runs: &Runs,
        set_of_run: &[u32],
        own: &[u64],
        last_set: &mut [u32],
    ) {
        // A run starts and ends at a count of the brick's own voxels, so it may be empty.
        let mut voxels = vec![0u32; self.piece_of_set.len()];
        let mut sets = set_of_run.iter();
        let (mut own_before, mut open_set) = (0, 0);
        let mut changes = Vec::new();
        let mut open_start = 0;
        let mut open_index = 0;
        let mut close = |set: u32, index: usize, start: u32, end: u32| {
            voxels[set as usize] += end - start;
            if last_set[index] != set && end > start {
                last_set[index] = set;
                changes.push((start, set, index));
            }
        };
        for (word, (&(starts, _), own)) in runs.words.iter().zip(own).enumerate() {
            for (bit, &set) in set_bits(starts).zip(&mut sets) {
                let start = own_before + (own & ((1 << bit) - 1)).count_ones();
                close(open_set, open_index, open_start, start);
                (open_set, open_index, open_start) = (set, cells[word * WORD + bit].index(), start);
            }
            own_before += own.count_ones();
        }
        close(open_set, open_index, open_start, own_before);
        for (voxel, set, index) in changes {
            if let Some(piece) = self.piece(set, index) {
                self.found.pieces[piece as usize].voxels = voxels[set as usize];
                self.found.changes.push(Change { voxel, piece });
            }
        }
    }
}
