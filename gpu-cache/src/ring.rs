//! Which brick's detail lies where in the upload buffer.

use crate::layout::{ABSENT, push_bytes};
use std::collections::{HashMap, HashSet, VecDeque};

/// What one update uploads.
#[derive(Debug, Default)]
pub(crate) struct Batch {
    /// Runs of words, each with its address.
    pub writes: Vec<(u32, Vec<u32>)>,
    /// The new address of each brick that came, and `ABSENT` for each that was overwritten.
    pub moves: HashMap<u32, u32>,
}

impl Batch {
    pub fn words(&self) -> u32 {
        self.writes.iter().map(|(_, words)| words.len() as u32).sum()
    }
}

/// The upload buffer is written round and round, so a stream stays as long as it can: a brick that
/// is evicted and needed again often finds its detail still there.
pub(crate) struct Ring {
    capacity: u32,
    /// Words written or skipped since the start.
    head: u64,
    /// Bricks with the value that `head` had at their start, oldest first.
    order: VecDeque<(u32, u64)>,
    held: HashSet<u32>,
}

impl Ring {
    pub fn new(capacity: u32) -> Self {
        Self { capacity, head: 0, order: VecDeque::new(), held: HashSet::new() }
    }

    pub fn capacity(&self) -> u32 {
        self.capacity
    }

    pub fn holds(&self, brick: u32) -> bool {
        self.held.contains(&brick)
    }

    /// Adds a stream, of at most the ring's capacity, unless that would overwrite the same batch.
    pub fn push(&mut self, batch: &mut Batch, brick: u32, stream: &[u8]) -> bool {
        let capacity = u64::from(self.capacity);
        let words = stream.len().div_ceil(4) as u64;
        let fits_here = self.head % capacity + words <= capacity;
        let start = if fits_here { self.head } else { self.head.next_multiple_of(capacity) };
        while let Some(&(old, old_start)) = self.order.front()
            && old_start + capacity < start + words
        {
            if batch.moves.get(&old).is_some_and(|&address| address != ABSENT) {
                return false;
            }
            batch.moves.insert(old, ABSENT);
            self.held.remove(&old);
            self.order.pop_front();
        }
        let address = (start % capacity) as u32;
        match batch.writes.last_mut() {
            Some((at, run)) if *at + run.len() as u32 == address => push_bytes(run, stream),
            _ => {
                let mut run = Vec::new();
                push_bytes(&mut run, stream);
                batch.writes.push((address, run));
            }
        }
        batch.moves.insert(brick, address);
        self.held.insert(brick);
        self.order.push_back((brick, start));
        self.head = start + words;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_brick_that_the_gpu_is_told_of_has_its_stream_in_place() {
        let stream = |brick: u32| vec![brick as u8; 4 * (brick as usize * 7 % 101)];
        let (mut ring, mut buffer, mut addresses) = (Ring::new(100), [0u32; 100], HashMap::new());
        let mut wanted = (0..).map(|n: u32| n * n % 53).peekable();
        for _ in 0..300 {
            let mut batch = Batch::default();
            while let Some(&brick) = wanted.peek()
                && (ring.holds(brick) || ring.push(&mut batch, brick, &stream(brick)))
            {
                wanted.next();
            }
            assert!((1..=100).contains(&batch.words()));
            for (at, words) in &batch.writes {
                buffer[*at as usize..][..words.len()].copy_from_slice(words);
            }
            addresses.extend(batch.moves);
            for (&brick, &address) in &addresses {
                assert_eq!(ring.holds(brick), address != ABSENT);
                if address != ABSENT {
                    let found: &[u8] = bytemuck::cast_slice(&buffer[address as usize..]);
                    assert!(found.starts_with(&stream(brick)));
                }
            }
        }
    }
}
