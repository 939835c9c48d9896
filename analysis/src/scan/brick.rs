//! One brick, decoded to indices that are equal exactly where the labels are.

use super::ahead::Ahead;
use super::{Cell, Position};
use brick_codec::Decoded;
use csv_format::{Reader, Region, Result};
use foldhash::HashMap;

/// The usual width of a brick. A copy of known length is much quicker than one of any length.
const USUAL_WIDTH: usize = 32;

/// Yields the bricks of one level of a file, one at a time.
pub(crate) struct Bricks {
    ahead: Ahead,
    /// Whether the level is the coarsest, where a brick is one voxel.
    is_root: bool,
    brick: Brick,
}

/// A decoded brick.
#[derive(Default)]
pub(crate) struct Brick {
    pub position: Position,
    /// Its first voxel, and the shape of the whole volume, on its level.
    pub start: [u64; 3],
    pub volume_shape: [u64; 3],
    /// Its labels, each once. A palette may list a label twice, for one after a remap.
    pub labels: Vec<u64>,
    /// Where each label is in `labels`.
    pub indices: HashMap<u64, u32>,
    /// The same for each position of the palette.
    index_at: Vec<u32>,
    decoded: Decoded,
    /// The positions as a cube of `side`, if they do not fit a byte.
    wide: Vec<u32>,
    side: usize,
}

impl Bricks {
    /// The file has a level `lod`.
    pub fn new(reader: &Reader, lod: u32) -> Self {
        let brick = Brick {
            volume_shape: reader.info().shape.map(|length| length.div_ceil(1 << lod)),
            side: reader.brick_size().side() as usize >> lod,
            ..Brick::default()
        };
        let is_root = lod == reader.brick_size().levels();
        Self { ahead: Ahead::new(reader, lod), is_root, brick }
    }

    /// Says which bricks will be asked for, in order, so that they are decoded in batches.
    pub fn expect(&mut self, positions: impl IntoIterator<Item = Position>) {
        self.ahead.expect(positions);
    }

    pub fn decode(&mut self, position: Position) -> Result<&Brick> {
        let brick = &mut self.brick;
        let (chunk, number) = self.ahead.take(position, &mut brick.decoded)?;
        brick.position = position;
        brick.start = position.map(|at| at * brick.side as u64);
        let palette = chunk.palette(number);
        let palette = if self.is_root { &palette[..1] } else { palette };
        brick.set_palette(palette.iter().map(|&entry| chunk.labels()[entry as usize]));
        Ok(brick)
    }
}

impl Brick {
    fn set_palette(&mut self, palette: impl Iterator<Item = u64>) {
        self.labels.clear();
        self.indices.clear();
        self.index_at.clear();
        for label in palette {
            let index = *self.indices.entry(label).or_insert_with(|| {
                self.labels.push(label);
                self.labels.len() as u32 - 1
            });
            self.index_at.push(index);
        }
        if self.labels.len() > 1 && self.decoded.byte_row(0, 0).is_none() {
            self.wide.resize(self.side.pow(3), 0);
            self.decoded.positions(&mut self.wide);
        }
    }

    /// Whether its indices fit a byte.
    pub fn is_narrow(&self) -> bool {
        self.labels.len() <= 256
    }

    /// How many of its voxels lie in the volume, along x, y and z.
    pub fn extent(&self) -> [usize; 3] {
        self.decoded.extent()
    }

    /// Its voxels, on its level.
    pub fn region(&self) -> Region {
        let end = [0, 1, 2].map(|axis| self.start[axis] + self.extent()[axis] as u64);
        Region::new(self.start, end).expect("an extent is not negative")
    }

    /// Writes each voxel's index in `labels`, which has to fit a `T`. `strides` lead from one row
    /// of `out` to the next, and from one slice to the next.
    pub fn write<T: Cell>(&self, out: &mut [T], strides: [usize; 2]) {
        let [width, height, depth] = self.extent();
        let has_repeats = self.labels.len() < self.index_at.len();
        if let Some((bytes, [row, slice])) = self.decoded.bytes()
            && !has_repeats
            && width == USUAL_WIDTH
        {
            for z in 0..depth {
                for y in 0..height {
                    let from = &bytes[y * row + z * slice..][..USUAL_WIDTH];
                    T::copy_bytes(from, &mut out[y * strides[0] + z * strides[1]..][..USUAL_WIDTH]);
                }
            }
            return;
        }
        let index_at = |position: usize| T::new(self.index_at[position] as usize);
        for z in 0..depth {
            for y in 0..height {
                let row = &mut out[y * strides[0] + z * strides[1]..][..width];
                match self.decoded.byte_row(y, z) {
                    _ if self.labels.len() == 1 => row.fill(T::new(0)),
                    Some(bytes) if !has_repeats => T::copy_bytes(bytes, row),
                    Some(bytes) => {
                        row.iter_mut().zip(bytes).for_each(|(to, &at)| *to = index_at(at.into()));
                    }
                    None => {
                        let wide = &self.wide[(z * self.side + y) * self.side..];
                        row.iter_mut().zip(wide).for_each(|(to, &at)| *to = index_at(at as usize));
                    }
                }
            }
        }
    }
}
