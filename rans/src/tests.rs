//! Holds every SIMD level equal to rANS as the textbook has it.

use crate::run::{decode_at, encode_at};
use crate::*;
use fearless_simd::{Level, dispatch};
use proptest::prelude::*;

fn plain_encode(symbols: &[(u8, &Table)], lanes: usize) -> Vec<u8> {
    let (mut states, mut words) = (vec![LOWEST_STATE; lanes], Vec::new());
    for (i, &(symbol, table)) in symbols.iter().enumerate().rev() {
        let frequency = u32::from(table.frequencies()[usize::from(symbol)]);
        let state = &mut states[i % lanes];
        if *state >= frequency << 18 {
            words.push(*state as u16);
            *state >>= 16;
        }
        let start = u32::from(table.starts()[usize::from(symbol)]);
        *state = ((*state / frequency) << 14) + *state % frequency + start;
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
        tables in proptest::array::uniform4(table()),
        items in proptest::collection::vec((0..16u8, 0..4u16), 0..300),
        lanes in proptest::sample::select(vec![Lanes::Two, Lanes::Eight, Lanes::Sixteen]),
        split in 0..200usize,
    ) {
        let pairs: Vec<_> = items.iter().map(|&(symbol, t)| (symbol, &tables[usize::from(t)])).collect();
        let codes: Vec<_> = pairs.iter().map(|&(symbol, table)| table.code(symbol)).collect();
        let (split, expected) = (split.min(codes.len()), plain_encode(&pairs, lanes as usize));
        for level in levels() {
            let (mut writer, mut whole, mut first, mut second) = (Writer::default(), vec![], vec![], vec![]);
            writer.simd = level;
            writer.write(&codes, lanes, &mut whole);
            writer.write_in_two(codes.split_at(split).into(), lanes, [&mut first, &mut second]);
            prop_assert!(whole == expected && [&first[..], &second].concat() == expected);

            // One at a time through the first part, and many at a time through the second.
            let mut reader = Reader::new(&first, lanes).unwrap();
            prop_assert!(pairs[..split].iter().all(|&(symbol, table)| reader.read(table) == symbol));
            prop_assert_eq!(reader.continue_in(&second), Ok(()));
            for batch in items[split..].chunks(19) {
                let mut symbols = Vec::new();
                let table = |_: &Vec<u8>, round: usize, lane: usize| &tables[batch.get(8 * round + lane).map_or(0, |item: &(u8, u16)| usize::from(item.1))];
                let done = |all: &mut Vec<u8>, _, eight| all.extend(eight);
                dispatch!(level, simd => reader.read_rounds(simd, batch.len(), &mut symbols, table, done));
                let expected = batch.iter().map(|item| item.0).chain(std::iter::repeat(0));
                prop_assert!(symbols.into_iter().eq(expected.take(batch.len().next_multiple_of(8))));
            }
            prop_assert_eq!(reader.finish(), Ok(()));
        }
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
