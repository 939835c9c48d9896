use super::Simplifier;
use super::topology::Side;
use glam::Vec3A;

/// No collapse gives a vertex more neighbours, and one that has more stays as it is.
pub(super) const MAX_VALENCE: usize = 16;

/// A vertex's neighbours, anticlockwise. Triangle `n` lies between neighbours `n` and `n + 1`.
///
/// Each list goes round twice, so that a turn from any neighbour is one slice.
#[derive(Default)]
pub(super) struct Ring {
    pub vertex: u32,
    pub position: Vec3A,
    pub len: usize,
    pub spokes: [Side; 2 * MAX_VALENCE],
    pub neighbors: [u32; 2 * MAX_VALENCE],
    /// From the vertex to each neighbour.
    pub offsets: [Vec3A; 2 * MAX_VALENCE],
    /// The normal of each triangle, twice as long as its area. This list goes round once.
    pub normals: [Vec3A; MAX_VALENCE],
    pub normal_sum: Vec3A,
}

impl Ring {
    /// Makes it the ring of `vertex`, unless that has too many neighbours.
    pub fn gather(&mut self, simplifier: &Simplifier, vertex: u32) -> bool {
        self.vertex = vertex;
        self.position = simplifier.position(vertex);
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
        self.normal_sum = Vec3A::ZERO;
        for n in 0..len {
            self.spokes[len + n] = self.spokes[n];
            self.neighbors[len + n] = self.neighbors[n];
            self.offsets[len + n] = self.offsets[n];
            self.normals[n] = self.offsets[n].cross(self.offsets[n + 1]);
            self.normal_sum += self.normals[n];
        }
        true
    }

    pub fn neighbors(&self) -> &[u32] {
        &self.neighbors[..self.len]
    }

    /// The volume that the surface gains if the vertex moves by `step`.
    pub fn volume_gained(&self, step: Vec3A) -> f32 {
        step.dot(self.normal_sum) / 6.0
    }
}
