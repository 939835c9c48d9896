//! Finding the arrays of numbers in a MAT-file, also within structs and cells.
//!
//! Everything is an element: a type, a length and that many bytes, padded to a multiple of eight.
//! A matrix is an element that holds others: flags, dimensions, a name, and then its content.

use crate::array::{Number, unsigned};
use crate::error::{product, undecodable};
use crate::format::scanner::Scanner;
use crate::limits::{AXES, GROUP_DEPTH, PARTS, TEXT_BYTES};
use crate::stream::{Data, inflater};
use csv_format::Result;
use std::io::Read;

const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;

/// The longest name that MATLAB allows.
const NAME_BYTES: usize = 2048;

const CELL_CLASS: u64 = 1;
const STRUCT_CLASS: u64 = 2;
const SPARSE_CLASS: u64 = 5;
const LOGICAL_FLAG: u64 = 0x200;
const COMPLEX_FLAG: u64 = 0x800;

pub(super) struct Variable {
    /// Such as `labels`, `result/mask` or `stacks/2`.
    pub name: String,
    pub dims: Vec<u64>,
    /// The offset and length of the compressed element that it lies in, if any.
    pub packed: Option<(u64, u64)>,
    pub content: Content,
}

pub(super) enum Content {
    /// MATLAB stores values in a narrower type than their class if they fit.
    Numbers { class: Number, stored: Number, start: u64 },
    /// What it is, and the function that makes it an array of real numbers.
    Other { what: &'static str, cure: &'static str },
}

/// The variables of a file whose header has been passed.
pub(super) fn find(data: &Data, mut scanner: Scanner, big_endian: bool) -> Result<Vec<Variable>> {
    let mut found = Found::default();
    while scanner.peek()?.is_some() {
        let mut walk = Walk { scanner: &mut scanner, big_endian, packed: None, found: &mut found };
        let tag = walk.tag()?;
        let start = walk.scanner.offset;
        match tag.kind {
            MATRIX => walk.matrix(&tag, None, 0)?,
            COMPRESSED => {
                let stored = data.reader(start).map_err(undecodable)?.take(tag.len);
                let scanner = &mut Scanner::of_reader(inflater(stored).map_err(undecodable)?);
                let packed = Some((start, tag.len));
                let mut walk = Walk { scanner, big_endian, packed, found: &mut found };
                let tag = walk.matrix_tag()?;
                walk.matrix(&tag, None, 0)?;
            }
            // Some writers pad the file with zeros.
            0 if tag.len == 0 => {}
            other => damaged!("it is damaged: the variable at byte {start} has the type {other}"),
        }
        skip_to(&mut scanner, start + tag.len)?;
    }
    Ok(found.variables)
}

fn skip_to(scanner: &mut Scanner, end: u64) -> Result<()> {
    match end.checked_sub(scanner.offset) {
        Some(len) => scanner.skip(len),
        None => damaged!("it is damaged: a variable is longer than its tag says"),
    }
}

#[derive(Default)]
struct Found {
    variables: Vec<Variable>,
    /// Of all names. A member repeats its parents' names, so they can outgrow the file.
    name_bytes: u64,
}

struct Tag {
    kind: u64,
    len: u64,
    /// With its padding.
    room: u64,
}

struct Walk<'a, 'b> {
    scanner: &'a mut Scanner<'b>,
    big_endian: bool,
    packed: Option<(u64, u64)>,
    found: &'a mut Found,
}

impl Walk<'_, '_> {
    fn word(&mut self) -> Result<u64> {
        Ok(unsigned(&self.scanner.array::<4>()?, self.big_endian))
    }

    /// An element of up to four bytes may have its length in the high half of its type.
    fn tag(&mut self) -> Result<Tag> {
        let first = self.word()?;
        match first >> 16 {
            0 => self.word().map(|len| Tag { kind: first, len, room: len.next_multiple_of(8) }),
            len @ 1..=4 => Ok(Tag { kind: first & 0xffff, len, room: 4 }),
            _ => damaged!("it is damaged: an element has no valid tag"),
        }
    }

    fn matrix_tag(&mut self) -> Result<Tag> {
        let tag = self.tag()?;
        if tag.kind != MATRIX {
            damaged!("it is damaged: an element of type {} stands for a variable", tag.kind);
        }
        Ok(tag)
    }

    fn bytes(&mut self) -> Result<Vec<u8>> {
        let tag = self.tag()?;
        let mut bytes = self.scanner.bytes(tag.room)?;
        bytes.truncate(tag.len as usize);
        Ok(bytes)
    }

    fn words(&mut self) -> Result<Vec<u64>> {
        Ok(self.bytes()?.chunks_exact(4).map(|word| unsigned(word, self.big_endian)).collect())
    }

