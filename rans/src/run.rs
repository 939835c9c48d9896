//! Runs of symbols under one table. Long runs have 16 lanes, which SIMD steps together.

use crate::search::find_one;
use crate::streams::take_symbol;
use crate::table::SLOT_SHIFT;
use crate::writer::Shed;
use crate::{Code, Error, LOWEST_STATE, Lanes, Reader, Table};
use fearless_simd::{
    Level, dispatch, i32x16, prelude::*, u8x16, u8x32, u16x8, u16x16, u32x8, u32x16,
};

fn lanes_for(symbols: usize) -> Lanes {
    if symbols < 1024 { Lanes::Two } else { Lanes::Sixteen }
}

/// Appends to `out` a stream of `symbols`, of which the low four bits count.
///
/// It has 16 lanes if there are at least 1,024 symbols, and otherwise two.
pub fn encode(symbols: &[u8], table: &Table, out: &mut Vec<u8>) {
    encode_at(crate::simd_level(), symbols, table, out);
}

/// Fills `symbols` from a stream that [`encode`] made of exactly that many.
pub fn decode(stream: &[u8], table: &Table, symbols: &mut [u8]) -> Result<(), Error> {
    decode_at(crate::simd_level(), stream, table, symbols)
}

pub(crate) fn encode_at(level: Level, symbols: &[u8], table: &Table, out: &mut Vec<u8>) {
    let (lanes, begin) = (lanes_for(symbols.len()), out.len());
    let first_word = begin + 4 * lanes as usize;
    out.resize(first_word + 2 * (symbols.len() + 8), 0);
    let mut shed = Shed { words: out[first_word..].as_chunks_mut().0, count: 0 };
    let mut states = [LOWEST_STATE; 16];
    let (rounds, rest) = if lanes == Lanes::Two { (&[][..], symbols) } else { symbols.as_chunks() };
    shed.push_each(rest.iter().map(|&symbol| table.code(symbol)), &mut states[..lanes as usize]);
    dispatch!(level, simd => encode_rounds(simd, rounds, table, &mut states, &mut shed));
    let len = shed.into_stream_order().len();
    out[begin..first_word].copy_from_slice(bytemuck::cast_slice(&states[..lanes as usize]));
    out.truncate(first_word + len);
}

pub(crate) fn decode_at(
    level: Level,
    stream: &[u8],
    table: &Table,
    symbols: &mut [u8],
) -> Result<(), Error> {
    let lanes = lanes_for(symbols.len());
    let mut reader = Reader::new(stream, lanes)?;
    let (rounds, rest) =
        if lanes == Lanes::Two { (&mut [][..], symbols) } else { symbols.as_chunks_mut() };
    dispatch!(level, simd => {
        decode_rounds(simd, table, &mut reader, rounds);
        if lanes == Lanes::Two && rest.len() >= MIN_GUESSED {
            return decode_pairs(simd, table, &mut reader, rest);
        }
        for symbol in rest {
            *symbol = reader.read_with(simd, table);
        }
    });
    reader.finish()
}

/// Sixteen 16-bit values that 16 symbols look up at once.
#[derive(Clone, Copy)]
struct Lookup<S: Simd> {
    low: u8x16<S>,
    high: u8x16<S>,
}

impl<S: Simd> Lookup<S> {
    #[inline(always)]
    fn new(simd: S, values: [u16; 16]) -> Self {
        let low = u8x16::load_array(simd, values.map(|value| value as u8));
        Self { low, high: u8x16::load_array(simd, values.map(|value| (value >> 8) as u8)) }
    }

    #[inline(always)]
    fn get(self, symbols: u8x16<S>) -> u16x16<S> {
        let low = self.low.swizzle_dyn_within_blocks(symbols);
        let (first, second) = low.interleave(self.high.swizzle_dyn_within_blocks(symbols));
        first.combine(second).bitcast()
    }
}

#[inline(always)]
fn encode_rounds<S: Simd>(
    simd: S,
    rounds: &[[u8; 16]],
    table: &Table,
    states: &mut [u32; 16],
    shed: &mut Shed<'_>,
) {
    let low = Lookup::new(simd, table.codes.map(|code| code as u16));
    let high = Lookup::new(simd, table.codes.map(|code| (code >> 16) as u16));
    let (mut lanes, mut out) =
        (u32x16::load_array(simd, *states).reverse().split(), shed.reborrow());
    for round in rounds.iter().rev() {
        let symbols = u8x16::load_array_ref(simd, round).reverse() & 15;
        let codes = low.get(symbols).interleave(high.get(symbols));
        lanes = (
            out.push_eight(lanes.0, codes.0.bitcast()),
            out.push_eight(lanes.1, codes.1.bitcast()),
        );
    }
    (*states, shed.count) = (lanes.0.combine(lanes.1).reverse().to_array(), out.count);
}

