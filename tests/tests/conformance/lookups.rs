//! Slices, grids and points against plain loops over the voxels, and what the cache keeps of them.

use crate::volumes::*;
use csv_format::*;
use proptest::collection::vec;
use proptest::prelude::*;
use rayon::prelude::*;

fn labels_at(volume: &Volume, points: &[[u64; 3]]) -> Vec<u8> {
    let size = volume.info.label_type.size();
    points.iter().flat_map(|&at| volume.at(at).to_le_bytes().into_iter().take(size)).collect()
}

fn slice(volume: &Volume, axis: usize, at: u64) -> Region {
    let (mut start, mut end) = ([0; 3], volume.info.shape);
    (start[axis], end[axis]) = (at, at + 1);
    Region::new(start, end).unwrap()
}

/// Positions along one axis: a run, a stride, or any in any order.
fn axis_positions(length: u64, seed: u64) -> Vec<u64> {
    let (start, count) = (mix(seed) % length, mix(seed ^ 1) as usize % 80 + 1);
    match seed % 3 {
        0 => (start..length).take(count).collect(),
        1 => (start % 7..length).step_by(count / 8 + 1).take(80).collect(),
        _ => (0..count as u64 / 8).map(|index| mix(seed ^ index << 8) % length).collect(),
    }
}

