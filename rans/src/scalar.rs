//! One symbol at a time, each under a table of its own.

use crate::{Code, Error, LOWEST_STATE, Table};
use fearless_simd::{i16x16, prelude::*};
use std::hint::select_unpredictable;

impl Code {
    /// Takes the symbol into `state`. A word that has to make room goes to `words[*count]`.
    #[inline(always)]
    pub(crate) fn push(&self, state: u32, words: &mut [[u8; 2]], count: &mut usize) -> u32 {
        let frequency = u32::from(self.frequency);
        let full = state >= frequency << (32 - Table::PRECISION);
        words[*count] = (state as u16).to_le_bytes();
        *count += usize::from(full);
        let state = select_unpredictable(full, state >> 16, state);
        ((state / frequency) << Table::PRECISION) + state % frequency + u32::from(self.start)
    }
}

/// Writes streams of `LANES` lanes. It keeps its buffer from one stream to the next.
///
/// Each lane costs about three bytes, and lets a CPU work on one more symbol at a time.
#[derive(Debug, Default)]
pub struct Writer<const LANES: usize> {
    words: Vec<[u8; 2]>,
}

impl<const LANES: usize> Writer<LANES> {
    /// Appends to `out` a stream of the symbols that `codes` stand for.
    pub fn write(&mut self, codes: &[Code], out: &mut Vec<u8>) {
        self.write_in_two([codes, &[]], [out, &mut Vec::new()]);
    }

    /// Writes one stream in two parts that can be stored apart. The second has no states of its own:
    /// a reader goes on to it with [`Reader::continue_in`].
    pub fn write_in_two(&mut self, codes: [&[Code]; 2], [first, second]: [&mut Vec<u8>; 2]) {
        let mut states = [LOWEST_STATE; LANES];
        second.extend(self.prepend(codes[1], &mut states));
        let words = self.prepend(codes[0], &mut states);
        first.extend(states.map(u32::to_le_bytes).as_flattened());
        first.extend(words);
    }

    /// Puts symbols before those that `states` hold, and returns the words that make room.
    fn prepend(&mut self, codes: &[Code], states: &mut [u32; LANES]) -> &[u8] {
        if self.words.len() < codes.len() {
            self.words.resize(codes.len(), [0; 2]);
        }
        let (words, mut count) = (&mut self.words[..], 0);
        let (rounds, rest) = codes.as_chunks::<LANES>();
        // The lane of the first of these symbols comes first.
        states.rotate_right(rest.len());
        for (state, code) in states.iter_mut().zip(rest).rev() {
            *state = code.push(*state, words, &mut count);
        }
        let mut lanes = *states;
        for round in rounds.iter().rev() {
            for lane in (0..LANES).rev() {
                lanes[lane] = round[lane].push(lanes[lane], words, &mut count);
            }
        }
        *states = lanes;
        words[..count].reverse();
        words[..count].as_flattened()
    }
}

/// Reads what a [`Writer`] wrote.
///
/// Reading never fails: past its end a stream gives arbitrary symbols, and
/// [`finish`](Self::finish) reports it.
#[derive(Clone, Copy, Debug)]
pub struct Reader<'a, const LANES: usize> {
    /// The lane whose turn it is, then the others in turn.
    states: [u32; LANES],
    words: Words<'a>,
}

impl<'a, const LANES: usize> Reader<'a, LANES> {
    /// Starts at the first symbol of `stream`.
    #[inline]
    pub fn new(stream: &'a [u8]) -> Result<Self, Error> {
        let (states, words) = Words::after_states(stream)?;
        Ok(Self { states, words })
    }

    /// The next symbol, which was written under `table`.
    #[inline]
    pub fn read(&mut self, table: &Table) -> u8 {
        self.take(table, table.symbol_at(self.states[0]))
    }

    /// [`read`](Self::read) without branches, for callers that run under `fearless_simd`.
    #[doc(hidden)]
    #[inline(always)]
    pub fn read_with<S: Simd>(&mut self, simd: S, table: &Table) -> u8 {
        let starts = i16x16::load_array(simd, bytemuck::cast(table.starts));
        let slot = i16x16::splat(simd, self.states[0] as i16) & (Table::TOTAL - 1) as i16;
        let later = starts.simd_gt(slot).to_bitmask() as u32;
        self.take(table, 15 - later.count_ones() as u8)
    }

    #[inline(always)]
    fn take(&mut self, table: &Table, symbol: u8) -> u8 {
        let popped = self.words.pop(self.states[0], table, symbol);
        self.states =
            std::array::from_fn(|lane| self.states.get(lane + 1).copied().unwrap_or(popped));
        symbol & 15
    }

    /// Goes on to the second part of a stream. Fails unless the first is used up exactly.
    #[inline]
    pub fn continue_in(&mut self, part: &'a [u8]) -> Result<(), Error> {
        self.words.finish(&[])?;
        self.words = Words::after_states::<0>(part)?.1;
        Ok(())
    }

    /// Fails if the symbols so far took more bytes than the stream has.
    #[inline]
    pub fn check(&self) -> Result<(), Error> {
        self.words.check()
    }

    /// Fails unless the symbols so far were exactly those of the stream.
    #[inline]
    pub fn finish(self) -> Result<(), Error> {
        self.words.finish(&self.states)
    }
}

impl Table {
    /// The symbol that `state` holds last.
    #[inline(always)]
    pub(crate) fn symbol_at(&self, state: u32) -> u8 {
        let slot = (state % Self::TOTAL) as u16;
        self.starts[1..].iter().filter(|&&start| start <= slot).count() as u8
    }
}

/// The words of a stream, with zeros past the end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Words<'a> {
    pub all: &'a [[u8; 2]],
    pub next: usize,
}

impl<'a> Words<'a> {
    #[inline]
    pub fn after_states<const LANES: usize>(
        stream: &'a [u8],
    ) -> Result<([u32; LANES], Self), Error> {
        let states: &[_; LANES] =
            stream.as_chunks::<4>().0.first_chunk().ok_or(Error::EndsEarly)?;
        let (all, []) = stream[4 * LANES..].as_chunks() else { return Err(Error::WrongEnd) };
        Ok((states.map(u32::from_le_bytes), Self { all, next: 0 }))
    }

    /// Takes `symbol` out of `state`, and refills the state if it falls too low.
    #[inline(always)]
    pub fn pop(&mut self, state: u32, table: &Table, symbol: u8) -> u32 {
        let Code { start, frequency } = table.code(symbol);
        let state = u32::from(frequency) * (state >> Table::PRECISION)
            + (state % Table::TOTAL - u32::from(start));
        let word =
            if self.next < self.all.len() { u16::from_le_bytes(self.all[self.next]) } else { 0 };
        let low = state < LOWEST_STATE;
        self.next += usize::from(low);
        select_unpredictable(low, state << 16 | u32::from(word), state)
    }

    #[inline]
    pub fn check(&self) -> Result<(), Error> {
        if self.next <= self.all.len() { Ok(()) } else { Err(Error::EndsEarly) }
    }

    #[inline]
    pub fn finish(self, states: &[u32]) -> Result<(), Error> {
        self.check()?;
        let clean =
            self.next == self.all.len() && states.iter().all(|&state| state == LOWEST_STATE);
        if clean { Ok(()) } else { Err(Error::WrongEnd) }
    }
}