    /// Notes the arrays in the matrix that comes next, and stops anywhere within it. A member of a
    /// struct or cell has no name of its own, and is given one.
    fn matrix(&mut self, tag: &Tag, name: Option<String>, depth: u32) -> Result<()> {
        if tag.len == 0 {
            return Ok(());
        }
        let end = self.scanner.offset + tag.len;
        let flags = self.words()?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        let numbers = class_number(class);
        // Text, objects and functions.
        if numbers.is_none() && ![CELL_CLASS, STRUCT_CLASS, SPARSE_CLASS].contains(&class) {
            return Ok(());
        }
        let dims = self.words()?;
        let own_name = crate::text::decode(self.bytes()?);
        if own_name.len() > NAME_BYTES {
            damaged!("it is damaged: the name of a variable has {} bytes", own_name.len());
        }
        let name = name.unwrap_or(own_name);
        // The variable without a name holds the data of objects.
        if name.is_empty() {
            return Ok(());
        }
        if dims.len() > AXES {
            bail!("its variable {name:.100} has {} axes; the limit is {AXES}", dims.len());
        }
        if self.found.variables.len() == PARTS {
            bail!("it has too many arrays; the limit is {PARTS}");
        }
        let count = product(dims.iter().copied());
        let content = match numbers {
            None if class == SPARSE_CLASS => Content::Other { what: "sparse", cure: "full" },
            None if depth == GROUP_DEPTH => return Ok(()),
            None if class == CELL_CLASS => return self.cells(&name, count, depth),
            None => return self.structs(&name, count, depth),
            Some(_) if flags & COMPLEX_FLAG != 0 => {
                Content::Other { what: "complex", cure: "real" }
            }
            Some(_) if flags & LOGICAL_FLAG != 0 => {
                self.numbers(&name, "bool".parse()?, count, end)?
            }
            Some(class) => self.numbers(&name, class, count, end)?,
        };
        self.found.variables.push(Variable { name, dims, packed: self.packed, content });
        Ok(())
    }

    fn numbers(&mut self, name: &str, class: Number, count: u64, end: u64) -> Result<Content> {
        let tag = self.tag()?;
        let start = self.scanner.offset;
        let fits = |stored: &Number| product([count, stored.size() as u64]) == tag.len;
        match stored_number(tag.kind).filter(fits) {
            Some(stored) if start + tag.len <= end => Ok(Content::Numbers { class, stored, start }),
            _ => damaged!("the values of its variable {name} do not fit its dimensions"),
        }
    }

    fn member(&mut self, name: String, depth: u32) -> Result<()> {
        self.found.name_bytes += name.len() as u64;
        if self.found.name_bytes > TEXT_BYTES {
            bail!("the names of its members are too long: the limit is 1 GiB in all");
        }
        let tag = self.matrix_tag()?;
        let end = self.scanner.offset + tag.room;
        self.matrix(&tag, Some(name), depth + 1)?;
        skip_to(self.scanner, end)
    }

    /// Members are counted from 1, as in MATLAB.
    fn cells(&mut self, name: &str, count: u64, depth: u32) -> Result<()> {
        (1..=count).try_for_each(|index| self.member(format!("{name}/{index}"), depth))
    }

    fn structs(&mut self, name: &str, count: u64, depth: u32) -> Result<()> {
        let width = self.words()?.first().map_or(1, |&width| width.max(1) as usize);
        let names = self.bytes()?;
        if names.len() < width {
            return Ok(());
        }
        for index in 1..=count {
            let parent = if count == 1 { name.to_owned() } else { format!("{name}/{index}") };
            for padded in names.chunks_exact(width) {
                let field = padded.split(|&byte| byte == 0).next().unwrap_or_default();
                self.member(format!("{parent}/{}", String::from_utf8_lossy(field)), depth)?;
            }
        }
        Ok(())
    }
}

fn class_number(class: u64) -> Option<Number> {
    match class {
        6 => Number::new('f', 8),
        7 => Number::new('f', 4),
        // int8, uint8, int16 and so on.
        8..=15 => Number::new(if class & 1 == 0 { 'i' } else { 'u' }, 1 << ((class - 8) / 2)),
        _ => None,
    }
}

fn stored_number(kind: u64) -> Option<Number> {
    match kind {
        1..=6 => Number::new(if kind & 1 == 1 { 'i' } else { 'u' }, 1 << ((kind - 1) / 2)),
        7 => Number::new('f', 4),
        9 => Number::new('f', 8),
        12 => Number::new('i', 8),
        13 => Number::new('u', 8),
        _ => None,
    }
}
