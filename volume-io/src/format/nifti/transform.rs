//! A header's two transforms: the qform, a quaternion, and the sform, a matrix. Both lead to RAS.

use super::header::{Header, PIXDIM, QFORM_CODE, QUATERNION, SFORM, SFORM_CODE, UNITS};
use crate::geometry::{self, RAS, cross, dot};
use crate::restore::{Regrid, agree, in_unit};
use csv_format::Geometry;
use std::array::from_fn;

const UNIT_NAMES: [&str; 4] = ["", "m", "mm", "um"];
const SPACE_UNIT_BITS: i64 = 7;
const SCANNER_SPACE: i64 = 1;
const ALIGNED_SPACE: i64 = 2;

/// `geometry` with its space turned between RAS and LPS.
fn flipped(mut geometry: Geometry) -> Geometry {
    geometry::flip(&mut geometry, RAS);
    geometry
}

/// `geometry` as a header's transform gives it.
///
/// The header knows only three units, and its space is always a patient's. Any other space is
/// written with its numbers as they are.
fn as_transform(geometry: &Geometry) -> Geometry {
    let unit = match geometry::conversion(&geometry.unit, "um") {
        _ if UNIT_NAMES.contains(&geometry.unit.as_str()) => geometry.unit.as_str(),
        Some(..1.0) => "um",
        Some(_) => "mm",
        None => "",
    };
    let converted = in_unit(geometry, unit);
    if geometry.anatomical { flipped(converted) } else { converted }
}

/// Where nibabel, SPM and FSL put a volume without a transform: x mirrored, and this voxel at 0.
pub(super) fn mirrored_about(voxel: [f64; 3], sizes: [f64; 3]) -> Geometry {
    let mut grid = geometry::from_steps(geometry::diagonal(sizes), [0.0; 3]);
    grid.directions[0][0] = -1.0;
    grid.origin = grid.position(voxel.map(|at| -at));
    grid
}

/// The voxel coordinates of a volume's centre.
pub(super) fn middle(shape: [u64; 3]) -> [f64; 3] {
    shape.map(|len| (len as f64 - 1.0) / 2.0)
}

impl Header {
    /// The voxel size, with 1 where it is missing.
    pub fn voxel_size(&self) -> [f64; 3] {
        let [_, sizes @ ..]: [f64; 4] = self.floats(PIXDIM);
        sizes.map(|size| if size.is_normal() { size.abs() } else { 1.0 })
    }

    fn with_unit(&self, mut geometry: Geometry) -> Geometry {
        let unit = UNIT_NAMES.get((self.integer(UNITS) & SPACE_UNIT_BITS) as usize);
        geometry.unit = unit.copied().unwrap_or("").into();
        geometry
    }

    fn sform(&self) -> Option<Geometry> {
        let rows: [f64; 12] = self.floats(SFORM);
        let column = |column: usize| from_fn(|row| rows[4 * row + column]);
        let sform = self.with_unit(geometry::from_steps(from_fn(column), column(3)));
        (self.integer(SFORM_CODE) > 0).then_some(sform)
    }

    fn qform(&self) -> Option<Geometry> {
        let [b, c, d, offset @ ..]: [f64; 6] = self.floats(QUATERNION);
        let ([handedness], mut sizes) = (self.floats(PIXDIM), self.voxel_size());
        if handedness < 0.0 {
            sizes[2] = -sizes[2];
        }
        let columns = rotation([b, c, d]);
        let steps = from_fn(|axis| columns[axis].map(|part| part * sizes[axis]));
        let qform = self.with_unit(geometry::from_steps(steps, offset));
        (self.integer(QFORM_CODE) > 0).then_some(qform)
    }

    pub fn has_transform(&self) -> bool {
        self.integer(SFORM_CODE) > 0 || self.integer(QFORM_CODE) > 0
    }

    /// By the sform, or else the qform, or else the voxel size alone.
    pub fn geometry(&self) -> Geometry {
        let Some(transform) = self.sform().or_else(|| self.qform()) else {
            let steps = geometry::diagonal(self.voxel_size());
            return self.with_unit(geometry::from_steps(steps, [0.0; 3]));
        };
        let mut geometry = flipped(transform);
        geometry.anatomical = true;
        geometry
    }

    /// Whether some corner lies more than a tenth of a voxel apart by the two transforms.
    pub fn transforms_differ(&self) -> bool {
        let (Some(sform), Some(qform)) = (self.sform(), self.qform()) else { return false };
        let (shape, slack) =
            (self.shape(), sform.voxel_size.into_iter().fold(0.0, f64::max) / 10.0);
        (0..8).any(|corner| {
            let voxel = from_fn(|axis| (corner >> axis & 1) as f64 * shape[axis] as f64);
            let (one, other) = (sform.position(voxel), qform.position(voxel));
            (0..3).any(|i| (one[i] - other[i]).abs() > slack)
        })
    }

