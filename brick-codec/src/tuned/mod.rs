//! The codec that users get. It gives the same bytes and voxels as [`crate::plain`].
//!
//! Labels become small indices, held as one or two *planes* of bytes, so that one set of byte
//! shuffles serves every label type. The const parameter `P` is the number of planes. Each kernel is
//! written once over `fearless_simd` and compiled for every instruction set.

// Loops over planes index several arrays in step, and closures would keep kernels from inlining.
#![allow(clippy::needless_range_loop)]

mod context_decode;
mod context_encode;
mod grid;
mod index;
mod lanes;
mod neighborhood;
pub(crate) mod paint;
mod paper_decode;
mod paper_encode;
mod picks;
mod pyramid;
mod traversal;

use crate::brick::{Extent, extent_at};
use crate::model::lanes;
use crate::symbols::{COARSE, DETAIL, stream_of};
use crate::{BrickSize, Codec, Coding, Decoded, Encoded, Error, Result, Symbols, Voxels};
use fearless_simd::{Level, dispatch};
use grid::Grid;
use index::Indexer;
use traversal::Traversal;

/// The most labels that two planes tell apart.
pub(crate) const MAX_LABELS: usize = 1 << 16;

#[derive(Debug)]
pub(crate) struct Encoder {
    size: BrickSize,
    /// One for each brick of a row.
    indexers: Vec<Indexer>,
    /// Level 1 first.
    grids: Vec<Grid>,
    traversal: Traversal,
    /// For each index, where its label last entered the palette.
    positions: Vec<u32>,
    scratch: context_encode::Scratch,
    nibbles: Vec<u8>,
}

/// The palette while it is written.
struct Palette<'a> {
    entries: &'a mut Vec<u64>,
    positions: &'a mut [u32],
    labels: &'a [u64],
}

impl Palette<'_> {
    const ABSENT: u32 = u32::MAX;

    #[inline(always)]
    fn push(&mut self, index: usize) {
        self.positions[index] = self.entries.len() as u32;
        self.entries.push(self.labels[index]);
    }
}

impl Encoder {
    pub fn new(size: BrickSize) -> Self {
        Self {
            size,
            indexers: Vec::new(),
            grids: (1..=size.levels())
                .map(|level| Grid::new(size.side() as usize >> level))
                .collect(),
            traversal: Traversal::default(),
            positions: Vec::new(),
            scratch: context_encode::Scratch::default(),
            nibbles: Vec::new(),
        }
    }

    /// Reads a row of `count` bricks.
    pub fn load(&mut self, simd: Level, row: &Voxels<'_>, count: usize) {
        self.indexers.resize_with(self.indexers.len().max(count), || Indexer::new(self.size));
        index::index_row(simd, row, self.size, &mut self.indexers[..count]);
    }

    /// Fills `symbols` for a brick of that row, unless it has more than [`MAX_LABELS`].
    pub fn analyze(
        &mut self,
        simd: Level,
        coding: Coding,
        brick: usize,
        extent: Extent,
        symbols: &mut Symbols,
    ) -> bool {
        symbols.clear();
        match self.indexers[brick].labels() {
            None => return false,
            Some(&[only]) => symbols.palette.push(only),
            Some(labels) if labels.len() <= 256 => {
                self.analyze_indices::<1>(simd, coding, brick, extent, symbols)
            }
            Some(_) => self.analyze_indices::<2>(simd, coding, brick, extent, symbols),
        }
        true
    }

    fn analyze_indices<const P: usize>(
        &mut self,
        simd: Level,
        coding: Coding,
        brick: usize,
        extent: Extent,
        symbols: &mut Symbols,
    ) {
        let Self { indexers, grids, traversal, positions, scratch, nibbles, .. } = self;
        let indexer = &mut indexers[brick];
        dispatch!(simd, simd => pyramid::build::<_, P>(simd, indexer.raster(), extent, grids));
        let labels = indexer.labels().unwrap_or_default();
        positions.clear();
        positions.resize(labels.len(), Palette::ABSENT);
        let mut palette = Palette { entries: &mut symbols.palette, positions, labels };
        let root = &grids[grids.len() - 1];
        palette.push(root.node::<P>(0));
        if root.open[0] == 0 {
            return;
        }
        traversal.start();
        for level in (1..=grids.len() as u32).rev() {
            let (grid, stream) = (&mut grids[level as usize - 1], stream_of(level));
            let below = extent_at(extent, level - 1);
            if coding == Coding::Context {
                let out = &mut symbols.decisions[stream];
                dispatch!(simd, simd => {
                    scratch.encode_level::<_, P>(simd, grid, traversal, stream, &mut palette, out);
                });
                if stream == COARSE {
                    traversal.descend_by_planes(&grid.open, below);
                }
            } else {
                let len = dispatch!(simd, simd => {
                    paper_encode::encode_level::<_, P>(simd, grid, traversal, below, stream, &mut palette, nibbles)
                });
                symbols.nibbles[stream].extend_from_slice(&nibbles[..len]);
                if stream == COARSE {
                    traversal.descend_by_curve(&grid.open_children, below);
                }
            }
        }
    }
}

