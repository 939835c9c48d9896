//! The labels of a slice. A boundary pixel equals an inner pixel that comes just before it along
//! x, y or z; if there is none, the next location says where its label is.

use super::index::Index;
use super::{Compresso, Slice};
use crate::format::boundaries::bitmap::{Bitmap, ones};
use crate::format::boundaries::bytes::numbers;
use crate::format::boundaries::components::low_bytes;
use csv_format::Result;
use std::sync::Arc;

const AT_LEFT: u64 = 0;
const AT_RIGHT: u64 = 1;
const ABOVE: u64 = 2;
const BELOW: u64 = 3;
const IN_SLICE_BEFORE: u64 = 4;
const IN_SLICE_AFTER: u64 = 5;
pub(super) const LABEL_FOLLOWS: u64 = 6;
/// This code and the higher ones are labels, counted from it.
const FIRST_LABEL: u64 = 7;

/// The boundary pixels with no inner pixel at their left or above, in a word of the row that
/// starts at the word `row`.
pub(super) fn coded_pixels(inner: &Bitmap, row: usize, column: usize) -> u64 {
    let word = row + column;
    !(inner.words[word] | inner.left_of(word) | inner.above(word)) & inner.pixels_in(column)
}

pub(super) fn slice<const N: usize>(
    file: &Compresso,
    index: &Index,
    z: usize,
    out: &mut [[u8; N]],
) -> Result<()> {
    let slice = file.slice(z, index)?;
    let (inner, width, height) = (&slice.inner, slice.inner.width, slice.inner.height());
    // This also paints each boundary pixel that has an inner one at its left.
    slice.components.paint(0, |component| slice.labels[component], out);

    let mut before = Neighbour { file, index, z: z.checked_sub(1), slice: None };
    let after = Some(z + 1).filter(|&z| (z as u64) < file.header.shape[2]);
    let mut after = Neighbour { file, index, z: after, slice: None };
    let entries =
        file.entries(file.locations_offset, index.locations[z], index.locations[z + 1])?;
    let mut codes = numbers(&entries, N);
    for y in 0..height {
        for column in 0..inner.row_words {
            let (row, first_x) = (y * inner.row_words, 64 * column);
            let word = row + column;
            for bit in ones(inner.above(word) & !inner.words[word] & !inner.left_of(word)) {
                let at = y * width + first_x + bit;
                out[at] = out[at - width];
            }
            for x in ones(coded_pixels(inner, row, column)).map(|bit| first_x + bit) {
                let at = y * width + x;
                if file.header.joins_slices
                    && let Some(label) = before.label(x, y)?
                {
                    out[at] = low_bytes(label);
                    continue;
                }
                let label = match codes.next() {
                    Some(code @ FIRST_LABEL..) => Some(low_bytes(code - FIRST_LABEL)),
                    Some(AT_LEFT) => (x > 0).then(|| out[at - 1]),
                    Some(AT_RIGHT) => inner.get(x + 1, y).then(|| out[at + 1]),
                    Some(ABOVE) => (y > 0).then(|| out[at - width]),
                    Some(BELOW) => (y + 1 < height && inner.get(x, y + 1)).then(|| out[at + width]),
                    Some(IN_SLICE_BEFORE) => before.label(x, y)?.map(low_bytes),
                    Some(IN_SLICE_AFTER) => after.label(x, y)?.map(low_bytes),
                    Some(LABEL_FOLLOWS) => codes.next().map(low_bytes),
                    None => None,
                };
                let Some(label) = label else {
                    damaged!("the data is damaged: it has no label for x={x}, y={y}")
                };
                out[at] = label;
            }
        }
    }
    if codes.next().is_some() {
        damaged!("the data is damaged: it has more locations than its boundaries need");
    }
    Ok(())
}

/// The slice before or after the one being painted. It is outlined only if a pixel refers to it.
struct Neighbour<'a> {
    file: &'a Compresso,
    index: &'a Index,
    z: Option<usize>,
    slice: Option<Arc<Slice>>,
}

impl Neighbour<'_> {
    fn label(&mut self, x: usize, y: usize) -> Result<Option<u64>> {
        if let Some(z) = self.z.take() {
            self.slice = Some(self.file.slice(z, self.index)?);
        }
        Ok(self.slice.as_ref().and_then(|slice| slice.label(x, y)))
    }
}
