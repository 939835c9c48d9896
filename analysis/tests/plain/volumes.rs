//! Seeded volumes, both as raw arrays and as files.

use csv_format::{BrickSize, Coding, LabelType, MemorySource, Options, Reader, VolumeInfo};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::collections::HashMap;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..Config::default() }
}

/// A raw array, and the same as a file.
#[derive(Clone)]
pub struct Sample {
    pub info: VolumeInfo,
    pub labels: Vec<u64>,
    pub reader: Reader,
}

impl std::fmt::Debug for Sample {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?} in bricks of {}", self.reader, self.reader.brick_size())
    }
}

impl Sample {
    pub fn new(info: VolumeInfo, options: &Options, label: impl Fn([i64; 3]) -> u64) -> Self {
        let labels: Vec<u64> = voxels(info.shape).map(label).collect();
        let source = source_of(&info, &labels);
        let reader = Reader::from_bytes(csv_format::compress(&source, options).unwrap()).unwrap();
        Self { info, labels, reader }
    }

    /// The label at a voxel; `None` outside the volume.
    pub fn at(&self, voxel: [i64; 3]) -> Option<u64> {
        self.index(voxel).map(|index| self.labels[index])
    }

    pub fn index(&self, [x, y, z]: [i64; 3]) -> Option<usize> {
        let [width, height, depth] = self.info.shape.map(|length| length as i64);
        let inside = (0..width).contains(&x) && (0..height).contains(&y) && (0..depth).contains(&z);
        inside.then(|| ((z * height + y) * width + x) as usize)
    }

    pub fn voxels(&self) -> impl Iterator<Item = ([i64; 3], u64)> {
        voxels(self.info.shape).zip(self.labels.iter().copied())
    }

    /// Merges every other label into the one before it, so that label tables and palettes repeat.
    fn merged(mut self) -> Self {
        let all = self.reader.labels().unwrap();
        let map: HashMap<u64, u64> = all.chunks_exact(2).map(|pair| (pair[1], pair[0])).collect();
        let mut file = Vec::new();
        self.reader.remap(&map, &mut file).unwrap();
        self.labels.iter_mut().for_each(|label| *label = *map.get(label).unwrap_or(label));
        Self { reader: Reader::from_bytes(file).unwrap(), ..self }
    }
}

pub fn source_of(info: &VolumeInfo, labels: &[u64]) -> MemorySource<Vec<u8>> {
    let size = info.label_type.size();
    let bytes = labels.iter().flat_map(|label| label.to_le_bytes().into_iter().take(size));
    MemorySource::new(info.clone(), bytes.collect()).unwrap()
}

pub fn labels_of(label_type: LabelType, bytes: &[u8]) -> Vec<u64> {
    let bits = |bytes: &[u8]| bytes.iter().rev().fold(0, |bits, &it| bits << 8 | u64::from(it));
    bytes.chunks(label_type.size()).map(|bytes| label_type.extend(bits(bytes))).collect()
}

pub fn voxels(shape: [u64; 3]) -> impl Iterator<Item = [i64; 3]> {
    let [width, height, depth] = shape.map(|length| length as i64);
    (0..depth).flat_map(move |z| (0..height).flat_map(move |y| (0..width).map(move |x| [x, y, z])))
}

pub fn scramble(seed: u64, [x, y, z]: [i64; 3]) -> u64 {
    [x, y, z, 0].into_iter().fold(seed, |state, part| {
        let mixed = (state ^ part as u64).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        mixed ^ mixed >> 29
    })
}

/// Odd shapes, of which many pass the end of a chunk along one or two axes.
pub fn shapes() -> impl Strategy<Value = [u64; 3]> {
    let boxy = [1..45u64, 1..45u64, 1..45u64].prop_map(Vec::from);
    let whole_bricks = Just(vec![64, 32, 16]);
    let long = [250..300u64, 1..20u64, 1..10u64].prop_map(Vec::from);
    let flat = [257..262u64, 257..262u64, 1..3u64].prop_map(Vec::from);
    let sides = prop_oneof![4 => boxy, 1 => whole_bricks, 3 => long, 1 => flat];
    sides.prop_shuffle().prop_map(|sides| [sides[0], sides[1], sides[2]])
}

pub fn samples() -> impl Strategy<Value = Sample> {
    shapes().prop_flat_map(samples_of)
}

/// Slanted cells of some size, from noise to a few regions, with specks strewn in.
pub fn samples_of(shape: [u64; 3]) -> impl Strategy<Value = Sample> {
    use LabelType::*;
    use proptest::sample::select;
    let file = (select(BrickSize::ALL), select(Coding::ALL), any::<bool>());
    let label_type = select(&[U8, I8, U16, I32, U64, I64][..]);
    let cell_side = select(&[1, 2, 5, 13, 100][..]);
    let label_count = select(&[2, 3, 7, 300, 1 << 40][..]);
    let speck_rate = select(&[9, 400, u64::MAX][..]);
    let pattern = (cell_side, label_count, speck_rate, any::<u64>());
    (file, label_type, pattern).prop_map(move |(file, label_type, pattern)| {
        let (brick, coding, is_merged) = file;
        let (cell_side, label_count, speck_rate, seed) = pattern;
        let mut options = Options::default();
        (options.brick, options.coding) = (brick, coding);
        let mut info = VolumeInfo::new(shape, label_type);
        info.geometry.voxel_size = [0.5, 2.0, 3.0];
        let sample = Sample::new(info, &options, |voxel @ [x, y, z]| {
            let is_speck = scramble(!seed, voxel).is_multiple_of(speck_rate);
            let cell = [x + y / 3, y + z / 2, z + x / 4].map(|at| at / cell_side);
            let number = scramble(seed, if is_speck { voxel } else { cell }) % label_count;
            // Spreads the labels over the whole type, and keeps 0.
            label_type.extend(number.wrapping_mul(0xd6e8_feb8_6659_fd93))
        });
        if is_merged { sample.merged() } else { sample }
    })
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}
