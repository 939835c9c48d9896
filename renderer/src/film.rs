//! Sums of samples, and their way to a picture. `shaders/resolve.wgsl` is the GPU's twin.

use crate::color::to_srgb;
use crate::error::filled;
use crate::lighting::DEPTH_EDGE;
use crate::ray_setup::RaySetup;
use crate::{Result, Size};
use glam::{Vec3, Vec4};
use rayon::prelude::*;
use std::ops::Range;

/// A rectangle of pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tile {
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
}

impl Tile {
    pub fn whole(size: Size) -> Self {
        Self { x: 0, y: 0, width: size.width(), height: size.height() }
    }

    pub fn pixels(self) -> usize {
        self.width as usize * self.height as usize
    }

    /// Cuts it into squares, row by row.
    pub fn split(self, side: u32) -> impl DoubleEndedIterator<Item = Tile> + Send {
        let columns = self.width.div_ceil(side);
        (0..columns * self.height.div_ceil(side)).map(move |index| {
            let (x, y) = (index % columns * side, index / columns * side);
            let width = side.min(self.width - x);
            let height = side.min(self.height - y);
            Tile { x: self.x + x, y: self.y + y, width, height }
        })
    }

    /// The rows of `part` among this tile's `pixels`.
    pub fn rows_of<T>(self, part: Tile, pixels: &mut [T]) -> impl Iterator<Item = &mut [T]> {
        let rows = pixels.chunks_exact_mut(self.width as usize).skip((part.y - self.y) as usize);
        rows.take(part.height as usize)
            .map(move |row| &mut row[(part.x - self.x) as usize..][..part.width as usize])
    }
}

/// One pixel's sums over its samples.
///
/// Colour is kept without shadows, and shadows as the ratio of two sums. Only that ratio is noisy,
/// so it alone is filtered, and label edges and shading stay sharp.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Exposure {
    /// Linear colour as if nothing blocked any light, premultiplied, and alpha.
    pub color: Vec4,
    /// Light that arrives; light that would if nothing blocked it; depth in pixels, weighted by
    /// the second; and the number of samples.
    pub light: Vec4,
}

impl std::ops::AddAssign for Exposure {
    fn add_assign(&mut self, other: Self) {
        self.color += other.color;
        self.light += other.light;
    }
}

pub(crate) struct Film {
    pub tile: Tile,
    pub pixels: Vec<Exposure>,
}

impl Film {
    pub fn new(tile: Tile) -> Result<Self> {
        Ok(Self { tile, pixels: filled(Exposure::default(), tile.pixels())? })
    }

    /// Writes the picture's `rows` as RGBA. The film should reach `setup.blur` rows past them.
    pub fn resolve(&self, setup: &RaySetup, rows: Range<u32>, rgba: &mut [u8]) {
        let width = self.tile.width as usize;
        let depths: Vec<f32> = (self.pixels.par_iter().with_min_len(4096))
            .map(|pixel| pixel.light.z / pixel.light.y.max(1e-9))
            .collect();
        let background = Vec4::from(setup.background);
        rgba.par_chunks_exact_mut(width * 4).zip(rows).for_each(|(row, y)| {
            let y = (y - self.tile.y) as usize;
            for (x, out) in row.as_chunks_mut().0.iter_mut().enumerate() {
                let Exposure { color, light } = self.pixels[y * width + x];
                let lit = if light.y > 0.0 { self.lit(&depths, x, y, setup.blur) } else { 1.0 };
                let color = color * Vec3::splat(lit).extend(1.0) / light.w.max(1.0);
                let color = color + background * (1.0 - color.w);
                let [r, g, b] = (color.truncate() / color.w.max(1e-9)).to_array().map(to_srgb);
                *out = [r, g, b, (color.w * 255.0 + 0.5) as u8];
            }
        });
    }

    /// The share of light that arrives round a pixel. Rays repeat their directions every four
    /// pixels, and a window of five with halved edges weighs each direction equally.
    fn lit(&self, depths: &[f32], x: usize, y: usize, radius: u32) -> f32 {
        let (width, radius) = (self.tile.width as usize, radius as usize);
        let around = |at: usize, end: usize| at.saturating_sub(radius)..end.min(at + radius + 1);
        let edge = |a: usize, b: usize| if a.abs_diff(b) == 2 { 0.5 } else { 1.0 };
        let (depth, mut sum) = (depths[y * width + x], Vec4::ZERO);
        for row in around(y, self.tile.height as usize) {
            for column in around(x, width) {
                let index = row * width + column;
                let near = (1.0 - (depths[index] - depth).abs() * (1.0 / DEPTH_EDGE)).max(0.0);
                sum += self.pixels[index].light * (near * edge(row, y) * edge(column, x));
            }
        }
        sum.x / sum.y
    }
}
