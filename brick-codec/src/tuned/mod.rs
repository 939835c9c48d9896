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
mod lists;
mod neighborhood;
pub(crate) mod paint;
mod paper_decode;
mod paper_encode;
mod picks;
mod planes;
mod pyramid;
mod stack;
mod traversal;

use crate::brick::{Extent, extent_at};
use crate::symbols::{COARSE, stream_of};
use crate::{BrickSize, Codec, Coding, Decoded, Encoded, Error, Result, Symbols, Voxels};
use fearless_simd::{Level, dispatch};
use grid::Grid;
use index::Indexer;
use traversal::Traversal;

/// The most labels that two planes tell apart.
const MAX_LABELS: usize = 1 << 16;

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
            grids: (0..size.levels()).map(|_| Grid::new()).collect(),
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
                scratch.encode_level::<P>(simd, grid, traversal, stream, &mut palette, out);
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

/// Each part is made when its coding is first met, and serves any codec.
#[derive(Debug, Default)]
pub(crate) struct Decoder {
    paper: Option<paper_decode::Decoder>,
    context: context_decode::Decoder,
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
    /// How many bricks it decodes at once.
    pub fn capacity(codec: &Codec) -> usize {
        match codec.coding() {
            Coding::Context => stack::Layout::new(codec.brick_size()).capacity(),
            _ => 1,
        }
    }

    /// Decodes up to that many bricks, none of them constant. Each one's `Decoded` has been reset
    /// for it, and has `P` planes.
    pub fn decode<const P: usize>(
        &mut self,
        simd: Level,
        codec: &Codec,
        lod: u32,
        bricks: &mut [(&Encoded<'_>, &mut Decoded)],
    ) -> Result<()> {
        if codec.coding() == Coding::Context {
            return self.context.decode::<P>(simd, codec, lod, bricks);
        }
        let paper = self.paper.get_or_insert_with(paper_decode::Decoder::new);
        bricks
            .iter_mut()
            .try_for_each(|(brick, out)| paper.decode::<P>(simd, codec, brick, lod, out))
    }
}
