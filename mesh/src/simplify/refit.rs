//! Moving a vertex into the middle of its samples.
//!
//! Collapses leave all vertices on the first surface, so triangles cut inside wherever it is convex.
//! Refitting spreads the error to both sides, which gives back the volume.

use super::ring::{MAX_VALENCE, Ring};
use super::samples::Sample;
use super::{LEAST_FATNESS, Simplifier, side_squares};
use glam::Vec3A;

/// The shares of the best step that are tried in turn.
const SHARES: [f32; 2] = [1.0, 0.4];

/// The cosine of the most that a triangle may turn.
const LEAST_COSINE: f32 = 0.8;

/// How much each point of a ring's triangles follows its vertex: 1 at the vertex, 0 at the rim.
struct Weights {
    vertex: Vec3A,
    gradients: [Vec3A; MAX_VALENCE],
}

impl Weights {
    fn new(ring: &Ring) -> Self {
        let mut gradients = [Vec3A::ZERO; MAX_VALENCE];
        for (n, &normal) in ring.normals[..ring.len].iter().enumerate() {
            let rim = ring.offsets[n + 1] - ring.offsets[n];
            gradients[n] = normal.cross(rim) / normal.length_squared();
        }
        Self { vertex: ring.position, gradients }
    }

    fn of(&self, triangle: usize, sample: &Sample) -> f32 {
        1.0 + self.gradients[triangle].dot(sample.image - self.vertex)
    }
}

impl Simplifier {
    /// Moves the ring's vertex by its samples' mean error, as far as that keeps them all in reach.
    pub(super) fn refit(&mut self, ring: &Ring) {
        let (weights, spokes) = (Weights::new(ring), &ring.spokes[..ring.len]);
        let own = self.vertices[ring.vertex as usize];
        let (mut errors, mut total) = (own.first - own.image, 1.0);
        for (n, &spoke) in spokes.iter().enumerate() {
            for sample in self.samples.of(spoke) {
                let weight = weights.of(n, sample);
                errors += weight * (sample.first - sample.image);
                total += weight;
            }
        }

        let fits = |&step: &Vec3A| {
            let is_in_reach = |sample: &Sample, weight: f32| {
                sample.first.distance_squared(sample.image + weight * step) <= self.tolerance
            };
            let triangle_fits = |(n, &spoke)| {
                keeps_shape(ring, n, step)
                    && self.samples.of(spoke).iter().all(|it| is_in_reach(it, weights.of(n, it)))
            };
            is_in_reach(&own, 1.0)
                && self.shells.allows(ring.vertex, ring.volume_gained(step))
                && spokes.iter().enumerate().all(triangle_fits)
        };
        let Some(step) = SHARES.into_iter().map(|share| errors * share / total).find(fits) else {
            return;
        };
        self.vertices[ring.vertex as usize].image += step;
        self.shells.add(ring.vertex, ring.volume_gained(step));
        for (n, &spoke) in spokes.iter().enumerate() {
            for sample in self.samples.of_mut(spoke) {
                sample.image += weights.of(n, sample) * step;
            }
        }
    }
}

/// Whether a triangle neither turns far nor becomes a sliver if the ring's vertex takes a step.
fn keeps_shape(ring: &Ring, triangle: usize, step: Vec3A) -> bool {
    let (from, to) = (ring.offsets[triangle] - step, ring.offsets[triangle + 1] - step);
    let (before, after) = (ring.normals[triangle], from.cross(to));
    let area = after.length();
    area > LEAST_FATNESS / 2.0 * side_squares(from, to)
        && before.dot(after) > LEAST_COSINE * before.length() * area
}
