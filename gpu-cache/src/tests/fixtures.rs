//! Volumes and devices for the tests.

use crate::Gpu;
use csv_format::{BrickSize, Coding, LabelType, MemorySource, Options, Reader, VolumeInfo};
use std::sync::OnceLock;

/// One device for all tests, which then share their compiled shaders.
pub fn gpu() -> Gpu {
    static GPU: OnceLock<Gpu> = OnceLock::new();
    GPU.get_or_init(|| Gpu::new().unwrap_or_else(|error| panic!("{error}"))).clone()
}

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: u32) -> u32 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed >> 32) * u64::from(bound)) >> 32) as u32
    }
}

/// A file of signed 64-bit labels.
pub fn compress(
    shape: [u64; 3],
    side: u32,
    coding: Coding,
    mut label: impl FnMut([u64; 3]) -> u64,
) -> Reader {
    let [width, height, depth] = shape;
    let at = |i: u64| [i % width, i / width % height, i / width / height];
    let voxels: Vec<u8> =
        (0..width * height * depth).flat_map(|i| label(at(i)).to_ne_bytes()).collect();
    let source = MemorySource::new(VolumeInfo::new(shape, LabelType::I64), voxels).unwrap();
    let mut options = Options::default();
    (options.brick, options.coding) = (BrickSize::new(side).unwrap(), coding);
    Reader::from_bytes(csv_format::compress(&source, &options).unwrap()).unwrap()
}

/// Warped cells with specks, beside a constant slab and a corner of noise that needs wide palettes.
pub fn mixed(shape: [u64; 3], side: u32, coding: Coding) -> Reader {
    let mut random = Random(7);
    compress(shape, side, coding, |[x, y, z]| {
        if x < 16 && y < 16 {
            u64::from(random.below(5000)).wrapping_sub(2500)
        } else if x >= 32 && y < 16 {
            0
        } else if random.below(300) == 0 {
            u64::MAX << 40 | u64::from(random.below(9))
        } else {
            let cell = [(x + y * y / 40) / 11, (y + z / 2) / 9, (z + x * y / 50) / 13];
            (1 << 40) + cell[0] + 20 * cell[1] + 400 * cell[2]
        }
    })
}
