//! Putting one volume into another.

use super::has_extension;
use crate::Volume;
use csv_format::{Error, MemoryOrder, Progress, Result, Segment, VolumeInfo};
use edit::Draft;
use std::collections::HashSet;

/// Fails unless all of `patch` lies in `volume` when its first voxel is at `corner`.
pub fn check_patch(volume: &VolumeInfo, corner: [u64; 3], patch: &VolumeInfo) -> Result<()> {
    let excess = |axis: usize| {
        (u128::from(corner[axis]) + u128::from(patch.shape[axis]))
            .saturating_sub(volume.shape[axis].into())
    };
    let Some(axis) = (0..3).find(|&axis| excess(axis) > 0) else { return Ok(()) };
    let list = |[x, y, z]: [u64; 3]| format!("{x},{y},{z}");
    Err(Error::Invalid(format!(
        "a patch of shape {} at {} passes the end of the volume by {} along {}; the volume's shape \
         is {}",
        list(patch.shape),
        list(corner),
        excess(axis),
        ['x', 'y', 'z'][axis],
        list(volume.shape)
    )))
}

/// Copies a patch's voxels into a draft, and its names and colours for labels that have none there.
pub fn paste(
    draft: &mut Draft,
    corner: [u64; 3],
    patch: &Volume,
    progress: Progress<'_>,
) -> Result<()> {
    check_patch(draft.info(), corner, patch.info())?;
    draft.paste(corner, patch.source(), progress)?;

    let (own, other) = (draft.info(), patch.info());
    let mut named: HashSet<u64> = own.segments.iter().map(|segment| segment.label).collect();
    let added = other.segments.iter().filter_map(|segment| {
        let label = own.label_type.label(other.label_type.value(segment.label))?;
        let color = segment.color.filter(|rgb| rgb.iter().all(|part| (0.0..=1.0).contains(part)));
        named.insert(label).then(|| Segment::new(label, segment.name.clone(), color))
    });
    let added: Vec<Segment> = added.collect();
    if added.is_empty() {
        return Ok(());
    }
    draft.set_segments([own.segments.clone(), added].concat())
}

/// A warning if the patch is an array whose axes run the other way round than the volume's.
pub fn patch_order_warning(volume: &VolumeInfo, patch: &Volume) -> Option<String> {
    let is_array = patch.info().order == MemoryOrder::Fortran
        || patch.path().is_some_and(|path| has_extension(path, &["npy", "npz"]));
    let long_axes = patch.shape().iter().filter(|&&length| length > 1).count();
    (is_array && long_axes > 1 && patch.info().order != volume.order).then(|| {
        "only one of the patch and the volume is in Fortran order, so the patch's first index runs \
         along the volume's last"
            .to_owned()
    })
}
