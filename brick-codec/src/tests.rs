//! Holds the tuned code equal to the plain code, and the plain code to the paper.

use crate::brick::extent_at;
use crate::operations::*;
use crate::*;
use fearless_simd::Level;
use proptest::prelude::*;

fn simd_levels() -> Vec<Level> {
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

fn mix(seed: u64) -> u64 {
    let seed = (seed ^ seed >> 31).wrapping_add(0x1234_5677).wrapping_mul(0xd6e8_feb8_6659_fd93);
    (seed ^ seed >> 29).wrapping_mul(0xa076_1d64_78bd_642f) >> 8
}

/// Slanted blocks of side `grain` with `labels` labels, of which `noise` in 256 voxels stray.
#[derive(Clone, Debug)]
struct Sample {
    size: BrickSize,
    extent: [usize; 3],
    label_size: usize,
    labels: u64,
    grain: usize,
    noise: u64,
    seed: u64,
}

impl Sample {
    fn label(&self, [x, y, z]: [usize; 3]) -> u64 {
        let key = |at: [usize; 3]| mix(self.seed ^ (at[0] | at[1] << 12 | at[2] << 24) as u64);
        let block = [x + y / 3, y + z / 2, z + x / 5].map(|at| at / self.grain);
        let id = mix(key(if key([x, y, z]) % 256 < self.noise { [z, x, y] } else { block }))
            % self.labels;
        // Small ids become 0, the largest label, and others with high bits set.
        id.wrapping_mul(0x00ff_0000_00ff_0001).wrapping_neg() >> (64 - 8 * self.label_size)
            ^ if id == 1 { 0xff } else { 0 }
    }

    /// With a gap after each row but the last, filled with something else.
    fn bytes(&self) -> (Vec<u8>, [usize; 2]) {
        let [width, height, depth] = self.extent;
        let (gap, mut bytes) = (self.seed as usize % 4, Vec::new());
        for (z, y) in (0..depth).flat_map(|z| (0..height).map(move |y| (z, y))) {
            bytes.extend((0..width).flat_map(|x| {
                self.label([x, y, z]).to_le_bytes().into_iter().take(self.label_size)
            }));
            bytes.extend(std::iter::repeat_n(0x5a, gap));
        }
        bytes.truncate(bytes.len() - gap);
        let row = width * self.label_size + gap;
        (bytes, [row, row * height])
    }

    /// A node by the paper's definition.
    fn node(&self, level: u32, at: [usize; 3]) -> u64 {
        if level == 0 {
            return self.label(at);
        }
        let below = extent_at(self.extent, level - 1);
        let children = (0..8).map(|child| [0, 1, 2].map(|axis| 2 * at[axis] + (child >> axis & 1)));
        let inside = children.filter(|child| (0..3).all(|axis| child[axis] < below[axis]));
        let labels: Vec<u64> = inside.map(|child| self.node(level - 1, child)).collect();
        let votes = |label: &u64| labels.iter().filter(|&other| other == label).count();
        let most = labels.iter().map(votes).max().unwrap();
        *labels.iter().find(|label| votes(label) == most).unwrap()
    }
}

fn sample(sizes: std::ops::Range<usize>) -> impl Strategy<Value = Sample> {
    sizes.prop_flat_map(|size| {
        let size = BrickSize::ALL[size];
        let side = size.side() as usize;
        let extent =
            proptest::array::uniform3(prop_oneof![2 => Just(side), 1 => Just(1), 3 => 1..=side]);
        let labels = proptest::sample::select(vec![1, 2, 3, 20, 100, 256, 300, 1 << 40]);
        let noise = proptest::sample::select(vec![0, 0, 1, 30, 256]);
        (extent, 0..4u32, labels, 1..20usize, noise, any::<u64>()).prop_map(
            move |(extent, width, labels, grain, noise, seed)| Sample {
                size,
                extent,
                label_size: 1 << width,
                labels,
                grain,
                noise,
                seed,
            },
        )
    })
}

struct Written {
    codec: Codec,
    symbols: Symbols,
    streams: [Vec<u8>; 2],
    extent: [usize; 3],
}

impl Written {
    fn new(size: BrickSize, coding: Coding, voxels: &Voxels<'_>, trained: bool) -> Self {
        let (mut symbols, mut statistics) = (Symbols::default(), Statistics::new(size, coding));
        plain::analyze(size, coding, voxels, &mut symbols);
        if trained {
            statistics.add(&symbols);
        }
        let stored = Codec::train(&statistics, if trained { 1 } else { 9 }).to_bytes();
        let codec = Codec::from_bytes(size, coding, &stored).unwrap();
        let (mut coarse, mut detail) = (Vec::new(), Vec::new());
        Encoder::new(size, coding).write(&codec, &symbols, &mut coarse, &mut detail).unwrap();
        Self { codec, symbols, streams: [coarse, detail], extent: voxels.extent }
    }

    fn encoded(&self, lod: u32) -> Encoded<'_> {
        let (palette_len, [coarse, detail]) = (self.symbols.palette.len(), &self.streams);
        let detail = if lod == 0 { &detail[..] } else { &[] };
        Encoded { extent: self.extent, palette_len, coarse, detail }
    }

    /// Decodes with the tuned code at a SIMD level, or with the plain code.
    fn decode(&self, simd: Option<Level>, lod: u32) -> Result<Decoded> {
        let (brick, mut out) = (self.encoded(lod), Decoded::default());
        let palette_len = brick.palette_len;
        let size = self.codec.brick_size();
        if simd.is_none() && palette_len > 1 && lod < size.levels() {
            out.reset(
                Level::baseline(),
                size.side() as usize >> lod,
                extent_at(self.extent, lod),
                palette_len,
            );
            plain::decode(&self.codec, &brick, lod, &mut out)?;
        } else {
            let mut decoder = Decoder::new(&self.codec);
            decoder.simd = simd.unwrap_or(decoder.simd);
            decoder.decode(&brick, lod, &mut out)?;
        }
        out.set_palette(self.symbols.palette.iter().copied());
        Ok(out)
    }
}

