//! Removing a vertex, by moving it onto a neighbour.
//!
//! Seen along the ring's mean normal, the old triangles and the new ones have to cover the same
//! polygon without folding over. That view then maps the old surface onto the new one, point for
//! point, and the samples' images go with it.

use super::ring::{MAX_VALENCE, Ring};
use super::samples::Sample;
use super::{LEAST_FATNESS, Simplifier, side_squares};
use glam::{Vec2, Vec3A, Vec4};

/// A neighbour is not tried if its squared distance from the ring's planes is this many tolerances.
const HOPELESS: f32 = 2.0;

/// Above this tolerance the error is more than the samples are apart, and little hides between them.
const SAMPLED_CLOSELY: f32 = 1.0;

/// How much an edge's length counts, beside its slope. On flat parts the shortest edge goes first.
const LENGTH_WEIGHT: f32 = 0.02;

impl Simplifier {
    /// Removes the ring's vertex, if it can.
    #[inline(always)]
    pub(super) fn remove(&mut self, ring: &Ring, fan: &mut Fan) -> bool {
        let Some(target) = self.choose_target(ring, fan) else { return false };
        let is_allowed = self.move_samples(ring, fan)
            && self.spokes_stay_near(ring, fan)
            && self.stays_manifold(ring, target);
        if is_allowed {
            let spokes = &ring.spokes[target..][..ring.len];
            self.samples.keep_moved(spokes);
            self.topology.collapse(ring.vertex, spokes);
            self.shells.add(ring.vertex, ring.volume_gained(ring.offsets[target]));
        }
        is_allowed
    }

    /// The most promising neighbour that has a fan, which `fan` then is. Trying the next best too,
    /// after this one fails, takes a third longer and saves a few triangles in a hundred.
    #[inline(always)]
    fn choose_target(&self, ring: &Ring, fan: &mut Fan) -> Option<usize> {
        let up = ring.normal_sum.normalize_or_zero();
        if ring.least_facing(up) <= 0.0 {
            return None;
        }
        let mut costs = costs(ring);
        for _ in 0..ring.len {
            let cheapest = costs.iter().fold(i32::MAX, |least, &cost| least.min(cost));
            let target = cheapest as usize % MAX_VALENCE;
            costs[target] = i32::MAX;
            if cheapest == i32::MAX || ring.distance_squared(target) > HOPELESS * self.tolerance {
                break;
            }
            let gain = ring.volume_gained(ring.offsets[target]);
            if fan.span(ring, target, up) && self.shells.allows(ring.vertex, gain) {
                return Some(target);
            }
        }
        None
    }

    /// Whether none of the new edges exists already, and the target keeps a usual valence.
    #[inline(always)]
    fn stays_manifold(&self, ring: &Ring, target: usize) -> bool {
        let (mut valence, mut shared) = (0, 0);
        for (_, neighbor) in self.topology.spokes(ring.neighbors[target]) {
            // A list of fixed length is searched without a branch.
            shared += ring.neighbors.iter().map(|&it| u32::from(it == neighbor)).sum::<u32>();
            valence += 1;
        }
        // With two neighbours left, the shell was a tetrahedron.
        shared == 2 && (3..=MAX_VALENCE).contains(&(valence + ring.len - 4))
    }

    /// New edges cross the old ones about halfway along them, where there may be no sample.
    #[inline(always)]
    fn spokes_stay_near(&self, ring: &Ring, fan: &Fan) -> bool {
        if self.tolerance > SAMPLED_CLOSELY {
            return true;
        }
        let own = self.vertices[ring.vertex as usize];
        ring.neighbors().iter().all(|&neighbor| {
            let other = self.vertices[neighbor as usize];
            let (image, _) = fan.project(own.image.midpoint(other.image));
            image.distance_squared(own.first.midpoint(other.first)) <= self.tolerance
        })
    }

    /// Lists the ring's samples as `fan` would leave them, unless that takes one too far.
    #[inline(always)]
    fn move_samples(&mut self, ring: &Ring, fan: &Fan) -> bool {
        let own = fan.moved(self.vertices[ring.vertex as usize]);
        if own.0.error_squared() > self.tolerance {
            return false;
        }
        let mut all_fit = true;
        self.samples.move_all(&ring.spokes[..ring.len], own, |sample| {
            let moved = fan.moved(sample);
            all_fit &= moved.0.error_squared() <= self.tolerance;
            moved
        });
        all_fit
    }
}

