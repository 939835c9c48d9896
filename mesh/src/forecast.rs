//! How large meshes will be, before any is made.
//!
//! The plain surface is counted. What simplifying leaves of it is estimated, by simplifying small
//! boxes round sites that are spread evenly over its vertices.

use crate::cubes::Patch;
use crate::mesh::Size;
use crate::{MeshOptions, meshes_of};
use csv_format::{Geometry, Progress, Reader, Region, Result, Source};
use glam::Vec3;
use rayon::prelude::*;
use std::array::from_fn;

/// On reaching this many sites, every other one is dropped.
const MOST_SITES: usize = 96;

/// The fewest vertices from one site to the next.
const LEAST_SPACING: u64 = 512;

/// How many voxels a box reaches from its site.
const BOX_REACH: u64 = 10;

/// Only vertices this near the site are counted, since the box's sides cut the surface.
const COUNTED_REACH: f32 = 6.25;

/// The estimate is lowered by this many standard errors, so that what would fit is not refused.
const MARGIN: f64 = 3.0;

/// It is also multiplied by this, since a box does not simplify quite as the whole does.
const DISCOUNT: f64 = 0.9;

/// A cube of a label's surface.
#[derive(Clone, Copy)]
struct Site {
    label: u64,
    last_voxel: [u64; 3],
}

/// The size of the surfaces that go into one file.
#[derive(Default)]
pub(crate) struct Forecast {
    pub plain: Size,
    sites: Vec<Site>,
    /// How often the spacing of the sites has been doubled.
    doublings: u32,
}

impl Forecast {
    pub fn add(&mut self, label: u64, patch: &Patch) {
        let before = self.plain.vertices;
        self.plain += patch.size();
        while self.next_site() < self.plain.vertices {
            let passed = (self.next_site() - before) * patch.cubes.len() as u64;
            let cube = patch.cubes[(passed / patch.size().vertices) as usize];
            let last_voxel = from_fn(|axis| patch.start[axis] + u64::from(cube.place[axis]));
            self.sites.push(Site { label, last_voxel });
            if self.sites.len() == MOST_SITES {
                self.sites = self.sites.iter().copied().step_by(2).collect();
                self.doublings += 1;
            }
        }
    }

    /// The number of the vertex at which the next site lies.
    fn next_site(&self) -> u64 {
        (self.sites.len() as u64 * LEAST_SPACING) << self.doublings
    }

    /// A size that the simplified surfaces are all but certain to reach.
    pub fn least_simplified(
        &self,
        reader: &Reader,
        options: &MeshOptions,
        progress: Progress<'_>,
    ) -> Result<Size> {
        let shares = self.sites.par_iter().map(|site| site.share_kept(reader, options, progress));
        let shares: Vec<f64> = shares.collect::<Result<_>>()?;
        let count = shares.len() as f64;
        let mean = shares.iter().sum::<f64>() / count;
        let variance = shares.iter().map(|share| (share - mean).powi(2)).sum::<f64>() / count;
        let share = DISCOUNT * (mean - MARGIN * (variance / count).sqrt()).clamp(0.0, 1.0);
        let vertices = (self.plain.vertices as f64 * share) as u64;
        // Each vertex that goes takes two triangles with it.
        let faces = self.plain.faces.saturating_sub(2 * (self.plain.vertices - vertices));
        Ok(Size { vertices, faces })
    }
}

impl Site {
    /// The share of the vertices near it that `options` leave.
    fn share_kept(
        &self,
        reader: &Reader,
        options: &MeshOptions,
        progress: Progress<'_>,
    ) -> Result<f64> {
        let shape = reader.view(options.lod, None)?.info().shape;
        let start = self.last_voxel.map(|at| at.saturating_sub(BOX_REACH));
        let end = from_fn(|axis| (self.last_voxel[axis] + BOX_REACH).min(shape[axis]));
        let view = reader.view(options.lod, Some(Region::new(start, end)?))?;
        let cut = Reader::from_bytes(csv_format::compress(&view, &Default::default())?)?
            .with_geometry(Geometry::default())?;

        let centre =
            Vec3::from_array(from_fn(|axis| (self.last_voxel[axis] - start[axis]) as f32)) - 0.5;
        let is_near =
            |at: &&[f32; 3]| (Vec3::from(**at) - centre).abs().max_element() < COUNTED_REACH;
        let count_near = |options: MeshOptions| -> Result<f64> {
            let mesh = meshes_of(&cut, &[self.label], &options)?.only(&|_| progress(0))?;
            Ok(mesh.vertices.iter().filter(is_near).count() as f64)
        };
        let kept = count_near(MeshOptions { lod: 0, ..options.clone() })?;
        Ok(kept / count_near(MeshOptions::default())?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use csv_format::{LabelType, MemorySource, VolumeInfo};

    /// Smooth waves, and below `noisy_below` specks.
    fn waves(noisy_below: u64) -> Reader {
        let label = |n: u64| {
            let [x, y, z] = [n % 48, n / 48 % 48, n / 48 / 48];
            let wave: f32 = [x, y, z].iter().map(|&at| (at as f32 / 5.0).sin()).sum();
            let noise = n.wrapping_mul(n).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 61;
            if z < noisy_below { u8::from(noise == 0) } else { u8::from(wave > 0.3) }
        };
        let voxels: Vec<u8> = (0..48 * 48 * 48).map(label).collect();
        let source = MemorySource::new(VolumeInfo::new([48; 3], LabelType::U8), voxels).unwrap();
        Reader::from_bytes(csv_format::compress(&source, &Default::default()).unwrap()).unwrap()
    }

    #[test]
    fn the_estimate_is_a_little_below_what_simplifying_leaves() {
        for (noisy_below, lod) in [(0, 0), (0, 1), (8, 0), (48, 0)] {
            let (reader, options) =
                (waves(noisy_below), MeshOptions { lod, ..MeshOptions::for_figure() });
            let mut meshes = crate::meshes(&reader, &options).unwrap();
            let mut forecast = Forecast::default();
            let add = |label, patch: &Patch| {
                forecast.add(label, patch);
                Ok(())
            };
            meshes.survey(&|_| true, add).unwrap();
            let least = forecast.least_simplified(&reader, &options, &|_| true).unwrap();
            let made = meshes.only(&|_| true).unwrap().size();
            for (least, made) in [(least.vertices, made.vertices), (least.faces, made.faces)] {
                assert!((made / 2..=made).contains(&least), "{least} for {made}");
            }
        }
    }
}
