//! Whether two volumes hold the same labels.

use crate::voxels::zeroed;
use csv_format::{Error, LabelType, Progress, Region, Result, Source};
use std::array::from_fn;

/// How two volumes differ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Difference {
    /// Our shape, and theirs.
    Shape([u64; 3], [u64; 3]),
    /// In some voxels.
    Voxels {
        /// How many.
        count: u64,
        /// One of them.
        at: [u64; 3],
        /// Our label there.
        ours: i128,
        /// Theirs.
        theirs: i128,
    },
}

/// How the labels differ in value, if they do. Their types need not be the same.
pub fn difference(
    ours: &dyn Source,
    theirs: &dyn Source,
    progress: Progress<'_>,
) -> Result<Option<Difference>> {
    let shape = ours.info().shape;
    if shape != theirs.info().shape {
        return Ok(Some(Difference::Shape(shape, theirs.info().shape)));
    }
    let _ahead = [ours, theirs].map(|source| source.will_read(Region::whole(shape)));
    let (our_type, their_type) = (ours.info().label_type, theirs.info().label_type);
    let wanted = [1024, 128, ours.block_shape()[2].max(1)];
    let tile = from_fn(|axis| wanted[axis].next_multiple_of(theirs.block_shape()[axis].max(1)));
    let (mut our_voxels, mut their_voxels) = (Vec::new(), Vec::new());
    let (mut count, mut example) = (0, None);
    for region in Region::whole(shape).tiles(tile) {
        let (our_read, their_read) = rayon::join(
            || read(ours, region, &mut our_voxels),
            || read(theirs, region, &mut their_voxels),
        );
        our_read.and(their_read)?;
        if our_type != their_type || our_voxels != their_voxels {
            let pairs = values(&our_voxels, our_type).zip(values(&their_voxels, their_type));
            for (index, pair) in (0..).zip(pairs).filter(|(_, (a, b))| a != b) {
                count += 1;
                example.get_or_insert_with(|| (position(region, index), pair));
            }
        }
        if !progress(region.voxels()) {
            return Err(Error::Cancelled);
        }
    }
    Ok(example.map(|(at, (ours, theirs))| Difference::Voxels { count, at, ours, theirs }))
}

fn position(region: Region, index: u64) -> [u64; 3] {
    let [x, y, z] = region.start();
    let [width, height, _] = region.shape();
    [x + index % width, y + index / width % height, z + index / width / height]
}

fn read(source: &dyn Source, region: Region, voxels: &mut Vec<u8>) -> Result<()> {
    let bytes = region.voxels().saturating_mul(source.info().label_type.size() as u64);
    if bytes > voxels.capacity() as u64 {
        *voxels = zeroed(bytes)?;
    }
    voxels.resize(bytes as usize, 0);
    source.read(region, voxels)
}

fn values(voxels: &[u8], label_type: LabelType) -> impl Iterator<Item = i128> {
    voxels.chunks_exact(label_type.size()).map(move |voxel| {
        let bits = voxel.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        label_type.value(label_type.extend(bits))
    })
}
