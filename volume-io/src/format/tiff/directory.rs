//! The directories of a TIFF or BigTIFF file, and their fields.

use crate::array::unsigned;
use crate::error::Within;
use crate::file::Input;
use csv_format::Result;
use std::collections::HashSet;

pub(super) mod tag {
    pub const SUBFILE_TYPE: u16 = 254;
    pub const WIDTH: u16 = 256;
    pub const HEIGHT: u16 = 257;
    pub const BITS: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const FILL_ORDER: u16 = 266;
    pub const DESCRIPTION: u16 = 270;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const ORIENTATION: u16 = 274;
    pub const SAMPLES: u16 = 277;
    pub const STRIP_ROWS: u16 = 278;
    pub const STRIP_BYTES: u16 = 279;
    pub const X_RESOLUTION: u16 = 282;
    pub const Y_RESOLUTION: u16 = 283;
    pub const PLANAR: u16 = 284;
    pub const GROUP_3_OPTIONS: u16 = 292;
    pub const RESOLUTION_UNIT: u16 = 296;
    pub const PREDICTOR: u16 = 317;
    pub const COLOR_MAP: u16 = 320;
    pub const TILE_WIDTH: u16 = 322;
    pub const TILE_HEIGHT: u16 = 323;
    pub const TILE_OFFSETS: u16 = 324;
    pub const TILE_BYTES: u16 = 325;
    pub const EXTRA_SAMPLES: u16 = 338;
    pub const SAMPLE_FORMAT: u16 = 339;
    pub const DEPTH: u16 = 32997;
    pub const TILE_DEPTH: u16 = 32998;
    pub const IMAGEJ_LENGTHS: u16 = 50838;
    pub const IMAGEJ_EXTRAS: u16 = 50839;
    /// In the range that any writer may reuse; ours holds geometry and segments as JSON.
    pub const RECORD: u16 = 65_210;
}

pub(super) mod kind {
    pub const BYTE: u16 = 1;
    pub const ASCII: u16 = 2;
    pub const SHORT: u16 = 3;
    pub const LONG: u16 = 4;
    pub const RATIONAL: u16 = 5;
    pub const LONG8: u16 = 16;

    pub fn size(kind: u16) -> usize {
        match kind {
            SHORT | 8 => 2,
            LONG | 9 | 11 | 13 => 4,
            RATIONAL | 10 | 12 | LONG8..=18 => 8,
            _ => 1,
        }
    }
}

/// A field whose values stay in the file until they are asked for.
#[derive(Clone, Copy)]
pub(super) struct Field {
    kind: u16,
    pub count: u64,
    place: Place,
    big_endian: bool,
}

#[derive(Clone, Copy)]
enum Place {
    Inline([u8; 8]),
    At(u64),
}

impl Field {
    fn bytes(&self, input: &Input, skip: u64, len: u64) -> Result<Vec<u8>> {
        match self.place {
            Place::Inline(bytes) => Ok(bytes[skip as usize..][..len as usize].to_vec()),
            Place::At(offset) => input.bytes(offset.saturating_add(skip), len),
        }
    }

    fn text(&self, input: &Input, most: u64) -> Result<String> {
        let bytes = self.bytes(input, 0, self.count.min(most))?;
        Ok(crate::text::decode(bytes).trim_end_matches('\0').to_owned())
    }

    pub fn integer(&self, input: &Input, index: u64) -> Result<u64> {
        if index >= self.count {
            damaged!("a field of its directory has {} values, which is too few", self.count);
        }
        let size = kind::size(self.kind) as u64;
        Ok(unsigned(&self.bytes(input, index.saturating_mul(size), size)?, self.big_endian))
    }
}

pub(super) struct Directory {
    fields: Vec<(u16, Field)>,
    pub big_endian: bool,
}

impl Directory {
    /// All directories of the main chain.
    pub fn read_all(input: &Input) -> Result<Vec<Self>> {
        let head = input.bytes(0, 8)?;
        let big_endian = head[0] == b'M';
        let number = |bytes: &[u8]| unsigned(bytes, big_endian);
        let (word, count_len) = if number(&head[2..4]) == 43 { (8, 8) } else { (4, 2) };
        let entry_len = 4 + 2 * word;
        let field = |entry: &[u8]| {
            let (kind, count) = (number(&entry[2..4]) as u16, number(&entry[4..4 + word]));
            let value = &entry[4 + word..];
            let place = match count.saturating_mul(kind::size(kind) as u64) <= word as u64 {
                true => Place::Inline(std::array::from_fn(|i| value.get(i).copied().unwrap_or(0))),
                false => Place::At(number(value)),
            };
            (number(&entry[..2]) as u16, Field { kind, count, place, big_endian })
        };
        // Directories that overlap use up more bytes than the file has.
        let (mut all, mut seen, mut unused) = (Vec::new(), HashSet::new(), input.len());
        let mut offset = number(&input.bytes(word as u64, word as u64)?);
        while offset != 0 {
            let read = || {
                let count = number(&input.bytes(offset, count_len)?);
                if count > 4096 || !seen.insert(offset) {
                    damaged!("its directory is damaged");
                }
                let bytes =
                    input.bytes(offset + count_len, count * entry_len as u64 + word as u64)?;
                let left = unused.checked_sub(bytes.len() as u64);
                unused = left.ok_or_else(|| damage!("its directory overlaps the others"))?;
                Ok(bytes)
            };
            let bytes = { read }().within(format_args!("page {}", all.len()))?;
            let (entries, next) = bytes.split_at(bytes.len() - word);
            all.push(Self { fields: entries.chunks(entry_len).map(field).collect(), big_endian });
            offset = number(next);
        }
        Ok(all)
    }

    pub fn field(&self, tag: u16) -> Option<Field> {
        self.fields.iter().find(|it| it.0 == tag && it.1.count > 0).map(|it| it.1)
    }

    pub fn integer(&self, input: &Input, tag: u16) -> Result<Option<u64>> {
        self.field(tag).map(|field| field.integer(input, 0)).transpose()
    }

    pub fn rational(&self, input: &Input, tag: u16) -> Option<f64> {
        let bytes =
            self.field(tag).filter(|it| it.kind == kind::RATIONAL)?.bytes(input, 0, 8).ok()?;
        let part = |bytes: &[u8]| unsigned(bytes, self.big_endian) as f64;
        Some(part(&bytes[..4]) / part(&bytes[4..]))
    }

    /// The values of a field as they are stored; empty if it is absent.
    pub fn bytes(&self, input: &Input, tag: u16) -> Result<Vec<u8>> {
        let len = |field: &Field| field.count.saturating_mul(kind::size(field.kind) as u64);
        self.field(tag).map_or(Ok(Vec::new()), |field| field.bytes(input, 0, len(&field)))
    }

    /// The text of a field; empty if it is absent.
    pub fn text(&self, input: &Input, tag: u16) -> Result<String> {
        self.beginning(input, tag, u64::MAX)
    }

    /// As [`text`](Self::text), of at most `len` bytes.
    pub fn beginning(&self, input: &Input, tag: u16, len: u64) -> Result<String> {
        self.field(tag).map_or(Ok(String::new()), |field| field.text(input, len))
    }

    /// The texts of a field that tifffile may write twice.
    pub fn texts(&self, input: &Input, tag: u16) -> Result<Vec<String>> {
        let fields = self.fields.iter().filter(|it| it.0 == tag).take(2);
        fields.map(|it| it.1.text(input, u64::MAX)).collect()
    }
}
