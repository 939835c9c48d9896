//! The GPU's decoders against the CPU's.

use super::fixtures::{self, Random};
use crate::GpuSource;
use csv_format::{
    BrickSize, Coding, LabelType, MemorySource, Options, Reader, Region, Source, VolumeInfo,
};
use std::path::Path;

fn assert_same(reader: &Reader, lod: u32, region: Option<Region>) {
    let cpu = reader.view(lod, region).unwrap();
    let gpu = GpuSource::new(&fixtures::gpu(), reader, lod, region).unwrap();
    assert_eq!(gpu.info(), cpu.info());
    let mut voxels = vec![0xa5; cpu.info().raw_bytes() as usize + 1];
    gpu.read(Region::whole(cpu.info().shape), &mut voxels[1..]).unwrap();
    let (coding, side) = (reader.coding(), reader.brick_size());
    assert!(
        voxels[1..] == cpu.decompress().unwrap()[..],
        "{coding}, bricks of {side}, level {lod}"
    );
}

#[test]
fn every_coding_brick_size_and_level_equals_the_cpu() {
    for &coding in Coding::ALL {
        for size in BrickSize::ALL {
            let reader = fixtures::mixed([75, 66, 35], size.side(), coding);
            (0..=size.levels()).for_each(|lod| assert_same(&reader, lod, None));
        }
    }
}

/// Noise makes the longest loops: a cut one would fail this.
#[test]
fn noise_of_every_palette_width_equals_the_cpu() {
    let mut random = Random(5);
    for &coding in Coding::ALL {
        let reader = fixtures::compress([64, 64, 64 * 4], 64, coding, |[_, _, z]| {
            random.below([2, 16, 40_000, 200_000][z as usize / 64]).into()
        });
        assert_same(&reader, 0, None);
    }
}

#[test]
fn any_box_of_any_label_type_equals_the_cpu() {
    let (shape, mut random) = ([270, 37, 21], Random(9));
    for label_type in [LabelType::U8, LabelType::I16, LabelType::U32, LabelType::U64] {
        let info = VolumeInfo::new(shape, label_type);
        let voxels: Vec<u8> = (0..info.raw_bytes()).map(|i| (i / 997 + i / 64 % 3) as u8).collect();
        let source = MemorySource::new(info, voxels).unwrap();
        let reader =
            Reader::from_bytes(csv_format::compress(&source, &Options::default()).unwrap())
                .unwrap();
        for lod in [0, 0, 1, 3] {
            let shape = shape.map(|length| length.div_ceil(1 << lod) as u32);
            let start = shape.map(|length| random.below(length));
            let end = [0, 1, 2].map(|a| start[a] + 1 + random.below(shape[a] - start[a]));
            assert_same(&reader, lod, Region::new(start.map(u64::from), end.map(u64::from)).ok());
        }
    }
}

#[test]
fn threads_share_one_source_and_a_long_read_takes_several_batches() {
    let shape = [264, 257, 64];
    let reader = fixtures::compress(shape, 8, Coding::Context, |[x, y, z]| {
        (x / 3 + y / 5 * 7 + z / 6) % 600
    });
    assert_same(&reader, 0, None);
    let source = GpuSource::new(&fixtures::gpu(), &reader, 0, None).unwrap();
    std::thread::scope(|scope| {
        for tile in Region::whole(shape).tiles([150, 140, 64]) {
            let (source, reader) = (&source, &reader);
            scope.spawn(move || {
                let mut voxels = vec![0; tile.voxels() as usize * 8];
                source.read(tile, &mut voxels).unwrap();
                assert!(
                    voxels[..] == reader.view(0, Some(tile)).unwrap().decompress().unwrap()[..]
                );
            });
        }
    });
}

/// A release build checks the whole volumes in every brick size, which takes minutes.
#[test]
#[ignore = "needs the real volumes in CSVOL_SHARED"]
fn the_shared_volumes_equal_the_cpu() {
    let shared = std::env::var_os("CSVOL_SHARED").expect("CSVOL_SHARED is unset");
    let (longest, sizes) = if cfg!(debug_assertions) {
        (90, &BrickSize::ALL[2..3])
    } else {
        (u64::MAX, BrickSize::ALL)
    };
    let mut volumes = 0;
    for entry in std::fs::read_dir(Path::new(&shared).join("volumes")).unwrap() {
        let file = volume_io::open(entry.unwrap().path(), &Default::default()).unwrap();
        let shape = file.info().shape.map(|length| length.min(longest));
        let start = [0, 1, 2].map(|a| (file.info().shape[a] - shape[a]) / 2);
        let middle = Region::new(start, [0, 1, 2].map(|a| start[a] + shape[a])).unwrap();
        let info = VolumeInfo::new(shape, file.info().label_type);
        let mut voxels = vec![0; info.raw_bytes() as usize];
        file.read(middle, &mut voxels).unwrap();
        let source = MemorySource::new(info, voxels).unwrap();
        let mut options = Options::default();
        for &coding in Coding::ALL {
            for &size in sizes {
                (options.coding, options.brick) = (coding, size);
                let reader =
                    Reader::from_bytes(csv_format::compress(&source, &options).unwrap()).unwrap();
                (0..size.levels()).for_each(|lod| assert_same(&reader, lod, None));
            }
        }
        volumes += 1;
    }
    assert!(volumes > 0);
}