    /// Whether the transforms are what our writer makes of `geometry`.
    pub fn stands_for(&self, geometry: &Geometry) -> bool {
        let (shape, sform, qform) = (self.shape(), self.sform(), self.qform());
        let wanted = as_transform(geometry);
        let is_guessed = sform.as_ref().zip(qform.clone()).is_some_and(|(sform, qform)| {
            !geometry.anatomical
                && sform.directions == geometry::diagonal([-1.0, 1.0, 1.0])
                && agree(&wanted, &flipped(qform), shape)
        });
        is_guessed || sform.or(qform).is_some_and(|transform| agree(&wanted, &transform, shape))
    }

    /// Makes both transforms and the unit those of `geometry`.
    pub fn place(&mut self, geometry: &Geometry) {
        let transform = as_transform(geometry);
        let unit = UNIT_NAMES.iter().position(|&unit| unit == transform.unit).unwrap_or(0);
        self.set_integers(UNITS, &[self.integer(UNITS) & !SPACE_UNIT_BITS | unit as i64]);
        self.set_qform(&transform);
        self.set_sform(&transform);
        self.set_integers(SFORM_CODE, &[SCANNER_SPACE]);
    }

    /// Moves each transform on its own, so that every reader's choice of them stays right.
    ///
    /// A header with none cannot say where a part of its volume lies, and readers guess differently
    /// where the whole does. The part then gets ITK's guess as the qform, which ITK prefers, and
    /// nibabel's as the sform.
    pub fn regrid(&mut self, regrid: &Regrid) {
        if !self.has_transform() && regrid.first != [0.0; 3] {
            self.set_qform(&flipped(self.geometry()));
            self.set_sform(&mirrored_about(middle(self.shape()), self.voxel_size()));
            self.set_integers(SFORM_CODE, &[ALIGNED_SPACE]);
        }
        if let Some(sform) = self.sform() {
            self.set_sform(&regrid.apply(&sform));
        }
        if let Some(qform) = self.qform() {
            let (vector, offset): ([f64; 3], _) =
                (self.floats(QUATERNION), qform.position(regrid.first));
            self.set_floats(QUATERNION, [vector, offset].as_flattened());
        }
        let ([handedness], sizes) = (self.floats(PIXDIM), self.voxel_size());
        let [x, y, z] = from_fn(|axis| sizes[axis] * regrid.scale[axis]);
        self.set_floats(PIXDIM, &[handedness, x, y, z]);
    }

    fn set_sform(&mut self, transform: &Geometry) {
        let [x, y, z] = geometry::steps(transform);
        let rows: [_; 3] = from_fn(|i| [x[i], y[i], z[i], transform.origin[i]]);
        self.set_floats(SFORM, rows.as_flattened());
    }

    fn set_qform(&mut self, transform: &Geometry) {
        let [along_x, along_y, along_z] = transform.directions;
        let handedness = dot(cross(along_x, along_y), along_z).signum();
        let columns = [along_x, along_y, along_z.map(|part| part * handedness)];
        // A quaternion cannot shear; then the sform stands alone.
        let rigid = (0..3).all(|axis| dot(columns[axis], columns[(axis + 1) % 3]).abs() < 1e-4);
        let [x, y, z] = transform.voxel_size;
        self.set_floats(PIXDIM, &[handedness, x, y, z]);
        self.set_floats(QUATERNION, [quaternion(columns), transform.origin].as_flattened());
        self.set_integers(QFORM_CODE, &[if rigid { SCANNER_SPACE } else { 0 }]);
    }
}

/// The columns of the rotation whose unit quaternion has this vector part.
fn rotation([b, c, d]: [f64; 3]) -> [[f64; 3]; 3] {
    let squares = b * b + c * c + d * d;
    // At half a turn the real part is zero, and the float's rounding must not stand in for it.
    let (a, scale) =
        if squares > 1.0 - 1e-7 { (0.0, squares.sqrt()) } else { ((1.0 - squares).sqrt(), 1.0) };
    let (b, c, d) = (b / scale, c / scale, d / scale);
    [
        [a * a + b * b - c * c - d * d, 2.0 * (b * c + a * d), 2.0 * (b * d - a * c)],
        [2.0 * (b * c - a * d), a * a + c * c - b * b - d * d, 2.0 * (c * d + a * b)],
        [2.0 * (b * d + a * c), 2.0 * (c * d - a * b), a * a + d * d - b * b - c * c],
    ]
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
