//! One WKW file: a cube of blocks in Morton order, which are raw or packed with LZ4.

use crate::array::{Block, Number, unsigned};
use crate::codec::Codec;
use crate::file::Input;
use csv_format::Result;

const HEADER_BYTES: u64 = 16;

/// What all files of a folder share.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Layout {
    /// The voxels along a block's side, and the blocks along a file's.
    pub block_side: u64,
    pub blocks: u64,
    pub number: Number,
    pub channels: u64,
}

impl Layout {
    /// The voxels along a file's side.
    pub fn side(self) -> u64 {
        self.block_side * self.blocks
    }

    /// Channels vary fastest.
    pub fn block_shape(self) -> [u64; 4] {
        [self.channels, self.block_side, self.block_side, self.block_side]
    }

    fn block_bytes(self) -> u64 {
        self.block_shape().iter().product::<u64>() * self.number.size() as u64
    }
}

pub(super) struct Cube {
    input: Input,
    pub layout: Layout,
    is_packed: bool,
    /// Of the first block; 0 in a folder's `header.wkw`, which has none.
    start: u64,
}

impl Cube {
    pub fn new(input: Input) -> Result<Self> {
        let header = input.bytes(0, HEADER_BYTES)?;
        let [b'W', b'K', b'W', version, sides, encoding, kind, voxel_bytes] = header[..8] else {
            damaged!("it does not start as a WKW file does")
        };
        if version != 1 {
            bail!("its WKW version {version} is not supported; 1 is");
        }
        let number = match kind {
            1..=4 => Number::new('u', 1 << (kind - 1)),
            5..=6 => Number::new('f', 4 << (kind - 5)),
            7..=10 => Number::new('i', 1 << (kind - 7)),
            _ => None,
        };
        let voxel_bytes = usize::from(voxel_bytes);
        let divides = |number: &Number| voxel_bytes > 0 && voxel_bytes % number.size() == 0;
        let (Some(number), 1..=3) = (number.filter(divides), encoding) else {
            damaged!("its header is damaged: it has no known type of voxel or block")
        };
        let layout = Layout {
            block_side: 1 << (sides & 15),
            blocks: 1 << (sides >> 4),
            number,
            channels: (voxel_bytes / number.size()) as u64,
        };
        Ok(Self { input, layout, is_packed: encoding != 1, start: unsigned(&header[8..], false) })
    }

    /// Fails unless the file is long enough for all its blocks.
    pub fn check(&self) -> Result<()> {
        let count = self.layout.blocks.pow(3);
        let table_bytes = if self.is_packed { 8 * count } else { 0 };
        if self.start < HEADER_BYTES + table_bytes {
            damaged!("it is a header without voxels; open the folder that holds it");
        }
        match self.is_packed {
            true => self.input.check(0, self.range(count - 1)?.1),
            false => self.input.check(self.start, count.saturating_mul(self.layout.block_bytes())),
        }
    }

    /// Where a packed block starts and ends. The ends follow the header, whose last field is the
    /// first start.
    fn range(&self, index: u64) -> Result<(u64, u64)> {
        let bounds = self.input.bytes(HEADER_BYTES - 8 + 8 * index, 16)?;
        match (unsigned(&bounds[..8], false), unsigned(&bounds[8..], false)) {
            (start, end) if self.start <= start && start < end => Ok((start, end)),
            _ => damaged!("its table of blocks is damaged"),
        }
    }

    /// The block at a position within a file that has passed [`check`](Self::check).
    pub fn block(&self, position: [u64; 3]) -> Result<Block> {
        let index: u64 = (0..45).map(|bit| (position[bit % 3] >> (bit / 3) & 1) << bit).sum();
        let len = self.layout.block_bytes();
        let bytes = if self.is_packed {
            let (start, end) = self.range(index)?;
            Codec::Lz4.decode(&self.input.block(start, end - start, len)?, len)?
        } else {
            self.input.bytes(self.start + index * len, len)?
        };
        Block::dense(bytes, &self.layout.block_shape(), self.layout.number.size())
    }
}
