use super::storage::{Located, Storage};
use crate::bytes::Cursor;
use crate::frame::{Section, palette_bits, read_labels};
use crate::{Need, Region, Result};
use brick_codec::{Decoded, Decoder, Encoded};
use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// A box of bricks that stands alone, for renderers and decoders that work on single bricks.
///
/// Bricks are numbered x fastest. A method panics if given a number past the last.
pub struct Chunk {
    storage: Arc<Storage>,
    located: Located,
    region: Region,
    labels: Vec<u64>,
    /// Where each brick's palette, coarse stream and detail stream start, and then the ends.
    starts: Vec<[usize; 3]>,
    palettes: Vec<u32>,
    /// The coarse and the detail section, once they have passed their checksums.
    streams: [OnceLock<Streams>; 2],
}

enum Streams {
    /// They are read where they lie, in a file that is mapped or in memory.
    InPlace,
    Fetched(Vec<u8>),
}

impl Chunk {
    pub(super) fn parse(storage: &Arc<Storage>, index: u64) -> Result<Self> {
        let header = &storage.header;
        let located = storage.locate(index, Need::Palettes)?;
        let section = |section| storage.section(&located, section);
        let region = header.chunk_region(index);
        let labels = read_labels(&section(Section::Labels)?, header.info.label_type)?;

        let bricks = section(Section::Bricks)?;
        let mut cursor = Cursor::new(&bricks, Section::Bricks.name());
        let (mut starts, mut next) = (vec![[0; 3]], [0usize; 3]);
        for _ in 0..region.cells(header.brick_shape()).voxels() {
            let lengths = match if labels.len() > 1 { cursor.varint()? } else { 0 } {
                0 => [1, 0, 0],
                more if more < header.codec.brick_size().max_palette_len() as u64 => {
                    [more + 1, cursor.varint()?, cursor.varint()?]
                }
                _ => return cursor.malformed(),
            };
            next = [0, 1, 2].map(|part| {
                next[part].saturating_add(lengths[part].try_into().unwrap_or(usize::MAX))
            });
            starts.push(next);
        }
        let width = palette_bits(labels.len());
        let promised = [next[0].saturating_mul(width as usize).div_ceil(8), next[1], next[2]];
        if promised
            != [Section::Palettes, Section::Coarse, Section::Detail]
                .map(|s| located.directory.range(s).len())
        {
            return cursor.malformed();
        }
        cursor.finish()?;

        let packed = section(Section::Palettes)?;
        let palettes = unpack_bits(&packed, next[0], width);
        if width > 32 || palettes.iter().any(|&entry| entry as usize >= labels.len()) {
            return Cursor::new(&packed, Section::Palettes.name()).malformed();
        }
        let storage = Arc::clone(storage);
        Ok(Self { storage, located, region, labels, starts, palettes, streams: Default::default() })
    }

    /// Its voxels.
    pub fn region(&self) -> Region {
        self.region
    }

    /// Its label table. After a remap that merged labels, one may be listed more than once.
    pub fn labels(&self) -> &[u64] {
        &self.labels
    }

    /// How many bricks it has.
    pub fn brick_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The voxels of a brick, which the volume's edge may cut short.
    pub fn brick_region(&self, brick: usize) -> Region {
        assert!(brick < self.brick_count(), "the chunk has no brick {brick}");
        let shape = self.storage.header.brick_shape();
        self.region.intersect(Region::cell(self.region.cells(shape).nth(brick as u64), shape))
    }

    /// A brick's palette, as indices into [`labels`](Self::labels). The first is the root's, and a
    /// brick with no other is constant.
    pub fn palette(&self, brick: usize) -> &[u32] {
        &self.palettes[self.part(brick, 0)]
    }

    /// A brick's stream of all levels but the finest.
    pub fn coarse(&self, brick: usize) -> Result<&[u8]> {
        Ok(&self.streams(0).map_err(|error| error.at(self.region))?[self.part(brick, 1)])
    }

    /// A brick's stream of the finest level.
    pub fn detail(&self, brick: usize) -> Result<&[u8]> {
        Ok(&self.streams(1).map_err(|error| error.at(self.region))?[self.part(brick, 2)])
    }

    /// The length of [`detail`](Self::detail), without touching its pages.
    pub fn detail_len(&self, brick: usize) -> usize {
        self.part(brick, 2).len()
    }

    /// Decodes a level of a brick, with a decoder for the file's [codec](crate::Reader::codec).
    pub fn decode(
        &self,
        decoder: &mut Decoder,
        brick: usize,
        lod: u32,
        out: &mut Decoded,
    ) -> Result<()> {
        let decoded = decoder.decode(&self.encoded(brick, lod)?, lod, out);
        decoded.map_err(|error| crate::Error::from(error).at(self.brick_region(brick)))
    }

    /// What it takes to decode a level of a brick.
    pub(super) fn encoded(&self, brick: usize, lod: u32) -> Result<Encoded<'_>> {
        let (region, palette_len) = (self.brick_region(brick), self.palette(brick).len());
        let needed = palette_len > 1 && lod < self.storage.header.codec.brick_size().levels();
        Ok(Encoded {
            extent: region.shape().map(|length| length as usize),
            palette_len,
            coarse: if needed { self.coarse(brick)? } else { &[] },
            detail: if needed && lod == 0 { self.detail(brick)? } else { &[] },
        })
    }

    /// The coarse (0) or the detail (1) section.
    pub(super) fn streams(&self, which: usize) -> Result<&[u8]> {
        let section = [Section::Coarse, Section::Detail][which];
        let in_place = self.storage.section_in_place(&self.located, section);
        let streams = match self.streams[which].get() {
            Some(streams) => streams,
            None => {
                let bytes = self.storage.section(&self.located, section)?;
                self.streams[which].get_or_init(|| match in_place {
                    Some(_) => Streams::InPlace,
                    None => Streams::Fetched(Cow::into_owned(bytes)),
                })
            }
        };
        match streams {
            Streams::Fetched(bytes) => Ok(bytes),
            Streams::InPlace => {
                in_place.ok_or_else(|| crate::Error::Source("the source has changed".into()))
            }
        }
    }

    pub(super) fn memory(&self) -> usize {
        let fetched = |section| match self.storage.source.as_slice() {
            Some(_) => 0,
            None => self.located.directory.range(section).len(),
        };
        size_of::<Self>()
            + fetched(Section::Coarse)
            + fetched(Section::Detail)
            + size_of_val(&self.labels[..])
            + size_of_val(&self.starts[..])
            + size_of_val(&self.palettes[..])
    }

    fn part(&self, brick: usize, part: usize) -> Range<usize> {
        self.starts[brick][part]..self.starts[brick + 1][part]
    }
}

impl std::fmt::Debug for Chunk {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Chunk").field("region", &self.region).finish_non_exhaustive()
    }
}

fn unpack_bits(bytes: &[u8], count: usize, width: u32) -> Vec<u32> {
    let number = |i: usize| {
        let bit = i * width as usize;
        let rest = &bytes[bit / 8..];
        let padded = || std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0));
        let window = u64::from_le_bytes(rest.first_chunk().copied().unwrap_or_else(padded));
        (window >> (bit % 8) & ((1 << width) - 1)) as u32
    };
    (0..count).map(number).collect()
}
