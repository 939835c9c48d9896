//! What holds a file together: each chunk's directory of sections, and the order of all parts.

use crate::bytes::{Cursor, Put};
use crate::error::damaged;
use crate::header::Header;
use crate::{Error, LabelType, Result};
use std::io::Write;
use std::ops::Range;

/// The parts of a chunk, in file order.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Section {
    Labels,
    Bricks,
    Palettes,
    Coarse,
    Detail,
}

impl Section {
    pub const ALL: [Self; 5] =
        [Self::Labels, Self::Bricks, Self::Palettes, Self::Coarse, Self::Detail];

    pub fn name(self) -> &'static str {
        let names = [
            "a label table",
            "a brick index",
            "a palette section",
            "a section of coarse streams",
            "a section of detail streams",
        ];
        names[self as usize]
    }
}

/// Where a chunk's sections lie within it, and their checksums.
#[derive(Debug)]
pub(crate) struct Directory {
    ranges: [Range<usize>; 5],
    checksums: [u32; 5],
}

/// Also covers the header and the chunk's number, so that a chunk fits nowhere else. That makes a
/// checksum of the index needless, and opening a file independent of its size.
fn directory_checksum(header: &Header, index: u64, directory: &[u8]) -> u32 {
    checksum_in_place(header.checksum(), index, directory)
}

/// The checksum of `bytes` as the part with this number under a header or a preface.
pub(crate) fn checksum_in_place(owner_checksum: u32, number: u64, bytes: &[u8]) -> u32 {
    let prefix = [&owner_checksum.to_le_bytes()[..], &number.to_le_bytes()].concat();
    crc32c::crc32c_append(crc32c::crc32c(&prefix), bytes)
}

/// Makes a sound chunk fit another place.
pub(crate) fn rebind_chunk(chunk: &mut [u8], owner_checksum: u32, index: u64) -> Result<()> {
    let mut cursor = Cursor::new(chunk, Directory::NAME);
    for _ in Section::ALL {
        if cursor.varint()? > 0 {
            cursor.array::<4>()?;
        }
    }
    let len = chunk.len() - cursor.rest.len();
    let checksum = checksum_in_place(owner_checksum, index, &chunk[..len]);
    chunk[len..][..4].copy_from_slice(&checksum.to_le_bytes());
    Ok(())
}

/// A whole chunk from its sections.
pub(crate) fn write_chunk(header: &Header, index: u64, sections: [&[u8]; 5]) -> Vec<u8> {
    let mut out =
        Vec::with_capacity(80 + sections.iter().map(|section| section.len()).sum::<usize>());
    for section in sections {
        out.put_varint(section.len() as u64);
        if !section.is_empty() {
            out.extend(crc32c::crc32c(section).to_le_bytes());
        }
    }
    out.extend(directory_checksum(header, index, &out).to_le_bytes());
    sections.iter().for_each(|section| out.extend(*section));
    out
}

impl Directory {
    const NAME: &str = "a chunk's directory";

    /// A length and a checksum for each section, and a checksum of its own.
    pub const MAX_BYTES: u64 = 5 * (10 + 4) + 4;

    pub fn parse(header: &Header, index: u64, chunk: &[u8]) -> Result<Self> {
        Self::of_chunk(header, index, chunk, chunk.len() as u64)
    }

    /// That of a chunk of `len` bytes that starts with `head`.
    pub fn of_chunk(header: &Header, index: u64, head: &[u8], len: u64) -> Result<Self> {
        let directory = Self::at_start(header, index, head, len)?;
        match directory.chunk_len() as u64 == len {
            true => Ok(directory),
            false => Cursor::new(head, Self::NAME).malformed(),
        }
    }

    /// That of a chunk of at most `room` bytes that starts with `head`.
    pub fn at_start(header: &Header, index: u64, head: &[u8], room: u64) -> Result<Self> {
        let mut cursor = Cursor::new(head, Self::NAME);
        let (mut lengths, mut checksums) = ([0; 5], [0; 5]);
        for (length, checksum) in lengths.iter_mut().zip(&mut checksums) {
            *length = cursor.varint()?;
            if *length > 0 {
                *checksum = u32::from_le_bytes(cursor.array()?);
            }
        }
        let expected = directory_checksum(header, index, &head[..head.len() - cursor.rest.len()]);
        if u32::from_le_bytes(cursor.array()?) != expected {
            return damaged("a chunk's directory fails its checksum");
        }
        let mut ranges: [Range<usize>; 5] = Default::default();
        let mut start = head.len() - cursor.rest.len();
        for (range, length) in ranges.iter_mut().zip(lengths) {
            let end = length.checked_add(start as u64).filter(|&end| end <= room);
            let Some(end) = end.and_then(|end| usize::try_from(end).ok()) else {
                return cursor.malformed();
            };
            *range = start..end;
            start = end;
        }
        Ok(Self { ranges, checksums })
    }

