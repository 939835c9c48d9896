use super::{TYPES, UNITS, VERSIONS, Version};
use crate::attributes;
use crate::geometry::{self, cross, dot};
use csv_format::{Geometry, VolumeInfo};
use std::array::from_fn;

const COMMENT_EXTENSION: u32 = 6;
const SCANNER_SPACE: u64 = 1;

/// What a reader of the header alone makes of `geometry`.
///
/// The header knows only three units, and its space is always a patient's. Any other space is
/// written with its numbers as they are.
pub(super) fn as_stored(geometry: &Geometry) -> Geometry {
    let mut stored = geometry.clone();
    if !UNITS.contains(&stored.unit.as_str()) {
        let small = geometry::conversion(&stored.unit, "um").is_some_and(|factor| factor < 1.0);
        let unit = if small { "um" } else { "mm" };
        let factor = geometry::conversion(&stored.unit, unit);
        stored.unit = factor.map_or("", |_| unit).into();
        stored.voxel_size = stored.voxel_size.map(|size| size * factor.unwrap_or(1.0));
        stored.origin = stored.origin.map(|part| part * factor.unwrap_or(1.0));
    }
    if !stored.anatomical {
        geometry::flip(&mut stored, geometry::RAS);
    }
    stored
}

/// The bytes before the little-endian voxels: NIfTI-1 unless a side is too long for it.
pub(crate) fn header(info: &VolumeInfo) -> Vec<u8> {
    let second = info.shape.iter().any(|&len| len > i16::MAX as u64);
    let version = &VERSIONS[usize::from(second)];
    let Version { len, widths: (dim_width, float_width, code_width), .. } = *version;
    let mut ras = as_stored(&info.geometry);
    let is_lossless = info.geometry.anatomical && ras.unit == info.geometry.unit;
    geometry::flip(&mut ras, geometry::RAS);

    let mut bytes = vec![0; len + 4];
    if !is_lossless || !info.segments.is_empty() {
        let record = attributes::record_text(info);
        let size = (8 + record.len()).next_multiple_of(16);
        bytes[len] = 1;
        bytes.extend([size as u32, COMMENT_EXTENSION].map(u32::to_le_bytes).as_flattened());
        bytes.extend(record.as_bytes());
        bytes.resize(len + 4 + size, 0);
    }
    let start = bytes.len() as u64;
    let mut put = |at: usize, width: usize, values: &[u64]| {
        for (out, value) in bytes[at..].chunks_mut(width).zip(values) {
            out.copy_from_slice(&value.to_le_bytes()[..width]);
        }
    };
    let float = |value: f64| if second { value.to_bits() } else { (value as f32).to_bits().into() };

    let (size, kind) =
        (info.label_type.size(), if info.label_type.is_signed() { 'i' } else { 'u' });
    let code = TYPES.iter().find(|it| (it.1, it.2) == (kind, size)).map_or(0, |it| it.0 as u64);
    let ([x, y, z], [dx, dy, dz]) = (info.shape, ras.voxel_size);
    let unit = UNITS.iter().position(|&unit| unit == ras.unit).unwrap_or(0);
    put(0, 4, &[len as u64]);
    match second {
        true => put(version.magic, 8, &[u64::from_le_bytes(*b"n+2\0\r\n\x1a\n")]),
        false => put(version.magic, 4, &[u32::from_le_bytes(*b"n+1\0").into()]),
    }
    put(version.datatype, 2, &[code, 8 * size as u64]);
    put(version.dim, dim_width, &[3, x, y, z, 1, 1, 1, 1]);
    put(version.vox_offset, float_width, &[if second { start } else { float(start as f64) }]);
    put(version.scl_slope, float_width, &[1.0, 0.0].map(float));
    put(version.units, 1, &[unit as u64]);

    let [along_x, along_y, along_z] = ras.directions;
    let handedness = dot(cross(along_x, along_y), along_z).signum();
    let columns = [along_x, along_y, along_z.map(|part| part * handedness)];
    // A quaternion cannot shear; then the sform stands alone.
    let rigid = (0..3).all(|axis| dot(columns[axis], columns[(axis + 1) % 3]).abs() < 1e-4);
    put(version.pixdim, float_width, &[handedness, dx, dy, dz, 1.0, 1.0, 1.0, 1.0].map(float));
    put(version.qform_code, code_width, &[if rigid { SCANNER_SPACE } else { 0 }, SCANNER_SPACE]);
    let steps = geometry::steps(&ras);
    let rows = (0..3).flat_map(|i| [steps[0][i], steps[1][i], steps[2][i], ras.origin[i]]);
    let floats = quaternion(columns).into_iter().chain(ras.origin).chain(rows);
    put(version.qform_code + 2 * code_width, float_width, &floats.map(float).collect::<Vec<_>>());
    bytes
}

/// The vector part of the unit quaternion, with a real part that is not negative, of a rotation.
fn quaternion(columns: [[f64; 3]; 3]) -> [f64; 3] {
    let m = |row: usize, column: usize| columns[column][row];
    let trace = m(0, 0) + m(1, 1) + m(2, 2);
    // Four times the product of parts i and j, of which part 0 is the real one.
    let product = |i: usize, j: usize| match (i.min(j), i.max(j)) {
        (0, 0) => 1.0 + trace,
        (0, k) => m((k + 1) % 3, k % 3) - m(k % 3, (k + 1) % 3),
        (i, j) if i == j => 1.0 + 2.0 * m(i - 1, i - 1) - trace,
        (i, j) => m(i - 1, j - 1) + m(j - 1, i - 1),
    };
    let largest = (0..4).max_by(|&i, &j| product(i, i).total_cmp(&product(j, j))).unwrap_or(0);
    let parts: [f64; 4] = from_fn(|i| product(largest, i));
    let length = parts.iter().map(|part| part * part).sum::<f64>().sqrt();
    from_fn(|i| parts[i + 1] / if parts[0] < 0.0 { -length } else { length })
}
