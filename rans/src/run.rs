//! Runs of symbols under one table. Long runs have 16 lanes, which SIMD steps together.

use crate::scalar::Words;
use crate::{Error, LOWEST_STATE, Table};
use fearless_simd::{Level, dispatch, f32x16, i16x16, i32x16, prelude::*, u8x16, u16x16, u32x16};

const LANES: usize = 16;

/// A shorter run has two lanes, since each lane costs about three bytes.
const LONG_RUN: usize = 1024;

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

fn encode_at(level: Level, symbols: &[u8], table: &Table, out: &mut Vec<u8>) {
    // The encoder runs backwards, so the stream is written back to front and then turned round.
    let begin = out.len();
    out.resize(begin + 2 * symbols.len() + 4 * LANES, 0);
    let (words, mut count) = (out[begin..].as_chunks_mut().0, 0);
    let mut states = [LOWEST_STATE; LANES];
    let (lanes, (blocks, rest)) = if symbols.len() < LONG_RUN {
        (2, (&[][..], symbols))
    } else {
        (LANES, symbols.as_chunks())
    };
    for (i, &symbol) in rest.iter().enumerate().rev() {
        let state = &mut states[i & (lanes - 1)];
        *state = table.code(symbol).push(*state, words, &mut count);
    }
    dispatch!(level, simd => encode_blocks(simd, blocks, table, &mut states, words, &mut count));
    for state in states[..lanes].iter().rev() {
        words[count] = ((state >> 16) as u16).to_le_bytes();
        words[count + 1] = (*state as u16).to_le_bytes();
        count += 2;
    }
    words[..count].reverse();
    out.truncate(begin + 2 * count);
}

fn decode_at(level: Level, stream: &[u8], table: &Table, symbols: &mut [u8]) -> Result<(), Error> {
    if symbols.len() < LONG_RUN {
        let mut reader = crate::Reader::<2>::new(stream)?;
        return dispatch!(level, simd => {
            for symbol in symbols {
                *symbol = reader.read_with(simd, table);
            }
            reader.finish()
        });
    }
    let (mut states, mut words) = Words::after_states::<LANES>(stream)?;
    let (blocks, rest) = symbols.as_chunks_mut();
    dispatch!(level, simd => decode_blocks(simd, table, &mut states, &mut words, blocks));
    for (state, symbol) in states.iter_mut().zip(rest) {
        let found = table.symbol_at(*state);
        (*state, *symbol) = (words.pop(*state, table, found), found);
    }
    words.finish(&states)
}

/// Sixteen 16-bit values that 16 symbols look up at once.
#[derive(Clone, Copy)]
struct Lookup<S: Simd> {
    low: u8x16<S>,
    high: u8x16<S>,
}

impl<S: Simd> Lookup<S> {
    #[inline(always)]
    fn new(simd: S, values: &[u16; 16]) -> Self {
        let low = u8x16::load_array(simd, values.map(|value| value as u8));
        Self { low, high: u8x16::load_array(simd, values.map(|value| (value >> 8) as u8)) }
    }

    #[inline(always)]
    fn get(self, symbols: u8x16<S>) -> u32x16<S> {
        let low = self.low.swizzle_dyn_within_blocks(symbols);
        let (first, second) = low.interleave(self.high.swizzle_dyn_within_blocks(symbols));
        widen(first.combine(second).bitcast())
    }
}

#[inline(always)]
fn widen<S: Simd>(values: u16x16<S>) -> u32x16<S> {
    let (first, second) = values.simd.widen_u16x16(values);
    first.combine(second)
}

/// The low halves.
#[inline(always)]
fn narrow<S: Simd>(values: u32x16<S>) -> u16x16<S> {
    let (first, second) = values.split();
    values.simd.narrow_u32x8(first, second)
}

#[inline(always)]
fn encode_blocks<S: Simd>(
    simd: S,
    blocks: &[[u8; LANES]],
    table: &Table,
    states: &mut [u32; LANES],
    words: &mut [[u8; 2]],
    count: &mut usize,
) {
    let starts = Lookup::new(simd, &table.starts);
    let frequencies = Lookup::new(simd, &table.frequencies());
    let mut state = u32x16::load_array(simd, *states).reverse();
    let mut written = *count;
    for block in blocks.iter().rev() {
        let symbols = u8x16::load_array_ref(simd, block).reverse() & 15;
        let (start, frequency) = (starts.get(symbols), frequencies.get(symbols));
        let signed: i32x16<S> = frequency.bitcast();

        let full = (state >> (32 - Table::PRECISION)).bitcast::<i32x16<S>>().simd_ge(signed);
        let shed = narrow(state.compress(full)).to_array();
        words[written..][..LANES].copy_from_slice(bytemuck::cast_slice(&shed));
        written += full.to_bitmask().count_ones() as usize;
        state = full.select(state >> 16, state);

        // The quotient is below 2¹⁷, so an estimate that errs low by 2⁻²¹ is at most one short.
        let reciprocal =
            f32x16::splat(simd, 1.0 - 0.5f32.powi(21)) / signed.to_float::<f32x16<S>>();
        let quotient: u32x16<S> =
            (state.to_float::<f32x16<S>>() * reciprocal).to_int::<i32x16<S>>().bitcast();
        let remainder = state - quotient * frequency;
        let short = remainder.bitcast::<i32x16<S>>().simd_ge(signed);
        state = (quotient << Table::PRECISION) + start + remainder;
        state = short.select(state + (u32x16::splat(simd, Table::TOTAL) - frequency), state);
    }
    (*states, *count) = (state.reverse().to_array(), written);
}

