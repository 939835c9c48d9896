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
    let levels = [
        Some(best),
        Some(Level::baseline()),
        #[cfg(target_arch = "x86_64")]
        best.as_sse4_2().map(Level::Sse4_2),
        #[cfg(target_arch = "x86_64")]
        best.as_avx2().map(Level::Avx2),
    ];
    levels.into_iter().flatten().collect()
}

fn table() -> impl Strategy<Value = Table> {
    let weight = prop_oneof![Just(0), 0..100u64, 0..1_000_000u64];
    proptest::array::uniform16(weight).prop_map(|weights| Table::from_weights(&weights))
}

#[test]
fn a_few_rare_symbols_among_common_ones_come_back() {
    let table = Table::from_weights(&[900, 90, 9, 9, 9, 9, 9, 1, 1, 0, 0, 0, 0, 0, 0, 1]);
    for len in [1000, 9000] {
        let symbol = |i: usize| if i.is_multiple_of(97) { i / 97 % 16 } else { i * i % 8 } as u8;
        let symbols: Vec<u8> = (0..len).map(symbol).collect();
        let pairs: Vec<_> = symbols.iter().map(|&symbol| (symbol, &table)).collect();
        let stream = plain_encode(&pairs, if len < 1024 { 2 } else { 16 });
        for level in levels() {
            let mut decoded = vec![0; len];
            assert_eq!(decode_at(level, &stream, &table, &mut decoded), Ok(()));
            assert_eq!(decoded, symbols);
        }
    }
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

            let mut reader = Reader::new(&first, lanes).unwrap();
            prop_assert!(pairs[..split].iter().all(|&(symbol, table)| reader.read(table) == symbol));
            prop_assert_eq!(reader.continue_in(&second), Ok(()));
            prop_assert!(pairs[split..].iter().all(|&(symbol, table)| reader.read(table) == symbol));
            prop_assert_eq!(reader.finish(), Ok(()));
        }
    }

    #[test]
    fn streams_that_are_read_in_turns_give_their_own_symbols(
        tables in proptest::array::uniform4(table()),
        each in proptest::collection::vec(proptest::collection::vec((0..16u8, 0..4u16), 0..200), 1..=MAX_STREAMS),
        lanes in proptest::sample::select(vec![Lanes::Two, Lanes::Eight]),
        step in 1..90usize,
    ) {
        let table = |key: u16| &tables[usize::from(key)];
        for level in levels() {
            let (mut streams, mut rests) = (Streams::default(), Vec::new());
            streams.reset(lanes);
            for items in &each {
                let pairs: Vec<_> = items.iter().map(|&(symbol, key)| (symbol, table(key))).collect();
                streams.add(&plain_encode(&pairs, lanes as usize), &[]).unwrap();
                rests.push(&items[..]);
            }
            while rests.iter().any(|rest| !rest.is_empty()) {
                // Each stream gives a list of its own length, and then one symbol alone.
                let (mut list, mut ends) = (Vec::<(u8, u16)>::new(), Ends::default());
                for (i, rest) in rests.iter_mut().enumerate().filter(|(_, rest)| !rest.is_empty()) {
                    list.extend(rest.split_off(..rest.len().min(step + i)).unwrap());
                    ends[i] = list.len() as u16;
                }
                let keys: Vec<u16> = list.iter().map(|item| item.1).chain([0; SPARE]).collect();
                let mut symbols = vec![0; keys.len()];
                dispatch!(level, simd => streams.read(simd, &ends, &keys, table, &mut symbols));
                prop_assert!(list.iter().zip(symbols).all(|(item, symbol)| item.0 == symbol));
                for (i, rest) in rests.iter_mut().enumerate() {
                    if let Some(&(symbol, key)) = rest.split_off_first() {
                        prop_assert_eq!(dispatch!(level, simd => streams.read_one(simd, i, table(key))), symbol);
                    }
                }
            }
            prop_assert_eq!(streams.finish(), Ok(()));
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
