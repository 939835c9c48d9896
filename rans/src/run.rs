//! Runs of symbols under one table. Long runs have 16 lanes, which SIMD steps together.

use crate::writer::Shed;
use crate::{Error, LOWEST_STATE, Lanes, Reader, Table};
use fearless_simd::{Level, dispatch, i16x16, mask32x8, prelude::*, u8x16, u16x16, u32x8, u32x16};

fn lanes_for(symbols: usize) -> Lanes {
    if symbols < 1024 { Lanes::Two } else { Lanes::Sixteen }
}

/// Appends to `out` a stream of `symbols`, of which the low four bits count.
///
/// It has 16 lanes if there are at least 1,024 symbols, and otherwise two.
pub fn encode(symbols: &[u8], table: &Table, out: &mut Vec<u8>) {
    encode_at(Level::new(), symbols, table, out);
}

/// Fills `symbols` from a stream that [`encode`] made of exactly that many.
pub fn decode(stream: &[u8], table: &Table, symbols: &mut [u8]) -> Result<(), Error> {
    decode_at(Level::new(), stream, table, symbols)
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
    let (thresholds, all) = (table.starts(), mask32x8::splat(simd, true));
    let (starts, frequencies) =
        (Lookup::new(simd, thresholds), Lookup::new(simd, table.frequencies()));
    let (mut lanes, mut words) = (u32x16::load_array(simd, reader.states).split(), reader.words);
    for round in rounds {
        let slots = simd.narrow_u32x8(lanes.0, lanes.1) & (Table::TOTAL - 1) as u16;
        // Four sums, so that the comparisons do not wait for each other.
        let mut later = [i16x16::splat(simd, 0); 4];
        for symbol in 1..16 {
            later[symbol % 4] += (slots.bitcast::<i16x16<S>>() - thresholds[symbol] as i16) >> 15;
        }
        let (first, second) =
            ((later[0] + 15 + later[1]) + (later[2] + later[3])).bitcast::<u16x16<S>>().split();
        let symbols = simd.relaxed_narrow_u16x8(first, second);
        symbols.store_array(round);
        let frequencies: (u32x8<S>, _) = simd.widen_u16x16(frequencies.get(symbols));
        let offsets = simd.widen_u16x16(slots - starts.get(symbols));
        lanes.0 = words.refill(frequencies.0 * (lanes.0 >> Table::PRECISION) + offsets.0, all);
        lanes.1 = words.refill(frequencies.1 * (lanes.1 >> Table::PRECISION) + offsets.1, all);
    }
    (reader.states, reader.words) = (lanes.0.combine(lanes.1).to_array(), words);
}
