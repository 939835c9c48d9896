//! Lengths, areas and volumes in a volume's own space, whose axes may be slanted.

use csv_format::Geometry;
use std::array::from_fn;

pub(crate) type Vector = [f64; 3];
pub(crate) type Matrix = [[f64; 3]; 3];

/// Jacobi's method doubles the correct digits with each sweep, so this is ample.
const SWEEPS: usize = 12;

pub(crate) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn length(vector: Vector) -> f64 {
    dot(vector, vector).sqrt()
}

fn cross(a: Vector, b: Vector) -> Vector {
    from_fn(|i| a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])
}

/// Where a step of so many voxels along each axis leads in space.
pub(crate) fn displacement(geometry: &Geometry, step: Vector) -> Vector {
    let Geometry { voxel_size, directions, .. } = geometry;
    from_fn(|i| (0..3).map(|axis| step[axis] * voxel_size[axis] * directions[axis][i]).sum())
}

pub(crate) fn voxel_volume(geometry: &Geometry) -> f64 {
    let [x, y, z] = geometry.directions;
    geometry.voxel_size.iter().product::<f64>() * dot(x, cross(y, z)).abs()
}

/// The area of the face between neighbours along each axis.
pub(crate) fn face_areas(geometry: &Geometry) -> [f64; 3] {
    let Geometry { voxel_size, directions, .. } = geometry;
    from_fn(|axis| {
        let [u, v] = [(axis + 1) % 3, (axis + 2) % 3];
        voxel_size[u] * voxel_size[v] * length(cross(directions[u], directions[v]))
    })
}

/// A covariance of voxel coordinates as one of points in space.
pub(crate) fn covariance_in_space(geometry: &Geometry, covariance: Matrix) -> Matrix {
    let half = covariance.map(|row| displacement(geometry, row));
    from_fn(|i| displacement(geometry, half.map(|row| row[i])))
}

/// The eigenvalues of a symmetric matrix, the greatest first, each with its unit vector.
pub(crate) fn eigenvectors(mut matrix: Matrix) -> [(f64, Vector); 3] {
    let mut vectors: Matrix = from_fn(|i| from_fn(|j| f64::from(i == j)));
    for (p, q) in [(0, 1), (0, 2), (1, 2)].into_iter().cycle().take(3 * SWEEPS) {
        if matrix[p][q].abs() <= f64::EPSILON * (matrix[p][p] * matrix[q][q]).abs().sqrt() {
            continue;
        }
        let angle = 0.5 * (2.0 * matrix[p][q] / (matrix[p][p] - matrix[q][q])).atan();
        let (sin, cos) = angle.sin_cos();
        let turn_rows = |rows: &mut Matrix| {
            let (first, second) = (rows[p], rows[q]);
            rows[p] = from_fn(|i| cos * first[i] + sin * second[i]);
            rows[q] = from_fn(|i| cos * second[i] - sin * first[i]);
        };
        turn_rows(&mut vectors);
        turn_rows(&mut matrix);
        matrix = from_fn(|i| matrix.map(|row| row[i]));
        turn_rows(&mut matrix);
        (matrix[p][q], matrix[q][p]) = (0.0, 0.0);
    }
    let mut pairs = from_fn(|i| (matrix[i][i], vectors[i]));
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    pairs
}
