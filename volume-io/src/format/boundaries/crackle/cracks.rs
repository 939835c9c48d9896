//! From a slice's crack code to its components.
//!
//! A crack runs along the edges of pixels, from corner to corner. The code lists the corners at
//! which chains of cracks start, and then all their moves, each as a turn from the move before.
//! A move that is undone at once draws nothing: the pair either notes a fork, or ends a branch
//! and goes back to the last fork.

use super::Header;
use super::markov::{Model, plain_turns};
use crate::format::boundaries::bitmap::Bitmap;
use crate::format::boundaries::bytes::{Fields, width_of};
use crate::format::boundaries::components::Components;
use csv_format::Result;

const UP: u8 = 0;
const LEFT: u8 = 3;
const U_TURN: u8 = 2;

pub(super) fn components(
    code: &[u8],
    header: &Header,
    model: Option<&Model>,
) -> Result<Components> {
    let (width, height) = (header.shape[0] as usize, header.shape[1] as usize);
    let mut fields = Fields::new("crack code", code);
    let index_len = fields.number(4)?;
    let corners = first_corners(fields.bytes(index_len, 1)?, width, height)?;
    let turns = model.map_or_else(|| plain_turns(fields.rest), |model| model.turns(fields.rest));

    let mut sheet = Sheet::new(width, height)?;
    if sheet.draw(&corners, &turns).is_none() {
        damaged!("its crack code is damaged: it leaves the slice or ends too soon");
    }
    let [mut starts, mut joined] = sheet.into_edges(height);
    starts.finish(header.cracks_join);
    joined.finish(!header.cracks_join);
    starts.words.iter_mut().step_by(starts.row_words).for_each(|word| *word |= 1);
    Components::find(starts, &joined)
}

/// The x and y at which each chain starts. They are listed row by row, as differences.
fn first_corners(index: &[u8], width: usize, height: usize) -> Result<Vec<[usize; 2]>> {
    let mut corners = Vec::new();
    // The library's `full` and `zeros` write one zero byte, however wide the count should be.
    if index == [0] {
        return Ok(corners);
    }
    let (x_bytes, y_bytes) = (width_of(width as u64 + 1), width_of(height as u64 + 1));
    let mut fields = Fields::new("crack code", index);
    let mut y = 0u64;
    for _ in 0..fields.number(y_bytes)? {
        y = y.saturating_add(fields.number(y_bytes)?);
        let count = fields.number(x_bytes)?;
        let mut x = 0u64;
        for step in fields.list(count, x_bytes)? {
            x = x.saturating_add(step);
            if x > width as u64 || y > height as u64 {
                damaged!("its crack code is damaged: a chain starts outside the slice");
            }
            corners.push([x as usize, y as usize]);
        }
    }
    Ok(corners)
}

/// The cracks at the left edge of each pixel, and below them in the same bitmap those at the top
/// edge. A corner is the index of a bit, so that no move needs a branch on its direction.
struct Sheet(Bitmap);

impl Sheet {
    fn new(width: usize, height: usize) -> Result<Self> {
        Bitmap::new(width, 2 * (height + 1)).map(Self)
    }

    fn draw(&mut self, corners: &[[usize; 2]], mut turns: &[u8]) -> Option<()> {
        let row = 64 * self.0.row_words as isize;
        let top_edges = row * (self.0.height() / 2) as isize;
        // For a move up, right, down and left: where it leads, and which bit it sets.
        let steps = [-row, 1, row, -1];
        let edges = [-row, top_edges, 0, top_edges - 1];
        let words = &mut self.0.words[..];

        let (mut direction, mut forks) = (UP, Vec::new());
        for &[x, y] in corners {
            let mut corner = y * row as usize + x;
            loop {
                // A chain ends with a pair, so there is always another turn to look at.
                let &[turn, next] = turns.first_chunk()?;
                direction = (direction + turn) & 3;
                if next != U_TURN {
                    let edge = corner.wrapping_add_signed(edges[usize::from(direction)]);
                    *words.get_mut(edge / 64)? |= 1 << (edge % 64);
                    corner = corner.wrapping_add_signed(steps[usize::from(direction)]);
                    turns = &turns[1..];
                    continue;
                }
                direction ^= U_TURN;
                turns = &turns[2..];
                if direction != UP && direction != LEFT {
                    forks.push(corner);
                } else if let Some(fork) = forks.pop() {
                    corner = fork;
                } else {
                    break;
                }
            }
        }
        Some(())
    }

    /// The cracks at the left and at the top of each pixel.
    fn into_edges(self, height: usize) -> [Bitmap; 2] {
        let mut left = self.0;
        let len = height * left.row_words;
        let top = Bitmap { words: left.words[left.words.len() / 2..][..len].to_vec(), ..left };
        left.words.truncate(len);
        [left, top]
    }
}
