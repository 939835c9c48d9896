//! One decoded brick, and what a transfer function makes of it.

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
    pub fn pack(positions: &[u32], palette: usize) -> Self {
        let width = u32::from(palette > 1 << 8) + u32::from(palette > 1 << 16);
        let mut bytes = Vec::with_capacity((positions.len() << width) + 3);
        match width {
            0 => bytes.extend(positions.iter().map(|&position| position as u8)),
            1 => bytes.extend(positions.iter().flat_map(|&p| (p as u16).to_le_bytes())),
            _ => bytes.extend(positions.iter().flat_map(|position| position.to_le_bytes())),
        }
        bytes.extend([0; 3]);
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

/// Halves a cube of colours along each axis.
fn merge(side: u32, color: impl Fn(usize) -> u32) -> Vec<u32> {
    let (half, row, slice) = (1 << side >> 1, 1 << side, 1 << (2 * side));
    let mut merged = Vec::with_capacity(half * half * half);
    for start in (0..half * half).map(|i| (i / half * slice + i % half * row) * 2) {
        merged.extend((0..half).map(|x| {
            let first = color(start + 2 * x);
            let rest = [1, row, row + 1, slice, slice + 1, slice + row, slice + row + 1];
            let differs =
                rest.iter().fold(0, |sum, step| sum | color(start + 2 * x + step) ^ first);
            if differs == 0 { first } else { MIXED }
        }));
    }
    merged
}

/// For each of a cube of `colors`, how often the aligned cube round it can double and keep one
/// colour, plus one; 0 for one that is [`MIXED`] itself.
pub(super) fn uniform_cubes(colors: &[u32], side: u32) -> Vec<u8> {
    let mut cubes: Vec<u8> = colors.iter().map(|&color| u8::from(color != MIXED)).collect();
    if side > 0 {
        let above = uniform_cubes(&merge(side, |index| colors[index]), side - 1);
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

impl Brick {
    pub fn new(
        positions: Arc<Positions>,
        levels: u32,
        level: u32,
        colors: Box<[u32]>,
        epoch: u64,
    ) -> Self {
        let side = levels - level;
        let cells = match side {
            0 => vec![MIXED],
            _ => merge(side, |index| colors[positions.get(index)]),
        };
        let cubes = (uniform_cubes(&cells, side.saturating_sub(CELL)).into_iter().zip(cells))
            .map(|(cube, color)| (cube + level as u8) | if color == 0 { HIDDEN } else { 0 })
            .collect();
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
