//! Joins the runs of a block that touch.
//!
//! Words of comparison bits say which runs touch, and leave out nearly all links that other links
//! imply, so little is done for each run.

use super::forest::Forest;
use crate::scan::{AXIS_STEPS, Block, Step, WORD, set_bits};

pub(super) const LEFT: Step = AXIS_STEPS[0];
const UP: Step = AXIS_STEPS[1];
const BACK: Step = AXIS_STEPS[2];
pub(super) const UP_AND_BACK: Step = [0, -1, -1];

/// For each step, by its [`slot`], which cells equal the one that it leads to.
pub(super) type Same = [Vec<u64>; 27];

#[inline(always)]
pub(super) fn slot([x, y, z]: Step) -> usize {
    (13 + x + 3 * y + 9 * z) as usize
}

/// The runs of a block, numbered x fastest.
#[derive(Default)]
pub(super) struct Runs {
    /// For each word, a bit for each cell that starts a run, and how many runs start before it.
    pub words: Vec<(u64, u32)>,
}

impl Runs {
    /// Returns their count.
    #[inline(always)]
    pub fn find(&mut self, all: &[u64], continues: &[u64]) -> usize {
        let mut count = 0;
        self.words.resize(all.len(), (0, 0));
        for ((word, all), continues) in self.words.iter_mut().zip(all).zip(continues) {
            *word = (all & !continues, count);
            count += word.0.count_ones();
        }
        count as usize
    }

    #[inline(always)]
    pub fn at(&self, cell: usize) -> u32 {
        let (starts, before) = self.words[cell / WORD];
        before + (starts << (WORD - 1 - cell % WORD)).count_ones() - 1
    }
}

/// Of the cells of a word that equal a neighbour in another row, those that continue an overlap of
/// the same two runs. `carry` hands the last cell's bit on to the next word.
#[inline(always)]
fn continuing(same: u64, same_as_left: u64, carry: &mut u64) -> u64 {
    let before = same << 1 | *carry;
    *carry = same >> (WORD - 1);
    same & before & same_as_left
}

/// Joins each run with those that it overlaps in the row before. It comes before all other links.
#[inline(always)]
pub(super) fn link_rows(block: &Block, same: &Same, runs: &Runs, forest: &mut Forest) {
    let row = block.strides()[1];
    let mut carry = 0;
    let mut last_linked = 0;
    for (word, (&up, &left)) in same[slot(UP)].iter().zip(&same[slot(LEFT)]).enumerate() {
        for cell in set_bits(up & !continuing(up, left, &mut carry)).map(|bit| word * WORD + bit) {
            let (run, above) = (runs.at(cell), runs.at(cell - row));
            if run == last_linked {
                forest.join(run, above);
            } else {
                forest.attach(run, above);
            }
            last_linked = run;
        }
    }
}

/// Joins each run with those that it overlaps in the slice before.
#[inline(always)]
pub(super) fn link_slices(block: &Block, same: &Same, runs: &Runs, forest: &mut Forest) {
    let slice = block.strides()[2];
    let [left, up, back, up_and_back] = [LEFT, UP, BACK, UP_AND_BACK].map(|it| &same[slot(it)][..]);
    let mut carry = 0;
    for word in 0..back.len() {
        // Where both runs have the same label above them, the row above has linked them already.
        let implied = up[word] & up_and_back[word];
        let continues = continuing(back[word], left[word], &mut carry);
        let starts = back[word] & !continues & !implied;
        // Adding carries each start along its overlap, until that ends or turns out to be implied.
        let open = continues & !implied;
        let stops = (u128::from(starts) << 1) + u128::from(open);
        let ends = ((stops & !u128::from(continues)) >> 1) as u64;
        for cell in set_bits(ends).map(|bit| word * WORD + bit) {
            forest.join(runs.at(cell), runs.at(cell - slice));
        }
    }
}

/// Joins equal cells that are a diagonal `step` apart, and that no cell between them connects.
#[inline(always)]
pub(super) fn link_diagonally(
    block: &Block,
    step: Step,
    same: &Same,
    runs: &Runs,
    forest: &mut Forest,
) {
    let [x, y, z] = step;
    let shorter = [[x, 0, 0], [0, y, 0], [0, 0, z], [x, y, 0], [x, 0, z], [0, y, z]];
    let mut links = same[slot(step)].clone();
    for between in shorter.into_iter().filter(|&it| it != step && it != [0; 3]) {
        links.iter_mut().zip(&same[slot(between)]).for_each(|(links, same)| *links &= !same);
    }
    let back = block.offset(step).unsigned_abs();
    for (word, &links) in links.iter().enumerate() {
        for cell in set_bits(links).map(|bit| word * WORD + bit) {
            forest.join(runs.at(cell), runs.at(cell - back));
        }
    }
}
