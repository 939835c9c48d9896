//! Small volumes whose every voxel is known, and plain answers about them.

use csv_format::{
    BrickSize, Coding, LabelType, MemorySource, Options, Reader, Region, Source, VolumeInfo,
};
use proptest::prelude::*;

pub const TYPES: [LabelType; 9] = {
    use LabelType::*;
    [Bool, U8, I8, U16, I16, U32, I32, U64, I64]
};

#[derive(Clone, PartialEq)]
pub struct Volume {
    pub info: VolumeInfo,
    pub labels: Vec<u64>,
}

impl std::fmt::Debug for Volume {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?} of {}", self.info.shape, self.info.label_type)
    }
}

pub fn mix(seed: u64) -> u64 {
    let seed = (seed ^ seed >> 32).wrapping_add(0x51ed_270b).wrapping_mul(0xd6e8_feb8_6659_fd93);
    let seed = (seed ^ seed >> 32).wrapping_mul(0xa076_1d64_78bd_642f);
    seed ^ seed >> 29
}

pub fn positions(region: Region) -> impl Iterator<Item = [u64; 3]> {
    let ([x0, y0, z0], [x1, y1, z1]) = (region.start(), region.end());
    (z0..z1).flat_map(move |z| (y0..y1).flat_map(move |y| (x0..x1).map(move |x| [x, y, z])))
}

impl Volume {
    pub fn from_fn(
        shape: [u64; 3],
        label_type: LabelType,
        label: impl Fn([u64; 3]) -> u64,
    ) -> Self {
        let fit = |bits: u64| {
            if label_type == LabelType::Bool { bits & 1 } else { label_type.extend(bits) }
        };
        let labels = positions(Region::whole(shape)).map(|at| fit(label(at))).collect();
        Self { info: VolumeInfo::new(shape, label_type), labels }
    }

    /// Slanted blocks of side `grain`, of which `noise` in 256 voxels stray. The labels include the
    /// type's extremes. The frozen files hold these, so the formula must stay as it is.
    pub fn blocks(
        shape: [u64; 3],
        label_type: LabelType,
        grain: u64,
        noise: u64,
        seed: u64,
    ) -> Self {
        let sign = 1 << (8 * label_type.size() - 1);
        Self::from_fn(shape, label_type, |[x, y, z]| {
            let key = |[x, y, z]: [u64; 3]| mix(seed ^ x ^ y << 20 ^ z << 40);
            let block = [x + y / 3, y + z / 2, z + x / 5].map(|at| at / grain);
            let id = key(if key([x, y, z]) % 256 < noise { [z, x, y] } else { block });
            [0, 0, u64::MAX, sign, sign - 1, id >> 58, id, !id][id as usize % 8]
        })
    }

    pub fn at(&self, [x, y, z]: [u64; 3]) -> u64 {
        self.labels[((z * self.info.shape[1] + y) * self.info.shape[0] + x) as usize]
    }

    pub fn bytes(&self, region: Region) -> Vec<u8> {
        positions(region)
            .flat_map(|at| self.at(at).to_le_bytes().into_iter().take(self.info.label_type.size()))
            .collect()
    }

    pub fn whole(&self) -> Region {
        Region::whole(self.info.shape)
    }

    pub fn source(&self) -> MemorySource<Vec<u8>> {
        MemorySource::new(self.info.clone(), self.bytes(self.whole())).unwrap()
    }

    pub fn compress(&self, options: &Options) -> Vec<u8> {
        csv_format::compress(&self.source(), options).unwrap()
    }

    pub fn open(&self, options: &Options) -> Reader {
        Reader::from_bytes(self.compress(options)).unwrap()
    }

    /// The next level of the pyramid, by the paper's definition.
    pub fn halved(&self) -> Self {
        Self::from_fn(self.info.shape.map(|side| side.div_ceil(2)), self.info.label_type, |at| {
            let group = Region::new(at.map(|a| 2 * a), at.map(|a| 2 * a + 2)).unwrap();
            let labels: Vec<u64> =
                positions(group.intersect(self.whole())).map(|at| self.at(at)).collect();
            let votes = |label: &&u64| labels.iter().filter(|other| other == label).count();
            *labels.iter().rev().max_by_key(votes).unwrap()
        })
    }
}

pub fn read(source: &dyn Source, region: Region) -> csv_format::Result<Vec<u8>> {
    let mut out = vec![0xa5; region.voxels() as usize * source.info().label_type.size()];
    source.read(region, &mut out).map(|()| out)
}

pub fn options(side: u32, coding: Coding) -> Options {
    let mut options = Options::default();
    (options.brick, options.coding) = (BrickSize::new(side).unwrap(), coding);
    options
}

pub fn all_options() -> impl Iterator<Item = Options> {
    Coding::ALL
        .iter()
        .flat_map(|&coding| BrickSize::ALL.iter().map(move |size| options(size.side(), coding)))
}

pub fn any_options() -> impl Strategy<Value = Options> {
    proptest::sample::select(all_options().collect::<Vec<_>>())
}

/// Small cubes, and thin volumes that reach into several chunks along any axis.
pub fn any_volume() -> impl Strategy<Value = Volume> {
    let thin = (250..600u64, 1..40u64, 1..6u64).prop_map(<[u64; 3]>::from).prop_shuffle();
    let flat = (257..270u64, 257..270u64, 1..3u64).prop_map(<[u64; 3]>::from).prop_shuffle();
    let shape = prop_oneof![3 => proptest::array::uniform3(1..70u64), 3 => thin, 1 => flat];
    let (grain, noise) =
        (prop_oneof![1..12u64, 12..400u64], proptest::sample::select(vec![0, 0, 2, 256]));
    (shape, proptest::sample::select(&TYPES[..]), grain, noise, any::<u64>()).prop_map(
        |(shape, label_type, grain, noise, seed)| {
            Volume::blocks(shape, label_type, grain, noise, seed)
        },
    )
}

pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    ProptestConfig {
        cases,
        rng_seed,
        max_shrink_iters: 100,
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}