fn labels_of(decoded: &Decoded, label_size: usize) -> Vec<u8> {
    let [width, height, depth] = decoded.extent();
    let mut bytes = vec![0; width * height * depth * label_size];
    for (z, slice) in bytes.chunks_mut(width * height * label_size).enumerate() {
        decoded.write_labels([0..width, 0..height], z, label_size, slice, width * label_size);
    }
    bytes
}

fn check_round_trip(sample: &Sample, trained: bool) {
    let (bytes, strides) = sample.bytes();
    let voxels = Voxels::new(&bytes, sample.label_size, sample.extent, strides).unwrap();
    let levels: Vec<Vec<u8>> = (0..=sample.size.levels())
        .map(|lod| {
            let [width, height, depth] = extent_at(sample.extent, lod);
            let nodes = (0..width * height * depth)
                .map(|i| [i % width, i / width % height, i / width / height]);
            nodes
                .flat_map(|at| {
                    sample.node(lod, at).to_le_bytes().into_iter().take(sample.label_size)
                })
                .collect()
        })
        .collect();
    for &coding in Coding::ALL {
        let written = Written::new(sample.size, coding, &voxels, trained);
        let (mut encoder, mut symbols) = (Encoder::new(sample.size, coding), Symbols::default());
        for simd in simd_levels() {
            // What an earlier brick left in the buffers must not matter.
            let junk: Vec<u16> = (0..343).map(|i| mix(i) as u16).collect();
            encoder.analyze(&Voxels::dense(&junk, [7; 3]).unwrap(), &mut symbols).unwrap();
            encoder.simd = simd;
            encoder.analyze(&voxels, &mut symbols).unwrap();
            assert!(symbols == written.symbols, "{coding} at {simd:?} gives other symbols");
            let (mut coarse, mut detail) = (Vec::new(), Vec::new());
            encoder.write(&written.codec, &symbols, &mut coarse, &mut detail).unwrap();
            assert!(
                [coarse, detail] == written.streams,
                "{coding} at {simd:?} gives other streams"
            );
        }
        for (lod, expected) in (0..).zip(&levels) {
            for simd in simd_levels().into_iter().map(Some).chain([None]) {
                let decoded = written.decode(simd, lod).unwrap();
                assert!(
                    labels_of(&decoded, sample.label_size) == *expected,
                    "{coding}, level {lod}, {simd:?}"
                );
            }
        }
    }
}

fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, max_shrink_iters: 200, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn small_bricks_decode_to_their_pyramid_at_every_level(sample in sample(0..2), trained: bool) {
        check_round_trip(&sample, trained);
    }

    #[test]
    fn damaged_streams_fail_or_decode_alike_in_plain_and_tuned_code(
        sample in sample(0..2),
        flips in proptest::collection::vec((0..2usize, any::<usize>(), 0..8u8), 1..3),
    ) {
        let (bytes, strides) = sample.bytes();
        let voxels = Voxels::new(&bytes, sample.label_size, sample.extent, strides).unwrap();
        for &coding in Coding::ALL {
            let mut written = Written::new(sample.size, coding, &voxels, true);
            for &(stream, at, bit) in &flips {
                let stream = &mut written.streams[stream];
                if let Some(at) = at.checked_rem(stream.len()) {
                    stream[at] ^= 1 << bit;
                }
            }
            for lod in 0..3 {
                let decode = |simd| written.decode(simd, lod).ok().map(|decoded| labels_of(&decoded, 8));
                prop_assert!(decode(Some(Level::new())) == decode(None), "{coding}, level {lod}");
            }
        }
    }

    #[test]
    fn arbitrary_tables_are_refused_or_usable(bytes in proptest::collection::vec(any::<u8>(), 0..60)) {
        for &coding in Coding::ALL {
            if let Ok(codec) = Codec::from_bytes(BrickSize::default(), coding, &bytes) {
                let tables = codec.tables().len();
                prop_assert!(codec.context_maps().iter().flatten().all(|&table| usize::from(table) < tables));
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn large_bricks_decode_to_their_pyramid_at_every_level(sample in sample(2..4), trained: bool) {
        check_round_trip(&sample, trained);
    }
}

/// Bricks of all kinds under one codec, each with its palette's length, extent and streams.
fn mixed_bricks(size: BrickSize, count: u64) -> Vec<Written> {
    let side = size.side() as usize;
    let analyze = |seed: u64| {
        let length =
            |axis: u64| [side, side, side - 1, side / 2 + 2, 1][mix(seed * 3 + axis) as usize % 5];
        let (labels, grain, noise) =
            [(3, 9, 0), (1, 5, 0), (40, 6, 2), (999, 7, 9), (2, 19, 0)][seed as usize % 5];
        let extent = [0, 1, 2].map(length);
        let (bytes, strides) =
            Sample { size, extent, label_size: 2, labels, grain, noise, seed }.bytes();
        let (voxels, mut symbols) =
            (Voxels::new(&bytes, 2, extent, strides).unwrap(), Symbols::default());
        Encoder::new(size, Coding::Context).analyze(&voxels, &mut symbols).unwrap();
        (symbols, extent)
    };
    let all: Vec<_> = (0..count).map(analyze).collect();
    let mut statistics = Statistics::new(size, Coding::Context);
    all.iter().for_each(|(symbols, _)| statistics.add(symbols));
    let (codec, mut encoder) = (Codec::train(&statistics, 1), Encoder::new(size, Coding::Context));
    let write = |(symbols, extent)| {
        let (mut coarse, mut detail) = (Vec::new(), Vec::new());
        encoder.write(&codec, &symbols, &mut coarse, &mut detail).unwrap();
        Written { codec: codec.clone(), symbols, streams: [coarse, detail], extent }
    };
    all.into_iter().map(write).collect()
}

#[test]
fn bricks_that_are_decoded_together_come_out_as_the_plain_code_has_each() {
    // One decoder and one list, so that each call finds what the last has left.
    let (mut decoder, mut out) = (None, Vec::new());
    for (size, count) in [(2, 27), (0, 60), (3, 5), (1, 27)] {
        let all = mixed_bricks(BrickSize::ALL[size], count);
        let decoder = decoder.get_or_insert_with(|| Decoder::new(&all[0].codec));
        decoder.set_codec(&all[0].codec);
        let mut bricks: Vec<_> = all.iter().map(|written| written.encoded(0)).collect();
        out.resize_with(all.len(), Decoded::default);
        for lod in [0, 1, 2] {
            let plain = |written: &Written| labels_of(&written.decode(None, lod).unwrap(), 2);
            let expected: Vec<_> = all.iter().map(plain).collect();
            for simd in simd_levels() {
                decoder.simd = simd;
                decoder.decode_many(&bricks, lod, &mut out).unwrap();
                for ((written, found), expected) in all.iter().zip(&mut out).zip(&expected) {
                    found.set_palette(written.symbols.palette.iter().copied());
                    assert!(labels_of(found, 2) == *expected, "size {size}, level {lod}, {simd:?}");
                }
            }
        }
        // A stream that is cut short reads on into its neighbour's, and must not get away with it.
        let cut = bricks.iter_mut().find(|brick| !brick.detail.is_empty()).unwrap();
        cut.detail = &cut.detail[..cut.detail.len() - 2];
        assert!(decoder.decode_many(&bricks, 0, &mut out).is_err());
        assert!(out.iter().all(|decoded| decoded.extent() == [0; 3]));
    }
}

#[test]
fn rows_of_one_label_give_the_plain_symbols() {
    for (size, width) in [(BrickSize::ALL[2], 32), (BrickSize::ALL[3], 64), (BrickSize::ALL[3], 32)]
    {
        for (label_size, labels) in [(2, 3), (4, 999), (8, 3)] {
            let extent = [width, 7, 9];
            let sample = Sample { size, extent, label_size, labels, grain: 1, noise: 0, seed: 4 };
            let (mut bytes, strides) = sample.bytes();
            // Slice `z` starts with `z` rows of one label, but for the last voxel of every other.
            for (z, slice) in bytes.chunks_mut(strides[1]).enumerate() {
                let len = (z.min(7) * strides[0]).saturating_sub(z % 2 * label_size);
                slice[..len].fill(z as u8 / 3);
            }
            let voxels = Voxels::new(&bytes, label_size, extent, strides).unwrap();
            let (mut found, mut expected) = Default::default();
            plain::analyze(size, Coding::Context, &voxels, &mut expected);
            for simd in simd_levels() {
                let mut encoder = Encoder::new(size, Coding::Context);
                encoder.simd = simd;
                encoder.analyze(&voxels, &mut found).unwrap();
                assert!(found == expected, "{simd:?}, {width} wide, {label_size} bytes");
            }
        }
    }
}

#[test]
fn a_full_batch_of_noise_comes_back() {
    let (size, extent) = (BrickSize::ALL[2], [32; 3]);
    let sample = Sample { size, extent, label_size: 1, labels: 200, grain: 1, noise: 256, seed: 4 };
    let (bytes, strides) = sample.bytes();
    let voxels = Voxels::new(&bytes, 1, extent, strides).unwrap();
    let written = Written::new(size, Coding::Context, &voxels, true);
    let mut out: [Decoded; 16] = Default::default();
    Decoder::new(&written.codec).decode_many(&[written.encoded(0); 16], 0, &mut out).unwrap();
    for decoded in &mut out {
        decoded.set_palette(written.symbols.palette.iter().copied());
        assert!(labels_of(decoded, 1) == bytes);
    }
}

#[test]
fn a_brick_with_more_labels_than_two_bytes_count_comes_back() {
    let size = BrickSize::new(64).unwrap();
    let sample = Sample {
        size,
        extent: [64, 64, 17],
        label_size: 8,
        labels: 1 << 50,
        grain: 1,
        noise: 256,
        seed: 5,
    };
    check_round_trip(&sample, true);
}

/// One slice of 4×4 voxels, and its level 1, with y downwards:
///
/// ```text
/// 1 1 2 2
/// 1 2 2 3      1 2
/// 4 4 4 1      4 1
/// 4 4 1 3
/// ```
const WORKED: [u8; 16] = [1, 1, 2, 2, 1, 2, 2, 3, 4, 4, 4, 1, 4, 4, 1, 3];

#[test]
fn a_row_gives_the_symbols_of_its_bricks() {
    let (size, coding) = (BrickSize::ALL[1], Coding::Context);
    for simd in simd_levels() {
        // One encoder, so that each row finds what the last has left. Some bricks outgrow a byte.
        let mut encoder = Encoder::new(size, coding);
        encoder.simd = simd;
        for (label_size, labels, noise) in
            [(4, 3, 0), (2, 999, 20), (1, 1, 0), (8, 9, 1), (1, 5, 1)]
        {
            let (extent, grain, seed) = ([53, 16, 13], 9, labels);
            let (bytes, strides) =
                Sample { size, extent, label_size, labels, grain, noise, seed }.bytes();
            let row = Voxels::new(&bytes, label_size, extent, strides).unwrap();
            let (mut found, mut expected) = (vec![Symbols::default(); 4], Symbols::default());
            encoder.analyze_row(&row, &mut found).unwrap();
            for (brick, found) in found.iter().enumerate() {
                plain::analyze(size, coding, &row.brick(brick, size), &mut expected);
                assert!(*found == expected, "{simd:?}, {labels} labels, brick {brick}");
            }
            assert!(encoder.analyze_row(&row, &mut found[..3]).is_err());
        }
    }
}

#[test]
fn a_brick_worked_by_hand_has_these_operations() {
    let voxels = Voxels::dense(&WORKED, [4, 4, 1]).unwrap();
    let written = Written::new(BrickSize::new(8).unwrap(), Coding::Nibble, &voxels, true);
    assert_eq!(written.symbols.palette(), [1, 2, 4, 3]);
    // The root's only child in the volume, then level 1, where the 4 is constant.
    let coarse = [PARENT, PARENT, ADVANCE, ADVANCE | STOP, PARENT];
    let detail = [
        // The 2 comes from the parent of the voxel to its right, which is not decoded yet.
        [PARENT, PARENT, PARENT, NEIGHBOR_X],
        [PARENT, PARENT, PARENT, ADVANCE],
        // The 4 comes from the voxel to its left. The 3 has no such neighbour, but was read last.
        [NEIGHBOR_X, PARENT, PARENT, LAST],
    ];
    assert_eq!(written.symbols.nibbles, [&coarse[..], detail.as_flattened()]);
    assert_eq!(written.streams, [vec![0x00, 0xe6, 0x00], vec![0x00, 0x10, 0x00, 0x60, 0x01, 0x40]]);
    assert_eq!(written.symbols.operation_counts(), [11, 2, 0, 0, 1, 0, 3]);
}

#[test]
fn a_brick_worked_by_hand_reaches_back_along_y_z_and_the_palette() {
    // One column along z, two voxels wide. Level 1 is 7, 8, 9, 9, and the root is 7.
    let labels: [u8; 16] = [7, 7, 7, 8, 8, 8, 8, 7, 9, 9, 9, 9, 9, 9, 9, 7];
    for (extent, along) in [([2, 1, 8], NEIGHBOR_Z), ([2, 8, 1], NEIGHBOR_Y)] {
        let voxels = Voxels::dense(&labels, extent).unwrap();
        let symbols =
            Written::new(BrickSize::new(8).unwrap(), Coding::Nibble, &voxels, true).symbols;
        assert_eq!(symbols.palette(), [7, 9, 8]);
        assert_eq!(symbols.nibbles[0], [PARENT, ADVANCE, PARENT, ADVANCE, PARENT | STOP, PARENT]);
        // Each later 7 is two entries before the last, so δ is 1.
        let parents = [PARENT; 3];
        assert_eq!(
            symbols.nibbles[1],
            [&parents[..], &[along], &parents, &[BACK, 1], &parents, &[BACK, 1]].concat()
        );
    }
}

#[test]
fn streams_stay_as_they_are() {
    let size = BrickSize::new(8).unwrap();
    let sample =
        Sample { size, extent: [8, 7, 8], label_size: 2, labels: 6, grain: 5, noise: 6, seed: 4 };
    let (bytes, strides) = sample.bytes();
    let voxels = Voxels::new(&bytes, 2, sample.extent, strides).unwrap();
    for &coding in Coding::ALL {
        let Written { codec, symbols, streams: [coarse, detail], .. } =
            Written::new(size, coding, &voxels, true);
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        let [tables, coarse, detail] = [hex(&codec.to_bytes()), hex(&coarse), hex(&detail)];
        let text = format!(
            "palette {:?}\ntables {tables}\ncoarse {coarse}\ndetail {detail}",
            symbols.palette()
        );
        insta::assert_snapshot!(coding.to_string(), text);
    }
}

#[test]
fn wrong_arguments_are_named() {
    let message = |error: Error| error.to_string();
    assert_eq!(
        BrickSize::new(20).map_err(message),
        Err("\"20\" is not a brick size; choose one of 8, 16, 32, 64".into())
    );
    assert!(Voxels::dense(&[0u8; 7], [2; 3]).is_err());
    assert!(Voxels::dense(&[0u8; 7], [0, 2, 2]).is_err());
    let too_wide = Voxels::dense(&[0u8; 9], [9, 1, 1]).unwrap();
    let analyzed = Encoder::new(BrickSize::ALL[0], Coding::Context)
        .analyze(&too_wide, &mut Symbols::default());
    assert_eq!(analyzed.map_err(message), Err("a brick of 8 cannot hold [9, 1, 1] voxels".into()));
}
