//! One decoded brick, and what a transfer function makes of it.

use brick_codec::Decoded;
use glam::UVec3;
use std::sync::Arc;
use wide::i32x4;

/// Palette positions, x fastest, each in as few bytes as the palette allows.
pub(super) struct Positions {
    /// Three spare bytes at the end let every position be read as four.
    bytes: Box<[u8]>,
    /// The logarithm of the bytes per position.
    width: u32,
    mask: u32,
}

impl Positions {
    /// Of a cube whose side has this logarithm.
    pub fn new(decoded: &Decoded, side: u32, palette: usize) -> Self {
        let width = u32::from(palette > 1 << 8) + u32::from(palette > 1 << 16);
        let count = 1 << (3 * side);
        let mut bytes = vec![0; (count << width) + 3];
        if width == 0 {
            let [_, height, depth] = decoded.extent();
            for (y, z) in (0..depth).flat_map(|z| (0..height).map(move |y| (y, z))) {
                let row = decoded.byte_row(y, z).unwrap_or_default();
                bytes[(z << side | y) << side..][..row.len()].copy_from_slice(row);
            }
        } else {
            let mut positions = vec![0; count];
            decoded.positions(&mut positions);
            for (bytes, position) in bytes.chunks_exact_mut(1 << width).zip(positions) {
                bytes.copy_from_slice(&position.to_le_bytes()[..1 << width]);
            }
        }
        Self { bytes: bytes.into(), width, mask: u32::MAX >> (32 - (8 << width)) }
    }

    #[inline(always)]
    fn get(&self, index: usize) -> usize {
        let bytes = self.bytes[index << self.width..].first_chunk().unwrap_or(&[0; 4]);
        (u32::from_le_bytes(*bytes) & self.mask) as usize
    }
}

/// The logarithm of the side of the smallest cube that rays cross in one step, in nodes.
const CELL: u32 = 1;

/// Marks a cell with nothing visible in it. Rays cross those without reading positions, which take
/// eight times the room and so mostly miss the CPU's cache.
const HIDDEN: u8 = 0x80;

pub(super) struct Brick {
    pub positions: Arc<Positions>,
    pub level: u32,
    /// Which transfer function `colors` and `cubes` come from.
    pub epoch: u64,
    /// The logarithm of the side in nodes.
    side: u32,
    /// By palette position.
    colors: Box<[u32]>,
    /// For each cell, the logarithm of the side in voxels of the largest aligned cube of one
    /// colour that holds it, or of one node if the cell has several colours; plus [`HIDDEN`].
    cubes: Box<[u8]>,
}

/// The index of `node` in a cube whose side has this logarithm, x fastest.
#[inline(always)]
pub(super) fn index(node: UVec3, side: u32) -> usize {
    (((node.z << side | node.y) << side) | node.x) as usize
}

/// Marks a cube of several colours. No colour has it, since all hidden ones are 0.
pub(super) const MIXED: u32 = 1;

/// A colour, or a small number that stands for one. Hidden is 0 and [`MIXED`] is 1 either way.
pub(super) trait Shade: Copy + PartialEq + From<u8> {}

impl Shade for u8 {}
impl Shade for u32 {}

/// Halves a cube of colours along each axis. Each step runs over whole slices, and so in vectors.
fn merge<T: Shade>(colors: &[T], side: u32) -> Vec<T> {
    let join = |a: T, b: T| if a == b { a } else { T::from(MIXED as u8) };
    let (row, slice) = (1 << side, 1 << (2 * side));
    let mut merged = Vec::with_capacity(colors.len() / 8);
    let mut flat = Vec::with_capacity(slice);
    for (lower, upper) in colors.chunks_exact(2 * slice).map(|two| two.split_at(slice)) {
        flat.clear();
        flat.extend(lower.iter().zip(upper).map(|(&a, &b)| join(a, b)));
        for (near, far) in flat.chunks_exact(2 * row).map(|two| two.split_at(row)) {
            let pairs = near.as_chunks().0.iter().zip(far.as_chunks().0);
            merged.extend(pairs.map(|(&[a, b], &[c, d])| join(join(a, c), join(b, d))));
        }
    }
    merged
}

