//! One image of a TIFF file, and the decoding of its strips or tiles.

use super::directory::{Directory, Field, tag};
use super::fax::Fax;
use crate::array::{Element, Number, accumulate, swap_bytes, unpack_bits};
use crate::codec::{Codec, damaged};
use crate::error::{buffer, product};
use crate::file::Input;
use csv_format::Result;

const LARGE_STRIP: u64 = 1 << 22;
const ROWS: u64 = 32;

/// What all pages of a volume must share.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Layout {
    /// Of the samples within a pixel, x, y, z, and the samples that have planes of their own.
    pub shape: [u64; 5],
    /// The same for a strip or tile.
    pub block: [u64; 5],
    pub bits: u32,
    pub element: Element,
}

#[derive(Clone, Copy, PartialEq)]
enum Compression {
    None,
    Lzw,
    PackBits,
    Fax(Fax),
    Other(Codec),
}

pub(super) struct Page {
    pub layout: Layout,
    compression: Compression,
    predictor: u64,
    lowest_bit_first: bool,
    tiled: bool,
    /// Whether each plane is one large uncompressed strip, which is read a few rows at a time.
    by_rows: bool,
    offsets: Field,
    lens: Option<Field>,
}

impl Page {
    pub fn new(input: &Input, directory: &Directory) -> Result<Self> {
        let get = |tag, default| {
            Ok::<_, csv_format::Error>(directory.integer(input, tag)?.unwrap_or(default))
        };
        let (width, height, depth) =
            (get(tag::WIDTH, 0)?, get(tag::HEIGHT, 0)?, get(tag::DEPTH, 1)?);
        let (samples, planar) = (get(tag::SAMPLES, 1)?, get(tag::PLANAR, 1)? == 2);
        let (inner, planes) = if planar { (1, samples) } else { (samples, 1) };
        let tiled = directory.field(tag::TILE_WIDTH).is_some();
        let block = match tiled {
            true => [get(tag::TILE_WIDTH, 0)?, get(tag::TILE_HEIGHT, 0)?, get(tag::TILE_DEPTH, 1)?],
            false => [width, get(tag::STRIP_ROWS, height)?.min(height), 1],
        };
        let shape = [inner, width, height, depth, planes];
        let either = |first, second| directory.field(first).or(directory.field(second));
        let offsets = either(tag::TILE_OFFSETS, tag::STRIP_OFFSETS);
        let Some(offsets) = offsets.filter(|_| !shape.contains(&0) && !block.contains(&0)) else {
            damaged!("it has no pixels")
        };
        let mut block = [inner, block[0], block[1], block[2], 1];
        let needed = product(shape.into_iter().zip(block).map(|(len, block)| len.div_ceil(block)));
        if offsets.count < needed {
            damaged!("it lists {} strips or tiles, but its size takes {needed}", offsets.count);
        }

        let (bits, format) = (get(tag::BITS, 1)?, get(tag::SAMPLE_FORMAT, 1)?);
        let number = match (format, bits) {
            (1 | 4, 1..=16 | 32 | 64) => Number::new('u', bits.div_ceil(8) as usize),
            (2, 8 | 16 | 32 | 64) => Number::new('i', bits as usize / 8),
            (3, 16 | 32 | 64) => Number::new('f', bits as usize / 8),
            _ => None,
        };
        let Some(number) = number else {
            bail!("its samples of {bits} bits in sample format {format} are not supported")
        };
        let predictor = get(tag::PREDICTOR, 1)?;
        if predictor > 3 || predictor > 1 && bits % 8 != 0 {
            bail!("its predictor {predictor} is not supported");
        }
        let element = Element::new(number, directory.big_endian || bits % 8 != 0);
        let compression = match get(tag::COMPRESSION, 1)? {
            code @ 2..=4 if bits == 1 && inner == 1 && block[3] == 1 => {
                Compression::Fax(Fax::new(code, input, directory)?)
            }
            2..=4 => damaged!("it has a fax compression, but not one bit for each pixel"),
            code => compression(code)?,
        };
        let large = product(block) > LARGE_STRIP && block[2] == height;
        let by_rows = large && !tiled && compression == Compression::None;
        if by_rows {
            block[2] = ROWS;
        }
        Ok(Self {
            layout: Layout { shape, block, bits: bits as u32, element },
            compression,
            by_rows,
            predictor,
            lowest_bit_first: get(tag::FILL_ORDER, 1)? == 2,
            tiled,
            offsets,
            lens: either(tag::TILE_BYTES, tag::STRIP_BYTES),
        })
    }

    /// Where its pixels start, if they lie in the file as they do in memory.
    pub fn plain_start(&self, input: &Input) -> Result<Option<u64>> {
        let plain = self.compression == Compression::None && self.predictor == 1 && !self.tiled;
        let plain = plain && self.layout.bits.is_multiple_of(8);
        plain.then(|| self.offsets.integer(input, 0)).transpose()
    }

