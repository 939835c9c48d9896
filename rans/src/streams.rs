//! Reads several streams in turns.
//!
//! A step of one stream mostly waits for the step before it. With other streams' steps in between,
//! a CPU has something to do meanwhile.

use crate::search::{find_eight, find_one, rotate};
use crate::table::SLOT_SHIFT;
use crate::{Error, LOWEST_STATE, Lanes, Table};
use fearless_simd::{mask32x8, prelude::*, u8x16, u16x8, u32x8};
use std::hint::select_unpredictable;

/// The most streams that are read together.
pub const MAX_STREAMS: usize = 8;

/// A list that several streams share has those of the first stream, then those of the second, and
/// so on. This says where each stream's items end. For a stream that has none, it may say less.
pub type Ends = [u16; MAX_STREAMS];

/// Lists of keys and of symbols must have room for this many more than they hold.
pub const SPARE: usize = 64;

/// Streams of two or eight lanes that a [`Writer`](crate::Writer) wrote in two parts.
///
/// Reading never fails: past its end a stream gives arbitrary symbols, and the checks report it.
#[derive(Debug, Default)]
pub struct Streams {
    streams: [Stream; MAX_STREAMS],
    count: usize,
    lanes: usize,
    /// The words of all streams, and then eight zeros.
    words: Vec<[u8; 2]>,
    /// A list of symbols with a gap after each stream's, since they are written eight at a time.
    spaced: Vec<u8>,
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
struct Stream {
    /// Turned so that the lane of the next symbol comes first.
    states: [u32; 8],
    /// The states' low bits, shifted to the top. From memory they are broadcast for free.
    slots: [u32; 8],
    next_word: usize,
    /// Where the words of each part end.
    part_ends: [usize; 2],
    /// Its stretch of the list that is being read, and how far it has come.
    start: usize,
    end: usize,
    next: usize,
}

impl Streams {
    /// Starts anew, with no stream.
    pub fn reset(&mut self, lanes: Lanes) {
        assert!(lanes != Lanes::Sixteen, "streams that are read in turns have up to eight lanes");
        (self.count, self.lanes) = (0, lanes as usize);
        self.words.clear();
    }

    /// Adds a stream, of which the second part may be left out if it will not be read.
    pub fn add(&mut self, first: &[u8], second: &[u8]) -> Result<(), Error> {
        let (states, first) = first.split_at_checked(4 * self.lanes).ok_or(Error::EndsEarly)?;
        let stream = &mut self.streams[self.count];
        stream.states = [LOWEST_STATE; 8];
        for (state, &bytes) in stream.states.iter_mut().zip(states.as_chunks().0) {
            *state = u32::from_le_bytes(bytes);
        }
        stream.slots = stream.states.map(|state| state << SLOT_SHIFT);
        stream.next_word = self.words.len().saturating_sub(8);
        self.words.truncate(stream.next_word);
        for (part, end) in [first, second].into_iter().zip(&mut stream.part_ends) {
            let (words, []) = part.as_chunks() else { return Err(Error::WrongEnd) };
            self.words.extend_from_slice(words);
            *end = self.words.len();
        }
        self.words.extend([[0; 2]; 8]);
        self.count += 1;
        Ok(())
    }

    /// Reads a symbol for each of `keys`, under the key's `table`. Whatever follows the last key
    /// is given to `table` as well, and whatever follows the last symbol is overwritten.
    #[inline(always)]
    pub fn read<'t, S: Simd>(
        &mut self,
        simd: S,
        ends: &Ends,
        keys: &[u16],
        table: impl Fn(u16) -> &'t Table,
        symbols: &mut [u8],
    ) {
        let (mut len, mut busy) = (0, 0u32);
        for (i, (stream, &end)) in self.streams[..self.count].iter_mut().zip(ends).enumerate() {
            busy |= u32::from(usize::from(end) > len) << i;
            (stream.start, stream.next) = (len, len);
            len = len.max(end.into());
            stream.end = len;
        }
        if self.lanes == 2 {
            return self.read_pairs(simd, keys, table, symbols);
        }
        if self.spaced.len() < len + 8 * MAX_STREAMS + SPARE {
            self.spaced.resize(2 * len + 8 * MAX_STREAMS + SPARE, 0);
        }
        let words = &self.words[..];
        let spaced = if self.count == 1 { &mut *symbols } else { &mut self.spaced[..] };
        // Bit sets take the place of inner loops, whose ends a CPU could not foresee.
        let (mut unfinished, mut waiting) = (busy, busy);
        while waiting != 0 {
            let i = waiting.trailing_zeros() as usize % MAX_STREAMS;
            let stream = &mut self.streams[i];
            let (next, left) = (stream.next, stream.end - stream.next);
            stream.next += 8;
            unfinished ^= u32::from(left <= 8) << i;
            waiting &= waiting - 1;
            waiting = select_unpredictable(waiting == 0, unfinished, waiting);

            let keys = &keys[next..next + 8];
            let mut tables = [table(keys[0]); 8];
            for lane in 1..8 {
                tables[lane] = table(keys[lane]);
            }
            let found = stream.read_round(simd, words, tables, left.min(8));
            spaced[next + 8 * i..next + 8 * i + 8].copy_from_slice(&found);
        }
        while busy != 0 && self.count > 1 {
            let i = busy.trailing_zeros() as usize % MAX_STREAMS;
            busy &= busy - 1;
            let Stream { mut start, end, .. } = self.streams[i];
            while start < end {
                symbols[start..][..SPARE].copy_from_slice(&self.spaced[start + 8 * i..][..SPARE]);
                start += SPARE;
            }
        }
    }

