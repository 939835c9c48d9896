//! Reads symbols that each have a table of their own.

use crate::search::find_one;
use crate::streams::take_symbol;
use crate::table::SLOT_SHIFT;
use crate::{Error, LOWEST_STATE, Lanes, Table};
use fearless_simd::Simd;

/// Reads what a [`Writer`](crate::Writer) wrote.
///
/// Reading never fails: past its end a stream gives arbitrary symbols, and
/// [`finish`](Self::finish) reports it.
#[derive(Clone, Debug)]
pub struct Reader<'a> {
    pub(crate) states: [u32; 16],
    lanes: usize,
    /// The lane of the next symbol.
    turn: usize,
    pub(crate) words: Words<'a>,
}

impl<'a> Reader<'a> {
    /// Starts at the first symbol of `stream`.
    #[inline]
    pub fn new(stream: &'a [u8], lanes: Lanes) -> Result<Self, Error> {
        let (first, rest) = stream.split_at_checked(4 * lanes as usize).ok_or(Error::EndsEarly)?;
        let mut states = [LOWEST_STATE; 16];
        for (state, &bytes) in states.iter_mut().zip(first.as_chunks().0) {
            *state = u32::from_le_bytes(bytes);
        }
        Ok(Self { states, lanes: lanes as usize, turn: 0, words: Words::new(rest)? })
    }

    /// The next symbol, which was written under `table`.
    #[inline]
    pub fn read(&mut self, table: &Table) -> u8 {
        let slot = self.states[self.turn % 16] << SLOT_SHIFT;
        self.take(
            table.codes.iter().fold(u32::MAX, |least, code| least.min(code.wrapping_add(slot))),
        )
    }

    /// [`read`](Self::read) for callers that run under `fearless_simd`.
    #[inline(always)]
    pub(crate) fn read_with<S: Simd>(&mut self, simd: S, table: &Table) -> u8 {
        let slot = self.states[self.turn % 16] << SLOT_SHIFT;
        self.take(find_one(simd, table, slot))
    }

    /// Takes the symbol whose code and slot add up to `found`.
    #[inline(always)]
    fn take(&mut self, found: u32) -> u8 {
        let state = &mut self.states[self.turn % 16];
        self.turn = (self.turn + 1) & (self.lanes - 1);
        take_symbol(found, state, self.words.all, &mut self.words.next)
    }

    /// Goes on to the second part of a stream. Fails unless the first is used up exactly.
    #[inline]
    pub fn continue_in(&mut self, part: &'a [u8]) -> Result<(), Error> {
        self.words.finish()?;
        self.words = Words::new(part)?;
        Ok(())
    }

    /// Fails if the symbols so far took more bytes than the stream has.
    #[inline]
    pub fn check(&self) -> Result<(), Error> {
        if self.words.next <= self.words.all.len() { Ok(()) } else { Err(Error::EndsEarly) }
    }

    /// Fails unless the symbols so far were exactly those of the stream.
    #[inline]
    pub fn finish(&self) -> Result<(), Error> {
        self.words.finish()?;
        if self.states == [LOWEST_STATE; 16] { Ok(()) } else { Err(Error::WrongEnd) }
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
    fn new(bytes: &'a [u8]) -> Result<Self, Error> {
        let (all, []) = bytes.as_chunks() else { return Err(Error::WrongEnd) };
        Ok(Self { all, next: 0 })
    }

    #[inline]
    fn finish(&self) -> Result<(), Error> {
        match self.next.cmp(&self.all.len()) {
            std::cmp::Ordering::Less => Err(Error::WrongEnd),
            std::cmp::Ordering::Equal => Ok(()),
            std::cmp::Ordering::Greater => Err(Error::EndsEarly),
        }
    }
}
