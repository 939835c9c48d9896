//! Surface area by Crofton's formula: lines cross a surface the more often, the larger it is.

use crate::scan::Step;
use crate::space::{displacement, dot, length, voxel_volume};
use csv_format::Geometry;
use std::array::from_fn;

/// One step along each of the lines through a voxel and a neighbour. The axes come first.
pub(crate) const DIRECTIONS: [Step; 13] = [
    [-1, 0, 0],
    [0, -1, 0],
    [0, 0, -1],
    [-1, -1, 0],
    [1, -1, 0],
    [-1, 0, -1],
    [1, 0, -1],
    [0, -1, -1],
    [0, 1, -1],
    [-1, -1, -1],
    [1, -1, -1],
    [-1, 1, -1],
    [1, 1, -1],
];

/// With this many points on half a sphere, each direction's share of it is right to about 10⁻⁴.
const SPHERE_POINTS: usize = 1 << 14;

/// For each direction, the area that one line stands for when it enters a label.
///
/// A surface's area is four times its mean shadow, and a shadow is the count of lines that enter
/// times the cross-section of a line. Each direction stands for those that are nearest to it.
pub(super) fn area_per_entry(geometry: &Geometry) -> [f64; 13] {
    let steps = DIRECTIONS.map(|step| displacement(geometry, step.map(|part| part as f64)));
    let lengths = steps.map(length);
    let mut nearest_to = [0; 13];
    let golden_angle = std::f64::consts::PI * (3.0 - 5f64.sqrt());
    for point in 0..SPHERE_POINTS {
        let z = (point as f64 + 0.5) / SPHERE_POINTS as f64;
        let (sin, cos) = (point as f64 * golden_angle).sin_cos();
        let radius = (1.0 - z * z).sqrt();
        let cosines: [f64; 13] =
            from_fn(|i| dot(steps[i], [radius * cos, radius * sin, z]).abs() / lengths[i]);
        let nearest = (0..13).max_by(|&a, &b| cosines[a].total_cmp(&cosines[b]));
        nearest_to[nearest.unwrap_or_default()] += 1;
    }
    let share = |i: usize| f64::from(nearest_to[i]) / SPHERE_POINTS as f64;
    from_fn(|i| 4.0 * share(i) * voxel_volume(geometry) / lengths[i])
}
