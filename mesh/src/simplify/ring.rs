use super::Simplifier;
use super::topology::Side;
use glam::{Mat3A, Vec3A};

/// No collapse gives a vertex more neighbours, and one that has more stays as it is.
pub(super) const MAX_VALENCE: usize = 16;

/// A vertex's neighbours, anticlockwise. Triangle `n` lies between neighbours `n` and `n + 1`.
///
/// The longer lists go round twice, so that a turn from any neighbour is one slice.
#[derive(Default)]
pub(super) struct Ring {
    pub vertex: u32,
    pub position: Vec3A,
    pub len: usize,
    pub spokes: [Side; 2 * MAX_VALENCE],
    /// Filled up with a number that no vertex has.
    pub neighbors: [u32; MAX_VALENCE],
    /// From the vertex to each neighbour.
    pub offsets: [Vec3A; 2 * MAX_VALENCE],
    /// The normal of each triangle, twice as long as its area.
    pub normals: [Vec3A; MAX_VALENCE],
    pub normal_sum: Vec3A,
    /// The mean squared distance from the triangles' planes, as a quadratic form of an offset.
    form: Mat3A,
}

impl Ring {
    /// Makes it the ring of `vertex`, unless that has too many neighbours.
    #[inline(always)]
    pub fn gather(&mut self, simplifier: &Simplifier, vertex: u32) -> bool {
        self.vertex = vertex;
        self.position = simplifier.position(vertex);
        self.neighbors = [u32::MAX; _];
        let mut len = 0;
        for (spoke, neighbor) in simplifier.topology.spokes(vertex) {
            if len == MAX_VALENCE {
                return false;
            }
            self.spokes[len] = spoke;
            self.neighbors[len] = neighbor;
            self.offsets[len] = simplifier.position(neighbor) - self.position;
            len += 1;
        }
        self.len = len;
        self.offsets[len] = self.offsets[0];
        let (mut sum, mut form) = (Vec3A::ZERO, Mat3A::ZERO);
        for n in 0..len {
            let offset = self.offsets[n];
            let normal = offset.cross(self.offsets[n + 1]);
            (self.spokes[len + n], self.offsets[len + n]) = (self.spokes[n], offset);
            self.normals[n] = normal;
            sum += normal;
            form += Mat3A::from_cols(normal * normal.x, normal * normal.y, normal * normal.z);
        }
        self.normal_sum = sum;
        self.form = form * (form.x_axis.x + form.y_axis.y + form.z_axis.z).recip();
        true
    }

    /// The mean squared distance of a neighbour from the triangles' planes.
    #[inline(always)]
    pub fn distance_squared(&self, neighbor: usize) -> f32 {
        self.offsets[neighbor].dot(self.form * self.offsets[neighbor])
    }

    /// The least product of a triangle's normal with a direction.
    #[inline(always)]
    pub fn least_facing(&self, direction: Vec3A) -> f32 {
        let facings = self.normals[..self.len].iter().map(|normal| normal.dot(direction));
        facings.fold(f32::MAX, |least, facing| if facing < least { facing } else { least })
    }

    pub fn neighbors(&self) -> &[u32] {
        &self.neighbors[..self.len]
    }

    /// The volume that the surface gains if the vertex moves by `step`.
    pub fn volume_gained(&self, step: Vec3A) -> f32 {
        step.dot(self.normal_sum) / 6.0
    }
}
