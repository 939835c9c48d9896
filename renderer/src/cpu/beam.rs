//! Crosses the empty space before a few pixels once, for all their samples together.

use super::tracer::Tracer;
use super::walk::Walk;
use crate::Result;
use crate::ray_setup::RaySetup;
use glam::{BVec3, UVec2, Vec3};

impl Tracer<'_> {
    /// A depth before which no ray of this pixel meets anything visible.
    #[inline]
    pub fn clear_depth(&mut self, pixel: UVec2) -> Result<f32> {
        let block = pixel / Self::BEAM;
        let slot = (pixel.x / Self::BEAM) as usize % self.beams.len();
        if self.beams[slot].0 != block {
            self.beams[slot] = (block, self.cast_beam(block)?);
        }
        Ok(self.beams[slot].1)
    }

    /// The side of a beam, in pixels.
    const BEAM: u32 = 3;

    /// Slides a box along the block's middle ray, wide enough to hold all its rays. The box is no
    /// larger than an aligned cube of some size, so each such cube that it touches holds one of its
    /// corners: it is clear while its eight corners are in hidden cubes of at least that size.
    fn cast_beam(&mut self, block: UVec2) -> Result<f32> {
        let (setup, half) = (self.setup, Self::BEAM as f32 / 2.0);
        let (origin, direction) = setup.ray((block * Self::BEAM).as_vec2() + half);
        let heading = setup.in_voxels(direction / direction.z);
        let middle = Walk::new(setup, origin, heading, f32::MAX);
        let lean = setup.in_voxels(Vec3::X).abs() + setup.in_voxels(Vec3::Y).abs();
        let pixel = lean * setup.spread * middle.end + setup.across.abs() + setup.down.abs();
        // The margin is for rounding.
        let radius = pixel * half + 0.02 + origin.abs().max_element() * 1e-6;
        let side = 2.0 * radius.max_element();
        if middle.t >= middle.end || side > self.brick_side() as f32 {
            return Ok(0.0);
        }
        let side = (side.ceil() as u32).max(2).next_power_of_two();
        let widened = RaySetup {
            clip_start: setup.clip_start / side * side,
            clip_end: (setup.clip_end + side - 1) / side * side,
            ..*setup
        };
        let mut depth = middle.end;
        for corner in 0..8 {
            let falls = BVec3::new(corner & 1 != 0, corner & 2 != 0, corner & 4 != 0);
            let start = origin + Vec3::select(falls, -radius, radius);
            let mut walk = Walk::new(&widened, start, heading, depth);
            if self.trace(&mut walk, |color, cube, _| color != 0 || 1 << cube < side)?.is_some() {
                depth = walk.t;
            }
        }
        Ok(depth * (1.0 - 1e-5))
    }
}
