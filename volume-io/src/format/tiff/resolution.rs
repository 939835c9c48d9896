//! The size of a pixel, from the resolution tags and what a description adds to them.

use super::{Tiff, tag};
use crate::array::{Array, Place};
use crate::geometry;

const INCH: u64 = 2;
/// The metric units of the tag. The last two are from DNG, and tifffile writes them.
const METRIC: [(u64, &str); 3] = [(3, "cm"), (4, "mm"), (5, "um")];
/// Pixels up to this many micrometres wide are a microscope's, not a printer's.
const MICROSCOPIC: f64 = 10.0;
/// Dots per inch that programs write when they know no better.
const PRINTING_DEFAULTS: [f64; 8] = [1.0, 72.0, 96.0, 100.0, 150.0, 200.0, 300.0, 600.0];

/// The places of a page's columns, its rows, and the pages. `unit` and `spacing` are the
/// description's, if it has them.
pub(super) fn places(
    tiff: &Tiff,
    unit: Option<&str>,
    spacing: Option<f64>,
    array: &mut Array,
) -> [Option<Place>; 3] {
    let first = &tiff.directories[0];
    let resolutions = [tag::X_RESOLUTION, tag::Y_RESOLUTION]
        .map(|tag| first.rational(&tiff.input, tag).filter(|it| it.is_normal()));
    let tagged = first.integer(&tiff.input, tag::RESOLUTION_UNIT).ok().flatten();
    let described = unit.map(geometry::unit);
    // A description's unit outweighs the inch, which is the tag's default.
    let metric = METRIC.iter().find(|known| Some(known.0) == tagged).map(|known| known.1);
    let own = match (metric, &described) {
        (Some(unit), _) => unit,
        (None, Some(unit)) => unit,
        (None, None) if tagged == Some(INCH) => "inch",
        _ => "",
    };
    let microns = resolutions[0].and_then(|it| geometry::convert(1.0 / it, own, "um"));
    let is_microscopic = microns.is_some_and(|width| width <= MICROSCOPIC);
    let is_for_print = described.is_none() && own == "inch" && !is_microscopic
        || described.is_none() && tagged.is_none() && spacing.is_none();
    if let Some(dots) = resolutions[0].filter(|_| is_for_print)
        && !PRINTING_DEFAULTS.contains(&dots.round())
    {
        array.warn(format!("its resolution of {dots} dots per inch is not taken for a voxel size"));
    }
    let unit = match &described {
        Some(unit) if metric.is_none() || geometry::is_length(unit) => unit,
        _ if is_microscopic => "um",
        _ if is_for_print || resolutions == [None; 2] => "",
        _ => own,
    };
    let [x, y] = resolutions.map(|resolution| {
        let resolution = resolution.filter(|_| !is_for_print)?;
        // Dividing last keeps round numbers round.
        Some(geometry::convert(1.0, own, unit).unwrap_or(1.0) / resolution)
    });
    if spacing.is_none() && !unit.is_empty() && tiff.directories.len() > 1 {
        array.warn(format!("it gives no spacing of its slices, which is taken as 1 {unit:.40}"));
    }
    // ImageJ drops the sign of a spacing.
    [x, y, spacing.map(f64::abs)]
        .map(|size| Some(Place::centre(size.unwrap_or(1.0), 0.0).in_unit(unit)))
}
