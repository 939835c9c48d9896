//! The connected components of a slice. Rows are handled as runs of pixels and 64 pixels at a
//! time, so the work goes with the length of the boundaries and not with the area.

use super::bitmap::{Bitmap, ones};
use super::zeroed;
use csv_format::Result;

/// Sets of numbers that can be merged. Each is known by its least member.
#[derive(Default)]
pub(super) struct Sets {
    parents: Vec<u32>,
}

impl Sets {
    /// Adds sets of one number each, until all numbers below `end` have one.
    pub fn grow(&mut self, end: u32) {
        self.parents.extend(self.parents.len() as u32..end);
    }

    fn least(&mut self, mut member: u32) -> u32 {
        while self.parents[member as usize] != member {
            let grandparent = self.parents[self.parents[member as usize] as usize];
            self.parents[member as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    pub fn merge(&mut self, a: u32, b: u32) {
        let (a, b) = (self.least(a), self.least(b));
        self.parents[a.max(b) as usize] = a.min(b);
    }

    /// The set of each number, counted in the order of the least members, and how many there are.
    pub fn number(self) -> (Vec<u32>, usize) {
        let (mut sets, mut count) = (self.parents, 0);
        for member in 0..sets.len() {
            let parent = sets[member] as usize;
            sets[member] = if parent == member { count } else { sets[parent] };
            count += u32::from(parent == member);
        }
        (sets, count as usize)
    }
}

/// Components are counted from 0, in the order of their first pixels.
pub(super) struct Components {
    pub count: usize,
    runs: Runs,
    of_run: Vec<u32>,
}

struct Runs {
    starts: Bitmap,
    /// The number of runs that start before each word.
    before: Vec<u32>,
    /// The first pixel of each run as an index into the slice, and then the slice's length.
    firsts: Vec<u32>,
}

impl Runs {
    fn new(starts: Bitmap) -> Result<Self> {
        let count: usize = starts.words.iter().map(|word| word.count_ones() as usize).sum();
        let (mut before, mut firsts) = (zeroed(starts.words.len())?, zeroed(count + 1)?);
        let mut run = 0;
        for (y, row) in starts.words.chunks(starts.row_words).enumerate() {
            for (column, &word) in row.iter().enumerate() {
                before[y * starts.row_words + column] = run as u32;
                for bit in ones(word) {
                    firsts[run] = (y * starts.width + 64 * column + bit) as u32;
                    run += 1;
                }
            }
        }
        firsts[count] = (starts.height() * starts.width) as u32;
        Ok(Self { starts, before, firsts })
    }

    fn at(&self, word: usize, bit: usize) -> u32 {
        self.before[word] + (self.starts.words[word] << (63 - bit)).count_ones() - 1
    }
}

impl Components {
    /// `starts` has the first pixel of each run, and `joined` the pixels of runs that are connected
    /// to a run's pixel above them.
    pub fn find(starts: Bitmap, joined: &Bitmap) -> Result<Self> {
        let runs = Runs::new(starts)?;
        let mut sets = Sets::default();
        sets.grow(runs.firsts.len() as u32 - 1);
        for word in joined.row_words..joined.words.len() {
            let above = word - joined.row_words;
            // Elsewhere the pixel to the left has joined the same two runs.
            let fresh = runs.starts.words[word] | runs.starts.words[above] | !joined.left_of(word);
            for bit in ones(joined.words[word] & fresh) {
                sets.merge(runs.at(word, bit), runs.at(above, bit));
            }
        }
        let (of_run, count) = sets.number();
        Ok(Self { count, runs, of_run })
    }

    /// The component of a pixel that is part of a run.
    pub fn at_bit(&self, word: usize, bit: usize) -> usize {
        self.of_run[self.runs.at(word, bit) as usize] as usize
    }

    /// As [`at_bit`](Self::at_bit), by coordinates.
    pub fn at(&self, x: usize, y: usize) -> usize {
        let (word, bit) = self.runs.starts.locate(x, y);
        self.at_bit(word, bit)
    }

    /// Fills `out`, which holds the pixels from `first` on, with the low `N` bytes of each
    /// component's value. Pixels between two runs get the value of the earlier one.
    pub fn paint<const N: usize>(
        &self,
        first: usize,
        value: impl Fn(usize) -> u64,
        out: &mut [[u8; N]],
    ) {
        // Strokes of one length need no branch for each pixel. Later runs cover what they spill.
        let stroke = 64 / N;
        let firsts = &self.runs.firsts;
        let from = firsts.partition_point(|&pixel| pixel as usize <= first).saturating_sub(1);
        for (bounds, &component) in firsts[from..].windows(2).zip(&self.of_run[from..]) {
            let mut at = (bounds[0] as usize).saturating_sub(first);
            let end = bounds[1] as usize - first;
            let value = low_bytes(value(component as usize));
            if end + stroke <= out.len() {
                while at < end {
                    out[at..at + stroke].fill(value);
                    at += stroke;
                }
            } else if at < out.len() {
                let end = end.min(out.len());
                out[at..end].fill(value);
            } else {
                break;
            }
        }
    }
}

/// `value` as a little-endian label of `N` bytes.
pub(super) fn low_bytes<const N: usize>(value: u64) -> [u8; N] {
    std::array::from_fn(|at| value.to_le_bytes()[at])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The plain way: flood each component from its first pixel.
    fn flood(labels: &[u64], width: usize) -> Vec<[u8; 4]> {
        let (mut components, mut count) = (vec![None; labels.len()], 0u32);
        for first in 0..labels.len() {
            let fresh = components[first].is_none();
            let mut open = vec![first];
            while let Some(at) = open.pop() {
                if labels.get(at) == Some(&labels[first]) && components[at].is_none() {
                    components[at] = Some(count.to_le_bytes());
                    open.extend([at.wrapping_sub(width), at + width]);
                    open.extend((at % width > 0).then(|| at - 1));
                    open.extend((at % width + 1 < width).then_some(at + 1));
                }
            }
            count += u32::from(fresh);
        }
        components.into_iter().flatten().collect()
    }

    #[test]
    fn runs_give_the_components_that_flooding_gives() {
        let mut state = 1u64;
        let mut random = move || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            state >> 33
        };
        let widths = [1, 2, 63, 64, 65, 128, 200];
        for (width, rarity) in widths.into_iter().flat_map(|it| [2, 3, 50].map(|n| (it, n))) {
            let labels: Vec<u64> = (0..width * 23).map(|_| (random() % rarity).min(1)).collect();
            let mut starts = Bitmap::new(width, 23).unwrap();
            let mut joined = starts.clone();
            for (at, &label) in labels.iter().enumerate() {
                let (word, bit) = starts.locate(at % width, at / width);
                starts.words[word] |= u64::from(at % width == 0 || labels[at - 1] != label) << bit;
                joined.words[word] |= u64::from(at >= width && labels[at - width] == label) << bit;
            }
            let components = Components::find(starts, &joined).unwrap();
            let mut painted = vec![[0xff; 4]; labels.len()];
            for (piece, out) in painted.chunks_mut(97).enumerate() {
                components.paint(97 * piece, |component| component as u64, out);
            }
            assert_eq!(painted, flood(&labels, width), "width {width}");
        }
    }
}