    /// Where `last` ends by the lengths in `head`, which is not checked. It serves to fetch ahead.
    pub fn stated_end(head: &[u8], last: Section) -> Option<u64> {
        const CHECKSUM_BYTES: usize = 4;
        let (mut cursor, mut end) = (Cursor::new(head, Self::NAME), 0u64);
        for section in 0..Section::ALL.len() {
            let length = cursor.varint().ok()?;
            if length > 0 {
                cursor.array::<CHECKSUM_BYTES>().ok()?;
            }
            end = end.checked_add(if section <= last as usize { length } else { 0 })?;
        }
        end.checked_add((head.len() - cursor.rest.len() + CHECKSUM_BYTES) as u64)
    }

    pub fn chunk_len(&self) -> usize {
        self.range(Section::Detail).end
    }

    pub fn range(&self, section: Section) -> Range<usize> {
        self.ranges[section as usize].clone()
    }

    /// A section of the chunk that this directory was parsed from, if it passes its checksum.
    pub fn checked<'a>(&self, chunk: &'a [u8], section: Section) -> Result<&'a [u8]> {
        let bytes = &chunk[self.range(section)];
        self.check(section, bytes).map(|()| bytes)
    }

    pub fn check(&self, section: Section, bytes: &[u8]) -> Result<()> {
        if crc32c::crc32c(bytes) == self.checksums[section as usize] {
            return Ok(());
        }
        damaged(format!("{} fails its checksum", section.name()))
    }
}

/// A count, then each label's difference from the one before, zigzag-coded.
pub(crate) fn write_labels(labels: &[u64]) -> Vec<u8> {
    let (mut out, mut previous) = (Vec::new(), 0);
    out.put_varint(labels.len() as u64);
    for &label in labels {
        let step = label.wrapping_sub(previous) as i64;
        out.put_varint((step << 1 ^ step >> 63) as u64);
        previous = label;
    }
    out
}

pub(crate) fn read_labels(section: &[u8], label_type: LabelType) -> Result<Vec<u64>> {
    let mut cursor = Cursor::new(section, Section::Labels.name());
    let (count, mut label) = (cursor.count()?, 0u64);
    let mut labels = Vec::with_capacity(count);
    for _ in 0..count {
        let zigzag = cursor.varint()?;
        label = label.wrapping_add(zigzag >> 1 ^ (zigzag & 1).wrapping_neg());
        labels.push(label);
    }
    if labels.is_empty() || labels.iter().any(|&label| label_type.extend(label) != label) {
        return cursor.malformed();
    }
    cursor.finish().map(|()| labels)
}

/// The bits of each palette entry in a chunk with this many labels.
pub(crate) fn palette_bits(labels: usize) -> u32 {
    usize::BITS - (labels - 1).leading_zeros()
}

pub(crate) const END_MAGIC: &[u8; 8] = b"CSVOLEND";

/// Writes a file front to back.
pub(crate) struct FileWriter<'a> {
    out: &'a mut dyn Write,
    /// Where the header and each chunk so far end.
    ends: Vec<u64>,
    len: u64,
}

impl<'a> FileWriter<'a> {
    pub fn new(header: &Header, out: &'a mut dyn Write) -> Result<Self> {
        let mut writer = Self { out, ends: Vec::new(), len: 0 };
        writer.append(&header.bytes).map(|()| writer)
    }

    /// Adds the next chunk.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.write_all(bytes).map_err(Error::Write)?;
        self.len += bytes.len() as u64;
        self.ends.push(self.len);
        Ok(())
    }

    /// Adds the index, and returns the file's length.
    pub fn finish(self) -> Result<u64> {
        let index = bytemuck::cast_slice(&self.ends);
        let written = self.out.write_all(index).and_then(|()| self.out.write_all(END_MAGIC));
        written.and_then(|()| self.out.flush()).map_err(Error::Write)?;
        Ok(self.len + (index.len() + END_MAGIC.len()) as u64)
    }
}
