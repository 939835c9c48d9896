//! One bit for each pixel of a slice.

use super::zeroed;
use csv_format::Result;

/// Every row starts on a word, with its first pixel in the lowest bit, and has a bit to spare.
#[derive(Clone)]
pub(super) struct Bitmap {
    pub width: usize,
    pub row_words: usize,
    pub words: Vec<u64>,
}

impl Bitmap {
    pub fn new(width: usize, height: usize) -> Result<Self> {
        let row_words = width / 64 + 1;
        Ok(Self { width, row_words, words: zeroed(row_words * height)? })
    }

    pub fn height(&self) -> usize {
        self.words.len() / self.row_words
    }

    /// The word and the bit of a pixel.
    pub fn locate(&self, x: usize, y: usize) -> (usize, usize) {
        (y * self.row_words + x / 64, x % 64)
    }

    pub fn get(&self, x: usize, y: usize) -> bool {
        let (word, bit) = self.locate(x, y);
        self.words[word] >> bit & 1 != 0
    }

    /// The bits of the left neighbours of a word's pixels.
    pub fn left_of(&self, word: usize) -> u64 {
        // The spare bit keeps one row's end out of the next row.
        self.words[word] << 1 | word.checked_sub(1).map_or(0, |before| self.words[before] >> 63)
    }

    /// The bits of the upper neighbours of a word's pixels.
    pub fn above(&self, word: usize) -> u64 {
        word.checked_sub(self.row_words).map_or(0, |above| self.words[above])
    }

    /// The bits that stand for pixels in the `column`th word of a row.
    pub fn pixels_in(&self, column: usize) -> u64 {
        if column + 1 < self.row_words { u64::MAX } else { (1 << (self.width % 64)) - 1 }
    }

    /// Flips every pixel if `invert` is set, and clears the bits past the end of each row.
    pub fn finish(&mut self, invert: bool) {
        if invert {
            self.words.iter_mut().for_each(|word| *word = !*word);
        }
        let last = self.row_words - 1;
        let pixels = self.pixels_in(last);
        self.words.chunks_mut(self.row_words).for_each(|row| row[last] &= pixels);
    }

    /// A bitmap of the same shape, whose words are made from their indices.
    pub fn map(&self, word: impl Fn(usize) -> u64) -> Self {
        Self { words: (0..self.words.len()).map(word).collect(), ..*self }
    }
}

/// The places of the bits that are set, lowest first.
pub(super) fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}
