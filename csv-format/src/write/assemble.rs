//! From voxels to strips of encoded bricks, and from strips to chunks.

use super::sample::Kept;
use super::tiles::{Loaded, RowEncoder, row_shape};
use crate::bytes::Put;
use crate::frame::{palette_bits, write_chunk, write_labels};
use crate::header::Header;
use crate::source::report;
use crate::{Progress, Region, Result};
use rayon::prelude::*;
use std::collections::HashSet;

/// The encoded bricks of a box, x fastest.
pub(super) struct Strip {
    pub region: Region,
    /// Where each brick's palette, coarse stream and detail stream start, and then the ends.
    starts: Vec<[usize; 3]>,
    palettes: Vec<u64>,
    coarse: Vec<u8>,
    detail: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Brick<'a> {
    pub palette: &'a [u64],
    pub coarse: &'a [u8],
    pub detail: &'a [u8],
}

impl Strip {
    fn brick(&self, index: usize) -> Brick<'_> {
        let range = |part: usize| self.starts[index][part]..self.starts[index + 1][part];
        Brick {
            palette: &self.palettes[range(0)],
            coarse: &self.coarse[range(1)],
            detail: &self.detail[range(2)],
        }
    }
}

pub(super) struct StripEncoder<'a> {
    header: &'a Header,
    kept: &'a Kept,
}

impl<'a> StripEncoder<'a> {
    pub fn new(header: &'a Header, kept: &'a Kept) -> Self {
        Self { header, kept }
    }

    /// Encodes the bricks of `region` in parallel. `voxels` holds those that were not kept.
    pub fn encode(
        &self,
        voxels: &Loaded<'_>,
        region: Region,
        progress: Progress<'_>,
    ) -> Result<Vec<Strip>> {
        let side = self.header.brick_shape()[0].max(32);
        let strips: Vec<Region> = region.tiles([(1 << 20) / (side * side), side, side]).collect();
        let encode = |strip| {
            self.encode_strip(voxels, strip).and_then(|done| report(progress, strip).map(|()| done))
        };
        strips.into_par_iter().with_max_len(1).map(encode).collect()
    }

    fn encode_strip(&self, voxels: &Loaded<'_>, region: Region) -> Result<Strip> {
        let codec = &self.header.codec;
        let (palettes, coarse, detail) = Default::default();
        let mut strip = Strip { region, starts: vec![[0; 3]], palettes, coarse, detail };
        let (size, label_type) = (codec.brick_size(), self.header.info.label_type);
        RowEncoder::with(size, codec.coding(), |worker| {
            for row in region.tiles(row_shape(size)) {
                let bricks = row.cells(self.header.brick_shape());
                if !bricks.positions().all(|position| self.kept.contains_key(&position)) {
                    worker.analyze(voxels, row)?;
                }
                for (position, fresh) in bricks.positions().zip(&worker.symbols) {
                    let symbols = self.kept.get(&position).unwrap_or(fresh);
                    worker.encoder.write(codec, symbols, &mut strip.coarse, &mut strip.detail)?;
                    strip
                        .palettes
                        .extend(symbols.palette().iter().map(|&it| label_type.extend(it)));
                    strip.starts.push([
                        strip.palettes.len(),
                        strip.coarse.len(),
                        strip.detail.len(),
                    ]);
                }
            }
            Ok(strip)
        })
    }
}

/// The bytes of a chunk, from strips that cover it.
pub(super) fn assemble(header: &Header, index: u64, strips: &[&Strip]) -> Vec<u8> {
    let grid = header.chunk_region(index).cells(header.brick_shape());
    let mut bricks = vec![Brick::default(); grid.voxels() as usize];
    for strip in strips {
        let own = strip.region.cells(header.brick_shape());
        for position in own.intersect(grid).positions() {
            bricks[grid.index_of(position) as usize] = strip.brick(own.index_of(position) as usize);
        }
    }
    assemble_bricks(header, index, &bricks)
}

/// The bytes of a chunk, from all of its bricks, x fastest.
pub(super) fn assemble_bricks(header: &Header, index: u64, bricks: &[Brick<'_>]) -> Vec<u8> {
    let entries = || bricks.iter().flat_map(|brick| brick.palette).copied();
    let table = LabelTable::new(entries(), entries().count());
    let (mut brick_index, mut palettes, mut coarse, mut detail) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    if table.labels.len() > 1 {
        for brick in bricks {
            brick_index.put_varint(brick.palette.len() as u64 - 1);
            if brick.palette.len() > 1 {
                brick_index.put_varint(brick.coarse.len() as u64);
                brick_index.put_varint(brick.detail.len() as u64);
            }
            coarse.extend(brick.coarse);
            detail.extend(brick.detail);
        }
        palettes = pack_bits(
            entries().map(|label| table.index_of(label)),
            palette_bits(table.labels.len()),
        );
    }
    let labels = write_labels(&table.labels);
    drop(table);
    write_chunk(header, index, [&labels, &brick_index, &palettes, &coarse, &detail])
}

/// A chunk's labels, in rising order as unsigned numbers.
struct LabelTable {
    labels: Vec<u64>,
    /// Splits the range of the labels into equal stretches, and says where each starts among them.
    /// Noise has millions of labels, and a search over all of them would miss the cache throughout.
    stretches: Vec<u32>,
    shift: u32,
}

impl LabelTable {
    /// Up to this many labels, repeats are dropped as they come rather than by sorting them all.
    const MAX_HASHED: usize = 1 << 20;

    fn new(entries: impl Iterator<Item = u64> + Clone, count: usize) -> Self {
        let mut seen = HashSet::<u64, foldhash::fast::RandomState>::default();
        let few =
            entries.clone().all(|label| !seen.insert(label) || seen.len() <= Self::MAX_HASHED);
        let mut labels = Vec::with_capacity(if few { seen.len() } else { count });
        if few {
            labels.extend(seen)
        } else {
            labels.extend(entries)
        }
        labels.sort_unstable();
        labels.dedup();

        let (first, range) = (labels[0], labels[labels.len() - 1] - labels[0]);
        let shift = (range | 1).ilog2().saturating_sub(labels.len().min(Self::MAX_HASHED).ilog2());
        let mut stretches = Vec::new();
        for (index, label) in (0..).zip(&labels) {
            stretches.resize(((label - first) >> shift) as usize + 1, index);
        }
        stretches.push(labels.len() as u32);
        Self { labels, stretches, shift }
    }

    fn index_of(&self, label: u64) -> u32 {
        let stretch = ((label - self.labels[0]) >> self.shift) as usize;
        let (start, end) = (self.stretches[stretch], self.stretches[stretch + 1]);
        start
            + self.labels[start as usize..end as usize].partition_point(|&other| other < label)
                as u32
    }
}

/// Numbers of `width` bits each, filling each byte from its lowest bit.
fn pack_bits(numbers: impl Iterator<Item = u32>, width: u32) -> Vec<u8> {
    let (mut out, mut waiting, mut bits) = (Vec::new(), 0u64, 0);
    for number in numbers {
        waiting |= u64::from(number) << bits;
        bits += width;
        if bits >= 32 {
            out.extend((waiting as u32).to_le_bytes());
            (waiting, bits) = (waiting >> 32, bits - 32);
        }
    }
    out.extend(&waiting.to_le_bytes()[..bits.div_ceil(8) as usize]);
    out
}
