//! Seeded volumes shaped like the paper's three data sets.
//!
//! A voxel is a function of the seed, the shape and its own position. The arithmetic is integer or
//! correctly rounded (`+ - * /` and square roots), so it is the same on every CPU.

#![forbid(unsafe_code)]

mod cells;
mod random;
mod solids;
#[cfg(test)]
mod tests;
mod tubes;

pub use csv_format;

use csv_format::{Error, LabelType, Region, Result, Source, VolumeInfo};
use rayon::prelude::*;
use std::fmt;
use std::str::FromStr;

/// A kind of synthetic volume.
///
/// ```
/// use generators::csv_format::Region;
/// use generators::Generator;
///
/// // Nothing is generated until it is read, so a volume may be far larger than memory.
/// let cells = Generator::Cells.source([10_000; 3], 7)?;
/// let mut corner = vec![0; 4 * 8 * 8 * 8];
/// cells.read(Region::new([9_992; 3], [10_000; 3])?, &mut corner)?;
/// # Ok::<(), csv_format::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Generator {
    /// Rough-edged cells that fill space, about 1,000 per million voxels; `uint32`.
    Cells,
    /// Long thin cylinders in empty space, about 11 per million voxels; `uint16`.
    Fibers,
    /// Winding tubes of very different sizes, about 30 per million voxels; `uint32`.
    Neurites,
}

impl Generator {
    /// Every generator.
    pub const ALL: &[Self] = &[Self::Cells, Self::Fibers, Self::Neurites];

    /// The volume of this shape and seed. Large boxes are read on the current rayon pool.
    pub fn source(self, shape: [u64; 3], seed: u64) -> Result<Box<dyn Source>> {
        let label_type = if self == Self::Fibers { LabelType::U16 } else { LabelType::U32 };
        let info = VolumeInfo::new(shape, label_type);
        info.check()?;
        Ok(Box::new(Synthetic { generator: self, info, seed }))
    }
}

impl fmt::Display for Generator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cells => "cells",
            Self::Fibers => "fibers",
            Self::Neurites => "neurites",
        })
    }
}

impl FromStr for Generator {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.iter().find(|kind| kind.to_string().eq_ignore_ascii_case(name));
        known.copied().ok_or_else(|| {
            Error::Invalid(format!("{name:?} is not a generator; choose cells, fibers or neurites"))
        })
    }
}

struct Synthetic {
    generator: Generator,
    info: VolumeInfo,
    seed: u64,
}

impl Synthetic {
    fn paint(&self, region: Region, out: &mut [u8]) {
        let (shape, seed) = (self.info.shape, self.seed);
        match self.generator {
            Generator::Cells => cells::paint(shape, seed, Canvas::new(region, out)),
            Generator::Fibers => tubes::paint_fibers(shape, seed, Canvas::new(region, out)),
            Generator::Neurites => tubes::paint_neurites(shape, seed, Canvas::new(region, out)),
        }
    }
}

impl Source for Synthetic {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        const PARALLEL_VOXELS: u64 = 1 << 21;
        self.info.check_read(region, out)?;
        if region.voxels() < PARALLEL_VOXELS {
            if !region.is_empty() {
                self.paint(region, out);
            }
            return Ok(());
        }
        // Each slab finds the shapes that reach it for itself, so slabs should not be thin.
        let (start, end, depth) = (region.start(), region.end(), region.shape()[2]);
        let thickness = depth.div_ceil(rayon::current_num_threads() as u64).min(128);
        let slab_bytes = out.len() / depth as usize * thickness as usize;
        out.par_chunks_mut(slab_bytes).enumerate().try_for_each(|(slab, out)| {
            let z = start[2] + slab as u64 * thickness;
            let last = end[2].min(z + thickness);
            self.paint(Region::new([start[0], start[1], z], [end[0], end[1], last])?, out);
            Ok(())
        })
    }
}

/// A box of voxels of `N` bytes, addressed in the volume's coordinates.
struct Canvas<'a, const N: usize> {
    start: [i64; 3],
    end: [i64; 3],
    voxels: &'a mut [[u8; N]],
}

impl<'a, const N: usize> Canvas<'a, N> {
    fn new(region: Region, out: &'a mut [u8]) -> Self {
        let [start, end] = [region.start(), region.end()].map(|point| point.map(|c| c as i64));
        Self { start, end, voxels: out.as_chunks_mut().0 }
    }

    /// The voxels `x0..x1` of a row, which lie in the box.
    fn row(&mut self, x0: i64, x1: i64, y: i64, z: i64) -> &mut [[u8; N]] {
        let (width, height) = (self.end[0] - self.start[0], self.end[1] - self.start[1]);
        let first = ((z - self.start[2]) * height + y - self.start[1]) * width + x0 - self.start[0];
        &mut self.voxels[first as usize..][..(x1 - x0) as usize]
    }
}

/// Cubes that tile the volume and a margin around it. Each seeds the shapes that start in it.
struct Lattice {
    pitch: i64,
    margin: i64,
    sites: [u64; 3],
}

impl Lattice {
    /// A lattice for shapes that extend at most `reach` voxels past their own cube.
    fn new(shape: [u64; 3], pitch: u64, reach: u64) -> Self {
        let margin = reach.div_ceil(pitch);
        let sites = shape.map(|side| side.div_ceil(pitch) + 2 * margin);
        Self { pitch: pitch as i64, margin: margin as i64, sites }
    }

    /// The number of cubes, modulo 2^64.
    fn len(&self) -> u64 {
        self.sites.into_iter().fold(1, u64::wrapping_mul)
    }

    /// A cube's number, modulo 2^64.
    fn index(&self, site: [i64; 3]) -> u64 {
        let [x, y, z] = site.map(|c| (c + self.margin) as u64);
        (z.wrapping_mul(self.sites[1]).wrapping_add(y)).wrapping_mul(self.sites[0]).wrapping_add(x)
    }

    /// The cubes within `reach` voxels of a box, in the order of their numbers.
    fn near(
        &self,
        start: [i64; 3],
        end: [i64; 3],
        reach: i64,
    ) -> impl Iterator<Item = [i64; 3]> + use<> {
        let [x0, y0, z0] = start.map(|c| (c - reach).div_euclid(self.pitch));
        let [x1, y1, z1] = end.map(|c| (c - 1 + reach).div_euclid(self.pitch));
        (z0..=z1).flat_map(move |z| (y0..=y1).flat_map(move |y| (x0..=x1).map(move |x| [x, y, z])))
    }
}
