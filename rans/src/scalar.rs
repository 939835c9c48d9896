//! One symbol at a time, each under a table of its own.

use crate::{Error, LOWEST_STATE, Table};
use fearless_simd::{i16x16, prelude::*};
use std::hint::select_unpredictable;

/// One symbol of one table, prepared so that writing it needs no division.
#[derive(Clone, Copy, Debug)]
pub struct Code {
    /// `⌈2⁶³ / frequency⌉`, with which the quotient of any 32-bit state is exact.
    reciprocal: u64,
    /// A state from here up has to shed a word first.
    limit: u32,
    start: u16,
    complement: u16,
}

impl Table {
    /// What a [`Writer`] needs to write each symbol.
    pub fn codes(&self) -> [Code; 16] {
        std::array::from_fn(|symbol| {
            let frequency = self.frequencies[symbol];
            Code {
                reciprocal: (1u64 << 63).div_ceil(u64::from(frequency)),
                limit: u32::from(frequency) << (32 - Self::PRECISION),
                start: self.starts[symbol],
                complement: Self::TOTAL as u16 - frequency,
            }
        })
    }
}

impl Code {
    /// Takes the symbol into `state`. A word that has to make room goes to `words[*count]`.
    #[inline(always)]
    pub(crate) fn push(&self, state: u32, words: &mut [[u8; 2]], count: &mut usize) -> u32 {
        let full = state >= self.limit;
        words[*count] = (state as u16).to_le_bytes();
        *count += usize::from(full);
        let state = select_unpredictable(full, state >> 16, state);
        let quotient =
            ((u128::from(u64::from(state) << 1) * u128::from(self.reciprocal)) >> 64) as u32;
        state + u32::from(self.start) + quotient * u32::from(self.complement)
    }
}

/// Writes streams of two lanes. It keeps its buffer from one stream to the next.
#[derive(Debug, Default)]
pub struct Writer {
    words: Vec<[u8; 2]>,
}

impl Writer {
    /// Appends to `out` a stream of `items`, each of which `code` turns into a symbol.
    #[inline]
    pub fn write<'a, T>(&mut self, items: &[T], code: impl Fn(&T) -> &'a Code, out: &mut Vec<u8>) {
        if self.words.len() < items.len() {
            self.words.resize(items.len(), [0; 2]);
        }
        let (words, mut count) = (&mut self.words[..], 0);
        let (mut even, mut odd) = (LOWEST_STATE, LOWEST_STATE);
        let (pairs, last) = items.as_chunks::<2>();
        if let [last] = last {
            even = code(last).push(even, words, &mut count);
        }
        for [first, second] in pairs.iter().rev() {
            odd = code(second).push(odd, words, &mut count);
            even = code(first).push(even, words, &mut count);
        }
        words[..count].reverse();
        out.extend([even.to_le_bytes(), odd.to_le_bytes()].as_flattened());
        out.extend(words[..count].as_flattened());
    }
}

/// Reads what a [`Writer`] wrote.
///
/// Reading never fails: past its end a stream gives arbitrary symbols, and
/// [`finish`](Self::finish) reports it.
#[derive(Clone, Copy, Debug)]
pub struct Reader<'a> {
    /// The lane whose turn it is, then the other.
    states: [u32; 2],
    words: Words<'a>,
}

impl<'a> Reader<'a> {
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
        self.take(table, 15 - later.count_ones() as usize)
    }

    #[inline(always)]
    fn take(&mut self, table: &Table, symbol: usize) -> u8 {
        self.states = [self.states[1], self.words.pop(self.states[0], table, symbol)];
        (symbol & 15) as u8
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
    pub(crate) fn symbol_at(&self, state: u32) -> usize {
        let slot = (state % Self::TOTAL) as u16;
        self.starts[1..].iter().filter(|&&start| start <= slot).count()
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
    pub fn pop(&mut self, state: u32, table: &Table, symbol: usize) -> u32 {
        let (start, frequency) = (table.starts[symbol & 15], table.frequencies[symbol & 15]);
        let state = u32::from(frequency) * (state >> Table::PRECISION)
            + (state % Table::TOTAL - u32::from(start));
        let word = self.all.get(self.next).map_or(0, |&word| u16::from_le_bytes(word));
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
