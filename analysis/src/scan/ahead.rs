//! Decodes bricks ahead of their use, since a batch takes half as long as its bricks one by one.

use super::Position;
use super::part::chunk_at;
use brick_codec::Decoded;
use csv_format::{Chunk, Reader, Result};
use std::collections::VecDeque;
use std::sync::Arc;

/// A layer of bricks of the largest part, with those before it, lies in this many chunks.
const KEPT_CHUNKS: usize = 9;

/// A batch ends with this many bricks that are not constant,
const VARIED_PER_BATCH: usize = 16;
/// or with this many in all.
const MOST_PER_BATCH: usize = 128;

/// The bricks of one level of a file that will be asked for, some of them decoded.
pub(super) struct Ahead {
    reader: Reader,
    lod: u32,
    /// The chunks that were parsed last, with their numbers.
    chunks: VecDeque<(u64, Arc<Chunk>)>,
    expected: VecDeque<Position>,
    /// Decoded bricks, each with its chunk and its number there. They come before `expected`.
    ready: VecDeque<(Position, Arc<Chunk>, usize, Decoded)>,
    /// Buffers to use again. Constant bricks need none.
    spare: Vec<Decoded>,
}

impl Ahead {
    pub fn new(reader: &Reader, lod: u32) -> Self {
        Self {
            reader: reader.clone(),
            lod,
            chunks: VecDeque::new(),
            expected: VecDeque::new(),
            ready: VecDeque::new(),
            spare: Vec::new(),
        }
    }

    pub fn expect(&mut self, positions: impl IntoIterator<Item = Position>) {
        self.ready.clear();
        self.expected = positions.into_iter().collect();
    }

    /// Replaces `out` with a brick, and returns its chunk and its number there. Any brick may be
    /// asked for, but one that is not expected next is decoded alone.
    pub fn take(&mut self, position: Position, out: &mut Decoded) -> Result<(Arc<Chunk>, usize)> {
        let next = self.ready.front().map(|brick| &brick.0).or(self.expected.front());
        if next != Some(&position) {
            self.expect([position]);
        }
        if self.ready.is_empty() {
            self.decode_batch()?;
        }
        let (_, chunk, number, decoded) = self.ready.pop_front().expect("a batch is never empty");
        let used = std::mem::replace(out, decoded);
        if used.memory() > size_of::<Decoded>() {
            self.spare.push(used);
        }
        Ok((chunk, number))
    }

    fn decode_batch(&mut self) -> Result<()> {
        let (mut batch, mut buffers, mut varied) = (Vec::new(), Vec::new(), 0);
        while varied < VARIED_PER_BATCH
            && batch.len() < MOST_PER_BATCH
            && let Some(position) = self.expected.pop_front()
        {
            let (chunk, number) = self.locate(position)?;
            let is_varied = chunk.palette(number).len() > 1;
            varied += usize::from(is_varied);
            buffers.push(is_varied.then(|| self.spare.pop()).flatten().unwrap_or_default());
            batch.push((position, chunk, number));
        }
        let bricks: Vec<_> = batch.iter().map(|(_, chunk, number)| (&**chunk, *number)).collect();
        self.reader.decode_many(&bricks, self.lod, &mut buffers)?;
        for ((position, chunk, number), decoded) in batch.into_iter().zip(buffers) {
            self.ready.push_back((position, chunk, number, decoded));
        }
        self.spare.truncate(VARIED_PER_BATCH);
        Ok(())
    }

    fn locate(&mut self, position: Position) -> Result<(Arc<Chunk>, usize)> {
        let side = u64::from(self.reader.brick_size().side());
        let index = chunk_at(&self.reader, position.map(|at| at * side));
        let place = match self.chunks.iter().position(|(kept, _)| *kept == index) {
            Some(place) => place,
            None => {
                self.chunks.truncate(KEPT_CHUNKS - 1);
                self.chunks.push_front((index, Arc::new(self.reader.chunk(index)?)));
                0
            }
        };
        let chunk = self.chunks[place].1.clone();
        let (start, shape) = (chunk.region().start(), chunk.region().shape());
        let number = (0..3).rev().fold(0, |number, axis| {
            number * shape[axis].div_ceil(side) + position[axis] - start[axis] / side
        });
        Ok((chunk, number as usize))
    }
}