/// A guess of the harm of moving onto each neighbour, as a key whose low bits name the neighbour.
#[inline(always)]
fn costs(ring: &Ring) -> [i32; MAX_VALENCE] {
    let mut costs = [i32::MAX; MAX_VALENCE];
    for (n, cost) in costs[..ring.len].iter_mut().enumerate() {
        let harm = ring.distance_squared(n) + LENGTH_WEIGHT * ring.offsets[n].length_squared();
        *cost = (harm.abs().to_bits() & !(MAX_VALENCE as u32 - 1) | n as u32) as i32;
    }
    costs
}

/// The triangles that would replace a ring's: from the target to each side that it is not on.
///
/// They are seen from above, with the target at zero and the ring's vertex along `ahead`.
#[derive(Default)]
pub(super) struct Fan {
    apex: Vec3A,
    ahead: Vec3A,
    left: Vec3A,
    /// The rising [`bearing`]s of the lines between its triangles, and after them infinity.
    borders: [f32; MAX_VALENCE],
    /// For each triangle, where a step along `ahead` and one along `left` lead within it.
    planes: [[Vec3A; 2]; MAX_VALENCE],
}

impl Fan {
    /// Makes it the fan of a target, unless that would fold over or have a sliver.
    #[inline(always)]
    fn span(&mut self, ring: &Ring, target: usize, up: Vec3A) -> bool {
        let to_target = ring.offsets[target];
        self.apex = ring.position + to_target;
        self.left = to_target.cross(up).normalize_or_zero();
        self.ahead = self.left.cross(up);
        self.borders = [f32::INFINITY; MAX_VALENCE];

        let rim = &ring.offsets[target + 1..][..ring.len - 1];
        let mut from = rim[0] - to_target;
        let mut from_seen = self.seen(from);
        let mut from_bearing = bearing(from_seen);
        for (n, &offset) in rim[1..].iter().enumerate() {
            let to = offset - to_target;
            let to_seen = self.seen(to);
            let (to_bearing, area) = (bearing(to_seen), from_seen.perp_dot(to_seen));
            if area <= LEAST_FATNESS * side_squares(from, to) || to_bearing <= from_bearing {
                return false;
            }
            let scale = area.recip();
            self.planes[n] = [
                (from * to_seen.y - to * from_seen.y) * scale,
                (to * from_seen.x - from * to_seen.x) * scale,
            ];
            self.borders[n] = to_bearing;
            (from, from_seen, from_bearing) = (to, to_seen, to_bearing);
        }
        self.borders[rim.len() - 2] = f32::INFINITY;
        true
    }

    #[inline(always)]
    fn seen(&self, offset: Vec3A) -> Vec2 {
        Vec2::new(offset.dot(self.ahead), offset.dot(self.left))
    }

    #[inline(always)]
    fn moved(&self, sample: Sample) -> (Sample, usize) {
        let (image, place) = self.project(sample.image);
        (Sample { image, ..sample }, place)
    }

    /// The point of the fan above or below `point`, and its triangle's place among the spokes.
    #[inline(always)]
    fn project(&self, point: Vec3A) -> (Vec3A, usize) {
        let seen = self.seen(point - self.apex);
        let bearing = bearing(seen);
        // The borders rise, so those that are passed come first.
        let passed = |n: usize| {
            Vec4::from_slice(&self.borders[4 * n..]).cmplt(Vec4::splat(bearing)).bitmask()
                << (4 * n)
        };
        let triangle = (passed(0) | passed(1) | passed(2) | passed(3)).trailing_ones() as usize;
        let [ahead, left] = self.planes[triangle % MAX_VALENCE];
        (self.apex + ahead * seen.x + left * seen.y, triangle + 1)
    }
}

/// A number from -2 to 2 that rises with the angle from the x axis, and is quicker to find.
#[inline(always)]
fn bearing(Vec2 { x, y }: Vec2) -> f32 {
    (1.0 - x / (x.abs() + y.abs() + f32::MIN_POSITIVE)).copysign(y)
}
