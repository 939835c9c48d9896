//! Readers and writers against the shared sample files and against each other. The Python files
//! beside this folder hold them to each format's usual library.
#![cfg(feature = "all")]

mod damage;
mod forged;
mod holes;
mod kept;
mod levels;
mod moved;
mod round_trip;
mod samples;
mod series;
mod small_files;

use csv_format::{LabelType, MemorySource, Region, Result, Segment, Source, VolumeInfo};
use std::path::Path;
use volume_io::{OpenOptions, WriteOptions};

/// Every kind of output that describes itself.
const NAMES: [&str; 11] = [
    "a.mha",
    "a.npy",
    "a.npy.gz",
    "a.nrrd",
    "a.nii",
    "a.nii.gz",
    "a.tif",
    "a.ome.tif",
    "a.h5",
    "a.zarr",
    "a.ome.zarr",
];

/// Runs of labels that use all bytes of their type.
fn volume(info: VolumeInfo) -> MemorySource<Vec<u8>> {
    let label_type = info.label_type;
    let voxel = |index: u64| {
        let bits = (index / 7).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let bits = if label_type == LabelType::Bool { bits >> 63 } else { bits };
        bits.to_le_bytes().into_iter().take(label_type.size())
    };
    let bytes = (0..Region::whole(info.shape).voxels()).flat_map(voxel).collect();
    MemorySource::new(info, bytes).unwrap()
}

/// A turned, mirrored, shifted volume with names that need escaping.
fn annotated(shape: [u64; 3]) -> VolumeInfo {
    let mut info = VolumeInfo::new(shape, LabelType::I16);
    info.geometry.voxel_size = [0.5, 1.25, 3.0];
    info.geometry.origin = [-10.5, 20.0, 0.125];
    info.geometry.directions = [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [-1.0, 0.0, 0.0]];
    info.geometry.unit = "mm".into();
    info.geometry.anatomical = true;
    info.segments = vec![
        Segment::new(3, "Großhirn: \"left\" \\n\nlobe 🧠", Some([0.25, 1.0, 0.0])),
        Segment::new(-2i64 as u64, "cyst", None),
    ];
    info
}

fn save(path: &Path, source: &dyn Source) -> Result<()> {
    volume_io::write(path, source, &WriteOptions::default(), &|_| true)
}

fn open(path: &Path) -> Result<Box<dyn Source>> {
    volume_io::open(path, &OpenOptions::default())
}

fn read(source: &dyn Source, region: Region) -> Result<Vec<u8>> {
    let mut voxels = vec![0; region.voxels() as usize * source.info().label_type.size()];
    source.read(region, &mut voxels).map(|()| voxels)
}

fn read_all(source: &dyn Source) -> Result<Vec<u8>> {
    read(source, Region::whole(source.info().shape))
}