#[inline(always)]
fn decode_blocks<S: Simd>(
    simd: S,
    table: &Table,
    states: &mut [u32; LANES],
    words: &mut Words<'_>,
    blocks: &mut [[u8; LANES]],
) {
    let starts = Lookup::new(simd, &table.starts);
    let frequencies = Lookup::new(simd, &table.frequencies());
    let mut state = u32x16::load_array(simd, *states);
    let Words { all, mut next } = *words;
    for block in blocks {
        let slot = state & (Table::TOTAL - 1);
        let short_slot: i16x16<S> = narrow(slot).bitcast();
        // Four sums, so that the comparisons do not wait for each other.
        let mut later = [i16x16::splat(simd, 0); 4];
        for symbol in 1..16 {
            later[symbol % 4] += (short_slot - table.starts[symbol] as i16) >> 15;
        }
        let found: u16x16<S> = ((later[0] + 15 + later[1]) + (later[2] + later[3])).bitcast();
        let (first, second) = found.split();
        let symbols = simd.relaxed_narrow_u16x8(first, second);
        symbols.store_array(block);
        state =
            frequencies.get(symbols) * (state >> Table::PRECISION) + (slot - starts.get(symbols));

        let rest = all.get(next..).unwrap_or_default();
        let ahead = rest.first_chunk().copied().unwrap_or_else(|| padded(rest));
        let low = (state >> 16).simd_eq(0);
        let refill = widen(u16x16::load_array(simd, bytemuck::cast(ahead))).expand(low);
        state = low.select(state << 16 | refill, state);
        next += low.to_bitmask().count_ones() as usize;
    }
    (*states, words.next) = (state.to_array(), next);
}

#[cold]
fn padded(words: &[[u8; 2]]) -> [[u8; 2]; LANES] {
    std::array::from_fn(|i| words.get(i).copied().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Reader, Writer};
    use proptest::prelude::*;

    /// rANS as the textbook has it.
    fn plain_encode(symbols: &[(u8, &Table)], lanes: usize) -> Vec<u8> {
        let (mut states, mut words) = (vec![LOWEST_STATE; lanes], Vec::new());
        for (i, &(symbol, table)) in symbols.iter().enumerate().rev() {
            let frequency = u32::from(table.frequencies()[usize::from(symbol)]);
            let state = &mut states[i % lanes];
            if *state >= frequency << 17 {
                words.push(*state as u16);
                *state >>= 16;
            }
            let start = u32::from(table.starts[usize::from(symbol)]);
            *state = ((*state / frequency) << 15) + *state % frequency + start;
        }
        let words = words.iter().rev().flat_map(|word| word.to_le_bytes());
        states.iter().flat_map(|state| state.to_le_bytes()).chain(words).collect()
    }

    fn levels() -> Vec<Level> {
        let best = Level::new();
        let mut levels = vec![best, Level::baseline()];
        #[cfg(target_arch = "x86_64")]
        levels.extend(
            [best.as_sse4_2().map(Level::Sse4_2), best.as_avx2().map(Level::Avx2)].iter().flatten(),
        );
        levels
    }

    fn table() -> impl Strategy<Value = Table> {
        let weight = prop_oneof![Just(0), 0..100u64, 0..1_000_000u64];
        proptest::array::uniform16(weight).prop_map(|weights| Table::from_weights(&weights))
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_simd_level_codes_runs_as_the_plain_code_does(
            table in table(),
            symbols in proptest::collection::vec(0..16u8, 0..3000),
        ) {
            let pairs: Vec<_> = symbols.iter().map(|&symbol| (symbol, &table)).collect();
            let expected = plain_encode(&pairs, if symbols.len() < 1024 { 2 } else { 16 });
            for level in levels() {
                let (mut stream, mut decoded) = (vec![7], vec![0; symbols.len()]);
                encode_at(level, &symbols, &table, &mut stream);
                prop_assert_eq!(&stream[1..], &expected);
                prop_assert_eq!(decode_at(level, &expected, &table, &mut decoded), Ok(()));
                prop_assert_eq!(&decoded, &symbols);
                let cut = &expected[..expected.len() - 2];
                prop_assert!(decode_at(level, cut, &table, &mut decoded).is_err());
            }
        }

        #[test]
        fn each_symbol_may_have_its_own_table(
            tables in proptest::array::uniform3(table()),
            items in proptest::collection::vec((0..16u8, 0..3usize), 0..300),
            split in 0..200usize,
        ) {
            let mut stream = Vec::new();
            let codes: Vec<_> = items.iter().map(|&(symbol, t)| tables[t].code(symbol)).collect();
            Writer::<3>::default().write(&codes, &mut stream);
            let pairs: Vec<_> = items.iter().map(|&(symbol, t)| (symbol, &tables[t])).collect();
            prop_assert_eq!(&stream, &plain_encode(&pairs, 3));

            let (split, mut first, mut second) = (split.min(codes.len()), Vec::new(), Vec::new());
            Writer::<3>::default().write_in_two(codes.split_at(split).into(), [&mut first, &mut second]);
            prop_assert_eq!(&[&first[..], &second].concat(), &stream);
            let mut reader = Reader::<3>::new(&first).unwrap();
            prop_assert!(pairs[..split].iter().all(|&(symbol, table)| reader.read(table) == symbol));
            prop_assert_eq!(reader.continue_in(&second), Ok(()));
            prop_assert!(pairs[split..].iter().all(|&(symbol, table)| reader.read(table) == symbol));
            prop_assert_eq!(reader.finish(), Ok(()));
        }

        #[test]
        fn arbitrary_bytes_are_refused(
            table in table(),
            stream in proptest::collection::vec(any::<u8>(), 0..200),
            count in 0..2000usize,
        ) {
            for level in levels() {
                prop_assert!(decode_at(level, &stream, &table, &mut vec![0; count]).is_err());
            }
        }
    }
}
