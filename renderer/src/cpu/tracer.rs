//! One thread's rays through the store. `shaders/cached.wgsl` is the GPU's twin.

use super::brick::{Brick, MIXED, index};
use super::path::Taps;
use super::store::{Scratch, Store};
use super::walk::Walk;
use crate::ray_setup::RaySetup;
use crate::{Pick, Result};
use glam::{UVec2, UVec3, Vec2, Vec3};
use std::sync::Arc;
use wide::{f32x4, i32x4};

pub(super) struct Tracer<'a> {
    store: &'a Store,
    pub setup: &'a RaySetup,
    scratch: Scratch,
    /// The bricks that this thread used last and their positions, placed by the low bits of those.
    /// Rays find them here without a lock, and no other thread can evict them.
    held: Vec<(UVec3, Option<Arc<Brick>>)>,
    held_bits: u32,
    /// Blocks of pixels along a row of a tile, each with the depth up to which it is clear.
    pub beams: [(UVec2, f32); 16],
}

impl<'a> Tracer<'a> {
    pub fn new(store: &'a Store, setup: &'a RaySetup) -> Self {
        let share = store.budget / 4 / rayon::current_num_threads() as u64;
        let held_bits = ((share >> (3 * store.levels)).max(1).ilog2() / 3).clamp(2, 4);
        let held = vec![(UVec3::MAX, None); 1 << (3 * held_bits)];
        Self {
            store,
            setup,
            scratch: Scratch::default(),
            held,
            held_bits,
            beams: [(UVec2::MAX, 0.0); 16],
        }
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
                let level = self.setup.level(voxel, self.store.levels);
                Ok(held.insert(self.store.brick(voxel, level, &mut self.scratch)?))
            }
        }
    }

    /// The side of the nodes that stand for `voxel`, in voxels.
    pub fn node_side(&self, voxel: UVec3) -> f32 {
        (1 << self.setup.level(voxel, self.store.levels)) as f32
    }

    pub fn brick_side(&self) -> u32 {
        1 << self.store.levels
    }

    /// Walks until `stop` accepts an aligned cube: its colour, the logarithm of its side, and the
    /// `t` at which the ray enters it.
    #[inline(always)]
    pub fn trace(
        &mut self,
        walk: &mut Walk,
        mut stop: impl FnMut(u32, u32, f32) -> bool,
    ) -> Result<Option<u32>> {
        let side = self.brick_side();
        while walk.t < walk.end {
            let entry = walk.voxel();
            let summary = self.store.summary(entry)?;
            if summary.color != MIXED {
                if stop(summary.color, summary.cube, walk.t) {
                    return Ok(Some(summary.color));
                }
                walk.leave(summary.cube);
                continue;
            }
            let (brick, mut voxel) = (self.brick(entry)?, entry);
            loop {
                let (cube, hidden) = brick.cube(voxel);
                let color = if hidden { 0 } else { brick.color(voxel) };
                if stop(color, cube, walk.t) {
                    return Ok(Some(color));
                }
                if cube == 0 {
                    walk.step()
                } else {
                    walk.leave(cube)
                }
                voxel = walk.voxel();
                let moved = voxel ^ entry;
                if (moved.x | moved.y | moved.z) >= side || walk.t >= walk.end {
                    break;
                }
            }
        }
        Ok(None)
    }

    /// The sum of the `taps` that lead from `point`, over a distance of `radius`, to a colour that
    /// is not `inside`. Since the taps add up to zero, that is minus the sum of the others.
    #[inline(always)]
    pub fn gradient(
        &mut self,
        point: Vec3,
        radius: f32,
        taps: &Taps,
        inside: impl Fn(u32) -> bool,
    ) -> Result<Vec3> {
        // Beyond the clip box its outermost voxels go on, so that a cut keeps its sharp edge.
        let first = self.setup.clip_start.as_vec3();
        let last = (self.setup.clip_end - 1).as_vec3();
        let voxels = |taps: [f32x4; 3]| {
            let along = |axis: usize| {
                let place = taps[axis] * radius + point[axis];
                place.fast_max(first[axis].into()).fast_min(last[axis].into()).fast_trunc_int()
            };
            [along(0), along(1), along(2)]
        };
        let nth = |voxels: [i32x4; 3], n: usize| {
            UVec3::from(voxels.map(|part| part.to_array()[n] as u32))
        };
        let corners = voxels([f32x4::new([-1.0, 1.0, 0.0, 0.0]); 3]);
        let low = nth(corners, 0);
        let high = nth(corners, 1);
        let levels = self.store.levels;
        let mut sum = [f32x4::ZERO; 3];
        let mut add = |taps: [f32x4; 3], colors: [u32; 4]| {
            let inside: f32x4 = bytemuck::cast(colors.map(|color| -i32::from(inside(color))));
            sum = [0, 1, 2].map(|axis| sum[axis] - (taps[axis] & inside));
        };
        if low >> levels == high >> levels && self.store.summary(low)?.color == MIXED {
            let brick = self.brick(low)?;
            for &four in taps {
                add(four, brick.colors(voxels(four)));
            }
        } else {
            for &four in taps {
                let (voxels, mut colors) = (voxels(four), [0; 4]);
                for (n, color) in colors.iter_mut().enumerate() {
                    *color = self.color(nth(voxels, n))?;
                }
                add(four, colors);
            }
        }
        Ok(sum.map(f32x4::reduce_add).into())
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
        let (origin, direction) = self.setup.ray(position);
        let mut walk = Walk::new(self.setup, origin, self.setup.in_voxels(direction), f32::MAX);
        if self.trace(&mut walk, |color, _, _| color != 0)?.is_none() {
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
