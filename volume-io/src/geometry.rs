//! Units and matrices as files give them.

use csv_format::Geometry;

/// Our name for a unit, OME-Zarr's, and its length in picometres, which is a whole number.
const UNITS: [(&str, &str, f64); 11] = [
    ("pm", "picometer", 1.0),
    ("angstrom", "angstrom", 1e2),
    ("nm", "nanometer", 1e3),
    ("um", "micrometer", 1e6),
    ("mm", "millimeter", 1e9),
    ("cm", "centimeter", 1e10),
    ("inch", "inch", 2.54e10),
    ("dm", "decimeter", 1e11),
    ("ft", "foot", 3.048e11),
    ("m", "meter", 1e12),
    ("km", "kilometer", 1e15),
];

/// The short name of a unit, however a file spells it; empty for pixels.
pub(crate) fn unit(name: &str) -> String {
    let plain = name.trim().to_lowercase().replace("\\u00b5", "u").replace(['µ', 'μ'], "u");
    let plain = plain.replace("metre", "meter");
    match plain.trim_end_matches('s') {
        "micron" => "um".into(),
        "å" | "ångström" | "\\u00c5" | "\\u212b" => "angstrom".into(),
        "in" | "inche" => "inch".into(),
        "pixel" | "px" | "voxel" | "none" | "unknown" | "???" | "reference frame" => String::new(),
        plain => {
            let known =
                UNITS.iter().find(|unit| unit.0 == plain && name != "ms" || unit.1 == plain);
            known.map_or(name.trim(), |unit| unit.0).to_owned()
        }
    }
}

/// OME-Zarr's name for a unit.
pub(crate) fn long_unit(unit: &str) -> &str {
    UNITS.iter().find(|known| known.0 == unit).map_or(unit, |known| known.1)
}

fn picometres(unit: &str) -> Option<f64> {
    UNITS.iter().find(|known| known.0 == unit).map(|known| known.2)
}

/// Whether a unit, by its short name, is a length that can be converted.
pub(crate) fn is_length(unit: &str) -> bool {
    picometres(unit).is_some()
}

/// A length in the unit `from` as one in `to`, if both are known.
pub(crate) fn convert(length: f64, from: &str, to: &str) -> Option<f64> {
    let (from, to) = (picometres(from)?, picometres(to)?);
    // A float holds 1000 exactly but not 0.001, so this way round there is only one rounding.
    Some(if from >= to { length * (from / to) } else { length / (to / from) })
}

/// How many of the unit `to` make one `from`, if both are known.
pub(crate) fn conversion(from: &str, to: &str) -> Option<f64> {
    convert(1.0, from, to)
}

/// The geometry with these vectors from one voxel to the next.
///
/// A vector that is zero or not finite, as files give for an unused axis, counts as unknown.
pub(crate) fn from_steps(steps: [[f64; 3]; 3], origin: [f64; 3]) -> Geometry {
    let mut geometry = Geometry::default();
    for (axis, step) in steps.into_iter().enumerate() {
        let length = step[0].hypot(step[1]).hypot(step[2]);
        if length.is_normal() {
            geometry.voxel_size[axis] = length;
            geometry.directions[axis] = step.map(|part| part / length + 0.0);
        } else if axis == 2 {
            let normal = cross(geometry.directions[0], geometry.directions[1]);
            if normal != [0.0; 3] {
                geometry.directions[2] = normal;
            }
        }
    }
    geometry.origin = origin.map(|part| if part.is_finite() { part + 0.0 } else { 0.0 });
    geometry
}

/// The geometry of a pyramid's level, each of whose voxels covers `factors` of these.
pub(crate) fn coarser(mut geometry: Geometry, factors: [f64; 3]) -> Geometry {
    geometry.origin = geometry.position(factors.map(|factor| (factor - 1.0) / 2.0));
    geometry.voxel_size = std::array::from_fn(|axis| geometry.voxel_size[axis] * factors[axis]);
    geometry
}

/// The sign of each axis, if all run along or against the same axis of space.
pub(crate) fn mirrors(geometry: &Geometry) -> Option<[f64; 3]> {
    let signs = std::array::from_fn(|axis| geometry.directions[axis][axis].signum());
    (geometry.directions == diagonal(signs)).then_some(signs)
}

/// The vectors of a grid that lies along the axes of space.
pub(crate) fn diagonal(sizes: [f64; 3]) -> [[f64; 3]; 3] {
    std::array::from_fn(|axis| std::array::from_fn(|i| if i == axis { sizes[axis] } else { 0.0 }))
}

/// The vectors from one voxel to the next.
pub(crate) fn steps(geometry: &Geometry) -> [[f64; 3]; 3] {
    std::array::from_fn(|axis| geometry.directions[axis].map(|it| it * geometry.voxel_size[axis]))
}

/// Turns space round along the axes whose sign is negative, as between RAS and LPS.
pub(crate) fn flip(geometry: &mut Geometry, signs: [f64; 3]) {
    for vector in geometry.directions.iter_mut().chain([&mut geometry.origin]) {
        // Adding zero turns -0 into 0.
        *vector = std::array::from_fn(|i| vector[i] * signs[i] + 0.0);
    }
}

/// The signs for [`flip`] between right-anterior-superior and left-posterior-superior.
pub(crate) const RAS: [f64; 3] = [-1.0, -1.0, 1.0];

pub(crate) fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|i| a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3] + 0.0)
}

pub(crate) fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The first three of `values`, with `absent` for any that are missing.
pub(crate) fn three(values: &[f64], absent: f64) -> [f64; 3] {
    std::array::from_fn(|i| values.get(i).copied().unwrap_or(absent))
}