    /// With two lanes, vectors gain nothing.
    #[inline(always)]
    fn read_pairs<'t, S: Simd>(
        &mut self,
        simd: S,
        keys: &[u16],
        table: impl Fn(u16) -> &'t Table,
        symbols: &mut [u8],
    ) {
        for stream in &mut self.streams[..self.count] {
            let ([mut now, mut later, ..], mut next_word) = (stream.states, stream.next_word);
            let own = stream.start..stream.end;
            for (symbol, &key) in symbols[own.clone()].iter_mut().zip(&keys[own]) {
                let found = find_one(simd, table(key), now << SLOT_SHIFT);
                *symbol = take_symbol(found, &mut now, &self.words, &mut next_word);
                (now, later) = (later, now);
            }
            (stream.states[0], stream.states[1], stream.next_word) = (now, later, next_word);
        }
    }

    /// The next symbol of one stream.
    #[inline(always)]
    pub fn read_one<S: Simd>(&mut self, simd: S, stream: usize, table: &Table) -> u8 {
        let stream = &mut self.streams[stream];
        if self.lanes == 8 {
            return stream.read_round(simd, &self.words, [table; 8], 1)[0];
        }
        let found = find_one(simd, table, stream.states[0] << SLOT_SHIFT);
        stream.states.swap(0, 1);
        take_symbol(found, &mut stream.states[1], &self.words, &mut stream.next_word)
    }

    /// Fails if the symbols so far took more words than the first part of a stream has.
    pub fn check_first_parts(&self) -> Result<(), Error> {
        let within = |stream: &Stream| stream.next_word <= stream.part_ends[0];
        if self.streams[..self.count].iter().all(within) { Ok(()) } else { Err(Error::EndsEarly) }
    }

    /// Fails unless the first part of each stream is used up exactly.
    pub fn finish_first_parts(&self) -> Result<(), Error> {
        self.streams[..self.count].iter().try_for_each(|stream| stream.finish_part(0))
    }

    /// Fails unless the symbols so far were exactly those of the streams.
    pub fn finish(&self) -> Result<(), Error> {
        self.streams[..self.count].iter().try_for_each(|stream| {
            stream.finish_part(1)?;
            if stream.states == [LOWEST_STATE; 8] { Ok(()) } else { Err(Error::WrongEnd) }
        })
    }
}

impl Stream {
    /// Reads the first `count` of eight symbols in one step.
    #[inline(always)]
    fn read_round<S: Simd>(
        &mut self,
        simd: S,
        words: &[[u8; 2]],
        tables: [&Table; 8],
        count: usize,
    ) -> [u8; 8] {
        let states = u32x8::load_array_ref(simd, &self.states);
        let found = find_eight(simd, tables, &self.slots);
        let rest =
            (found & (Table::TOTAL - 1)) * (states >> Table::PRECISION) + (found >> SLOT_SHIFT);
        // A state that is not wanted is high enough, so it takes no word.
        let kept = first_lanes(simd, count).select(rest, states);

        let ahead = &words[self.next_word.min(words.len() - 8)..][..8];
        let ahead = u8x16::from_slice(simd, ahead.as_flattened()).bitcast::<u16x8<S>>().widen();
        let low = (kept >> 16).simd_eq(0);
        self.next_word += low.to_bitmask().count_ones() as usize;
        let filled = low.select(kept << 16 | ahead.0.combine(ahead.1).expand(low), kept);
        let turned = rotate(filled, count);
        turned.store_array(&mut self.states);
        (turned << SLOT_SHIFT).store_array(&mut self.slots);

        let (first, second) = ((found >> Table::PRECISION) & 15).split();
        let halves: u16x8<S> = simd.relaxed_narrow_u32x4(first, second);
        simd.relaxed_narrow_u16x8(halves, halves).to_array().as_chunks().0[0]
    }

    fn finish_part(&self, part: usize) -> Result<(), Error> {
        match self.next_word.cmp(&self.part_ends[part]) {
            std::cmp::Ordering::Less => Err(Error::WrongEnd),
            std::cmp::Ordering::Equal => Ok(()),
            std::cmp::Ordering::Greater => Err(Error::EndsEarly),
        }
    }
}

#[inline(always)]
fn first_lanes<S: Simd>(simd: S, count: usize) -> mask32x8<S> {
    if S::u8s::LEN == 64 {
        return mask32x8::from_bitmask(simd, (1 << count) - 1);
    }
    static EDGE: [i32; 16] = [-1, -1, -1, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0];
    mask32x8::from_slice(simd, &EDGE[8 - count..][..8])
}

/// Takes from a state the symbol whose code and slot add up to `found`.
#[inline(always)]
pub(crate) fn take_symbol(found: u32, state: &mut u32, words: &[[u8; 2]], next: &mut usize) -> u8 {
    let rest = found % Table::TOTAL * (*state >> Table::PRECISION) + (found >> SLOT_SHIFT);
    let word = words.get(*next).map_or(0, |&word| u16::from_le_bytes(word));
    let low = rest < LOWEST_STATE;
    *state = select_unpredictable(low, rest << 16 | u32::from(word), rest);
    *next += usize::from(low);
    (found >> Table::PRECISION) as u8 & 15
}
