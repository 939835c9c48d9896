//! One sample of one pixel: layers, normals, light and shadows. `shaders/path.wgsl` is the GPU's twin.

use super::tracer::Tracer;
use super::walk::Walk;
use crate::film::Exposure;
use crate::lighting::*;
use crate::ray_setup::RaySetup;
use crate::{Color, Result};
use glam::{Vec2, Vec3, Vec4};
use std::array::from_fn;
use std::f32::consts::TAU;
use wide::f32x4;

/// Pairs of opposite points on the unit sphere, four points at a time as their x, y and z.
pub(super) type Taps = [[f32x4; 3]; RaySetup::TAPS / 2];

/// The directions that one sample uses, the same for all pixels.
pub(super) struct Pattern {
    /// The ray's position within its pixel.
    jitter: Vec2,
    taps: Taps,
    /// Points on the unit sphere, by the pixel's place in a square of four by four.
    scatter: [Vec3; 16],
}

fn on_sphere(z: f32, turn: f32) -> Vec3 {
    (Vec2::from_angle(turn * TAU) * (1.0 - z * z).max(0.0).sqrt()).extend(z)
}

impl Pattern {
    pub fn new(sample: u32) -> Self {
        // Any run of these points covers the unit square evenly. The first is its middle.
        let jitter = (Vec2::new(JITTER_STEP_X, JITTER_STEP_Y) * sample as f32 + 0.5).fract();
        let other = (Vec2::new(HEIGHT_STEP, GOLDEN_TURN) * sample as f32 + 0.5).fract();
        let tap = |tap: usize| {
            let z = (tap as f32 + other.x) / RaySetup::TAPS as f32;
            on_sphere(z, other.y + tap as f32 * GOLDEN_TURN)
        };
        Self {
            jitter,
            taps: from_fn(|four| {
                let (a, b) = (tap(2 * four), tap(2 * four + 1));
                from_fn(|axis| f32x4::new([a[axis], -a[axis], b[axis], -b[axis]]))
            }),
            scatter: from_fn(|cell| {
                let lattice = Vec2::new((cell * 5 % 16) as f32, (cell * 3 % 16) as f32) / 16.0;
                let point = (lattice + Vec2::new(other.y, other.x)).fract();
                on_sphere(1.0 - 2.0 * point.x, point.y)
            }),
        }
    }
}

/// The first surface that is opaque enough for shadows.
struct Surface {
    /// Where its shadow rays start.
    start: Vec3,
    normal: Vec3,
    /// The key and ambient light on it if nothing is in their way.
    light: Vec2,
    /// The share of it that shows through the layers in front.
    through: f32,
    t: f32,
}

/// The key light, ambient light and highlight on a surface, all in view space.
fn illuminate(setup: &RaySetup, normal: Vec3, direction: Vec3) -> (Vec2, f32) {
    let key = setup.key * normal.dot(setup.light).max(0.0);
    let facing = normal.dot(-direction).max(0.0);
    let ambient = setup.ambient
        * (AMBIENT_BASE - AMBIENT_FROM_ABOVE * normal.y + AMBIENT_FROM_CAMERA * facing);
    let gloss = normal.dot((setup.light - direction).normalize_or_zero()).max(0.0);
    (Vec2::new(key, ambient), HIGHLIGHT * key * gloss.powi(32))
}

impl Tracer<'_> {
    /// Nothing is visible before `clear_depth`.
    pub fn sample(
        &mut self,
        x: u32,
        y: u32,
        pattern: &Pattern,
        clear_depth: f32,
    ) -> Result<Exposure> {
        let setup = self.setup;
        let (origin, direction) = setup.ray(Vec2::new(x as f32, y as f32) + pattern.jitter);
        let heading = setup.in_voxels(direction);
        let mut walk = Walk::new(setup, origin, heading, f32::MAX);
        let entry = walk.t;
        let mut sum = Vec3::ZERO;
        let mut through = 1.0;
        let mut surface = None;
        walk.skip_to(clear_depth / direction.z);
        // The last layer's colour, where the ray was last in it, and how long a gap ends it.
        let mut last = 0;
        let mut left = 0.0;
        let mut graze = 0.0;
        let mut within = false;
        while let Some(color) = self.trace(&mut walk, |color, _, t| {
            if within {
                left = t;
            }
            within = color == last && t - left <= graze;
            color != 0 && !within
        })? {
            let (point, face) = (origin + heading * walk.t, walk.face());
            let node = self.node_side(walk.voxel());
            let (mut gradient, mut start) = (face, point + face * FACE_LIFT);
            if setup.taps > 0 && walk.t > entry {
                // Opaque labels form one surface together; a translucent one has its own.
                let opaque = if color >> 24 == 255 { 255 << 24 } else { u32::MAX };
                let inside = |other| other == color || other >= opaque;
                gradient = face * FACE_WEIGHT
                    + self.gradient(point, TAP_RADIUS * node, &pattern.taps, inside)?;
                gradient = gradient.normalize_or(face);
                start += gradient * (LIFT * node);
            }
            let normal = setup.normal(gradient);
            let (light, highlight) = illuminate(setup, normal, direction);
            if surface.is_none() && color >= setup.solid {
                surface = Some(Surface { start, normal, light, through, t: walk.t });
            }
            let [r, g, b, alpha] = color.to_le_bytes();
            // A film stops more light the flatter it is seen, which outlines translucent shapes.
            let alpha = f32::from(alpha) / 255.0;
            let alpha =
                alpha / (alpha + (1.0 - alpha) * normal.dot(direction).abs().max(FLATTEST_FILM));
            let albedo = Vec3::from(Color([r, g, b]).linear());
            sum += (albedo * light.element_sum() + highlight) * (through * alpha);
            through *= 1.0 - alpha;
            if through < LEAST_VISIBLE {
                break;
            }
            last = color;
            graze = GRAZE * node;
            within = true;
        }
        let color = sum.extend(1.0 - through);
        let light = match surface {
            Some(surface) => {
                self.shadows(&surface, pattern.scatter[(y % 4 * 4 + x % 4) as usize])?
            }
            None => Vec3::splat(1.0 - through).with_z(0.0),
        };
        Ok(Exposure { color, light: Vec4::from((light, 1.0)) })
    }

    /// The first three parts of [`Exposure::light`].
    fn shadows(&mut self, surface: &Surface, scatter: Vec3) -> Result<Vec3> {
        let (setup, mut blocked) = (self.setup, 0.0);
        // A normal plus a point on the unit sphere is distributed by the cosine.
        let directions =
            [setup.light + scatter * setup.light_radius, surface.normal * NORMAL_WEIGHT + scatter];
        for (ray, direction) in directions.into_iter().enumerate() {
            if setup.reach[ray] > 0.0 && surface.light[ray] > 0.0 {
                let heading = setup.in_voxels(direction.normalize());
                let mut walk = Walk::new(setup, surface.start, heading, setup.reach[ray]);
                if self.trace(&mut walk, |color, _, _| color >= setup.solid)?.is_some() {
                    // Far blockers count less.
                    blocked += surface.light[ray]
                        * DEEPEST_SHADOW
                        * (1.0 - (walk.t / setup.reach[ray]).powi(2));
                }
            }
        }
        let open = surface.light.element_sum();
        let depth = match setup.spread {
            0.0 => surface.t / setup.pixel,
            spread => (1.0 + surface.t).ln() / spread,
        };
        Ok(Vec3::new(open - blocked * surface.through, open, open * depth))
    }
}
