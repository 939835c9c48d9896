//! Exact traversal of a grid in aligned cubes of any size. `shaders/walk.wgsl` is the GPU's twin.

use crate::ray_setup::RaySetup;
use bytemuck::cast;
use glam::{UVec3, Vec3};
use wide::{CmpLe, CmpLt, f32x4, i32x4};

/// A ray on its way through the clip box.
///
/// Each axis along which it falls is mirrored, so that all coordinates rise. Mirroring about a power
/// of two is an exclusive or and keeps aligned cubes aligned. Every step raises a coordinate, so no
/// rounding can stall a ray.
///
/// Vectors hold x, y, z and z again, so that the spare lane needs no care.
pub(super) struct Walk {
    origin: f32x4,
    direction: f32x4,
    inverse: f32x4,
    flip: i32x4,
    /// The clip box's far corner.
    far: f32x4,
    at: i32x4,
    /// Where it entered the present cube.
    pub t: f32,
    pub end: f32,
}

#[inline(always)]
fn lanes(vector: Vec3) -> f32x4 {
    f32x4::new([vector.x, vector.y, vector.z, vector.z])
}

#[inline(always)]
fn float(whole: i32x4) -> f32x4 {
    f32x4::from_i32x4(whole)
}

/// The least of x, y and z, in every lane.
#[inline(always)]
fn least(vector: f32x4) -> f32x4 {
    let [x, y, z, _] = vector.to_array().map(f32x4::splat);
    x.fast_min(y).fast_min(z)
}

impl Walk {
    /// Starts at the first voxel of the clip box that lies within `reach`.
    #[inline(always)]
    pub fn new(setup: &RaySetup, origin: Vec3, direction: Vec3, reach: f32) -> Self {
        let whole = |voxel: UVec3| cast::<_, i32x4>([voxel.x, voxel.y, voxel.z, voxel.z]);
        let falls = lanes(direction).cmp_lt(f32x4::ZERO);
        let side = float(whole(setup.mirror)) + 1.0;
        let start = float(whole(setup.clip_start));
        let end = float(whole(setup.clip_end));
        let near = falls.blend(side - end, start);
        let far = falls.blend(side - start, end);
        let origin = falls.blend(side - lanes(origin), lanes(origin));
        let direction = lanes(direction).abs();
        let inverse = 1.0 / direction.fast_max(f32x4::splat(1e-20));
        let t = (-least((origin - near) * inverse)).fast_max(f32x4::ZERO);
        let end = least((far - origin) * inverse).fast_min(f32x4::splat(reach));
        let at = (origin + direction * t).fast_min(far - 1.0).fast_max(near).fast_trunc_int();
        let flip = cast::<_, i32x4>(falls) & whole(setup.mirror);
        Self {
            origin,
            direction,
            inverse,
            flip,
            far,
            at,
            t: t.to_array()[0],
            end: end.to_array()[0],
        }
    }

    #[inline(always)]
    pub fn voxel(&self) -> UVec3 {
        let [x, y, z, _] = cast::<_, [u32; 4]>(self.at ^ self.flip);
        UVec3::new(x, y, z)
    }

    /// Moves to the first voxel past the aligned cube of side `1 << shift` that it is in.
    #[inline(always)]
    pub fn leave(&mut self, shift: u32) {
        let far = float((self.at | i32x4::splat((1 << shift) - 1)) + 1).fast_min(self.far);
        let exits = (far - self.origin) * self.inverse;
        let t = least(exits);
        let inside =
            (self.origin + self.direction * t).fast_max(float(self.at)).fast_min(far - 1.0);
        self.at = exits.cmp_le(t).blend(far, inside).fast_trunc_int();
        self.t = t.to_array()[0];
    }

    /// Moves on to `t`, if that lies ahead.
    #[inline(always)]
    pub fn skip_to(&mut self, t: f32) {
        if t > self.t {
            let reached = (self.origin + self.direction * t).fast_min(self.far - 1.0);
            self.at = reached.fast_max(float(self.at)).fast_trunc_int();
            self.t = t;
        }
    }

    /// The same as `leave(0)`, in half the time.
    #[inline(always)]
    pub fn step(&mut self) {
        let exits = (float(self.at + 1) - self.origin) * self.inverse;
        let t = least(exits);
        self.at -= cast::<_, i32x4>(exits.cmp_le(t));
        self.t = t.to_array()[0];
    }

    /// The outward normal of the face through which it entered its voxel.
    #[inline(always)]
    pub fn face(&self) -> Vec3 {
        let since = (self.origin - float(self.at)) * self.inverse;
        let axis = since.cmp_le(least(since)).move_mask().trailing_zeros().min(2) as usize;
        Vec3::AXES[axis] * if self.flip.to_array()[axis] == 0 { -1.0 } else { 1.0 }
    }
}
