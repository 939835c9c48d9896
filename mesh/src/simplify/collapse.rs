//! Removing a vertex, by moving it onto a neighbour.
//!
//! Seen along the ring's mean normal, the old triangles and the new ones have to cover the same
//! polygon without folding over. That view then maps the old surface onto the new one, point for
//! point, and the samples' images go with it.

use super::ring::{MAX_VALENCE, Ring};
use super::samples::Sample;
use super::{LEAST_FATNESS, Simplifier};
use glam::{Vec2, Vec3A};

/// How many neighbours may fail on the error before the vertex stays.
const TRIES: usize = 2;

/// How much an edge's length counts, beside its slope. On flat parts the shortest edge goes first.
const LENGTH_WEIGHT: f32 = 0.02;

impl Simplifier {
    /// Removes the ring's vertex, if it can.
    pub(super) fn remove(&mut self, ring: &Ring) -> bool {
        let up = ring.normal_sum.normalize_or_zero();
        let normals = &ring.normals[..ring.len];
        if !normals.iter().all(|normal| normal.dot(up) > 0.0) {
            return false;
        }
        let mut costs = costs(ring);
        let mut fan = Fan::default();
        let mut tries = 0;
        for _ in 0..ring.len {
            let cheapest = costs[..ring.len].iter().fold(u32::MAX, |least, &cost| least.min(cost));
            let target = cheapest as usize % MAX_VALENCE;
            costs[target] = u32::MAX;
            let gain = ring.volume_gained(ring.offsets[target]);
            if !(fan.span(ring, target, up)
                && self.shells.allows(ring.vertex, gain)
                && self.stays_manifold(ring, target))
            {
                continue;
            }
            if self.spokes_stay_near(ring, &fan) && self.move_samples(ring, &fan) {
                let spokes = &ring.spokes[target..][..ring.len];
                self.samples.keep_moved(spokes);
                self.topology.collapse(ring.vertex, spokes);
                self.shells.add(ring.vertex, gain);
                return true;
            }
            tries += 1;
            if tries == TRIES {
                break;
            }
        }
        false
    }

    /// Whether none of the new edges exists already, and the target keeps a usual valence.
    fn stays_manifold(&self, ring: &Ring, target: usize) -> bool {
        let newly_joined = &ring.neighbors[target + 2..][..ring.len - 3];
        let mut valence = ring.len - 3;
        for (_, neighbor) in self.topology.spokes(ring.neighbors[target]) {
            if newly_joined.contains(&neighbor) {
                return false;
            }
            valence += 1;
        }
        // The vertex itself was counted. With two neighbours left, the shell was a tetrahedron.
        (3..=MAX_VALENCE).contains(&(valence - 1))
    }

    /// New edges cross the old ones about halfway along them, where there may be no sample.
    fn spokes_stay_near(&self, ring: &Ring, fan: &Fan) -> bool {
        let own = self.vertices[ring.vertex as usize];
        ring.neighbors().iter().all(|&neighbor| {
            let other = self.vertices[neighbor as usize];
            let (image, _) = fan.project(own.image.midpoint(other.image));
            image.distance_squared(own.first.midpoint(other.first)) <= self.tolerance
        })
    }

    /// Lists the ring's samples as `fan` would leave them, unless that takes one too far.
    fn move_samples(&mut self, ring: &Ring, fan: &Fan) -> bool {
        let mut moved = std::mem::take(&mut self.samples.moved);
        moved.clear();
        let mut fits = |sample: &Sample| {
            let (image, place) = fan.project(sample.image);
            let sample = Sample { image, ..*sample };
            moved.push((sample, place));
            sample.error_squared() <= self.tolerance
        };
        let all_fit = fits(&self.vertices[ring.vertex as usize])
            && ring.spokes[..ring.len].iter().all(|&it| self.samples.of(it).iter().all(&mut fits));
        self.samples.moved = moved;
        all_fit
    }
}

/// A guess of the harm of moving onto each neighbour, as a key whose low bits name the neighbour.
fn costs(ring: &Ring) -> [u32; MAX_VALENCE] {
    // The sum of squared distances from the triangles' planes is a quadratic form of the offset.
    let mut form = [Vec3A::ZERO; 3];
    for &normal in &ring.normals[..ring.len] {
        form =
            [form[0] + normal * normal.x, form[1] + normal * normal.y, form[2] + normal * normal.z];
    }
    let length_weight = LENGTH_WEIGHT * (form[0].x + form[1].y + form[2].z);
    let mut costs = [u32::MAX; MAX_VALENCE];
    for (n, &offset) in ring.offsets[..ring.len].iter().enumerate() {
        let image = form[0] * offset.x + form[1] * offset.y + form[2] * offset.z;
        let cost = offset.dot(image + length_weight * offset).abs();
        costs[n] = cost.to_bits() & !(MAX_VALENCE as u32 - 1) | n as u32;
    }
    costs
}

/// The triangles that would replace a ring's: from the target to each side that it is not on.
///
/// They are seen from above, with the target at zero and the ring's vertex along `ahead`.
#[derive(Default)]
struct Fan {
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
            let longest =
                from.length_squared().max(to.length_squared()).max(from.distance_squared(to));
            if area <= LEAST_FATNESS * longest || to_bearing <= from_bearing {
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

    /// The point of the fan above or below `point`, and its triangle's place among the spokes.
    #[inline(always)]
    fn project(&self, point: Vec3A) -> (Vec3A, usize) {
        let seen = self.seen(point - self.apex);
        let bearing = bearing(seen);
        let triangle = self.borders.iter().map(|&it| u32::from(it < bearing)).sum::<u32>() as usize;
        let [ahead, left] = self.planes[triangle % MAX_VALENCE];
        (self.apex + ahead * seen.x + left * seen.y, triangle + 1)
    }
}

/// A number from -2 to 2 that rises with the angle from the x axis, and is quicker to find.
#[inline(always)]
fn bearing(Vec2 { x, y }: Vec2) -> f32 {
    (1.0 - x / (x.abs() + y.abs() + f32::MIN_POSITIVE)).copysign(y)
}
