//! Cuts a brick into runs of equal voxels along x.

use crate::scan::{Brick, Cell, WORD, compare, set_bits};

/// Voxels that follow each other along x, counted from their brick's corner.
#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    pub start: [u8; 3],
    pub len: u8,
}

#[derive(Default)]
pub(super) struct RunFinder {
    narrow: Vec<u8>,
    wide: Vec<u32>,
    same: Vec<u64>,
}

impl RunFinder {
    /// Calls `found` with each run, x fastest, and the index of its label in the brick's.
    pub fn find(&mut self, brick: &Brick, found: impl FnMut(usize, Run)) {
        match brick.is_narrow() {
            true => find(brick, &mut self.narrow, &mut self.same, found),
            false => find(brick, &mut self.wide, &mut self.same, found),
        }
    }
}

fn find<T: Cell>(
    brick: &Brick,
    cells: &mut Vec<T>,
    same: &mut Vec<u64>,
    mut found: impl FnMut(usize, Run),
) {
    // Each row gets a word of its own, which the widest brick just fills.
    let [width, height, depth] = brick.extent();
    cells.resize(height * depth * WORD + 1, T::default());
    brick.write(cells, [WORD, height * WORD]);
    same.resize(height * depth, 0);
    compare(cells, &cells[1..], same);
    let last = 1 << (width - 1);
    for z in 0..depth {
        for y in 0..height {
            let row = z * height + y;
            let mut start = 0;
            for end in set_bits(!same[row] & (last - 1) | last) {
                let run =
                    Run { start: [start, y, z].map(|at| at as u8), len: (end + 1 - start) as u8 };
                found(cells[row * WORD + end].index(), run);
                start = end + 1;
            }
        }
    }
}
