//! The values of one array of a legacy VTK file, as text or big-endian.

use crate::array::{Array, Axis, Element, Flat, Number, unpack_bits, unsigned};
use crate::error::product;
use crate::format::scanner::Scanner;
use crate::stream::{Data, Reader};
use crate::text::{self, Batches};
use csv_format::{LabelType, Result};
use std::io::{self, Read};

const BATCH_BYTES: u64 = 16 << 10;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Type {
    Number(Number),
    /// `vtkIdType`, which has 32 bits in a binary file.
    Id,
    Bit,
    /// A byte, which is written in text as a fraction of 255. VTK saves all uint8 scalars so.
    Color,
    String,
}

impl Type {
    pub fn new(name: &str) -> Result<Self> {
        let number = match name.to_lowercase().as_str() {
            "bit" => return Ok(Self::Bit),
            "vtkidtype" => return Ok(Self::Id),
            "string" | "utf8_string" => return Ok(Self::String),
            "char" | "signed_char" => Number::new('i', 1),
            "unsigned_char" => Number::new('u', 1),
            "short" => Number::new('i', 2),
            "unsigned_short" => Number::new('u', 2),
            "int" => Number::new('i', 4),
            "unsigned_int" => Number::new('u', 4),
            "long" | "long_long" => Number::new('i', 8),
            "unsigned_long" | "unsigned_long_long" => Number::new('u', 8),
            "float" => Number::new('f', 4),
            "double" => Number::new('f', 8),
            other => other.strip_prefix("vtktype").and_then(|sized| sized.parse().ok()),
        };
        number.map(Self::Number).ok_or_else(|| invalid!("its type {name:.40?} is not supported"))
    }

    fn stored_as(self, is_text: bool) -> Number {
        match self {
            Self::Number(number) => number,
            Self::Id if is_text => Number::Integer(LabelType::I64),
            Self::Id => Number::Integer(LabelType::I32),
            Self::Bit | Self::Color | Self::String => Number::Integer(LabelType::U8),
        }
    }
}

/// Where the values of an array lie.
#[derive(Clone, Copy)]
pub(super) struct Values {
    pub kind: Type,
    pub count: u64,
    is_text: bool,
    start: u64,
    len: u64,
}

impl Values {
    /// Passes the `count` values that come next.
    pub fn skip(scanner: &mut Scanner, kind: Type, count: u64, is_text: bool) -> Result<Self> {
        let start = scanner.offset;
        match kind {
            Type::String => (0..count).try_for_each(|_| skip_string(scanner, is_text))?,
            _ if is_text => skip_words(scanner, count)?,
            Type::Bit => scanner.skip(count.div_ceil(8))?,
            _ => scanner.skip(product([count, kind.stored_as(false).size() as u64]))?,
        }
        Ok(Self { kind, count, is_text, start, len: scanner.offset - start })
    }

    pub fn array(self, data: Data, axes: Vec<Axis>) -> Result<Array> {
        let Self { kind, start, len, is_text, .. } = self;
        let number = kind.stored_as(is_text);
        let values = match kind {
            Type::Color if is_text => data.decoded(start, len, 1, |it| Ok(from_fractions(it))),
            _ if is_text => {
                data.decoded(start, len, 8, move |it| Ok(Box::new(text::decimal(it, number))))
            }
            Type::Bit => data.decoded(start, len, 8, |it| Ok(from_bits(it))),
            _ => return Flat::array(data, start, axes, Element::new(number, true)),
        };
        Flat::array(values, 0, axes, text::decimal_element(number))
    }
}

/// Reads the `count` coordinates that come next.
pub(super) fn coordinates(
    scanner: &mut Scanner,
    kind: Type,
    count: u64,
    is_text: bool,
) -> Result<Vec<f64>> {
    let number = kind.stored_as(false);
    let mut next = || {
        if is_text {
            scanner.skip_blanks()?;
            let word = scanner.text_while(|byte| !byte.is_ascii_whitespace())?;
            return word.parse().map_err(|_| damage!("its coordinate {word:.40?} is no number"));
        }
        let bits = unsigned(&scanner.bytes(number.size() as u64)?, true);
        Ok(match number {
            Number::Float(4) => f32::from_bits(bits as u32).into(),
            Number::Float(_) => f64::from_bits(bits),
            Number::Integer(label_type) if label_type.is_signed() => {
                let spare = 64 - 8 * number.size();
                ((bits << spare) as i64 >> spare) as f64
            }
            Number::Integer(_) => bits as f64,
        })
    };
    (0..count).map(|_| next()).collect()
}

fn skip_words(scanner: &mut Scanner, count: u64) -> Result<()> {
    let (mut begun, mut in_word) = (0, false);
    scanner.skip_while(|byte| {
        let blank = byte.is_ascii_whitespace();
        if begun == count && (blank || !in_word) {
            return false;
        }
        begun += u64::from(!blank && !in_word);
        in_word = !blank;
        true
    })?;
    if begun < count {
        damaged!("the data is cut off: it has {begun} of an array's {count} values");
    }
    Ok(())
}

/// In text a string is a line. Otherwise it follows its length, whose two highest bits tell
/// whether that has 8, 4, 2 or 1 bytes.
fn skip_string(scanner: &mut Scanner, is_text: bool) -> Result<()> {
    if is_text {
        return scanner.line()?.map(drop).ok_or_else(|| damage!("it is cut off among its strings"));
    }
    let first = scanner.byte()?;
    let rest = scanner.bytes((8 >> (first >> 6)) - 1)?;
    scanner.skip(unsigned(&[&[first & 0x3f], &rest[..]].concat(), true))
}

/// Applies `convert` to one batch of bytes after another.
fn converted(
    mut bytes: impl Read + Send + 'static,
    convert: fn(&[u8]) -> io::Result<Vec<u8>>,
) -> Reader {
    Box::new(Batches::new(move || {
        let mut batch = Vec::new();
        bytes.by_ref().take(BATCH_BYTES).read_to_end(&mut batch)?;
        convert(&batch)
    }))
}

fn from_bits(packed: Reader) -> Reader {
    converted(packed, |batch| Ok(unpack_bits(batch, 1, 8)))
}

fn from_fractions(words: Reader) -> Reader {
    converted(text::decimal(words, Number::Float(8)), |batch| {
        let byte = |&bytes| match f64::from_le_bytes(bytes) {
            fraction @ 0.0..=1.0 => Ok((255.0 * fraction).round() as u8),
            other => Err(io::Error::other(format!("the colour {other} is not from 0 to 1"))),
        };
        batch.as_chunks().0.iter().map(byte).collect()
    })
}
