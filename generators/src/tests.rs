use super::*;
use std::collections::HashMap;

fn read(source: &dyn Source, region: Region) -> Vec<u64> {
    let size = source.info().label_type.size();
    // Misaligned and dirty, as a caller may pass it.
    let mut bytes = vec![0xaa; 1 + region.voxels() as usize * size];
    source.read(region, &mut bytes[1..]).unwrap();
    let label = |voxel: &[u8]| match *voxel {
        [a, b] => u64::from(u16::from_ne_bytes([a, b])),
        _ => u64::from(u32::from_ne_bytes(voxel.try_into().unwrap())),
    };
    bytes[1..].chunks(size).map(label).collect()
}

fn whole(generator: Generator, shape: [u64; 3], seed: u64) -> Vec<u64> {
    read(&*generator.source(shape, seed).unwrap(), Region::whole(shape))
}

#[test]
fn voxels_do_not_depend_on_how_the_volume_is_cut() {
    let shape = [150, 131, 110];
    for &generator in Generator::ALL {
        let (source, all) = (generator.source(shape, 3).unwrap(), whole(generator, shape, 3));
        for cell in [[37, 53, 29], [150, 131, 7], [16, 131, 110]] {
            for tile in Region::whole(shape).tiles(cell) {
                let expected = tile.tiles([u64::MAX, 1, 1]).flat_map(|row| {
                    let [x, y, z] = row.start();
                    &all[((z * shape[1] + y) * shape[0] + x) as usize..][..row.voxels() as usize]
                });
                assert!(read(&*source, tile).iter().eq(expected), "{generator} {tile}");
            }
        }
    }
}

#[test]
fn a_seed_gives_the_same_volume_everywhere() {
    let hash = |generator, seed| {
        let fold = |hash: u64, label: u64| (hash ^ label).wrapping_mul(0x100_0000_01b3);
        whole(generator, [90, 80, 70], seed).into_iter().fold(0, fold)
    };
    let hashes: Vec<u64> = Generator::ALL.iter().map(|&generator| hash(generator, 1)).collect();
    assert_eq!(hashes, [9113185535549709470, 5531894377395277846, 8673547634199395094]);
    for (&generator, first) in Generator::ALL.iter().zip(hashes) {
        assert_ne!(hash(generator, 2), first);
    }
}

#[test]
fn volumes_are_shaped_like_their_names() {
    let sizes = |generator| {
        let mut sizes = HashMap::<u64, u64>::new();
        for run in whole(generator, [200; 3], 1).chunk_by(|a, b| a == b) {
            *sizes.entry(run[0]).or_default() += run.len() as u64;
        }
        (sizes.remove(&0).unwrap_or(0) as f64 / 8e6, sizes.into_values().collect::<Vec<_>>())
    };
    let (empty, cells) = sizes(Generator::Cells);
    assert!(empty == 0.0 && (8_000..10_000).contains(&cells.len()), "{}", cells.len());
    let (empty, fibers) = sizes(Generator::Fibers);
    assert!((0.8..0.95).contains(&empty) && (88..400).contains(&fibers.len()), "{empty}");
    let (_, mut neurites) = sizes(Generator::Neurites);
    neurites.sort();
    assert!(neurites[neurites.len() - 1] > 50 * neurites[neurites.len() / 2]);
}

#[test]
fn the_far_corner_of_the_largest_volumes_is_at_hand() {
    for shape in [[1 << 20; 3], [u64::from(u32::MAX), 1 << 20, 48]] {
        for &generator in Generator::ALL {
            let corner = Region::new(shape.map(|side| side - 48), shape).unwrap();
            let labels = read(&*generator.source(shape, 0).unwrap(), corner);
            assert!(labels.iter().any(|&label| label != labels[0]), "{generator}");
        }
    }
    assert!(Generator::Cells.source([1 << 30; 3], 0).is_err());
    assert_eq!(whole(Generator::Cells, [5, 0, 5], 0), [0u64; 0]);
}

#[test]
fn a_cylinder_holds_the_voxels_near_its_axis() {
    use solids::{advance, dot, unit};
    let mut random = random::Random::new(1, 0);
    for _ in 0..40 {
        let (base, axis) = (advance([20.0; 3], random.vector(), 9.0), unit(random.vector()));
        let mut painted = vec![0; 40 * 40 * 40];
        Canvas::<1>::new(Region::whole([40; 3]), &mut painted).cylinder(base, axis, 17.0, 4.3, [1]);
        for (index, painted) in painted.into_iter().enumerate() {
            let voxel = [index % 40, index / 40 % 40, index / 1600].map(|c| c as f64);
            let offset = advance(voxel, base, -1.0);
            let along = dot(offset, axis);
            let near = dot(offset, offset) - along * along <= 4.3 * 4.3;
            assert_eq!(painted == 1, near && (0.0..=17.0).contains(&along));
        }
    }
}