fn check_lookups(reader: &Reader, lod: u32, level: &Volume, seeds: [u64; 3]) {
    let shape = level.info.shape;
    let axes = [0, 1, 2].map(|axis| axis_positions(shape[axis], seeds[axis]));
    let indices = positions(Region::whole(axes.each_ref().map(|axis| axis.len() as u64)));
    let mut points: Vec<[u64; 3]> =
        indices.map(|at| [0, 1, 2].map(|axis| axes[axis][at[axis] as usize])).collect();
    let mut out = vec![0xa5; points.len() * level.info.label_type.size()];
    reader.read_grid(lod, axes.clone(), &mut out, &|_| true).unwrap();
    assert!(out == labels_at(level, &points), "the grid {axes:?} of level {lod}");

    points.sort_by_cached_key(|&[x, y, z]| mix(x ^ y << 20 ^ z << 40));
    reader.read_points(lod, points.iter().copied(), &mut out, &|_| true).unwrap();
    assert!(out == labels_at(level, &points), "the points {axes:?} of level {lod}");
    for &point in points.iter().take(3) {
        assert_eq!(reader.label_at(lod, point).unwrap(), level.at(point));
    }

    let view = reader.view(lod, None).unwrap();
    for axis in 0..3 {
        let region = slice(level, axis, seeds[axis] % shape[axis]);
        assert!(read(&view, region).unwrap() == level.bytes(region), "{region} of level {lod}");
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn lookups_give_the_voxels_whatever_the_cache_holds(
        volume in any_volume(),
        options in any_options(),
        lod in prop_oneof![Just(0), 0..7u32],
        cache in proptest::sample::select(vec![0, 40_000, Reader::DEFAULT_CACHE_SIZE]),
        seeds in vec(any::<[u64; 3]>(), 3),
    ) {
        let (reader, lod) = (volume.open(&options), lod.min(options.brick.levels()));
        reader.set_cache_size(cache);
        let level = (0..lod).fold(volume, |level, _| level.halved());
        for seeds in seeds {
            check_lookups(&reader, lod, &level, seeds);
            prop_assert!(reader.cached_bytes() <= cache);
        }
    }
}

#[test]
fn palettes_of_every_length_are_read_alike() {
    for (labels, &label_type) in
        [2, 3, 4, 5, 16, 17, 33, 96, 97, 256, 257].into_iter().zip(TYPES[3..].iter().cycle())
    {
        let volume = Volume::from_fn([45, 32, 11], label_type, |[x, y, z]| {
            mix((x / 2 + y / 2 * 16 + z / 2 * 256) % labels)
        });
        let reader = volume.open(&options(32, Coding::Context));
        for seed in 0..6 {
            check_lookups(&reader, 0, &volume, [seed, seed + 1, seed / 2]);
        }
    }
}

#[test]
fn bricks_that_a_slice_across_x_decoded_serve_every_read() {
    for (side, &label_type) in [8, 16, 32, 64].into_iter().zip(TYPES[1..].iter().step_by(2)) {
        let volume = Volume::blocks([75, 70, 9], label_type, 9, 1, 3);
        let reader = volume.open(&options(side, Coding::Context));
        for region in (0..75).map(|x| slice(&volume, 0, x)) {
            assert!(read(&reader, region).unwrap() == volume.bytes(region), "{region} of {side}");
        }
        for seed in 0..6 {
            check_lookups(&reader, 0, &volume, [seed, seed + 1, seed / 2]);
        }
    }
}

fn cells() -> (Volume, Reader) {
    let volume = Volume::blocks([150, 140, 70], LabelType::U16, 9, 0, 5);
    let reader = volume.open(&options(16, Coding::Context));
    (volume, reader)
}

fn cached_voxels(reader: &Reader, region: Region) -> u64 {
    positions(region).filter_map(|at| reader.cached_label_at(0, at)).count() as u64
}

#[test]
fn a_pass_neither_fills_the_cache_nor_empties_it() {
    let (volume, reader) = cells();
    let kept = slice(&volume, 2, 20);
    read(&reader, kept).unwrap();
    let held = reader.cached_bytes();
    reader.set_cache_size(held + held / 2);

    let unaligned = reader.view(0, Some("3:149,5:140,1:69".parse().unwrap())).unwrap();
    for source in [&reader as &dyn Source, &unaligned, &reader.view(1, None).unwrap()] {
        let whole = Region::whole(source.info().shape);
        read(source, whole).unwrap();
        for tile in whole.tiles(source.block_shape()) {
            read(source, tile).unwrap();
        }
        compress(source, &Options::default()).unwrap();
    }
    let strides = volume.info.shape.map(|length| (0..length).step_by(10));
    reader.read_grid(0, strides, &mut [0; 15 * 14 * 7 * 2], &|_| true).unwrap();
    let points: Vec<_> = positions(volume.whole()).step_by(1001).collect();
    reader.read_points(0, points.clone(), &mut vec![0; 2 * points.len()], &|_| true).unwrap();
    reader.verify(&|_| true).unwrap();
    reader.label_stats(&|_| true).unwrap();

    assert_eq!(reader.cached_bytes(), held);
    assert_eq!(cached_voxels(&reader, kept), kept.voxels());
}

#[test]
fn a_brick_in_use_outlasts_newer_ones() {
    let (volume, reader) = cells();
    reader.set_cache_size(30_000);
    for brick in volume.whole().tiles([16; 3]) {
        reader.label_at(0, brick.start()).unwrap();
        assert_eq!(reader.cached_label_at(0, [1, 2, 3]), Some(volume.at([1, 2, 3])));
    }
    assert_eq!(reader.cached_label_at(0, [16, 0, 0]), None);
    reader.clone().set_cache_size(0);
    assert_eq!((reader.cache_size(), reader.cached_bytes()), (0, 0));
}

#[test]
fn a_slice_larger_than_the_cache_keeps_its_first_bricks() {
    let (volume, reader) = cells();
    reader.set_cache_size(60_000);
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for z in 0..3 {
        one_thread.install(|| read(&reader, slice(&volume, 2, z))).unwrap();
        assert!(reader.cached_label_at(0, [0; 3]).is_some());
        assert!(reader.cached_label_at(0, [149, 139, 0]).is_none());
    }
}

#[test]
fn threads_share_a_cache_that_is_too_small_for_them() {
    let (volume, reader) = cells();
    reader.set_cache_size(200_000);
    (0..90usize).into_par_iter().for_each(|turn| {
        let region = slice(&volume, turn % 3, mix(turn as u64) % 70);
        assert!(read(&reader, region).unwrap() == volume.bytes(region));
        assert!((1..=200_000).contains(&reader.cached_bytes()));
    });
}

#[test]
fn sparse_lookups_decode_only_the_bricks_that_they_touch() {
    let (volume, reader) = cells();
    reader.read_grid(0, [[0, 100], [5, 70], [1, 2]], &mut [0; 16], &|_| true).unwrap();
    reader.read_points(0, [[40, 40, 40], [140, 0, 60]], &mut [0; 4], &|_| true).unwrap();
    let bricks = volume.whole().tiles([16; 3]);
    assert_eq!(bricks.filter_map(|brick| reader.cached_label_at(0, brick.start())).count(), 6);
}

#[test]
fn wrong_lookups_name_their_fault() {
    let (_, reader) = cells();
    let message = |result: Result<()>| result.unwrap_err().to_string();
    assert_eq!(
        message(reader.read_points(1, [[0, 70, 0]], &mut [0; 2], &|_| true)),
        "y = 70 is past the end of the volume, which is 0:75,0:70,0:35 at level 1"
    );
    assert_eq!(
        message(reader.read_grid(0, [0..2, 0..3, 0..1], &mut [0; 6], &|_| true)),
        "6 uint16 labels take 12 bytes, but the buffer has 6"
    );
    assert!(message(reader.label_at(5, [0; 3]).map(drop)).starts_with("there is no level 5"));
    assert_eq!(message(reader.read_points(0, [[0; 3]], &mut [0; 2], &|_| false)), "cancelled");
    assert_eq!(message(reader.read_grid(0, [[0]; 3], &mut [0; 2], &|_| false)), "cancelled");
}
