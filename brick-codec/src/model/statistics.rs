use super::{Decision, alphabets};
use crate::prefetch::prefetch;
use crate::symbols::{COARSE, DETAIL};
use crate::{BrickSize, Coding, Symbols};

/// How often each symbol occurs in each context, over a sample of bricks.
#[derive(Clone, Debug)]
pub struct Statistics {
    pub(crate) size: BrickSize,
    pub(crate) coding: Coding,
    /// For each tree and context, the number of its row, or 0 if it has none.
    row_of: Vec<u32>,
    /// Each symbol's count, and the tree and context of each row. Row 0 is not used.
    rows: Vec<[u32; 16]>,
    keys: Vec<u32>,
}

impl Statistics {
    /// The statistics of no bricks.
    pub fn new(size: BrickSize, coding: Coding) -> Self {
        let row_of = vec![0; alphabets(coding).len() << 16];
        Self { size, coding, row_of, rows: vec![[0; 16]], keys: vec![0] }
    }

    /// Counts a brick's symbols.
    pub fn add(&mut self, symbols: &Symbols) {
        for stream in [COARSE, DETAIL] {
            match self.coding {
                Coding::Nibble => {}
                Coding::Rans1 => self.add_nibbles(0, &symbols.nibbles[stream]),
                Coding::Rans2 => self.add_nibbles(stream, &symbols.nibbles[stream]),
                Coding::Context => self.add_decisions(&symbols.decisions[stream]),
            }
        }
    }

    /// Adds the counts of `other`, unless they are of another coding.
    pub fn merge(&mut self, other: &Self) {
        if other.coding == self.coding {
            other.counts().for_each(|(decision, count)| self.count(decision, count));
        }
    }

    /// In no particular order.
    pub(super) fn counts(&self) -> impl Iterator<Item = (Decision, u32)> {
        self.keys.iter().zip(&self.rows).flat_map(|(&key, row)| {
            let mut seen = (0..16).fold(0u32, |seen, i| seen | u32::from(row[i] > 0) << i);
            std::iter::from_fn(move || {
                let symbol = (seen != 0).then(|| seen.trailing_zeros())?;
                seen &= seen - 1;
                Some((Decision(key << 4 | symbol), row[symbol as usize]))
            })
        })
    }

    fn add_decisions(&mut self, decisions: &[Decision]) {
        // Both lookups mostly miss the cache, so each is made for many symbols before the next.
        let mut places = [0; 256];
        for batch in decisions.chunks(places.len()) {
            batch.iter().for_each(|one| prefetch(&self.row_of, (one.0 >> 4) as usize));
            for (place, &decision) in places.iter_mut().zip(batch) {
                *place = self.place(decision);
                prefetch(self.rows.as_flattened(), *place);
            }
            let counts = self.rows.as_flattened_mut();
            places[..batch.len()].iter().for_each(|&at| counts[at] = counts[at].saturating_add(1));
        }
    }

    fn add_nibbles(&mut self, tree: usize, nibbles: &[u8]) {
        for run in nibbles.chunks(255) {
            let mut counts = [0u8; 16];
            for (symbol, count) in (0..).zip(&mut counts) {
                *count = run.iter().map(|&nibble| u8::from(nibble == symbol)).sum();
            }
            for (symbol, count) in (0..).zip(counts) {
                self.count(Decision::new(tree, 0, symbol), count.into());
            }
        }
    }

    fn count(&mut self, decision: Decision, times: u32) {
        let place = self.place(decision);
        let count = &mut self.rows.as_flattened_mut()[place];
        *count = count.saturating_add(times);
    }

    /// Where its count is among those of all rows.
    #[inline]
    fn place(&mut self, decision: Decision) -> usize {
        let row = &mut self.row_of[(decision.0 >> 4) as usize];
        if *row == 0 {
            std::hint::cold_path();
            *row = self.rows.len() as u32;
            self.rows.push([0; 16]);
            self.keys.push(decision.0 >> 4);
        }
        16 * *row as usize + usize::from(decision.symbol())
    }
}