#[inline(always)]
fn decode_rounds<S: Simd>(
    simd: S,
    table: &Table,
    reader: &mut Reader<'_>,
    rounds: &mut [[u8; 16]],
) {
    if rounds.is_empty() {
        return;
    }
    let mut codes = [u32x16::splat(simd, 0); 16];
    for (code, &own) in codes.iter_mut().zip(&table.codes) {
        *code = u32x16::splat(simd, own);
    }
    // Sixteen words are read at a time, so the last ones are read from a copy with zeros after it.
    let (words, mut next) = (reader.words.all, reader.words.next);
    let (tail_start, mut tail) = (words.len().saturating_sub(16), [[0; 2]; 32]);
    tail[..words.len() - tail_start].copy_from_slice(&words[tail_start..]);

    let later_half = Code(table.codes[8]).start() as i32;
    let mut states = u32x16::load_array(simd, reader.states);
    for round in rounds {
        // Four minima, so that they do not wait for each other.
        let slots = states << SLOT_SHIFT;
        let mut least = [slots + codes[0], slots + codes[1], slots + codes[2], slots + codes[3]];
        for symbol in 4..8 {
            least[symbol % 4] = least[symbol % 4].min(slots + codes[symbol]);
        }
        // Under many tables, the later half of the symbols is so rare that most rounds have none.
        if (states & (Table::TOTAL - 1)).bitcast::<i32x16<S>>().simd_ge(later_half).any_true() {
            for symbol in 8..16 {
                least[symbol % 4] = least[symbol % 4].min(slots + codes[symbol]);
            }
        }
        let found = least[0].min(least[1]).min(least[2].min(least[3]));
        let (first, second) = ((found >> Table::PRECISION) & 15).split();
        let (first, second) = simd.relaxed_narrow_u32x8(first, second).split();
        simd.relaxed_narrow_u16x8(first, second).store_array(round);

        let rest =
            (found & (Table::TOTAL - 1)) * (states >> Table::PRECISION) + (found >> SLOT_SHIFT);
        let ahead = match next.checked_sub(tail_start) {
            None => &words[next..next + 16],
            Some(in_tail) => &tail[in_tail.min(16)..][..16],
        };
        states = refill(rest, ahead, &mut next);
    }
    (reader.states, reader.words.next) = (states.to_array(), next);
}

/// Adds one of the sixteen words `ahead` to each state that has fallen too low, and counts them.
#[inline(always)]
fn refill<S: Simd>(states: u32x16<S>, ahead: &[[u8; 2]], taken: &mut usize) -> u32x16<S> {
    let simd = states.simd;
    if S::u8s::LEN == 64 {
        let low = (states >> 16).simd_eq(0);
        *taken += low.to_bitmask().count_ones() as usize;
        let words = u8x32::from_slice(simd, ahead.as_flattened()).bitcast::<u16x16<S>>().widen();
        return low.select(states << 16 | words.0.combine(words.1).expand(low), states);
    }
    let (mut halves, mut start): ([u32x8<S>; 2], _) = (states.split().into(), 0);
    for half in &mut halves {
        let low = (*half >> 16).simd_eq(0);
        let words = u8x16::from_slice(simd, ahead[start..start + 8].as_flattened());
        let words = words.bitcast::<u16x8<S>>().widen();
        *half = low.select(*half << 16 | words.0.combine(words.1).expand(low), *half);
        start += low.to_bitmask().count_ones() as usize;
    }
    *taken += start;
    halves[0].combine(halves[1])
}

/// Fewer symbols do not pay for the table of [`decode_pairs`].
const MIN_GUESSED: usize = 32;

/// With two lanes, each symbol waits for its search. So its code is guessed from the top eight
/// bits of its slot, which is mostly right.
#[inline(always)]
fn decode_pairs<S: Simd>(simd: S, table: &Table, reader: &mut Reader<'_>, symbols: &mut [u8]) {
    let mut guesses = [0; 256 + 16];
    for &code in &table.codes {
        let (start, frequency) = (Code(code).start(), Code(code).frequency());
        let stretch = |slot: u32| slot.div_ceil(Table::TOTAL / 256) as usize;
        // What this writes past a symbol's share, the next symbols write over.
        for at in (stretch(start)..stretch(start + frequency)).step_by(16) {
            u32x16::splat(simd, code).store_slice(&mut guesses[at..at + 16]);
        }
    }
    let ([mut now, mut later, ..], mut next) = (reader.states, reader.words.next);
    for symbol in symbols {
        let slot = now << SLOT_SHIFT;
        let mut found = guesses[(slot >> 24) as usize].wrapping_add(slot);
        if found >> SLOT_SHIFT >= found % Table::TOTAL {
            std::hint::cold_path();
            found = find_one(simd, table, slot);
        }
        *symbol = take_symbol(found, &mut now, reader.words.all, &mut next);
        (now, later) = (later, now);
    }
    (reader.states[0], reader.states[1], reader.words.next) = (now, later, next);
}
