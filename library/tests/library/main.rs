//! The library as a program that depends on it sees it.

mod editing;
#[cfg(feature = "basic-formats")]
mod formats;
mod lookups;
mod voxels;

use library::Volume;

const SHAPE: [u64; 3] = [300, 20, 10];

/// Slanted slabs over two chunks.
fn labels() -> Vec<u32> {
    let label = |voxel: u32| (voxel % 300 + voxel / 300 % 20) / 40 + 1000 * (voxel / 30_000);
    (0..300 * 20 * 10).map(label).collect()
}

fn slabs() -> Volume {
    Volume::from_voxels(SHAPE, &labels()).unwrap()
}
