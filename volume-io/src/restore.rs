//! What writers share to restore kept metadata, and to tell whether a header describes a volume.

use crate::geometry::{self, cross, dot};
use csv_format::{Geometry, History, Segment, VolumeInfo};
use std::array::from_fn;

/// Where a volume's voxels lie among those of its source.
#[derive(Clone, Copy)]
pub(crate) struct Regrid {
    /// The source's voxel coordinates of the first voxel's centre.
    pub first: [f64; 3],
    /// The step from one voxel to the next, in the source's voxels.
    pub scale: [f64; 3],
}

impl Regrid {
    /// None if the volume was turned or given another space since.
    pub fn since(history: &History, info: &VolumeInfo) -> Option<Self> {
        let (then, now) = (&history.geometry, &info.geometry);
        let same_space = then.unit == now.unit && then.anatomical == now.anatomical;
        if !same_space || then.directions != now.directions {
            return None;
        }
        let steps = geometry::steps(then);
        let shift: [f64; 3] = from_fn(|i| now.origin[i] - then.origin[i]);
        let first = from_fn(|axis| {
            let normal = cross(steps[(axis + 1) % 3], steps[(axis + 2) % 3]);
            if shift == [0.0; 3] { 0.0 } else { dot(shift, normal) / dot(steps[axis], normal) }
        });
        let scale = from_fn(|axis| now.voxel_size[axis] / then.voxel_size[axis]);
        first.iter().all(|part: &f64| part.is_finite()).then_some(Self { first, scale })
    }

    /// What becomes of any geometry that places the source's voxels.
    pub fn apply(&self, source: &Geometry) -> Geometry {
        let mut moved = source.clone();
        moved.origin = source.position(self.first);
        moved.voxel_size = from_fn(|axis| source.voxel_size[axis] * self.scale[axis]);
        moved
    }
}

/// Whether two geometries place a volume of this shape alike, as far as 32-bit floats can tell.
pub(crate) fn agree(a: &Geometry, b: &Geometry, shape: [u64; 3]) -> bool {
    const TOLERANCE: f64 = 2e-6;
    let close = |u: [f64; 3], v: [f64; 3], scale: f64| {
        (0..3).all(|i| (u[i] - v[i]).abs() <= TOLERANCE * scale)
    };
    let extent: f64 = (0..3).map(|axis| a.voxel_size[axis] * shape[axis] as f64).sum();
    let (steps, others) = (geometry::steps(a), geometry::steps(b));
    a.unit == b.unit
        && close(a.origin, b.origin, extent + dot(a.origin, a.origin).sqrt())
        && (0..3).all(|axis| close(steps[axis], others[axis], a.voxel_size[axis]))
}

/// `geometry` in another unit. If its own is no known length, the numbers stay as they are.
pub(crate) fn in_unit(geometry: &Geometry, unit: &str) -> Geometry {
    let convert = |length| geometry::convert(length, &geometry.unit, unit).unwrap_or(length);
    let mut converted = geometry.clone();
    converted.voxel_size = geometry.voxel_size.map(convert);
    converted.origin = geometry.origin.map(convert);
    converted.unit = unit.to_owned();
    converted
}

/// Whether a file from which `geometry` and `segments` are read needs our record to give `info`.
pub(crate) fn falls_short(geometry: &Geometry, segments: &[Segment], info: &VolumeInfo) -> bool {
    let label_type = info.label_type;
    let sorted = |segments: &[Segment]| {
        let fits = |it: &&Segment| label_type.label(label_type.value(it.label)) == Some(it.label);
        let mut sorted: Vec<Segment> = segments.iter().filter(fits).cloned().collect();
        sorted.sort_by_key(|segment| segment.label);
        sorted
    };
    geometry.anatomical != info.geometry.anatomical
        || !agree(geometry, &info.geometry, info.shape)
        || sorted(segments) != sorted(&info.segments)
}
