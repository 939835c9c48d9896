use super::Decision;
use crate::prefetch::prefetch;
use crate::symbols::{COARSE, DETAIL};
use crate::{BrickSize, Coding, Symbols};

/// How often each symbol occurs in each context, over a sample of bricks.
#[derive(Clone, Debug)]
pub struct Statistics {
    pub(crate) size: BrickSize,
    pub(crate) coding: Coding,
    /// An open-addressed hash table, in which a count of zero marks a free slot. The standard
    /// one takes three times as long over the millions of symbols of a sample.
    slots: Vec<(Decision, u32)>,
    used: usize,
}

impl Statistics {
    /// The statistics of no bricks.
    pub fn new(size: BrickSize, coding: Coding) -> Self {
        Self { size, coding, slots: vec![Default::default(); 1 << 10], used: 0 }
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
            // Entries come in the order of their hashes, and would pile up in a smaller table.
            self.grow_to(other.slots.len());
            other.counts().for_each(|(decision, count)| self.count(decision, count));
        }
    }

    /// In no particular order.
    pub(super) fn counts(&self) -> impl Iterator<Item = (Decision, u32)> {
        self.slots.iter().copied().filter(|&(_, count)| count > 0)
    }

    fn add_decisions(&mut self, decisions: &[Decision]) {
        for (i, &decision) in decisions.iter().enumerate() {
            if let Some(&later) = decisions.get(i + 24) {
                prefetch(&self.slots, hash(later) & (self.slots.len() - 1));
            }
            self.count(decision, 1);
        }
    }

    fn add_nibbles(&mut self, tree: usize, nibbles: &[u8]) {
        for run in nibbles.chunks(255) {
            let mut counts = [0u8; 16];
            for (symbol, count) in (0..).zip(&mut counts) {
                *count = run.iter().map(|&nibble| u8::from(nibble == symbol)).sum();
            }
            for (symbol, count) in (0..).zip(counts).filter(|&(_, count)| count > 0) {
                self.count(Decision::new(tree, 0, symbol), count.into());
            }
        }
    }

    #[inline]
    fn count(&mut self, decision: Decision, times: u32) {
        let mask = self.slots.len() - 1;
        let mut at = hash(decision);
        loop {
            let slot = &mut self.slots[at & mask];
            if slot.1 == 0 {
                *slot = (decision, times);
                self.used += 1;
                return self.grow_to((2 * self.used).next_power_of_two());
            }
            if slot.0 == decision {
                return slot.1 = slot.1.saturating_add(times);
            }
            at += 1;
        }
    }

    #[inline(never)]
    fn grow_to(&mut self, len: usize) {
        if len > self.slots.len() {
            let old = std::mem::replace(&mut self.slots, vec![Default::default(); len]);
            self.used = 0;
            old.into_iter()
                .filter(|slot| slot.1 > 0)
                .for_each(|(one, times)| self.count(one, times));
        }
    }
}

#[inline]
fn hash(decision: Decision) -> usize {
    (u64::from(decision.0).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 36) as usize
}
