//! The bytes of one array: text, or binary that is inline or appended, raw or base64, and perhaps
//! compressed in blocks.

use crate::array::{Axis, Element, Number, unsigned};
use crate::codec::Codec;
use crate::error::{product, undecodable};
use crate::file::Input;
use crate::limits::BLOCK_BYTES;
use crate::stream::{self, Data, Reader};
use crate::text::{self, Batches};
use crate::xml;
use base64::Engine;
use csv_format::Result;
use std::io::{self, BufRead, BufReader, Read};

/// The array's data, where in that its values start, and their type.
pub(super) fn open(
    input: &Input,
    root: &xml::Element,
    array: &xml::Element,
    axes: &[Axis],
) -> Result<(Data, u64, Element)> {
    let number = number(array.get("type").unwrap_or(""))?;
    let input = input.clone();
    let inline = || array.text.ok_or_else(|| damage!("it has no data"));
    let (offset, is_base64) = match array.get("format").unwrap_or("") {
        "ascii" => {
            let (offset, most) = (inline()?, input.len().saturating_mul(8));
            let start = move || Ok(Box::new(text::decimal(input.reader(offset), number)) as Reader);
            return Ok((Data::stream(most, start).exact(), 0, text::decimal_element(number)));
        }
        "binary" => (inline()?, true),
        "appended" => {
            let appended = root.children("AppendedData").next();
            let Some((marker, appended)) = appended.and_then(|it| Some((it.text?, it))) else {
                damaged!("its AppendedData is missing")
            };
            let offset = (marker + 1).saturating_add(array.number("offset")?.unwrap_or(0));
            (offset, appended.get("encoding") == Some("base64"))
        }
        other => bail!("its format {other:?} is not supported"),
    };
    let binary = Binary {
        input,
        offset,
        is_base64,
        word: if root.get("header_type") == Some("UInt64") { 8 } else { 4 },
        big_endian: root.get("byte_order") == Some("BigEndian"),
        len: product(axes.iter().map(|axis| axis.len).chain([number.size() as u64])),
    };
    let element = Element::new(number, binary.big_endian);
    let (data, start) = match root.get("compressor").unwrap_or("") {
        "" => binary.plain()?,
        "vtkZLibDataCompressor" => binary.compressed(Codec::Deflate)?,
        "vtkLZ4DataCompressor" => binary.compressed(Codec::Lz4)?,
        "vtkLZMADataCompressor" => binary.compressed(Codec::Xz)?,
        other => bail!("its compressor {other} is not supported"),
    };
    Ok((data, start, element))
}

fn number(name: &str) -> Result<Number> {
    let (kind, bits) = name.split_at(name.find(|it: char| it.is_ascii_digit()).unwrap_or(0));
    let kind = [("UInt", 'u'), ("Int", 'i'), ("Float", 'f')].into_iter().find(|it| it.0 == kind);
    let number = || Number::new(kind?.1, bits.parse::<usize>().ok()? / 8);
    number().ok_or_else(|| invalid!("its type {name} is not supported"))
}

struct Binary {
    input: Input,
    offset: u64,
    is_base64: bool,
    /// The bytes of each number in the header before the values.
    word: usize,
    big_endian: bool,
    /// The bytes that the extent calls for.
    len: u64,
}

impl Binary {
    fn reader(&self) -> Reader {
        let stored = BufReader::with_capacity(64 << 10, self.input.reader(self.offset));
        if self.is_base64 { Box::new(base64(stored)) } else { Box::new(stored) }
    }

    fn word(&self, reader: &mut Reader) -> Result<u64> {
        let bytes = &mut [0; 8][..self.word];
        reader.read_exact(bytes).map_err(undecodable)?;
        Ok(unsigned(bytes, self.big_endian))
    }

    fn check_len(&self, stated: u64) -> Result<()> {
        if stated != self.len {
            damaged!("it holds {stated} bytes, but its extent and type take {}", self.len);
        }
        Ok(())
    }

    fn plain(self) -> Result<(Data, u64)> {
        self.check_len(self.word(&mut self.reader())?)?;
        let start = self.word as u64;
        if !self.is_base64 {
            return Ok((Data::File(self.input), self.offset + start));
        }
        let end = start.saturating_add(self.len);
        Ok((Data::stream(self.input.len(), move || Ok(Box::new(self.reader().take(end)))), start))
    }

    /// The unpacked and packed size of each block. The reader is left at the first block.
    fn blocks(&self, reader: &mut Reader) -> Result<Vec<(u64, u64)>> {
        let (count, size, last) = (self.word(reader)?, self.word(reader)?, self.word(reader)?);
        if size > BLOCK_BYTES || last > size {
            damaged!("its header is damaged: it claims blocks of {size} and {last} bytes");
        }
        let last = if last == 0 { size } else { last };
        self.check_len(
            count.checked_sub(1).map_or(0, |n| product([n, size]).saturating_add(last)),
        )?;
        (1..=count).map(|n| Ok((if n < count { size } else { last }, self.word(reader)?))).collect()
    }

    fn compressed(self, codec: Codec) -> Result<(Data, u64)> {
        self.blocks(&mut self.reader())?;
        let start = move || {
            let mut reader = self.reader();
            let mut blocks = self.blocks(&mut reader).map_err(stream::carry)?.into_iter();
            Ok(Box::new(Batches::new(move || {
                let Some((len, packed_len)) = blocks.next() else { return Ok(Vec::new()) };
                let mut packed = Vec::new();
                if (reader.by_ref().take(packed_len).read_to_end(&mut packed)? as u64) < packed_len
                {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
                let block = codec.decode(&packed, len).map_err(stream::carry)?;
                match block.len() as u64 == len {
                    true => Ok(block),
                    false => Err(io::Error::other("a block unpacks to less than its header says")),
                }
            })) as Reader)
        };
        Ok((Data::stream(u64::MAX, start), 0))
    }
}

/// Decodes base64 up to the next tag. VTK pads in mid-stream, after the header.
fn base64(mut text: impl BufRead + Send) -> impl Read + Send {
    let mut pending = Vec::new();
    Batches::new(move || {
        let mut bytes = Vec::new();
        while bytes.is_empty() {
            let ready = text.fill_buf()?;
            let len = ready.iter().position(|&byte| byte == b'<').unwrap_or(ready.len());
            if len == 0 {
                break;
            }
            pending.extend(ready[..len].iter().filter(|byte| !byte.is_ascii_whitespace()));
            text.consume(len);
            let whole = pending.len() / 4 * 4;
            for run in pending[..whole].as_chunks::<4>().0.split_inclusive(|quad| quad[3] == b'=') {
                let engine = base64::engine::general_purpose::STANDARD;
                engine.decode_vec(run.as_flattened(), &mut bytes).map_err(io::Error::other)?;
            }
            pending.drain(..whole);
        }
        Ok(bytes)
    })
}