/// For each of a cube of `colors`, how often the aligned cube round it can double and keep one
/// colour, plus one; 0 for one that is [`MIXED`] itself.
pub(super) fn uniform_cubes<T: Shade>(colors: &[T], side: u32) -> Vec<u8> {
    let mixed = T::from(MIXED as u8);
    let mut cubes: Vec<u8> = colors.iter().map(|&color| u8::from(color != mixed)).collect();
    if side > 0 {
        let above = uniform_cubes(&merge(colors, side), side - 1);
        for (row, cubes) in cubes.chunks_exact_mut(1 << side).enumerate() {
            let (y, z) = (row & ((1 << side) - 1), row >> side);
            let above = &above[index(UVec3::new(0, y as u32, z as u32) >> 1, side - 1)..];
            for (pair, above) in cubes.as_chunks_mut::<2>().0.iter_mut().zip(above) {
                *pair = pair.map(|cube| cube + above);
            }
        }
    }
    cubes
}

/// The field `cubes` of a brick whose nodes have these colours.
fn cell_cubes<T: Shade>(nodes: &[T], side: u32, level: u32) -> Box<[u8]> {
    let cells = if side == 0 { vec![T::from(MIXED as u8)] } else { merge(nodes, side) };
    (uniform_cubes(&cells, side.saturating_sub(CELL)).into_iter().zip(cells))
        .map(|(cube, color)| (cube + level as u8) | if color == T::from(0) { HIDDEN } else { 0 })
        .collect()
}

/// A byte for each palette position that tells its colour from the others, if there are few enough.
fn shades(colors: &[u32]) -> Option<[u8; 256]> {
    let mut shades = [0; 256];
    for (shade, &color) in shades[..254].get_mut(..colors.len())?.iter_mut().zip(colors) {
        let first = colors.iter().position(|&other| other == color)?;
        *shade = if color == 0 { 0 } else { first as u8 + 2 };
    }
    Some(shades)
}

impl Brick {
    pub fn new(
        positions: Arc<Positions>,
        levels: u32,
        level: u32,
        colors: Box<[u32]>,
        epoch: u64,
    ) -> Self {
        let side = levels - level;
        let count = 1 << (3 * side);
        let cubes = if let Some(shades) = shades(&colors) {
            let nodes = positions.bytes[..count].iter().map(|&at| shades[usize::from(at)]);
            cell_cubes(&nodes.collect::<Vec<u8>>(), side, level)
        } else {
            let nodes = (0..count).map(|index| colors[positions.get(index)]);
            cell_cubes(&nodes.collect::<Vec<u32>>(), side, level)
        };
        Self { positions, level, epoch, side, colors, cubes }
    }

    pub fn bytes(&self) -> u64 {
        (self.positions.bytes.len() + self.colors.len() * 4 + self.cubes.len() + 160) as u64
    }

    #[inline(always)]
    fn node(&self, voxel: UVec3) -> UVec3 {
        (voxel >> self.level) & ((1 << self.side) - 1)
    }

    #[inline(always)]
    pub fn position(&self, voxel: UVec3) -> usize {
        self.positions.get(index(self.node(voxel), self.side))
    }

    #[inline(always)]
    pub fn color(&self, voxel: UVec3) -> u32 {
        self.colors[self.position(voxel)]
    }

    /// The colours of four voxels, given by their x, y and z.
    #[inline(always)]
    pub fn colors(&self, voxels: [i32x4; 3]) -> [u32; 4] {
        let [x, y, z] =
            voxels.map(|part| (part >> self.level) & i32x4::splat((1 << self.side) - 1));
        let indices = (((z << self.side) | y) << self.side) | x;
        let color =
            |lane: usize| self.colors[self.positions.get(indices.to_array()[lane] as usize)];
        [color(0), color(1), color(2), color(3)]
    }

    /// The logarithm of the side of an aligned cube of one colour round `voxel`, and whether that
    /// colour is known to be hidden.
    #[inline(always)]
    pub fn cube(&self, voxel: UVec3) -> (u32, bool) {
        let cube = self.cubes[index(self.node(voxel) >> CELL, self.side.saturating_sub(CELL))];
        (u32::from(cube & !HIDDEN), cube & HIDDEN != 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shades_give_the_cubes_that_colours_give() {
        let colors = [0, 0xff00_0007, 0, 0xff00_0009, 0xff00_0007];
        let position = |at: usize| (at % 16 / 5 + at / 1100 + usize::from(at == 3000)) % 5;
        let (shades, nodes) = (shades(&colors).unwrap(), (0..4096).map(position));
        let plain = cell_cubes(&nodes.clone().map(|at| colors[at]).collect::<Vec<u32>>(), 4, 0);
        assert_eq!(cell_cubes(&nodes.map(|at| shades[at]).collect::<Vec<u8>>(), 4, 0), plain);
        assert_eq!(plain[..3], [2 | HIDDEN, 2 | HIDDEN, 0]);
    }
}
