//! One thread's rays through the store. `shaders/cached.wgsl` is the GPU's twin.

use super::brick::{Brick, MIXED, index};
use super::store::{Scratch, Store};
use super::walk::Walk;
use crate::shot::Shot;
use crate::{Pick, Result};
use glam::{UVec3, Vec2, Vec3};
use std::sync::Arc;

pub(super) struct Tracer<'a> {
    store: &'a Store,
    pub shot: &'a Shot,
    scratch: Scratch,
    /// The bricks that this thread used last and their positions, placed by the low bits of those.
    /// Rays find them here without a lock, and no other thread can evict them.
    held: Vec<(UVec3, Option<Arc<Brick>>)>,
    held_bits: u32,
}

impl<'a> Tracer<'a> {
    pub fn new(store: &'a Store, shot: &'a Shot) -> Self {
        let share = store.budget / 4 / rayon::current_num_threads() as u64;
        let held_bits = ((share >> (3 * store.levels)).max(1).ilog2() / 3).clamp(2, 4);
        let held = vec![(UVec3::MAX, None); 1 << (3 * held_bits)];
        Self { store, shot, scratch: Scratch::default(), held, held_bits }
    }

    #[inline(always)]
    fn brick(&mut self, voxel: UVec3) -> Result<&Brick> {
        let position = voxel >> self.store.levels;
        let (key, held) =
            &mut self.held[index(position & ((1 << self.held_bits) - 1), self.held_bits)];
        if *key != position {
            (*key, *held) = (position, None);
        }
        match held {
            Some(brick) => Ok(brick),
            None => {
                let level = self.shot.level(voxel, self.store.levels);
                Ok(held.insert(self.store.brick(voxel, level, &mut self.scratch)?))
            }
        }
    }

    /// The side of the nodes that stand for `voxel`, in voxels.
    pub fn node_side(&self, voxel: UVec3) -> f32 {
        (1 << self.shot.level(voxel, self.store.levels)) as f32
    }

    /// Walks until `stop` accepts a colour, given with the `t` at which it begins.
    #[inline(always)]
    pub fn trace(
        &mut self,
        walk: &mut Walk,
        mut stop: impl FnMut(u32, f32) -> bool,
    ) -> Result<Option<u32>> {
        let side = 1 << self.store.levels;
        while walk.t < walk.end {
            let entry = walk.voxel();
            let summary = self.store.summary(entry)?;
            if summary.color != MIXED {
                if stop(summary.color, walk.t) {
                    return Ok(Some(summary.color));
                }
                walk.leave(summary.cube);
                continue;
            }
            let (brick, mut voxel) = (self.brick(entry)?, entry);
            loop {
                let color = brick.color(voxel);
                if stop(color, walk.t) {
                    return Ok(Some(color));
                }
                walk.leave(brick.cube(voxel));
                voxel = walk.voxel();
                let moved = voxel ^ entry;
                if (moved.x | moved.y | moved.z) >= side || walk.t >= walk.end {
                    break;
                }
            }
        }
        Ok(None)
    }

    /// The sum of the `taps` that point from a colour that is `inside` to one that is not, taken
    /// on both sides of `point` at a distance of `radius`.
    #[inline(always)]
    pub fn gradient(
        &mut self,
        point: Vec3,
        radius: f32,
        taps: &[Vec3],
        inside: impl Fn(u32) -> bool,
    ) -> Result<Vec3> {
        // Beyond the clip box its outermost voxels go on, so that a cut keeps its sharp edge.
        let (first, last) = (self.shot.clip_start.as_vec3(), (self.shot.clip_end - 1).as_vec3());
        let voxel = |point: Vec3| point.max(first).min(last).as_ivec3().as_uvec3();
        let sign = |behind, ahead| f32::from(i8::from(inside(behind)) - i8::from(inside(ahead)));
        let (low, levels) = (voxel(point - radius), self.store.levels);
        let mut sum = Vec3::ZERO;
        if low >> levels == voxel(point + radius) >> levels
            && self.store.summary(low)?.color == MIXED
        {
            let brick = self.brick(low)?;
            for &tap in taps {
                let color = |side: f32| brick.color(voxel(point + tap * side));
                sum += tap * sign(color(-radius), color(radius));
            }
        } else {
            for &tap in taps {
                let behind = self.color(voxel(point - tap * radius))?;
                sum += tap * sign(behind, self.color(voxel(point + tap * radius))?);
            }
        }
        Ok(sum)
    }

    #[inline(always)]
    fn color(&mut self, voxel: UVec3) -> Result<u32> {
        match self.store.summary(voxel)?.color {
            MIXED => Ok(self.brick(voxel)?.color(voxel)),
            color => Ok(color),
        }
    }

    /// The first visible voxel along the ray through a position in the picture.
    pub fn pick(&mut self, position: Vec2) -> Result<Option<Pick>> {
        let (origin, direction) = self.shot.ray(position);
        let mut walk = Walk::new(self.shot, origin, self.shot.in_voxels(direction), f32::MAX);
        if self.trace(&mut walk, |color, _| color != 0)?.is_none() {
            return Ok(None);
        }
        let (voxel, store) = (walk.voxel(), self.store);
        let (labels, palette) = store.labels(voxel)?;
        let position = if palette.len() == 1 { 0 } else { self.brick(voxel)?.position(voxel) };
        let shape = store.reader.info().shape;
        Ok(Some(Pick {
            label: labels[palette[position] as usize],
            voxel: std::array::from_fn(|axis| u64::from(voxel[axis]).min(shape[axis] - 1)),
        }))
    }
}