#[derive(Debug)]
pub(crate) struct Decoder {
    /// The current level. Its groups become the nodes of the next.
    grid: Grid,
    traversal: Traversal,
    nibbles: crate::operations::Unpacked,
    scratch: context_decode::Scratch,
}

/// The palette while it is read: how many entries are in use, and how many there are.
#[derive(Clone, Copy)]
struct PaletteCursor {
    known: usize,
    len: usize,
}

impl PaletteCursor {
    /// The position of the next entry.
    #[inline(always)]
    fn advance(&mut self) -> Result<usize> {
        self.known += 1;
        if self.known <= self.len { Ok(self.known - 1) } else { Err(Error::PAST_PALETTE) }
    }
}

impl Decoder {
    pub fn new(size: BrickSize) -> Self {
        let (traversal, nibbles, scratch) = Default::default();
        Self { grid: Grid::new(size.side() as usize / 2), traversal, nibbles, scratch }
    }

    /// Decodes a brick that is not constant into `out`, which has been reset for it.
    pub fn decode(
        &mut self,
        simd: Level,
        codec: &Codec,
        brick: &Encoded<'_>,
        lod: u32,
        out: &mut Decoded,
    ) -> Result<()> {
        match out.plane_count {
            1 => self.decode_planes::<1>(simd, codec, brick, lod, out),
            _ => self.decode_planes::<2>(simd, codec, brick, lod, out),
        }
    }

    fn decode_planes<const P: usize>(
        &mut self,
        simd: Level,
        codec: &Codec,
        brick: &Encoded<'_>,
        lod: u32,
        out: &mut Decoded,
    ) -> Result<()> {
        let Self { grid, traversal, nibbles, scratch } = self;
        let levels = codec.brick_size().levels();
        let mut palette = PaletteCursor { known: 1, len: brick.palette_len };
        let context = codec.coding() == Coding::Context;
        let (mut reader, mut used) = (
            context
                .then(|| rans::Reader::new(brick.coarse, lanes(codec.brick_size())))
                .transpose()?,
            0,
        );
        grid.set_root::<P>();
        traversal.start();
        for level in (lod + 1..=levels).rev() {
            let stream = stream_of(level);
            if let Some(reader) = &mut reader {
                if stream == DETAIL {
                    reader.continue_in(brick.detail)?;
                }
            } else if level == levels || stream == DETAIL {
                let bytes = [brick.coarse, brick.detail][stream];
                nibbles.unpack(bytes, codec.table_of(stream), codec.max_nibbles())?;
                used = 0;
            }
            let (extent, below) =
                (extent_at(brick.extent, level), extent_at(brick.extent, level - 1));
            let last = level == lod + 1;
            dispatch!(simd, simd => grid.fill_groups_from_nodes::<_, P>(simd, extent));
            if let Some(reader) = &mut reader {
                dispatch!(simd, simd => {
                    scratch.decode_level::<_, P>(simd, codec, grid, traversal, stream, &mut palette, reader)
                })?;
                if level == 1 {
                    reader.finish()?
                } else {
                    reader.check()?
                }
                if !last {
                    traversal.descend_by_planes(&grid.open, below);
                }
            } else {
                let input = nibbles.with_look_ahead();
                used = dispatch!(simd, simd => {
                    paper_decode::decode_level::<_, P>(simd, grid, traversal, below, &mut palette, input, used)
                })?;
                nibbles.check(used, level <= 2)?;
                if !last {
                    traversal.descend_by_curve(&grid.open_children, below);
                }
            }
            dispatch!(simd, simd => grid.spread_groups::<_, P>(simd, below, last.then_some(&mut *out)));
        }
        if lod == 0 && palette.known != palette.len { Err(Error::UNUSED_PALETTE) } else { Ok(()) }
    }
}
