//! How far the visible voxels reach in a direction, which frames the camera.

use super::brick::MIXED;
use super::store::{Scratch, Store, small};
use crate::Result;
use crate::projection::box_support;
use csv_format::Region;
use glam::{DVec3, UVec3};

/// The boxes with how far each reaches, farthest first.
fn farthest_first(boxes: impl Iterator<Item = Region>, direction: DVec3) -> Vec<(f64, Region)> {
    let mut boxes: Vec<_> = boxes.map(|part| (box_support(part, direction), part)).collect();
    boxes.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    boxes
}

impl Store {
    /// The greatest `direction · point` over the voxels of `region` that are visible at level `lod`.
    ///
    /// It is exact, so a picture does not depend on the brick size, and yet it decodes only the
    /// few bricks that could beat the best voxel so far.
    pub fn support(&self, region: Region, direction: DVec3, lod: u32) -> Result<Option<f64>> {
        let (mut best, mut scratch) = (f64::MIN, Scratch::default());
        scratch.is_for_outline = true;
        for (reach, chunk) in farthest_first(self.chunks(region), direction) {
            if reach <= best {
                break;
            }
            let summary = self.summary(small(chunk.start()))?;
            if summary.color == 0 && 1 << summary.cube == self.reader.chunk_shape()[0] {
                continue;
            }
            for (reach, part) in farthest_first(chunk.tiles([1 << self.levels; 3]), direction) {
                if reach <= best {
                    break;
                }
                best = match self.summary(small(part.start()))?.color {
                    0 => best,
                    MIXED => self.brick_support(part, lod, direction, best, &mut scratch)?,
                    _ => reach,
                };
            }
        }
        Ok((best > f64::MIN).then_some(best))
    }

    fn brick_support(
        &self,
        part: Region,
        lod: u32,
        direction: DVec3,
        mut best: f64,
        scratch: &mut Scratch,
    ) -> Result<f64> {
        let (start, end) = (small(part.start()), small(part.end()));
        let brick = self.brick(start, lod, scratch)?;
        let corner = direction.max(DVec3::ZERO).element_sum();
        for (y, z) in (start.z..end.z).flat_map(|z| (start.y..end.y).map(move |y| (y, z))) {
            for step in 0..end.x - start.x {
                let x = if direction.x > 0.0 { end.x - 1 - step } else { start.x + step };
                let voxel = UVec3::new(x, y, z);
                let reach = direction.dot(voxel.as_dvec3()) + corner;
                if reach <= best {
                    break;
                }
                if brick.color(voxel) != 0 {
                    best = reach;
                }
            }
        }
        Ok(best)
    }
}
