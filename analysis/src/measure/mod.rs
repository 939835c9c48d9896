//! Each label's size and form, in the volume's own unit.

mod intensity;
mod moments;
mod surface;
mod tally;

pub use intensity::{Image, Intensity, IntensitySums, intensities};
pub(crate) use surface::DIRECTIONS;

use crate::scan::{Block, Part, fold};
use crate::space::{covariance_in_space, eigenvectors, voxel_volume};
use crate::sums::Sums;
use csv_format::{Progress, Reader, Region, Result, VolumeInfo};
use moments::Moments;
use rayon::prelude::*;
use tally::Tally;

/// A solid ellipsoid's axis, squared, is this many times the variance along it.
const SQUARED_AXIS_PER_VARIANCE: f64 = 20.0;

/// The size and form of one label.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// The label.
    pub label: u64,
    /// How many voxels have it.
    pub voxels: u64,
    /// The smallest box that holds them.
    pub bounds: Region,
    /// The mean of their x, y and z, in voxels.
    pub centroid: [f64; 3],
    /// Their volume, in the volume's unit cubed.
    pub volume: f64,
    /// The area of their surface, in the volume's unit squared, with any part of it that the
    /// volume's edge makes. It is estimated by Crofton's formula from lines in 13 directions, which
    /// is right for round surfaces and somewhat low for flat ones along the axes.
    pub area: f64,
    /// Whether one of them is first or last along an axis that is longer than one voxel.
    pub at_edge: bool,
    /// The full lengths of the axes of the ellipsoid with the same second moments as the voxels'
    /// centres, the longest first.
    pub axes: [f64; 3],
    /// The unit vector in space of each of those axes. Its sign means nothing.
    pub axis_directions: [[f64; 3]; 3],
}

/// The moments and the surface of each label.
pub type ShapeSums = Sums<u64, Moments>;

/// Measures every label, and lists them by rising value.
pub fn measure(reader: &Reader, progress: Progress<'_>) -> Result<Vec<Measurement>> {
    ShapeSums::of(reader, Region::whole(reader.info().shape), progress)?.finish(reader.info())
}

impl ShapeSums {
    /// Of `region`, which is made of whole bricks.
    pub fn of(reader: &Reader, region: Region, progress: Progress<'_>) -> Result<Self> {
        region.check_within(reader.info().shape)?;
        let visit = |tally: &mut Tally, block: &Block| {
            tally.add(block);
            Ok(())
        };
        let merge = |mut a: Tally, b: Tally| {
            a.sums = a.sums.merged(b.sums);
            a
        };
        let parts = Part::for_threads(reader, region);
        Ok(fold(reader, 0, &parts, progress, Tally::default, visit, merge)?.sums)
    }

    /// The answer, once all parts of the volume are merged.
    pub fn finish(self, info: &VolumeInfo) -> Result<Vec<Measurement>> {
        let geometry = &info.geometry;
        let area_per_entry = surface::area_per_entry(geometry);
        let measure = |&(label, moments): &(u64, Moments)| {
            let bounds = Region::new(moments.start.map(u64::from), moments.end.map(u64::from))?;
            let is_at_edge = |axis: usize| {
                let length = info.shape[axis];
                length > 1 && (bounds.start()[axis] == 0 || bounds.end()[axis] == length)
            };
            let areas = moments.entries.iter().zip(area_per_entry);
            let axes = eigenvectors(covariance_in_space(geometry, moments.covariance()));
            Ok(Measurement {
                label,
                voxels: moments.voxels,
                bounds,
                centroid: moments.centroid(),
                volume: moments.voxels as f64 * voxel_volume(geometry),
                area: areas.map(|(&entries, area)| entries as f64 * area).sum(),
                at_edge: (0..3).any(is_at_edge),
                axes: axes
                    .map(|(variance, _)| (SQUARED_AXIS_PER_VARIANCE * variance.max(0.0)).sqrt()),
                axis_directions: axes.map(|(_, direction)| direction),
            })
        };
        let all: Vec<_> = self.into_entries().filter(|(_, moments)| moments.voxels > 0).collect();
        let mut all = all.par_iter().map(measure).collect::<Result<Vec<_>>>()?;
        all.par_sort_unstable_by_key(|measurement| info.label_type.value(measurement.label));
        Ok(all)
    }
}
