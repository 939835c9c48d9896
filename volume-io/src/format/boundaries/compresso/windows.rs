//! The boundary pixels, window by window.
//!
//! An even entry is twice the number of a window's pattern. An odd entry stands for half as many
//! windows with the first pattern, rounded down.

use super::Header;
use crate::format::boundaries::Bytes;
use crate::format::boundaries::bitmap::Bitmap;
use crate::format::boundaries::bytes::numbers;
use csv_format::Result;
use std::ops::Range;

const PIECE_BYTES: u64 = 1 << 20;

pub(super) struct Windows {
    /// A bit for each voxel of a window, x fastest.
    patterns: Vec<u64>,
    layers: Vec<Layer>,
}

/// The entries of the windows that lie side by side in x and y.
struct Layer {
    bytes: Range<u64>,
    /// So many windows of its first entry belong to the layers before.
    earlier: u64,
}

/// The pattern's number, and the number of windows.
fn run(entry: u64) -> (usize, u64) {
    if entry & 1 == 1 { (0, entry >> 1) } else { ((entry >> 1) as usize, 1) }
}

/// The number of windows along each axis.
fn grid(header: &Header) -> [u64; 3] {
    std::array::from_fn(|axis| header.shape[axis].div_ceil(header.window[axis]))
}

impl Windows {
    /// Finds where each layer starts among the entries in `section`.
    pub fn new(
        bytes: &Bytes,
        section: Range<u64>,
        patterns: Vec<u64>,
        header: &Header,
    ) -> Result<Self> {
        let [columns, rows, depth] = grid(header);
        let (per_layer, width) = (columns * rows, header.pattern_bytes());
        let (mut layers, mut seen) = (Vec::new(), 0);
        let (mut start, mut earlier, mut end) = (section.start, 0, section.start);
        for piece in section.clone().step_by(PIECE_BYTES as usize) {
            for entry in numbers(&bytes.get(piece, PIECE_BYTES.min(section.end - piece))?, width) {
                let count = run(entry).1;
                seen += count;
                end += width as u64;
                while seen >= per_layer {
                    if layers.len() as u64 == depth {
                        damaged!("the data is damaged: it has more windows than its shape holds");
                    }
                    layers.push(Layer { bytes: start..end, earlier });
                    seen -= per_layer;
                    (start, earlier) = (end - width as u64, count - seen);
                }
            }
        }
        if layers.len() as u64 != depth || seen != 0 || end != section.end {
            damaged!("the data is damaged or cut off: its windows do not fill its shape");
        }
        Ok(Self { patterns, layers })
    }

    /// The pixels of a slice that are on no boundary.
    pub fn inner_pixels(&self, bytes: &Bytes, z: usize, header: &Header) -> Result<Bitmap> {
        let [columns, rows, _] = grid(header);
        let [across, down, deep] = header.window.map(|len| len as usize);
        let layer = &self.layers[z / deep];
        let entries = bytes.get(layer.bytes.start, layer.bytes.end - layer.bytes.start)?;
        let first_bit = z % deep * across * down;
        let row_bits = u64::MAX >> (64 - across);

        // With rows for the windows that stick out below, and one for those at the right.
        let mut boundary = Bitmap::new(header.shape[0] as usize, rows as usize * down + 1)?;
        let (mut earlier, mut next) = (layer.earlier, 0);
        for entry in numbers(&entries, header.pattern_bytes()) {
            let (pattern, count) = run(entry);
            let Some(&pattern) = self.patterns.get(pattern) else {
                damaged!("the data is damaged: a window has a pattern that is not listed")
            };
            let count = count.saturating_sub(std::mem::take(&mut earlier));
            let windows = next..(next + count).min(columns * rows);
            next = windows.end;
            if pattern == 0 {
                continue;
            }
            for window in windows.map(|window| window as u32) {
                let x = (window % columns as u32) as usize * across;
                let y = (window / columns as u32) as usize * down;
                let (word, bit) = boundary.locate(x, y);
                let within = row_bits >> (x + across).saturating_sub(boundary.width);
                for row in 0..down {
                    let bits = pattern >> (first_bit + row * across) & within;
                    let word = word + row * boundary.row_words;
                    boundary.words[word] |= bits << bit;
                    if bit + across > 64 {
                        boundary.words[word + 1] |= bits >> (64 - bit);
                    }
                }
            }
        }
        boundary.words.truncate(header.shape[1] as usize * boundary.row_words);
        boundary.finish(true);
        Ok(boundary)
    }
}