    /// The values of the strip or tile at `position`. The last strip has only the rows it needs.
    pub fn decode(&self, input: &Input, position: [u64; 5]) -> Result<Vec<u8>> {
        let Layout { shape, block, bits, element } = self.layout;
        let index = (0..5).rev().fold(0, |at, a| at * shape[a].div_ceil(block[a]) + position[a]);
        let row_values = block[0] * block[1];
        let row_bytes = (row_values * u64::from(bits)).div_ceil(8);
        let full = row_bytes * block[2] * block[3];
        let needed = match self.tiled {
            true => full,
            false => row_bytes * block[2].min(shape[2] - position[2] * block[2]),
        };
        let (index, skipped) = match self.by_rows {
            true => (index / shape[2].div_ceil(block[2]), position[2] * full),
            false => (index, 0),
        };
        let offset = self.offsets.integer(input, index)?.saturating_add(skipped);
        let stated = self.lens.map(|lens| lens.integer(input, index)).transpose()?;
        let len = stated.map_or(needed, |len| len.saturating_sub(skipped));
        if (offset, len) == (0, 0) && self.tiled {
            // GDAL and tifffile leave out empty tiles.
            return buffer(product(block) * element.size() as u64);
        }
        let len = if self.compression == Compression::None { len.min(needed) } else { len };
        let mut stored = input.block(offset, len, full)?;
        if self.lowest_bit_first {
            stored.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        let mut bytes = match self.compression {
            Compression::None => stored,
            Compression::Fax(fax) => return fax.decode(&stored, block[1], needed / row_bytes),
            Compression::Lzw => lzw(&stored, needed)?,
            Compression::PackBits => pack_bits(&stored, needed as usize),
            Compression::Other(codec) => codec.decode(&stored, full)?,
        };
        if (bytes.len() as u64) < needed {
            damaged!("strip or tile {index} is short: it has {} of {needed} bytes", bytes.len());
        }
        bytes.truncate(needed as usize);
        let rows = bytes.chunks_mut(row_bytes as usize);
        match self.predictor {
            2 => rows.for_each(|row| accumulate(row, block[0] as usize, element)),
            3 => rows.for_each(|row| join_float_bytes(row, block[0] as usize, element)),
            _ if bits % 8 != 0 => return Ok(unpack_bits(&bytes, bits, row_values as usize)),
            _ => {}
        }
        Ok(bytes)
    }
}

fn compression(code: u64) -> Result<Compression> {
    Ok(match code {
        1 => Compression::None,
        5 => Compression::Lzw,
        32773 => Compression::PackBits,
        8 | 32946 => Compression::Other(Codec::Deflate),
        34925 => Compression::Other(Codec::Xz),
        34926 | 50000 => Compression::Other(Codec::Zstd),
        _ => {
            let name = match code {
                6 | 7 | 34892 => "JPEG",
                33003..=33005 | 34712 => "JPEG 2000",
                34887 => "LERC",
                34933 => "PNG",
                50001 => "WebP",
                50002 | 52546 => "JPEG XL",
                _ => "unknown",
            };
            bail!("its compression {code} ({name}) is not supported; save it with deflate or LZW")
        }
    })
}

fn lzw(mut packed: &[u8], len: u64) -> Result<Vec<u8>> {
    // No code of 9 to 12 bits stands for more than 4,096 bytes.
    let mut out = buffer(len.min(packed.len() as u64 * 4096))?;
    let configuration =
        weezl::decode::Configuration::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
    let mut decoder = configuration.with_yield_on_full_buffer(true).build();
    let mut done = 0;
    while done < out.len() {
        let step = decoder.decode_bytes(packed, &mut out[done..]);
        (packed, done) = (&packed[step.consumed_in..], done + step.consumed_out);
        if !matches!(step.status.map_err(damaged)?, weezl::LzwStatus::Ok) {
            break;
        }
    }
    out.truncate(done);
    Ok(out)
}

fn pack_bits(mut packed: &[u8], len: usize) -> Vec<u8> {
    let mut out = Vec::with_capacity(len.min(packed.len() * 64));
    while let Some((&code, rest)) = packed.split_first().filter(|_| out.len() < len) {
        let taken = match (code, rest.first()) {
            (..=127, _) => {
                let literal = &rest[..rest.len().min(usize::from(code) + 1)];
                out.extend_from_slice(literal);
                literal.len()
            }
            (129.., Some(&value)) => {
                out.resize(out.len() + 257 - usize::from(code), value);
                1
            }
            _ => 0,
        };
        packed = &rest[taken..];
    }
    out
}

/// Undoes the floating-point predictor: differences of bytes, sorted by significance.
fn join_float_bytes(row: &mut [u8], samples: usize, element: Element) {
    for at in samples..row.len() {
        row[at] = row[at].wrapping_add(row[at - samples]);
    }
    let (planes, size) = (row.to_vec(), element.size());
    for (at, byte) in row.iter_mut().enumerate() {
        *byte = planes[at % size * (planes.len() / size) + at / size];
    }
    if !element.big_endian {
        swap_bytes(row, size);
    }
}
