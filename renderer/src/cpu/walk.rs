//! Exact traversal of a grid in aligned cubes of any size. `shaders/walk.wgsl` is the GPU's twin.

use crate::shot::Shot;
use glam::{IVec3, UVec3, Vec3};

/// A ray on its way through the clip box.
///
/// Each axis along which it falls is mirrored, so that all coordinates rise. Mirroring about a power
/// of two is an exclusive or and keeps aligned cubes aligned. Every step raises a coordinate, so no
/// rounding can stall a ray.
pub(super) struct Walk {
    origin: Vec3,
    direction: Vec3,
    inverse: Vec3,
    flip: IVec3,
    /// The clip box's last voxel.
    last: IVec3,
    at: IVec3,
    /// Where it entered the present cube.
    pub t: f32,
    pub end: f32,
}

/// The lesser of two numbers in one instruction, which `f32::min` is not.
#[inline(always)]
fn least(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

impl Walk {
    /// Starts at the first voxel of the clip box that lies within `reach`.
    #[inline]
    pub fn new(shot: &Shot, origin: Vec3, direction: Vec3, reach: f32) -> Self {
        let falls = direction.cmplt(Vec3::ZERO);
        let side = shot.mirror.as_ivec3() + 1;
        let (start, end) = (shot.clip_start.as_ivec3(), shot.clip_end.as_ivec3());
        let first = IVec3::select(falls, side - end, start);
        let last = IVec3::select(falls, side - start, end) - 1;
        let origin = Vec3::select(falls, side.as_vec3() - origin, origin);
        let direction = direction.abs();
        let inverse = direction.max(Vec3::splat(1e-20)).recip();
        let t = ((first.as_vec3() - origin) * inverse).max_element().max(0.0);
        let end = (((last + 1).as_vec3() - origin) * inverse).min_element().min(reach);
        let at = (origin + direction * t).as_ivec3().min(last).max(first);
        let flip = IVec3::select(falls, side - 1, IVec3::ZERO);
        Self { origin, direction, inverse, flip, last, at, t, end }
    }

    #[inline(always)]
    pub fn voxel(&self) -> UVec3 {
        (self.at ^ self.flip).as_uvec3()
    }

    /// Moves to the first voxel past the aligned cube of side `1 << shift` that it is in.
    #[inline(always)]
    pub fn leave(&mut self, shift: u32) {
        let last = (self.at | ((1 << shift) - 1)).min(self.last);
        let exits = ((last + 1).as_vec3() - self.origin) * self.inverse;
        self.t = least(least(exits.x, exits.y), exits.z);
        let inside = (self.origin + self.direction * self.t).as_ivec3().max(self.at).min(last);
        self.at = IVec3::select(exits.cmple(Vec3::splat(self.t)), last + 1, inside);
    }

    /// The outward normal of the face through which it entered its voxel.
    #[inline]
    pub fn face(&self) -> Vec3 {
        let axis = ((self.at.as_vec3() - self.origin) * self.inverse).max_position();
        Vec3::AXES[axis] * if self.flip[axis] == 0 { -1.0 } else { 1.0 }
    }
}
