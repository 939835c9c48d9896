//! Telling an intensity image from a segmentation.

use csv_format::{Region, Result, Source};
use std::collections::HashSet;

const SAMPLES: u64 = 48;
const SAMPLE_SHAPE: [u64; 3] = [32, 32, 2];
/// Fewer values than this make a mask or a phase map, however noisy.
const FEW_VALUES: usize = 24;

/// A warning for the user if `source` looks like an intensity image rather than a segmentation.
///
/// It reads a few dozen small boxes, so give it a source that is cheap to read anywhere, such as
/// the `.csvol` that was just written.
pub fn intensity_warning(source: &dyn Source) -> Result<Option<String>> {
    let info = source.info();
    let size = info.label_type.size();
    let mut values = HashSet::new();
    let (mut pairs, mut changes) = (0u64, 0u64);
    for region in sample_regions(info.shape) {
        let mut voxels = vec![0; region.voxels() as usize * size];
        source.read(region, &mut voxels)?;
        let voxels: Vec<&[u8]> = voxels.chunks(size).collect();
        values.extend(voxels.iter().map(|voxel| voxel.to_vec()));
        let width = region.shape()[0] as usize;
        let rows: Vec<_> = voxels.chunks(width.max(1)).collect();
        // Flat rows are left out: a scan's background is often masked or padded.
        for row in rows.iter().filter(|row| row.iter().any(|voxel| *voxel != row[0])) {
            pairs += width as u64 - 1;
            changes += row.windows(2).filter(|pair| pair[0] != pair[1]).count() as u64;
        }
    }
    Ok((values.len() >= FEW_VALUES && changes * 2 > pairs).then(|| {
        format!(
            "this looks like an intensity image, not a segmentation: {}% of neighbouring voxels \
             differ. It is stored exactly, but will compress poorly",
            changes * 100 / pairs
        )
    }))
}

/// Boxes spread evenly by an additive recurrence, so that they line up with no grid.
fn sample_regions(shape: [u64; 3]) -> impl Iterator<Item = Region> {
    const STEPS: [f64; 3] = [0.819_172_513, 0.671_043_607, 0.549_700_478];
    (0..SAMPLES).filter_map(move |sample| {
        let start: [u64; 3] = std::array::from_fn(|axis| {
            let place = (0.5 + sample as f64 * STEPS[axis]).fract();
            (place * shape[axis] as f64) as u64 / SAMPLE_SHAPE[axis] * SAMPLE_SHAPE[axis]
        });
        let end = std::array::from_fn(|axis| (start[axis] + SAMPLE_SHAPE[axis]).min(shape[axis]));
        Region::new(start, end).ok()
    })
}
