//! Reads symbols that each have a table of their own.

use crate::table::SLOT_SHIFT;
use crate::{Error, LOWEST_STATE, Lanes, Table};
use fearless_simd::{i32x8, mask32x8, prelude::*, u8x16, u8x32, u16x8, u32x8, u32x16};
use std::hint::select_unpredictable;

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
    #[doc(hidden)]
    #[inline(always)]
    pub fn read_with<S: Simd>(&mut self, simd: S, table: &Table) -> u8 {
        let slot = self.states[self.turn % 16] << SLOT_SHIFT;
        self.take(sums(simd, table, slot).reduce_min())
    }

    /// Takes the symbol whose code and slot add up to `found`.
    #[inline(always)]
    fn take(&mut self, found: u32) -> u8 {
        let state = &mut self.states[self.turn % 16];
        let rest = found % Table::TOTAL * (*state >> Table::PRECISION) + (found >> SLOT_SHIFT);
        let word = self.words.all.get(self.words.next).map_or(0, |&word| u16::from_le_bytes(word));
        let low = rest < LOWEST_STATE;
        *state = select_unpredictable(low, rest << 16 | u32::from(word), rest);
        self.words.next += usize::from(low);
        self.turn = (self.turn + 1) & (self.lanes - 1);
        (found >> Table::PRECISION) as u8 & 15
    }

    /// Reads `count` symbols in rounds of eight; with eight lanes, a round takes one step.
    ///
    /// `table` gives the table of a round's symbol, and `done` takes the round's symbols. A step
    /// mostly waits, so their work comes almost free. Past `count`, tables do not matter and symbols
    /// are 0.
    #[doc(hidden)]
    #[inline(always)]
    pub fn read_rounds<'t, S: Simd, T>(
        &mut self,
        simd: S,
        count: usize,
        shared: &mut T,
        table: impl Fn(&T, usize, usize) -> &'t Table,
        done: impl Fn(&mut T, usize, [u8; 8]),
    ) {
        if self.lanes != 8 {
            for round in 0..count.div_ceil(8) {
                let mut symbols = [0; 8];
                for (lane, symbol) in symbols.iter_mut().enumerate().take(count - 8 * round) {
                    *symbol = self.read_with(simd, table(shared, round, lane));
                }
                done(shared, round, symbols);
            }
            return;
        }
        let lanes = &mut self.states.as_chunks_mut::<8>().0[0];
        let mut states = rotate(u32x8::load_array_ref(simd, lanes), self.turn);
        let (mut words, mut left) = (self.words, count as i32);
        for round in 0..count.div_ceil(8) {
            let slots = (states << SLOT_SHIFT).to_array();
            let mut each = [states; 8];
            for lane in 0..8 {
                each[lane] = sums(simd, table(shared, round, lane), slots[lane]);
            }
            let found = minima(each);
            let rest =
                (found & (Table::TOTAL - 1)) * (states >> Table::PRECISION) + (found >> SLOT_SHIFT);
            let wanted = i32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]).simd_lt(left);
            states = words.refill(wanted.select(rest, states), wanted);
            left -= 8;
            done(
                shared,
                round,
                low_bytes(wanted.select((found >> Table::PRECISION) & 15, u32x8::splat(simd, 0))),
            );
        }
        rotate(states, 8 - self.turn).store_array(lanes);
        (self.words.next, self.turn) = (words.next, (self.turn + count) % 8);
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

/// A table's codes plus a slot, halved to eight lanes without losing the smallest.
#[inline(always)]
fn sums<S: Simd>(simd: S, table: &Table, slot: u32) -> u32x8<S> {
    let (first, second) = u32x16::load_array_ref(simd, &table.codes).split();
    (first + slot).min(second + slot)
}

/// The smallest lane of each vector. Each step halves the lanes of two vectors and joins them.
#[inline(always)]
fn minima<S: Simd>(vectors: [u32x8<S>; 8]) -> u32x8<S> {
    let [a, b, c, d, e, f, g, h] = vectors;
    let first = join::<S, 2>(join::<S, 1>(a, b), join::<S, 1>(c, d));
    let second = join::<S, 2>(join::<S, 1>(e, f), join::<S, 1>(g, h));
    let ((a, b), (c, d)) = (first.split(), second.split());
    a.combine(d).min(b.combine(c))
}

/// In each lane, the smaller of it and the lane `STEP` away: of `a` where that bit of the lane's
/// number is 0, and of `b` where it is 1.
#[inline(always)]
fn join<S: Simd, const STEP: usize>(a: u32x8<S>, b: u32x8<S>) -> u32x8<S> {
    let of_b = mask32x8::from_bitmask(a.simd, if STEP == 1 { 0xaa } else { 0xcc });
    let partner = u8x32::from_fn(a.simd, |byte| ((byte % 16) ^ (4 * STEP)) as u8);
    of_b.select(b, a).min(of_b.select(a, b).swizzle_dyn_within_blocks(partner))
}

/// Lane `i` takes lane `i + by`, modulo 8.
#[inline(always)]
fn rotate<S: Simd>(lanes: u32x8<S>, by: usize) -> u32x8<S> {
    lanes.swizzle_dyn((u8x32::from_fn(lanes.simd, |byte| byte as u8) + (4 * by) as u8) & 31)
}

#[inline(always)]
fn low_bytes<S: Simd>(lanes: u32x8<S>) -> [u8; 8] {
    let (simd, (first, second)) = (lanes.simd, lanes.split());
    let halves: u16x8<S> = simd.relaxed_narrow_u32x4(first, second);
    let bytes: u8x16<S> = simd.relaxed_narrow_u16x8(halves, halves);
    bytes.to_array().as_chunks().0[0]
}

/// The words of a stream, with zeros past the end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Words<'a> {
    all: &'a [[u8; 2]],
    next: usize,
}

impl<'a> Words<'a> {
    #[inline]
    fn new(bytes: &'a [u8]) -> Result<Self, Error> {
        let (all, []) = bytes.as_chunks() else { return Err(Error::WrongEnd) };
        Ok(Self { all, next: 0 })
    }

    /// Adds a word to each `wanted` state that has fallen too low.
    #[inline(always)]
    pub fn refill<S: Simd>(&mut self, states: u32x8<S>, wanted: mask32x8<S>) -> u32x8<S> {
        let (simd, rest) = (states.simd, self.all.get(self.next..).unwrap_or_default());
        let ahead: [[u8; 2]; 8] = rest.first_chunk().copied().unwrap_or_else(|| padded(rest));
        let (first, second) = simd.widen_u16x8(u16x8::load_array(simd, bytemuck::cast(ahead)));
        let low = (states >> 16).simd_eq(0) & wanted;
        self.next += low.to_bitmask().count_ones() as usize;
        low.select(states << 16 | first.combine(second).expand(low), states)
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

/// Inlined, because a call would make the loop around it keep its vectors in memory.
#[inline(always)]
fn padded(words: &[[u8; 2]]) -> [[u8; 2]; 8] {
    std::hint::cold_path();
    let packed = words
        .iter()
        .rev()
        .fold(0, |all: u128, &word| all << 16 | u128::from(u16::from_le_bytes(word)));
    bytemuck::cast(packed)
}
